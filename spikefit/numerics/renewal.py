"""Second-order statistics of a train of independent intervals, from their density."""

import math

import numpy as np
from scipy import fft
from scipy.special import expit

from spikefit.arrays import Floats
from spikefit.errors import InputError
from spikefit.numerics.density import Density, quantiles

_LEVELS = np.union1d(expit(np.linspace(-16, 30, 93)), np.linspace(0.02, 0.98, 49))
_CELLS_PER_LEVEL = 48
_MOST_STEPS = 2**21


class Renewal:
    """The density as a fine histogram, whose transforms and integrals are exact."""

    def __init__(self, density: Density) -> None:
        marks = np.unique(np.log(quantiles(density, _LEVELS, halvings=24)))
        places = np.arange((marks.size - 1) * _CELLS_PER_LEVEL + 1) / _CELLS_PER_LEVEL
        inner = np.exp(np.interp(places, np.arange(marks.size), marks))
        self._edges = np.append(0, inner)
        self._survival = np.concatenate([[1, 1], density.sf(inner[1:-1]), [0]])
        self._widths, self._masses = np.diff(self._edges), -np.diff(self._survival)
        self._middles = self._edges[1:] - self._widths / 2
        self.mean = float(self._masses @ self._middles)
        self._variance = self._masses @ ((self._middles - self.mean) ** 2 + self._widths**2 / 12)
        self._step = min(math.sqrt(self._variance), self.mean) / 32

    def spectrum(self, frequencies: Floats) -> Floats:
        """The two-sided power at positive frequencies, in the inverse of the density's time."""
        power = np.empty(frequencies.size)
        for index, frequency in enumerate(frequencies):
            phase, spread = 2 * np.pi * frequency * self._middles, frequency * self._widths
            blur = np.sinc(spread)
            lost = np.where(spread < 1e-4, (np.pi * spread) ** 2 / 6, 1 - blur)
            # One less the Fourier transform, in a form that keeps its digits at low frequency.
            real = self._masses @ (lost + 2 * blur * np.sin(phase / 2) ** 2)
            imaginary = self._masses @ (blur * np.sin(phase))
            power[index] = 2 * real / (real**2 + imaginary**2) - 1
        return power / self.mean

    def rate_after_spike(self, width: float, n_bins: int) -> Floats:
        """The mean firing rate in each bin of the time since a spike."""
        per_bin = max(math.ceil(width / self._step), 16)
        if per_bin * n_bins > _MOST_STEPS:
            raise _too_long("max_lag")
        counts = self._counts(width / per_bin, per_bin * n_bins + 1)
        at_edges = (counts[per_bin - 1 : -1 : per_bin] + counts[per_bin::per_bin]) / 2
        return np.asarray(np.maximum(np.diff(at_edges, prepend=0), 0) / width)

    def fano_factor(self, window: float) -> float:
        """1 + 2 × the mean over the window of the count after a spike, less a Poisson train's."""
        n_steps = max(math.ceil(window / self._step), 2048)
        step, n_done = window / n_steps, 2**12
        limit = (self._variance / self.mean**2 - 1) / 2
        while n_done < _MOST_STEPS:
            n_done = min(8 * n_done, n_steps)
            excess = self._counts(step, n_done) - (np.arange(n_done) + 0.5) * step / self.mean
            factor = 1 + 2 * (excess.sum() + (n_steps - n_done) * limit) / n_steps
            # The rest of the window can be skipped once neither an offset nor a ripple matters.
            late = excess[n_done // 2 :] - limit
            offset = abs(np.average(late, weights=np.hanning(late.size)))
            if n_done == n_steps or offset + np.ptp(np.cumsum(late)) / n_steps < 1e-3 * factor:
                return float(factor)
        raise _too_long("the window")

    def _counts(self, step: float, n_steps: int) -> Floats:
        """The mean number of spikes up to (k + 1/2) steps after a spike.

        Each interval is shared between the two nearest multiples of the step, which keeps its
        mean. The renewal equation is then a division of power series.
        """
        survival = np.diff(self._time_lived(step * np.arange(n_steps + 1, dtype=float))) / step
        size = fft.next_fast_len(4 * n_steps, real=True)
        damping = 1e-12 ** (np.arange(n_steps) / size)  # against the transform's wrapping round
        inverse = fft.irfft(1 / fft.rfft(survival * damping, size), size)[:n_steps] / damping
        return np.asarray(np.cumsum(np.cumsum(inverse)) - 1)

    def _time_lived(self, t: Floats) -> Floats:
        """The integral of the survival function up to `t`."""
        whole = np.append(0, np.cumsum(self._widths * (self._survival[1:] + self._masses / 2)))
        t = np.minimum(t, self._edges[-1])
        cell = np.searchsorted(self._edges, t, side="right") - 1
        height = (self._survival[cell] + np.interp(t, self._edges, self._survival)) / 2
        return np.asarray(whole[cell] + (t - self._edges[cell]) * height)


def _too_long(name: str) -> InputError:
    return InputError(f"The intervals are too fine to follow for so long. Shorten {name}.")
