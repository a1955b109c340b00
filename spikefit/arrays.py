"""Array types, and the one place where a time with a unit becomes bare seconds."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from spikefit.errors import InputError

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


def seconds(times: Any) -> Floats:
    """Times as float64 seconds. Bare numbers are seconds already."""
    if isinstance(times, list | tuple) and any(hasattr(t, "dimensionality") for t in times):
        return np.array([seconds(t) for t in times])
    values = np.asarray(times, dtype=np.float64)
    if not hasattr(times, "dimensionality") or times.dimensionality.string == "s":
        return values
    try:
        return values * float(times.units.rescale("s"))
    except ValueError:
        raise InputError(f"Expected a time, got a quantity in {times.dimensionality}.") from None
