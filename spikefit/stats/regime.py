"""The shape of a unit's firing: regular, refractory or bursting."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr

from spikefit.arrays import Floats
from spikefit.stats.intervals import MIN_INTERVALS, Intervals

REGULAR_CV = 0.35
BURST_INDEX = 1.1

_BULK = 0.97  # the longest 3% of intervals count only as "at least this long"
_PAUSE_FACTOR = 5
_NEIGHBOURS = 30  # on each side, for the local mean
_CUTS = np.array([0.1, 0.2, 0.3, 0.45, 0.6, 0.7])
# Doublets in an otherwise even train hardly move the burst index. They show as a shortest tenth
# that ends early and is narrow: in mean intervals, a Poisson train's is 0.095 wide.
_CLUSTER_END = 0.25
_CLUSTER_WIDTH = 0.04
_JACKKNIFE_GROUPS = 15


@dataclass(frozen=True)
class Regime:
    name: str
    confidence: float = np.nan
    local_cv: float = np.nan
    burst_index: float = np.nan


def regime_of(intervals: Intervals) -> Regime:
    """Classify a unit once its double counts, pauses and drift are taken out."""
    lengths = intervals.without_double_counts().lengths
    if lengths.size < MIN_INTERVALS:
        return Regime("unclassified")
    paused = pauses(lengths)
    if _silence_dominates(lengths, paused):
        relative, bulk = lengths / lengths.mean(), 1.0
    else:
        relative, bulk = _relative_to_neighbours(lengths[~paused]), _BULK
    measures, errors = _jackknife(relative, bulk)
    cv, index = measures[:2].tolist()
    limits = np.array([REGULAR_CV, BURST_INDEX, _CLUSTER_END, _CLUSTER_WIDTH])
    # The chance that each measure is truly above its limit.
    irregular, excess, late, wide = stdtr(
        _JACKKNIFE_GROUPS - 1, (measures - limits) / np.maximum(errors, 1e-12)
    ).tolist()
    bursts = max(excess, 1 - max(late, wide))
    if irregular < 0.5:
        return Regime("regular", 1 - irregular, cv, index)
    if bursts > 0.5:
        return Regime("bursting", irregular * bursts, cv, index)
    return Regime("refractory", irregular * (1 - bursts), cv, index)


def pauses(lengths: Floats) -> np.ndarray:
    """Which intervals are far longer than all but the longest few."""
    return np.asarray(lengths > _PAUSE_FACTOR * np.quantile(lengths, _BULK, method="lower"))


def _silence_dominates(lengths: Floats, paused: np.ndarray) -> bool:
    """Whether pauses recur and fill most of the time: then they are the gaps between bursts."""
    count = np.count_nonzero(paused)
    return bool(count >= 5 and count * np.median(lengths[paused]) > 2 * lengths[~paused].sum())


def _relative_to_neighbours(lengths: Floats) -> Floats:
    """Each interval over the mean of those around it, which takes out slow changes of rate."""
    position = np.arange(lengths.size)
    first = np.maximum(position - _NEIGHBOURS, 0)
    last = np.minimum(position + _NEIGHBOURS + 1, lengths.size)
    total = np.append(0, np.cumsum(lengths))
    return np.asarray(lengths * (last - first - 1) / (total[last] - total[first] - lengths))


def _measures(ordered: Floats, bulk: float) -> Floats:
    """CV, burst index, and the end and width of the shortest tenth of the intervals.

    The burst index is the mean wait that is left once a short interval is ruled out, over the
    mean wait from the start. It is 1 for a Poisson train, and more where short ones are in excess.
    """
    n = ordered.size
    n_whole = int(bulk * n)
    capped = np.minimum(ordered, ordered[n_whole - 1])
    total = np.cumsum(capped)
    n_short = (_CUTS * n).astype(int)
    time_left = total[-1] - total[n_short - 1] - (n - n_short) * capped[n_short - 1]
    index = np.max(time_left / (n_whole - n_short)) * n_whole / total[-1]
    start, end = ordered[[n // 100, -(-n // 10)]]
    return np.array([capped.std() / capped.mean(), index, end, end - start])


def _jackknife(relative: Floats, bulk: float) -> tuple[Floats, Floats]:
    """The measures, and their errors from leaving out each stretch of the recording in turn."""
    order = np.argsort(relative)
    ordered, group = relative[order], order * _JACKKNIFE_GROUPS // order.size
    partial = [_measures(ordered[group != g], bulk) for g in range(_JACKKNIFE_GROUPS)]
    return _measures(ordered, bulk), np.sqrt((_JACKKNIFE_GROUPS - 1) * np.var(partial, axis=0))
