"""Published definitions of a burst. Each gives the first and last spike of its candidates."""

import numpy as np
from scipy.special import gammainc, gammaln

from spikefit.arrays import Floats, Ints
from spikefit.stats.dense_runs import runs_of
from spikefit.stats.intervals import Intervals

Candidates = tuple[Ints, Ints]

_ROUNDING = 1e-6  # an interval that equals a limit is within it
_BINS_A_DECADE = 10
_LEAST_VOID = 0.7
_LONGEST_VALLEY_S = 1.0
_LOOK_AHEAD = 10  # spikes


def close_runs(intervals: Intervals, max_interval: float) -> Candidates:
    return runs_of(intervals.gaps <= max_interval * (1 + _ROUNDING))


def by_max_interval(
    intervals: Intervals,
    max_interval: float,
    max_end_interval: float,
    min_interburst_interval: float,
    min_duration: float,
) -> Candidates:
    """NeuroExplorer's method: find runs, merge those that are close, then drop the brief."""
    spikes, window = intervals.spikes, intervals.window_of_spike
    first, last = close_runs(intervals, max_end_interval)
    openers = np.append(close_runs(intervals, max_interval)[0], spikes.size)
    first = openers[np.searchsorted(openers, first)]
    first, last = first[first < last], last[first < last]
    if first.size:
        apart = spikes[first[1:]] - spikes[last[:-1]] >= min_interburst_interval * (1 - _ROUNDING)
        apart |= window[first[1:]] != window[last[:-1]]
        first, last = first[np.append(True, apart)], last[np.append(apart, True)]
    lasting = spikes[last] - spikes[first] >= min_duration * (1 - _ROUNDING)
    return first[lasting], last[lasting]


def by_log_isi(
    intervals: Intervals, max_interval: float, threshold: float, min_spikes: int
) -> Candidates:
    """Pasquale et al. (2010). A `threshold` beyond `max_interval` only extends the runs."""
    first, last = close_runs(intervals, threshold)
    starts, stops = close_runs(intervals, np.minimum(max_interval, threshold))
    cored = np.unique(np.searchsorted(last, starts[stops - starts + 1 >= min_spikes]))
    return first[cored], last[cored]


def log_isi_threshold(lengths: Floats, max_interval: float) -> float:
    """The first deep valley after the highest peak under `max_interval`; NaN with no such peak."""
    if not lengths.size:
        return np.nan
    bins = np.floor(_BINS_A_DECADE * np.log10(lengths) + _ROUNDING).astype(int)
    height = np.convolve(np.pad(np.bincount(bins - bins.min()), 1), [2, 3, 2])
    times = 10 ** ((np.arange(height.size) + bins.min() - 1.5) / _BINS_A_DECADE)
    peaks = 1 + np.flatnonzero((height[1:-1] > height[:-2]) & (height[1:-1] >= height[2:]))
    early = peaks[times[peaks] <= max_interval]
    if not early.size:
        return np.nan
    peak = early[np.argmax(height[early])]
    for later in peaks[peaks > peak]:
        valley = peak + np.argmin(height[peak:later])
        if 1 - height[valley] / np.sqrt(height[peak] * height[later]) >= _LEAST_VOID:
            return float(times[valley]) if times[valley] < _LONGEST_VALLEY_S else max_interval
    return max_interval


def by_surprise(intervals: Intervals, min_surprise: float) -> Candidates:
    """Legéndy and Salcman (1985): grow each seed forwards, then trim its start."""
    found, free = [], 0
    if intervals.lengths.size:
        mean = intervals.lengths.mean()
        times, gaps = intervals.spikes / mean, intervals.gaps / mean
        ends = np.append(np.flatnonzero(gaps > 2), gaps.size)
        for first in np.flatnonzero((gaps[:-1] < 0.5) & (gaps[1:] < 0.5)).tolist():
            if first >= free:
                last = _grown(times, first, ends[np.searchsorted(ends, first)])
                starts = np.arange(first, last - 1)
                values = _surprise(last - starts + 1, times[last] - times[starts])
                trimmed = np.argmax(np.diff(values, append=-np.inf) <= 0)
                if values[trimmed] >= min_surprise:
                    found.append((first + trimmed, last))
                    free = last + 1
    first_spikes, last_spikes = np.array(found, dtype=np.int64).reshape(-1, 2).T
    return first_spikes, last_spikes


def _grown(times: Floats, first: int, end: int) -> int:
    """The last spike, up to `end`, after which ten more would not raise the surprise."""
    last = first + 2
    while True:
        stops = np.arange(last, min(last + _LOOK_AHEAD, end) + 1)
        ahead = int(np.argmax(_surprise(stops - first + 1, times[stops] - times[first])))
        if not ahead:
            return last
        last += ahead


def _surprise(n: Ints, expected: Floats) -> Floats:
    """Minus the natural log of the Poisson chance of `n` spikes or more."""
    chance = gammainc(n, expected)
    if chance.min() > 1e-300:
        return np.asarray(-np.log(chance))
    tail = n * np.log(expected) - expected - gammaln(n + 1)
    tail -= np.log1p(-np.minimum(expected / (n + 1), 0.99))
    return -np.asarray(np.where(chance > 1e-300, np.log(np.maximum(chance, 1e-300)), tail))


def by_thalamic(intervals: Intervals, max_interval: float, min_silence: float) -> Candidates:
    """Intervals strictly under `max_interval`, after a silence that was observed in full."""
    first, last = runs_of(intervals.gaps < max_interval * (1 - _ROUNDING))
    opened = intervals.observed_windows[intervals.window_of_spike[first], 0]
    silence = np.minimum(np.append(np.inf, intervals.gaps)[first], intervals.spikes[first] - opened)
    kept = silence >= min_silence * (1 - _ROUNDING)
    return first[kept], last[kept]
