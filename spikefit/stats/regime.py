"""The shape of a unit's firing: regular, refractory or bursting."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import stdtr

from spikefit.arrays import Floats
from spikefit.stats.burst_evidence import (
    Excess,
    chance_of_episodes,
    short_lag_excess,
    silence_limit,
)
from spikefit.stats.dense_runs import DenseRuns, dense_runs
from spikefit.stats.intervals import MIN_INTERVALS, Intervals
from spikefit.stats.modes import BULK, dip_after, outliers

REGULAR_CV = 0.35
FEWEST_IN_EPISODE = 3

_SLIGHT_EXCESS = 0.1  # pairs a spike; so few doublets do not rename a unit's episodes
_APART = 10  # intervals between bursts, over those within
_NEIGHBOURS = 30  # on each side, for the local mean
_JACKKNIFE_GROUPS = 15


@dataclass(frozen=True)
class Regime:
    name: str
    confidence: float = np.nan
    local_cv: float = np.nan
    burst_index: float = np.nan
    burst_kind: str = ""
    max_interval: float = np.nan  # within a burst, in seconds
    min_spikes: int = 2


@lru_cache(maxsize=1)  # a unit's statistics and its plots both ask
def regime_of(intervals: Intervals) -> Regime:
    """Bursting if there is evidence of bursts, or else regular or refractory by the local CV."""
    clean = intervals.without_double_counts()
    lengths = clean.lengths
    if lengths.size < MIN_INTERVALS:
        return Regime("unclassified")
    excess = short_lag_excess(clean)
    runs = dense_runs(clean)
    silences = chance_of_episodes(lengths)
    bursts = max(excess.chance, silences, runs.chance)
    cv, error = _local_cv(lengths[~outliers(lengths)])
    regular = float(stdtr(_JACKKNIFE_GROUPS - 1, (REGULAR_CV - cv) / max(error, 1e-12)))
    if bursts > 0.5:
        kind = _kind_and_limits(lengths, excess, runs, silences > 0.5)
        return Regime("bursting", bursts, cv, excess.ratio, *kind)
    name = "regular" if regular > 0.5 else "refractory"
    return Regime(name, (1 - bursts) * max(regular, 1 - regular), cv, excess.ratio)


def _kind_and_limits(
    lengths: Floats, excess: Excess, runs: DenseRuns, has_silences: bool
) -> tuple[str, float, int]:
    """Close spikes within episodes are the bursts only if they are common and stand apart."""
    if excess.chance > 0.5:
        dip = dip_after(lengths, excess.lag)
        within, between = lengths[lengths <= dip], lengths[lengths > dip]
        apart = between.size and np.median(between) > _APART * np.median(within)
        one_scale = runs.max_interval < _APART * dip
        in_episodes = has_silences or (runs.chance > 0.5 and not one_scale)
        if not in_episodes or (apart and excess.share >= _SLIGHT_EXCESS):
            if runs.beyond_chance and runs.min_spikes > 2 and one_scale:  # pairs are mere chance
                return "spikes", runs.max_interval, runs.min_spikes
            return "spikes", dip, 2
    limit = silence_limit(lengths)
    if runs.chance > 0.5 or (runs.beyond_chance and runs.max_interval > limit):
        return "episodes", runs.max_interval, max(runs.min_spikes, FEWEST_IN_EPISODE)
    return "episodes", limit, FEWEST_IN_EPISODE


def _local_cv(lengths: Floats) -> tuple[float, float]:
    """The CV without drift or far tail, and its error from leaving out each stretch in turn."""
    relative = _relative_to_neighbours(lengths)
    capped = np.minimum(relative, np.quantile(relative, BULK, method="lower")) - 1
    starts = np.arange(_JACKKNIFE_GROUPS) * capped.size // _JACKKNIFE_GROUPS
    sums = np.add.reduceat([np.ones(capped.size), capped, capped * capped], starts, axis=1)
    total = sums.sum(axis=1, keepdims=True)
    n, first, second = np.hstack([total, total - sums])
    cv = np.sqrt(np.maximum(second / n - (first / n) ** 2, 0)) / (1 + first / n)
    return float(cv[0]), float(np.sqrt((_JACKKNIFE_GROUPS - 1) * cv[1:].var()))


def _relative_to_neighbours(lengths: Floats) -> Floats:
    """Each interval over the mean of those around it, which takes out slow changes of rate."""
    position = np.arange(lengths.size)
    first = np.maximum(position - _NEIGHBOURS, 0)
    last = np.minimum(position + _NEIGHBOURS + 1, lengths.size)
    total = np.append(0, np.cumsum(lengths))
    return np.asarray(lengths * (last - first - 1) / (total[last] - total[first] - lengths))
