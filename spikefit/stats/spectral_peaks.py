"""Peaks of any width in a spectrum, each scored against the power on both sides of it."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.special import fdtrc

from spikefit.arrays import Floats, Ints

_WIDTHS = 2 ** np.arange(10)  # in Fourier bins
_WIDEST = 1.0  # of a peak's frequency
_FLANK_BINS = 64  # at least, where there is room
_MISFIT = 0.2  # the hazard's errors can raise a peak as wide as its frequency by this much
_OVERLAP = 2  # neighbouring bands share their false alarms, about this many to one
_SHOULDERS = 2


class Bands(NamedTuple):
    """Bands of Fourier bins, of widths that double, each overlapping the next by half."""

    starts: Ints  # rows: the band, its lower flank and its upper flank
    stops: Ints
    centre: Floats
    share: Floats  # of the chance of a false alarm; each octave gets about the same

    @property
    def width(self) -> Ints:
        return np.asarray(self.stops[0] - self.starts[0])

    def chosen(self, which: Any) -> "Bands":
        return Bands(*(field[..., which] for field in self))


@lru_cache(maxsize=16)
def bands_between(lowest: int, highest: int, n_bins: int, lobe: int) -> Bands:
    """Those whose centres lie from bin `lowest` to bin `highest`. A sine spreads over ±`lobe`."""
    firsts = [np.arange(2, highest + 1, max(width // 4, 1)) for width in _WIDTHS]
    first, width = np.concatenate(firsts), np.repeat(_WIDTHS, [each.size for each in firsts])
    centre = first + (width - 1) / 2
    gap = np.maximum(np.minimum(width // 2, first // 4), lobe)
    below, above = first - gap, first + width + np.maximum(width // 2, lobe)
    reach = np.maximum(2 * width, _FLANK_BINS * lobe)
    starts = np.array([first, np.maximum(np.maximum(below - reach, below // 4), lobe), above])
    stops = np.array(
        [first + width, below, np.minimum(above + np.minimum(reach, 2 * above), n_bins)]
    )
    kept = (lowest <= centre) & (centre <= highest) & (width <= _WIDEST * centre)
    kept &= (stops > starts).all(axis=0)
    share = np.maximum(width / 4, np.where(width > 1, 0.5, 2)) / centre
    return Bands(starts, stops, centre, _OVERLAP * share / (share[kept].sum() or 1)).chosen(kept)


def mean_power(bands: Bands, power: Floats) -> Floats:
    """In each band and its two flanks."""
    total = np.append(0, np.cumsum(power))
    return np.maximum(
        (total[bands.stops] - total[bands.starts]) / (bands.stops - bands.starts), 1e-12
    )


def surprise(bands: Bands, means: Floats, samples: Floats, lenience: float = 1) -> Floats:
    """Minus the log of each band's chance of standing so high, allowing for the search."""
    inside = means[0] / (1 + _MISFIT * bands.width / bands.centre)
    weight = samples[1:] ** 0.5 / (samples[1:] ** 0.5).sum(axis=0)
    between = np.exp((weight * np.log(means[1:])).sum(axis=0))
    pooled = _surprise(inside / between, samples[0], 1 / (weight**2 / samples[1:]).sum(axis=0))
    each = _surprise(inside / means[1:], samples[0], samples[1:]).min(axis=0)
    return np.minimum(
        pooled + np.log(np.minimum(lenience * bands.share, 1)),
        np.where(each > 5, np.inf, each - np.log(_SHOULDERS)),
    )


def _surprise(ratio: Floats, a: Floats, b: Floats) -> Floats:
    """Minus the log of the chance of such a ratio, between means of `a` and `b` periodograms."""
    chance = fdtrc(2 * a, 2 * b, ratio)
    chernoff = (a + b) * np.log((a * ratio + b) / (a + b)) - a * np.log(ratio)
    return np.where(chance > 1e-300, -np.log(np.maximum(chance, 1e-300)), chernoff)
