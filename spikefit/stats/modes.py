"""Features of the histogram of log intervals: its peaks, its far tail and the clock's ticks."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from spikefit.arrays import Floats
from spikefit.stats.correlation import varies

_BIN = 0.025  # in natural log units
_WIDTHS = (2, 4, 8, 16, 32, 64)  # in bins
_DEEPEST_SHALLOW_DIP = 0.7
_Z = 4.2
BULK = 0.97  # the share of the intervals that is not the far tail
_PAUSE_FACTOR = 5
_DIP_BIN, _DIP_SMOOTHING = 0.05, 0.25
_FARTHEST_DIP = 5  # times the lag: a later dip parts slower things than bursts
_SHALLOWEST_DIP = 0.8  # of the lower of the peaks beside it
_DIP_DEPTH = 1.2  # in the square root of a count, whose SD is 1/2
_FEWEST_TICKS = 5  # fewer distinct lengths are a pattern of firing, and not a clock


def outliers(lengths: Floats) -> np.ndarray:
    """Which intervals are far longer than all but the longest few."""
    return np.asarray(lengths > _PAUSE_FACTOR * np.quantile(lengths, BULK, method="lower"))


def is_multimodal(lengths: Floats) -> bool:
    """Whether some stretch of log time holds clearly fewer intervals than one on each side."""
    if not varies(lengths):
        return False
    logs = np.log(spread_over_ticks(lengths))
    counts = np.bincount(((logs - logs.min()) / _BIN).astype(int))
    for width in _WIDTHS:
        sums = np.convolve(counts, np.ones(width))
        left, right = np.maximum.accumulate(sums), np.maximum.accumulate(sums[::-1])[::-1]
        lower_peak = np.minimum(left, right)
        deep = sums < _DEEPEST_SHALLOW_DIP * lower_peak
        # Anscombe's transform gives each count a variance of 1/4, however small the count.
        z = np.sqrt(2) * (np.sqrt(lower_peak + 3 / 8) - np.sqrt(sums + 3 / 8))
        if np.any(deep & (z > _Z)):
            return True
    return False


def dip_after(lengths: Floats, lag: float) -> float:
    """The deepest dip of the log histogram beyond its peak within `lag`, or else `lag` itself."""
    times, height = _log_histogram(lengths)
    peak = int(np.argmax(np.where(times <= lag, height, -1)))
    later = np.maximum.accumulate(height[::-1])[::-1]
    depth = (height / np.minimum(height[peak], later))[peak:]
    depth = depth[: np.count_nonzero(times[peak:] <= _FARTHEST_DIP * lag)]
    if not depth.size or depth.min() > _SHALLOWEST_DIP:
        return lag
    return float(times[peak + int(np.argmin(depth))])


def dips(lengths: Floats) -> list[float]:
    """The lengths at which the log histogram dips between two peaks, in rising order."""
    from scipy.signal import find_peaks  # slow to import

    times, height = _log_histogram(lengths)
    counts = height * 2 * np.sqrt(np.pi) * _DIP_SMOOTHING / _DIP_BIN  # that the smoothing pools
    return list(times[find_peaks(-np.sqrt(counts), prominence=_DIP_DEPTH)[0]].tolist())


def _log_histogram(lengths: Floats) -> tuple[Floats, Floats]:
    """The bins' middles, and their smoothed counts."""
    logs = np.log(spread_over_ticks(lengths))
    counts = np.bincount(((logs - logs[0]) / _DIP_BIN).astype(int)).astype(float)
    times = np.exp(logs[0] + _DIP_BIN * (np.arange(counts.size) + 0.5))
    return times, gaussian_filter1d(counts, _DIP_SMOOTHING / _DIP_BIN, mode="constant")


def spread_over_ticks(lengths: Floats) -> Floats:
    """Sorted intervals, with those that the recording clock made equal spread over their tick.

    Otherwise the ticks of a coarse clock look like peaks.
    """
    ordered = np.sort(lengths)
    steps = np.diff(ordered, prepend=-np.inf)
    first = np.flatnonzero(steps > 1e-4 * ordered)
    if first.size < 2 or first.size == ordered.size:
        return ordered
    tick = np.quantile(steps[first[1:]], 0.1, method="lower")
    ties = np.diff(first, append=ordered.size)
    place = (np.arange(ordered.size) - np.repeat(first, ties) + 0.5) / np.repeat(ties, ties)
    return np.asarray(np.sort(ordered + np.minimum(tick, ordered) * (place - 0.5)))


def coarse_tick(lengths: Floats) -> float:
    """The tick of a clock so coarse that many intervals are equal, or else 0."""
    ordered = np.sort(lengths)
    steps = np.diff(ordered)
    steps = steps[steps > 1e-4 * ordered[1:]]
    if not _FEWEST_TICKS <= steps.size < 0.9 * ordered.size:
        return 0.0
    tick = float(steps.min())
    ticks = ordered[: ordered.size // 2] / tick
    return tick if np.abs(ticks - ticks.round()).max() < 0.1 else 0.0
