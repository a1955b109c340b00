"""Peaks of any width in a spectrum, each scored against the power on both sides of it."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.special import fdtrc

from spikefit.arrays import Floats, Ints

_WIDTHS = [2**k for k in range(15)]  # in Fourier bins
_FLANK_BINS = 64  # at least, where there is room
# The hazard's errors can raise any peak by the first share, and a wide one by the second as well.
_MISFIT, _WIDE_MISFIT = 0.02, 0.2
_OVERLAP = 2  # neighbouring bands share their false alarms, about this many to one
_CLEAR_OF_A_FLANK = 5  # in surprise. Below it, a peak may be only the shoulder of a slope.


class Bands(NamedTuple):
    """Bands of Fourier bins, of widths that double, each overlapping the next."""

    starts: Ints  # rows: the band, its lower flank and its upper flank
    stops: Ints
    sizes: Ints
    centre: Floats
    log_share: Floats  # of the chance of a false alarm; each octave gets about the same

    def chosen(self, which: Any) -> "Bands":
        return Bands._make(field[..., which] for field in self)


@lru_cache(maxsize=8)
def bands_between(lowest: int, highest: int, n_bins: int, lobe: int) -> Bands:
    """Those whose centres lie from bin `lowest` to bin `highest`. A sine spreads over ±`lobe`."""
    firsts = [np.arange(2, highest + 1, max(width // 4, 1)) for width in _WIDTHS]
    first, width = np.concatenate(firsts), np.repeat(_WIDTHS, [each.size for each in firsts])
    centre = first + (width - 1) / 2
    gap = np.maximum(np.minimum(width // 2, first // 4), lobe)
    below, above = first - gap, first + width + np.maximum(width // 2, lobe)
    reach = np.maximum(2 * width, _FLANK_BINS * lobe)
    starts = np.array([first, np.maximum(np.maximum(below - reach, below // 4), lobe), above])
    stops = np.array([first + width, below, np.minimum(above + reach, 3 * above).clip(max=n_bins)])
    kept = (lowest <= centre) & (centre <= highest) & (width <= centre)
    kept &= (stops > starts).all(axis=0)
    share = np.maximum(width / 4, np.where(width > 1, 0.5, 2)) / centre
    log_share = np.log(_OVERLAP * share / (share[kept].sum() or 1))
    bands = Bands(starts, stops, stops - starts, centre, log_share).chosen(kept)
    return Bands._make(map(np.ascontiguousarray, bands))


def mean_power(bands: Bands, power: Floats) -> Floats:
    """In each band and its two flanks."""
    total = np.append(0, np.cumsum(power + 1e-9))
    return np.asarray((total.take(bands.stops) - total.take(bands.starts)) / bands.sizes)


def promising(bands: Bands, power: Floats, samples: Floats) -> Bands:
    """The few bands that could be significant, or else the best, by a quick bound."""
    inside, below, above = mean_power(bands, power).astype(np.float32)
    ratio = np.maximum(inside / np.sqrt(below * above), 1)
    bound = samples.take(bands.sizes[0]) * (ratio - 1 - np.log(ratio)) + bands.log_share
    # A band that overhangs the search must not owe its power to what lies beyond.
    lowest, highest = int(bands.centre.min()), int(bands.centre.max())
    out = np.flatnonzero((bands.starts[0] < lowest - 1) | (bands.stops[0] > highest + 2))
    outside = power.copy()
    outside[lowest : highest + 1] = 0
    beyond = mean_power(bands.chosen(out), outside)[0]
    bound[out[beyond > inside[out] / 2]] = -np.inf
    return bands.chosen(np.flatnonzero(bound >= min(bound.max() - 2, -1)))


def surprise(
    bands: Bands, power: Floats, samples: Floats, lenience: float = 1, roughness: float = 1
) -> Floats:
    """Minus the log of each band's chance of standing so high, allowing for the search.

    `samples[k]` is how many independent values the mean of k bins is worth. `lenience` makes the
    search count as that many times smaller, and `roughness` the hazard's errors as larger.
    """
    means, counts = mean_power(bands, power), samples[bands.sizes]
    inside = means[0] / (1 + _MISFIT + roughness * _WIDE_MISFIT * bands.sizes[0] / bands.centre)
    weight = counts[1:] ** 0.5 / (counts[1:] ** 0.5).sum(axis=0)
    between = np.exp((weight * np.log(means[1:])).sum(axis=0))
    pooled = _surprise(inside / between, counts[0], 1 / (weight**2 / counts[1:]).sum(axis=0))
    each = _surprise(inside / means[1:], counts[0], counts[1:]).min(axis=0)
    searched = pooled + np.minimum(np.log(lenience) + bands.log_share, 0)
    shoulder = np.where(each > _CLEAR_OF_A_FLANK, np.inf, each - np.log(2))
    return np.asarray(np.minimum(searched, shoulder))


def _surprise(ratio: Floats, a: Floats, b: Floats) -> Floats:
    """Minus the log of the chance of such a ratio, between means of `a` and `b` periodograms."""
    chance = fdtrc(2 * a, 2 * b, ratio)
    chernoff = (a + b) * np.log((a * ratio + b) / (a + b)) - a * np.log(ratio)
    return np.where(chance > 1e-300, -np.log(np.maximum(chance, 1e-300)), chernoff)
