"""The bins that a caller asked for."""

from typing import Any

import numpy as np

from spikefit.arrays import Floats, seconds
from spikefit.errors import InputError

_MOST = 100_000


def edges_for(usual: Floats, span: Any, bins: Any, log: bool = False) -> Floats:
    """`span` and `bins` are a plot's `range` and `bins`. What is None is as in `usual`."""
    if span is None and bins is None:
        return usual
    if np.ndim(bins):
        return _ascending("bins", bins, log)
    count = usual.size - 1 if bins is None else bins
    if not isinstance(count, int | np.integer) or not 0 < count <= _MOST:
        raise InputError(f"bins is {bins!r}. Give their number, or their edges in seconds.")
    limits = usual[[0, -1]] if span is None else _ascending("range", span, log=False)
    if limits.size != 2:
        raise InputError(f"range is {span!r}. Give two times in seconds, as (0, 0.2).")
    low, high = limits
    if log and low <= 0:  # zero is not on the axis
        low = min(usual[0], high / 10)
    return np.asarray((np.geomspace if log else np.linspace)(low, high, count + 1))


def _ascending(name: str, given: Any, log: bool) -> Floats:
    try:
        times = np.array([float(seconds(x)) for x in given])
    except (TypeError, ValueError):
        times = np.empty(0)
    if times.size < 2 or not np.isfinite(times).all() or (np.diff(times) <= 0).any():
        raise InputError(f"{name} is {given!r}. Give ascending times in seconds, as (0, 0.2).")
    if log and times[0] <= 0:
        raise InputError(f"{name} starts at {times[0]:g}, which a log axis lacks. Pass log=False.")
    return times
