"""How much correlation between intervals widens the error of an estimate.

An estimate's error is a sum of small influences, one from each stretch of the recording. Those
are taken as white noise plus an Ornstein–Uhlenbeck process of unknown size and time constant.
Averaging over both unknowns gives the variance of the sum, and how well that is itself known. A
plain estimate from blocks is far too small when a recording holds only a few slow swings.
"""

import math
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.fft import dct
from scipy.special import ndtri, stdtrit

from spikefit.arrays import Floats

_SLOWEST = 0.4  # time constant, over the recording's length: a slower one looks no different
_POWERS = np.geomspace(1, 1e4, 17)  # of the slow part at the lowest frequency, over the white
_N_TIME_CONSTANTS = 12
_NONE_SLOW = 0.7  # the prior chance of no slow part; with less, errors are often far too wide


class Variance(NamedTuple):
    value: float
    freedom: float = math.inf  # as of a t distribution

    def plus(self, other: "Variance") -> "Variance":
        """By Satterthwaite's rule."""
        total = self.value + other.value
        doubt = self.value**2 / self.freedom + other.value**2 / other.freedom
        return Variance(total, total**2 / doubt if doubt else math.inf)

    @property
    def error(self) -> float:
        """The standard error, widened so that 1.96 of them cover 95%."""
        widening = stdtrit(min(self.freedom, 1e9), 0.975) / ndtri(0.975)
        return float(math.sqrt(self.value) * widening)


def variance_of_sum(
    influences: Floats, if_independent: float, pace: Floats | None = None
) -> Variance:
    """Never less than independent intervals would give.

    A slow part too weak to see in the influences can still double the variance. The `pace` of
    firing in each stretch shows it far better, so the part that follows the pace is taken apart.
    """
    waves, borrowed = _cosines(influences.size)[1:].dot(influences), Variance(0.0)
    if pace is not None and np.ptp(pace):
        guide, of_pace, weights = _guide(pace.tobytes())
        loading = weights.dot(waves)
        waves, borrowed = waves - loading * guide, Variance(loading**2 * of_pace[0], of_pace[1])
    total = borrowed.plus(_variance(waves)[0]) if waves.any() else borrowed
    return total._replace(value=float(max(total.value, if_independent)))


@lru_cache(maxsize=16)  # every parameter of every model asks
def _guide(pace: bytes) -> tuple[Floats, Variance, Floats]:
    """Its cosine coefficients, its variance, and weights that regress on its slow part."""
    values = np.frombuffer(pace)
    guide = _cosines(values.size)[1:] @ values
    variance, chance = _variance(guide)
    slow = guide * (1 - chance @ _spectra(values.size).inverses)
    return guide, variance, slow / (slow @ guide)


def _variance(waves: Floats) -> tuple[Variance, Floats]:
    """From the cosine coefficients. Also the chance of each candidate spectrum."""
    inverses, log_weights, log_gains = _spectra(waves.size + 1)
    log_white = np.log(inverses.dot(waves * waves) / waves.size)
    log_chance = log_weights - waves.size / 2 * log_white
    chance = np.exp(log_chance - log_chance.max())
    chance /= chance.sum()
    logs = log_white + log_gains
    centre = chance.dot(logs)
    spread = chance.dot((logs - centre) ** 2) + 2 / waves.size
    return Variance(math.exp(centre), float(2 / spread + 1)), chance


class _Spectra(NamedTuple):
    """A row for each candidate. The last has no slow part."""

    inverses: Floats  # of the variance of each cosine coefficient, over the white part's
    log_weights: Floats  # the prior chance, over the root of the product of those variances
    log_gains: Floats  # the variance of the sum, over the white part's of one term


@cache
def _spectra(size: int) -> _Spectra:
    lags, cosines = np.abs(np.subtract.outer(np.arange(size), np.arange(size))), _cosines(size)
    time_constants = np.geomspace(0.5, _SLOWEST * size, _N_TIME_CONSTANTS)
    slow = np.array([(cosines @ np.exp(-lags / x) * cosines).sum(axis=1) for x in time_constants])
    spectra = (1 + _POWERS[:, None, None] * slow / slow[:, 1:2]).reshape(-1, size)
    spectra = np.vstack([spectra, np.ones(size)])
    log_weights = -np.log(spectra[:, 1:]).sum(axis=1) / 2
    log_weights[-1] += math.log(_NONE_SLOW / (1 - _NONE_SLOW) * (len(spectra) - 1))
    return _Spectra(1 / spectra[:, 1:], log_weights, np.log(size * spectra[:, 0]))


@cache
def _cosines(size: int) -> Floats:
    return np.asarray(dct(np.eye(size), norm="ortho", axis=0))
