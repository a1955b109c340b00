"""Checks of the limits that users give to the statistics."""

from typing import Any

import numpy as np

from spikefit.arrays import seconds
from spikefit.errors import InputError

_HIGHEST_HZ = 5000


def positive_time(name: str, value: Any) -> float:
    try:
        time = float(seconds(value).item())
    except (TypeError, ValueError):
        time = np.nan
    if not 0 < time < np.inf:
        raise InputError(f"{name} is {value!r}. Give one positive time, in seconds or with a unit.")
    return time


def frequency_band(band: Any) -> tuple[float, float] | None:
    """(low, high) in Hz."""
    if band is None:
        return None
    try:
        low, high = (float(x.rescale("Hz") if hasattr(x, "rescale") else x) for x in band)
    except (TypeError, ValueError):
        low = high = np.nan
    if not 0 < low < high <= _HIGHEST_HZ:
        raise InputError(
            f"The rhythm's band is {band!r}. Give (low, high) in Hz, such as (4, 12), with "
            f"0 < low < high ≤ {_HIGHEST_HZ}."
        )
    return low, high
