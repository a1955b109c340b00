"""Where exactly a spectral peak lies, and how deeply it modulates the rate."""

import numpy as np

from spikefit.arrays import Floats
from spikefit.stats.frequency_grid import Grid
from spikefit.stats.residual_spectrum import Segments
from spikefit.stats.spectral_peaks import Bands, mean_power

_CLEAR = 3  # times the power beside it
_OWN_FIRING = 1.5  # times the rate; a lower peak may be that of the intervals themselves
_SURE = 2.5  # standard errors
_DEEPEST = 2  # when all spikes fall at one phase


def narrowed(bands: Bands, best: Bands, power: Floats, samples: Floats) -> Bands:
    """The band that best fits the peak, which a wider one or a neighbour may have found."""
    width = best.sizes[0]
    near = (abs(bands.centre - best.centre) <= width / 2) & (bands.sizes[0] <= 2 * width)
    bands = bands.chosen(np.flatnonzero(near))
    height = np.maximum(mean_power(bands, power)[0] / _floor(best, power), 1)
    return bands.chosen(np.argmax(samples[bands.sizes[0]] * (height - 1 - np.log(height))))


def fundamental(grid: Grid, peak: Bands, ordinary: Floats) -> Bands:
    """Tight locking can leave more evidence at a harmonic, but the spikes follow this peak."""
    alike = grid.bands.chosen(np.flatnonzero(grid.bands.sizes[0] == peak.sizes[0]))
    for divisor in (3, 2):
        wanted = peak.centre / divisor
        lower = alike.chosen(np.argmin(abs(alike.centre - wanted)))
        height = mean_power(lower, ordinary)[0]
        if (
            wanted > max(_OWN_FIRING * _rate(grid.segments) * grid.segments.size, alike.centre[0])
            and height > _CLEAR * _floor(lower, ordinary)
            and height > mean_power(peak, ordinary)[0]
        ):
            return lower
    return peak


def centre(peak: Bands, power: Floats) -> float:
    """In Fourier bins."""
    bins = np.arange(peak.starts[0] - 1, peak.stops[0] + 1)
    return float(np.average(bins, weights=np.maximum(power[bins] - _floor(peak, power), 1e-9) ** 2))


def with_skirts(bands: Bands, peak: Bands, power: Floats, samples: Floats) -> Bands:
    """The band around the peak that surely holds the most power above its flanks."""
    width = bands.sizes[0]
    around = abs(bands.centre - peak.centre) <= width / 8
    bands = bands.chosen(np.flatnonzero(around & (width >= peak.sizes[0])))
    inside, below, above = mean_power(bands, power)
    floor, width = np.sqrt(below * above), bands.sizes[0]
    sure = width * (inside - floor * (1 + _SURE / np.sqrt(samples[width])))
    narrow = (4 * width < bands.centre) | (width == peak.sizes[0])
    return bands.chosen(np.argmax(np.where(narrow, sure, -np.inf)))


def strength(segments: Segments, peak: Bands, power: Floats, ordinary: Floats) -> float:
    """A depth m adds rate × m² / 4 to the area under the spikes' ordinary spectrum.

    The rate is that around a typical spike, which exceeds the mean where firing comes and goes.
    """
    bins = slice(peak.stops[1], peak.starts[2])
    share = max(1 - _floor(peak, power) / power[bins].mean(), 0)
    area = share * ordinary[bins].sum() / segments.size
    cycle, spikes = segments.size / peak.centre, segments.opens
    near, far = (np.searchsorted(spikes, spikes + cycle * lag).mean() for lag in (0.5, 2.5))
    rate = max(_rate(segments), (far - near) / (2 * cycle))
    return float(min(2 * np.sqrt(area / rate), _DEEPEST))


def _floor(peak: Bands, power: Floats) -> float:
    return float(np.sqrt(mean_power(peak, power)[1:].prod()))


def _rate(segments: Segments) -> float:
    """Spikes a grid point."""
    return float(np.count_nonzero(segments.fired) / segments.waits.sum())
