"""The intervals of a renewal process that loses spikes at random."""

import math

import numpy as np
from scipy import fft

from spikefit.arrays import Floats
from spikefit.numerics.density import Density, approximation_of, moments

_CELLS, _BAND_RATIO = 1024, 4.0  # a time is resolved to 1/256 of itself at least
_DAMPING = 6.0  # over one band; padded fourfold, what wraps around is exp(-24)


class Thinned:
    """A geometric number of the inner intervals, added up on grids that grow with the time."""

    def __init__(self, inner: Density, missed: float) -> None:
        self._inner, self._missed = inner, missed
        self._bands: dict[int, tuple[Floats, Floats]] = {}

    @property
    def approximation(self) -> "Thinned":
        return Thinned(approximation_of(self._inner), self._missed)

    def cdf(self, t: Floats) -> Floats:
        return np.asarray((1 - self._missed) * self._inner.cdf(t) + self._sums(t)[0]).clip(0, 1)

    def pdf(self, t: Floats) -> Floats:
        return np.asarray((1 - self._missed) * self._inner.pdf(t) + self._sums(t)[1])

    def sf(self, t: Floats) -> Floats:
        return 1 - self.cdf(t)

    def moments(self) -> tuple[float, float, float]:
        """From the cumulants of a sum of a random number of terms."""
        mean, cv, skewness = moments(self._inner)
        q, count = self._missed, 1 / (1 - self._missed)
        variance = count * cv**2 + q * count**2
        third = count * skewness * cv**3 + 3 * q * count**2 * cv**2 + q * (1 + q) * count**3
        return count * mean, math.sqrt(variance) / count, third / variance**1.5

    def _sums(self, t: Floats) -> Floats:
        """The CDF and density of the intervals that hide a spike, times their share."""
        result = np.zeros((2, t.size))
        bands = np.ceil(np.log(np.clip(t, 1e-6, 1e15)) / math.log(_BAND_RATIO)).astype(int)
        for band in np.unique(bands).tolist():
            width, here = _BAND_RATIO**band / (_CELLS - 1), bands == band
            if band not in self._bands:
                self._bands[band] = self._masses(width)
            places, (masses, below) = t[here] / width, self._bands[band]
            result[0, here] = np.interp(places - 0.5, np.arange(_CELLS), below, left=0)
            result[1, here] = np.interp(places, np.arange(_CELLS), masses, left=0) / width
        return result

    def _masses(self, width: float) -> tuple[Floats, Floats]:
        """Of those intervals, at multiples of `width`; and their running total."""
        q, damping = self._missed, np.exp(-_DAMPING * np.arange(_CELLS) / _CELLS)
        single = np.diff(self._inner.cdf((np.arange(_CELLS) + 0.5) * width), prepend=0)
        transform = fft.rfft(single * damping, 4 * _CELLS)
        sums = fft.irfft((1 - q) * q * transform**2 / (1 - q * transform))[:_CELLS] / damping
        return sums.clip(0), np.cumsum(sums).clip(0)
