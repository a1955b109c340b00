"""Counts of pairs of spikes by their lag: the autocorrelogram, in bins of any width."""

from functools import lru_cache

import numpy as np

from spikefit.arrays import Floats, Ints
from spikefit.stats.intervals import Intervals

_ROUNDING = 1e-6  # so that a lag of exactly one edge always falls in the bin below it
_MOST_ORIGINS = 40_000  # more would cost time and hardly change a ratio


def pairs_within(spikes: Floats, origins: Floats, lag: float) -> int:
    """How many spikes follow the `origins`, which are among them, by at most `lag`."""
    reached = np.searchsorted(spikes, origins + lag * (1 + _ROUNDING), side="right")
    return int(reached.sum() - np.searchsorted(spikes, origins, side="right").sum())


def pair_counts(intervals: Intervals, edges: Floats) -> tuple[Floats, int]:
    """Pairs in each bin of lag, and the number of spikes that they were counted from.

    A spike too near the end of its window is left out, as it would favour short lags.
    """
    chosen = _sample(intervals.starts.size)
    origins = intervals.starts[chosen][intervals.room[chosen] >= edges[-1]]
    reached = [
        np.searchsorted(intervals.spikes, origins + edge * (1 + _ROUNDING), side="right").sum()
        for edge in edges
    ]
    return np.diff(reached).astype(float), origins.size


@lru_cache(maxsize=1)
def _sample(n: int) -> Ints:
    """At random, since every k-th spike could be the first of every burst."""
    if n <= _MOST_ORIGINS:
        return np.arange(n)
    return np.sort(np.random.default_rng(0).choice(n, _MOST_ORIGINS, replace=False))
