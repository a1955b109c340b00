"""Runs of fast firing over a far slower background: bursts among stray spikes."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, xlogy

from spikefit.arrays import Floats, Ints
from spikefit.stats.intervals import Intervals

_STEP = 1.3  # between the longest intervals that are tried
_FEWEST_RUNS = 3
_LEAST_CONTRAST = 8.5  # of the two rates; less is a modulated rate
_MOST_TIME = 0.45  # in runs; more is firing with pauses
_LONGEST_S = 20  # a longer stay is a change of state
_LEAST_GAIN = 8  # in log likelihood, over a steady rate


class DenseRuns(NamedTuple):
    max_interval: float = np.nan
    min_spikes: int = 2
    chance: float = 0.0  # that the runs are bursts


def runs_of(joined: np.ndarray) -> tuple[Ints, Ints]:
    """The first and last spike of each run, given which successive spikes are joined."""
    first, last = np.flatnonzero(np.diff(joined, prepend=False, append=False)).reshape(-1, 2).T
    return first, last


def dense_runs(intervals: Intervals) -> DenseRuns:
    """The limits under which two rates, one inside the runs and one outside, fit best."""
    # One or two gaps in the recording must not decide.
    lengths = np.minimum(intervals.lengths, np.partition(intervals.lengths, -3)[-3])
    n, total = lengths.size, lengths.sum()
    best, found = -np.inf, DenseRuns()
    shortest = np.log(_STEP * np.quantile(lengths, 0.02))
    for longest in np.exp(np.arange(shortest, np.log(lengths.max()), np.log(_STEP))):
        first, last = runs_of(intervals.gaps <= longest)
        sizes, spans = last - first, intervals.spikes[last] - intervals.spikes[first]
        fewest = _fewest_intervals(sizes, lengths[lengths > longest], longest)
        sizes, spans = sizes[sizes >= fewest], spans[sizes >= fewest]
        counts, times = _in_and_out(sizes, n), _in_and_out(spans, total)
        if not (sizes.size and counts.all()):
            continue
        rates = counts / times
        switches = np.minimum(sizes.size / counts, 1)
        cost = -counts @ (xlogy(switches, switches) + xlogy(1 - switches, 1 - switches))
        gain = counts @ np.log(rates * total / n) - cost
        # The cost counts twice, or a burst that slows as it goes would be cut into pieces.
        if (score := gain - cost) > best:
            z = min(
                np.log(rates[0] / rates[1] / _LEAST_CONTRAST) / np.sqrt(np.sum(1 / counts)),
                np.log(times[1] / times[0] * _MOST_TIME / (1 - _MOST_TIME)) * np.sqrt(sizes.size),
                (gain - _LEAST_GAIN) / np.sqrt(2 * _LEAST_GAIN),
            )
            recur = sizes.size >= _FEWEST_RUNS and np.median(spans) < _LONGEST_S
            best, found = score, DenseRuns(float(longest), fewest + 1, float(ndtr(z) * recur))
    return found


def _in_and_out(parts: Floats | Ints, total: float) -> Floats:
    return np.array([parts.sum(), total - parts.sum()], dtype=float)


def _fewest_intervals(sizes: Ints, others: Floats, longest: float) -> int:
    """The size from which runs are more often real than due to a Poisson background."""
    short = -np.expm1(-longest / (others.mean() - longest))
    seen = np.cumsum(np.bincount(sizes, minlength=2)[:0:-1])[::-1]
    real_less_false = seen - 2 * others.size * short ** np.arange(1, seen.size + 1)
    return int(np.argmax(real_less_false > real_less_false.max() - 0.5)) + 1
