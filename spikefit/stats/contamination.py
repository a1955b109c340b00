"""The share of a unit's spikes that come from other cells, from its refractory violations."""

import numpy as np
from scipy.special import gammaincinv

from spikefit.stats.intervals import DOUBLE_COUNT_S, MIN_INTERVALS, Intervals
from spikefit.stats.modes import coarse_tick
from spikefit.stats.pairs import observed_time, pairs_within

REFRACTORY_PERIOD_S = 1e-3  # SpikeInterface's default


def contamination(
    intervals: Intervals, period: float = REFRACTORY_PERIOD_S
) -> tuple[float, float, float]:
    """The estimate of Llobet, Wyngaard and Barbour, and its exact Poisson 95% interval.

    The other spikes are taken to be independent of the cell's and of each other. A share c of
    them gives 1 - (1 - c)² times the close pairs of a Poisson train.
    """
    clean = intervals.without_double_counts()
    spikes = clean.spikes
    censored = DOUBLE_COUNT_S if clean.n_double_counts else 0.0
    if clean.lengths.size < MIN_INTERVALS:
        return np.nan, np.nan, np.nan
    tick = coarse_tick(clean.lengths)
    seen = (np.floor(period / tick + 0.01) * tick if tick else period) - censored
    if seen <= 0:
        return np.nan, np.nan, np.nan
    count = pairs_within(spikes, spikes, period)
    poisson = spikes.size**2 * seen / max(observed_time(clean) - 2 * spikes.size * censored, seen)
    low = gammaincinv(count, 0.025) if count else 0
    counts = np.array([count, low, gammaincinv(count + 1, 0.975)])
    estimate, low, high = (1 - np.sqrt(np.maximum(1 - counts / poisson, 0))).tolist()
    return estimate, low, high
