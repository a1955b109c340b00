"""Runs of fast firing over a far slower background: bursts among stray spikes."""

from typing import NamedTuple

import numpy as np
from scipy.special import kl_div, ndtr

from spikefit.arrays import Floats, Ints
from spikefit.stats.intervals import Intervals

_STEP, _STRIDE = 1.3, 3  # between the limits that are tried; at first only every third is
_FEWEST_RUNS = 3
_FEWEST_IN_RUNS, _RARE_S = 0.15, 45  # runs are rare below this share of spikes and this far apart
_FEWEST_SPIKES = 4.5  # on average; the autocorrelogram judges smaller clusters
_LEAST_CONTRAST = 8.5  # of the two rates; less is a modulated rate
_MOST_TIME = 0.45  # in runs; more is firing with pauses
_LONGEST_S = 20  # a longer stay is a change of state
_DOUBT = 4.5  # standard errors, for the many limits that are tried
_PENALTY = 0.15  # twice the runs must gain a tenth more, or a burst that slows would be cut up


class DenseRuns(NamedTuple):
    score: float = -np.inf
    max_interval: float = np.nan
    min_spikes: int = 2
    beyond_chance: bool = False
    chance: float = 0.0  # that the runs are bursts


def runs_of(joined: np.ndarray) -> tuple[Ints, Ints]:
    """The first and last spike of each run, given which successive spikes are joined."""
    first, last = np.flatnonzero(np.diff(joined, prepend=False, append=False)).reshape(-1, 2).T
    return first, last


def dense_runs(intervals: Intervals) -> DenseRuns:
    """The limits under which two rates, one inside the runs and one outside, fit best."""
    # One or two gaps in the recording must not decide.
    lengths = np.minimum(intervals.lengths, np.partition(intervals.lengths, -3)[-3])
    shortest = np.log(_STEP * np.quantile(lengths, 0.02))
    limits = np.exp(np.arange(shortest, np.log(lengths.max()), np.log(_STEP))).tolist()
    rough = [_split(intervals, lengths, longest) for longest in limits[::_STRIDE]]
    if not rough:
        return DenseRuns()
    middle = _STRIDE * rough.index(max(rough))
    near = limits[max(middle - _STRIDE + 1, 0) : middle + _STRIDE]
    return max(_split(intervals, lengths, longest) for longest in near)


def _split(intervals: Intervals, lengths: Floats, longest: float) -> DenseRuns:
    first, last = runs_of(intervals.gaps <= longest)
    sizes, spans = last - first, intervals.spikes[last] - intervals.spikes[first]
    seen, by_chance = _runs_by_size(sizes, lengths[lengths > longest], longest)
    real_less_false = seen - 2 * by_chance
    if (most := real_less_false.max()) <= 0:
        return DenseRuns()
    fewest = int(np.argmax(real_less_false > max(most - 0.5, 0))) + 1
    sizes, spans = sizes[sizes >= fewest], spans[sizes >= fewest]
    counts, times = _in_and_out(sizes, lengths.size), _in_and_out(spans, lengths.sum())
    rates = counts / times
    gain = counts @ np.log(rates * lengths.mean())
    score = gain * real_less_false[fewest - 1] / sizes.size ** (1 + _PENALTY)
    beyond = (seen > by_chance) & (seen >= min(_FEWEST_RUNS, sizes.size)) & (seen <= sizes.size)
    deviance = 2 * kl_div(seen[beyond], by_chance[beyond]).max(initial=0)
    z_real = np.sqrt(deviance) - _DOUBT
    z = min(
        z_real,
        np.log(rates[0] / rates[1] / _LEAST_CONTRAST) / np.sqrt(np.sum(1 / counts)),
        np.log(times[1] / times[0] * _MOST_TIME / (1 - _MOST_TIME)) * np.sqrt(sizes.size),
    )
    chance = float(ndtr(z)) if z > -4 and _make_a_regime(sizes, spans, lengths) else 0.0
    return DenseRuns(float(score), longest, fewest + 1, bool(z_real > 0), chance)


def _make_a_regime(sizes: Ints, spans: Floats, lengths: Floats) -> bool:
    """Whether the runs recur, are not rare, and have the size and length of bursts."""
    common = sizes.sum() > _FEWEST_IN_RUNS * lengths.size or lengths.sum() < _RARE_S * sizes.size
    fitting = sizes.mean() + 1 >= _FEWEST_SPIKES and np.median(spans) < _LONGEST_S
    return bool(sizes.size >= _FEWEST_RUNS and common and fitting)


def _in_and_out(parts: Floats | Ints, total: float) -> Floats:
    return np.array([parts.sum(), total - parts.sum()], dtype=float)


def _runs_by_size(sizes: Ints, others: Floats, longest: float) -> tuple[Ints, Floats]:
    """Runs of at least 1, 2, ... intervals, and how many a Poisson background would give."""
    short = -np.expm1(-longest / (others.mean() - longest))
    seen = np.cumsum(np.bincount(sizes, minlength=2)[:0:-1])[::-1]
    return seen, np.maximum(others.size * short ** np.arange(1, seen.size + 1), 1e-9)
