"""A rhythm: a spectral peak beyond what a cell's own intervals and slow changes explain."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import fft

from spikefit.arrays import Floats
from spikefit.stats.correlation import varies
from spikefit.stats.intervals import MIN_INTERVALS, Intervals
from spikefit.stats.limits import frequency_band
from spikefit.stats.modes import coarse_tick
from spikefit.stats.residual_spectrum import (
    Segments,
    independent_samples,
    residual_power,
    segments_of,
    spike_power,
)
from spikefit.stats.rhythm_nulls import null_hazards
from spikefit.stats.spectral_peaks import (
    Bands,
    bands_between,
    mean_power,
    surprise,
)

SIGNIFICANT = 0.01
_WORTH_MEASURING = 0.05  # a peak with a larger p gets no strength
_LOWEST_HZ = 0.25
_TOPS_HZ = 125 * 2 ** (np.arange(9) / 2)  # the search ends at the first beyond 15 times the rate
_TOP_IN_RATES = 15
_CYCLES = 8  # of the lowest frequency in a segment, where the windows allow
_FEWEST_CYCLES = 3
_LENIENCE = 10
_OVERSAMPLING = 2.56


class Rhythm(NamedTuple):
    """The clearest peak. Where no test is possible the numbers are NaN, and `note` says why."""

    frequency_hz: float = np.nan
    strength: float = np.nan  # m, for a rate of r (1 + m cos(phase))
    p_value: float = np.nan
    width_hz: float = np.nan
    note: str = ""


class Search(NamedTuple):
    segments: Segments
    bands: Bands
    power: Floats  # of each Fourier bin, under the renewal hazard
    plain: Floats
    surprise: Floats
    samples: Floats


def rhythm_of(intervals: Intervals, band: Any = None) -> Rhythm:
    """The clearest rhythm within `band`, which is (low, high) in Hz."""
    found = search(intervals, frequency_band(band))
    if isinstance(found, str):
        return Rhythm(note=found)
    most = found.surprise.max()
    credible = found.surprise >= min(most, -np.log(SIGNIFICANT))
    peak = _narrowed(found, int(np.argmax(np.where(credible, found.plain, -np.inf))))
    p_value, seconds = float(np.exp(-max(most, 0))), found.segments.seconds
    centre, strength = _centre(found, peak), 0.0
    if p_value < _WORTH_MEASURING:
        strength = _strength(found, peak)
    return Rhythm(centre / seconds, strength, p_value, int(found.bands.width[peak]) / seconds)


@lru_cache(maxsize=1)
def search(intervals: Intervals, band: tuple[float, float] | None) -> Search | str:
    """Every candidate peak with its evidence, or the reason that there can be none."""
    clean = intervals.without_double_counts()
    if clean.lengths.size < MIN_INTERVALS:
        return f"fewer than {MIN_INTERVALS} intervals"
    if not varies(clean.lengths):
        return "the intervals are all equal"
    durations = np.sort(np.diff(clean.observed_windows).ravel())
    typical = float(durations[np.searchsorted(np.cumsum(durations), durations.sum() / 2)])
    wanted = _TOP_IN_RATES / clean.lengths.mean()
    top = _TOPS_HZ[min(np.searchsorted(_TOPS_HZ, wanted), _TOPS_HZ.size - 1)]
    low, high = band or (_LOWEST_HZ, top)
    longest = _CYCLES / min(low, _LOWEST_HZ)
    lobe = 2 if typical < longest else 1
    seconds = lobe * typical / math.ceil(typical / longest)
    if tick := coarse_tick(clean.lengths):
        high = min(high, 0.5 / tick)
        if low >= high:
            return f"a clock of {1e3 * tick:.3g} ms resolves nothing above {high:.3g} Hz"
    size = fft.next_fast_len(int(_OVERSAMPLING * max(top, high) * seconds) + 16, real=True)
    lowest = max(int(np.ceil(low * seconds)), _FEWEST_CYCLES * lobe)
    bands = bands_between(lowest, int(high * seconds), size // 2, lobe)
    segments = segments_of(clean, seconds, size, tick)
    if not bands.centre.size or np.count_nonzero(segments.fired) < MIN_INTERVALS:
        return f"{typical:.3g} s at a stretch is too short to resolve {low:g} to {high:.4g} Hz"
    samples = independent_samples(segments, bands.stops - bands.starts)
    nulls = null_hazards(segments)
    power = residual_power(segments, *next(nulls)[:2])
    plain = surprise(bands, mean_power(bands, power), samples)
    least = plain.copy()
    for group, scale, above in nulls:
        at = np.flatnonzero((least > -np.log(_WORTH_MEASURING)) & (bands.centre > above))
        if at.size:
            some = bands.chosen(at)
            means = mean_power(some, residual_power(segments, group, scale))
            least[at] = np.minimum(least[at], surprise(some, means, samples[:, at], _LENIENCE))
    return Search(segments, bands, power, plain, least, samples)


def _floor(found: Search, peak: int) -> float:
    """The power beside a band."""
    return float(np.sqrt(mean_power(found.bands.chosen([peak]), found.power)[1:].prod()))


def _narrowed(found: Search, peak: int) -> int:
    """The band that best fits the peak, which a wider one or a neighbour may have found."""
    bands = found.bands
    near = np.flatnonzero(abs(bands.centre - bands.centre[peak]) <= bands.width[peak] / 2)
    height = np.maximum(mean_power(bands.chosen(near), found.power)[0] / _floor(found, peak), 1)
    return int(near[np.argmax(found.samples[0, near] * (height - 1 - np.log(height)))])


def _centre(found: Search, peak: int) -> float:
    bins = np.arange(found.bands.starts[0, peak] - 1, found.bands.stops[0, peak] + 1)
    excess = np.maximum(found.power[bins] - _floor(found, peak), 1e-9)
    return float(np.average(bins, weights=excess**2))


def _strength(found: Search, peak: int) -> float:
    """A depth m adds rate × m² / 4 to the area under the spikes' spectrum."""
    segments, bands = found.segments, found.bands
    bins = slice(bands.stops[1, peak], bands.starts[2, peak])
    share = max(1 - _floor(found, peak) / found.power[bins].mean(), 0)
    area = share * spike_power(segments)[bins].sum() / segments.size
    return float(2 * np.sqrt(area * segments.waits.sum() / np.count_nonzero(segments.fired)))
