"""Which frequencies a train can resolve, and the grid on which to take its spectrum."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import fft

from spikefit.arrays import Floats
from spikefit.stats.intervals import MIN_INTERVALS, Intervals
from spikefit.stats.modes import coarse_tick
from spikefit.stats.residual_spectrum import Segments, segments_of
from spikefit.stats.spectral_peaks import Bands, bands_between

_LOWEST_HZ = 0.25
_TOPS_HZ = 125 * 2 ** (np.arange(9) / 2)  # the search ends at the first beyond 15 times the rate
_TOP_IN_RATES = 15
_WIDEST = 20_000  # the highest frequency over the lowest, which bounds the memory
_CYCLES = 8  # of the lowest frequency in a segment, where the windows allow
_FEWEST_CYCLES = 3
# A very long train is sampled, since more spikes or grid points would cost time and add little.
_STRETCHES, _STRETCH, _MOST_POINTS = 8, (500, 20_000), 2e8


class Grid(NamedTuple):
    segments: Segments
    bands: Bands
    note: str  # where only part of the band that was asked for is resolved


def grid_for(
    intervals: Intervals, band: tuple[float, float] | None, oversampling: float
) -> Grid | str:
    """The grid has `oversampling` points in the shortest cycle. A text says why there is none."""
    wanted = _TOP_IN_RATES / intervals.lengths.mean()
    top = float(_TOPS_HZ[min(np.searchsorted(_TOPS_HZ, wanted), _TOPS_HZ.size - 1)])
    low, top = band or (_LOWEST_HZ, top)
    low = max(low or min(_LOWEST_HZ, top / 10), top / _WIDEST)
    affordable = _MOST_POINTS / (oversampling * top * intervals.lengths.mean())
    intervals = _sampled(intervals, int(np.clip(affordable / _STRETCHES, *_STRETCH)))
    durations = np.sort(np.diff(intervals.observed_windows).ravel())
    typical = float(durations[np.searchsorted(np.cumsum(durations), durations.sum() / 2)])
    longest = _CYCLES / min(low, _LOWEST_HZ)
    lobe = 2 if typical < longest else 1  # a lone short stretch is padded to twice its length
    seconds = lobe * typical / math.ceil(typical / longest)
    tick = _tick(intervals.lengths)
    slowest, fastest = _FEWEST_CYCLES * lobe / seconds, 0.5 / tick if tick else np.inf
    first, last = max(low, slowest), min(top, fastest)
    note = ""
    if last < top:
        note = f"a clock of {1e3 * tick:.3g} ms resolves nothing above {fastest:.3g} Hz"
    elif first > low:
        note = f"{typical:.3g} s at a stretch resolves nothing below {slowest:.3g} Hz"
    if first >= last or (band and last / first < math.sqrt(top / low)):
        return note
    size = fft.next_fast_len(int(oversampling * last * seconds) + 16, real=True)
    bands = bands_between(math.ceil(first * seconds - 1e-9), int(last * seconds), size // 2, lobe)
    segments = segments_of(intervals, seconds, size, tick)
    if not bands.centre.size:
        return f"the band is narrower than the resolution of {1 / seconds:.2g} Hz"
    if np.count_nonzero(segments.fired) < MIN_INTERVALS:
        return f"fewer than {MIN_INTERVALS} intervals lie in long enough windows"
    return Grid(segments, bands, note if band else "")


def _tick(lengths: Floats) -> float:
    """The clock's tick, also where a slow or very regular unit shows few equal intervals."""
    steps = np.diff(np.sort(lengths))
    step = float(steps[steps > 1e-7].min(initial=np.inf))
    ticks = lengths / step
    exact = ticks.mean() > 4 and np.abs(ticks - ticks.round()).max() < 0.02
    return step if exact else coarse_tick(lengths)


def _sampled(intervals: Intervals, size: int) -> Intervals:
    """Evenly spread stretches of `size` spikes, as windows."""
    spikes, n = intervals.spikes, intervals.spikes.size
    if n <= size * _STRETCHES:
        return intervals
    firsts = np.linspace(0, n - size, _STRETCHES).astype(int)
    kept = (firsts[:, None] + np.arange(size)).ravel()
    stretch, old = np.arange(kept.size) // size, intervals.window_of_spike[kept]
    _, opening, window = np.unique(old + stretch, return_index=True, return_inverse=True)
    limits = spikes[firsts[stretch[opening], None] + [0, size - 1]]
    windows = intervals.observed_windows[old[opening]].clip(limits[:, :1], limits[:, 1:])
    return replace(intervals, spikes=spikes[kept], window_of_spike=window, windows=windows)
