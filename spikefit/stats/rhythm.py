"""A rhythm: a spectral peak beyond what a cell's own intervals and slow changes explain."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from spikefit.arrays import Floats
from spikefit.stats.correlation import varies
from spikefit.stats.frequency_grid import Grid, grid_for
from spikefit.stats.intervals import MIN_INTERVALS, Intervals
from spikefit.stats.limits import frequency_band
from spikefit.stats.peak_measures import centre, fundamental, narrowed, strength, with_skirts
from spikefit.stats.residual_spectrum import independent_samples, residual_power, spike_power
from spikefit.stats.rhythm_nulls import null_hazards
from spikefit.stats.spectral_peaks import promising, surprise

SIGNIFICANT = 0.01
_WORTH_MEASURING = 0.05  # a peak with a larger p gets no strength and no further tests
_LENIENCE = 10  # of those tests, since a hazard with memory also absorbs part of a true rhythm
_ROUGHNESS = 2.5  # a short memory is modelled only roughly
_COARSE, _FINE = 2.56, 10  # grid points in the shortest cycle


class Rhythm(NamedTuple):
    """The clearest peak. Where no test is possible the numbers are NaN, and `note` says why."""

    frequency_hz: float = np.nan
    strength: float = np.nan  # m, for a rate of r (1 + m cos(phase))
    p_value: float = np.nan
    width_hz: float = np.nan
    note: str = ""


class Search(NamedTuple):
    rhythm: Rhythm
    grid: Grid
    power: Floats  # of each Fourier bin, under the renewal hazard
    samples: Floats  # independent values in the mean of 0, 1, 2, ... bins


def rhythm_of(intervals: Intervals, band: Any = None) -> Rhythm:
    """The clearest rhythm within `band`, which is (low, high) in Hz."""
    found = search(intervals, frequency_band(band))
    return Rhythm(note=found) if isinstance(found, str) else found.rhythm


@lru_cache(maxsize=1)  # a unit's statistics and its plots both ask
def search(intervals: Intervals, band: tuple[float, float] | None) -> Search | str:
    """The rhythm with the spectrum that shows it, or the reason that there can be no test."""
    clean = intervals.without_double_counts()
    if clean.lengths.size < MIN_INTERVALS:
        return f"fewer than {MIN_INTERVALS} intervals"
    if not varies(clean.lengths):
        return "the intervals are all equal"
    for oversampling in (_FINE,) if band else (_COARSE, _FINE):
        grid = grid_for(clean, band, oversampling)
        if isinstance(grid, str):
            return grid
        found = _search_on(grid)
        # A peak near the top of a coarse grid may be the alias of a faster rhythm.
        points_a_cycle = grid.segments.size / grid.segments.seconds / found.rhythm.frequency_hz
        if found.rhythm.p_value > SIGNIFICANT or points_a_cycle > _FINE:
            break
    return found


def _search_on(grid: Grid) -> Search:
    """A peak counts by its weakest evidence under any of the hazards."""
    segments = grid.segments
    nulls = null_hazards(segments)
    power = residual_power(segments, *next(nulls)[:2])
    samples = independent_samples(segments, int(grid.bands.sizes.max()))
    bands = promising(grid.bands, power, samples)
    plain = surprise(bands, power, samples)
    least, enough = plain.copy(), -np.log(_WORTH_MEASURING)
    for group, scale, above, detail in nulls if least.max() > enough else ():
        at = np.flatnonzero((least > 0) & (bands.stops[0] > above))
        if at.size:
            left = residual_power(segments, group, scale, detail)
            roughness = _ROUGHNESS if above else 1
            found = surprise(bands.chosen(at), left, samples, _LENIENCE, roughness)
            least[at] = np.minimum(least[at], found)
    credible = least >= min(least.max(), -np.log(SIGNIFICANT))
    best = bands.chosen(np.argmax(np.where(credible, plain, -np.inf)))
    peak = narrowed(grid.bands, best, power, samples)
    depth = 0.0
    if least.max() > enough:
        ordinary = spike_power(segments)
        peak = fundamental(grid, peak, ordinary)
        depth = strength(segments, with_skirts(grid.bands, peak, power, samples), power, ordinary)
    place = np.clip(centre(peak, power), grid.bands.centre.min(), grid.bands.centre.max())
    hz, width = float(place) / segments.seconds, int(peak.sizes[0]) / segments.seconds
    p_value = float(np.exp(-max(least.max(), 0)))
    return Search(Rhythm(hz, depth, p_value, width, grid.note), grid, power, samples)
