"""Array types, and the one place where a time with a unit becomes bare seconds."""

from datetime import timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spikefit.errors import InputError

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


def seconds(times: Any) -> Floats:
    """Times as float64 seconds.

    Parameters
    ----------
    times
        Quantities or timedeltas, alone or in arrays and lists; or bare numbers, in seconds.

    Returns
    -------
    numpy.ndarray
        Of the same shape, in seconds.
    """
    if hasattr(times, "dimensionality"):
        return _of_quantity(times)
    if isinstance(times, timedelta):
        return np.asarray(times / timedelta(seconds=1))
    if isinstance(times, list | tuple) and not set(map(type, times)) <= {float, int, np.float64}:
        return np.array([seconds(time) for time in times])
    values = np.asarray(times)
    if values.dtype.kind == "m":
        return np.asarray(values / np.timedelta64(1, "s"))
    if values.dtype.kind == "M":
        raise InputError("These are dates, not times. Subtract the start of the recording.")
    if values.dtype.kind == "O" and values.ndim:
        return seconds(values.tolist())
    return np.asarray(values, dtype=np.float64)


def has_unit(time: Any) -> bool:
    """Whether a single time says what it counts, as a quantity or a timedelta does."""
    is_quantity = hasattr(time, "dimensionality") or hasattr(time, "dim")  # Brian2's has a dim
    return is_quantity or isinstance(time, timedelta | np.timedelta64)


def _of_quantity(times: Any) -> Floats:
    values = np.asarray(times, dtype=np.float64)
    if times.dimensionality.string == "s":
        return values
    try:
        return values * float(times.units.rescale("s"))
    except ValueError:
        raise InputError(f"Expected a time, got a quantity in {times.dimensionality}.") from None
