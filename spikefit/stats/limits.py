"""Checks of the limits that users give to the statistics."""

from typing import Any

import numpy as np

from spikefit.arrays import seconds
from spikefit.errors import InputError

_HIGHEST_HZ = 5000


def time_limit(name: str, value: Any, too_long: float, *, may_be_zero: bool = False) -> float:
    """In seconds. A bare number of `too_long` or more was surely meant as ms."""
    try:
        time = float(seconds(value).item())
    except (TypeError, ValueError):
        time = np.nan
    if not (0 < time < np.inf or (may_be_zero and time == 0)):
        raise InputError(f"{name} is {value!r}. Give one positive time, in seconds or with a unit.")
    if time >= too_long and not hasattr(value, "units"):
        raise InputError(
            f"{name} is {time:g} seconds, which looks like ms. For {time:g} ms give "
            f"{time / 1e3:g}. If you mean seconds, pass {time:g} * quantities.s in Python."
        )
    return time


def frequency_band(band: Any) -> tuple[float, float] | None:
    """(low, high) in Hz."""
    if band is None:
        return None
    try:
        low, high = (float(x.rescale("Hz") if hasattr(x, "rescale") else x) for x in band)
    except (TypeError, ValueError):
        low = high = np.nan
    if isinstance(band, str) or not 0 <= low < high <= _HIGHEST_HZ:
        raise InputError(
            f"The rhythm's band is {band!r}. Give (low, high) in Hz, such as (4, 12), with "
            f"0 ≤ low < high ≤ {_HIGHEST_HZ}."
        )
    return low, high
