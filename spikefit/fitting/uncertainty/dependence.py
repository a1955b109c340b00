"""How much correlation between intervals widens the error of an estimate.

An estimate's error is a sum of small influences, one from each stretch of the recording. Those
are taken as white noise plus an Ornstein–Uhlenbeck process of unknown size and time constant.
Averaging over both unknowns gives the variance of the sum, and how well that is itself known. A
plain estimate from blocks is far too small when a recording holds only a few slow swings.
"""

import math
from functools import cache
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
    waves, borrowed = dct(influences, norm="ortho")[1:], Variance(0.0)
    if pace is not None and (guide := dct(pace, norm="ortho")[1:]).any():
        of_pace, slow_shares = _variance(guide)
        loading = (slow_shares * guide) @ waves / ((slow_shares * guide) @ guide)
        waves, borrowed = waves - loading * guide, Variance(loading**2 * of_pace[0], of_pace[1])
    total = borrowed.plus(_variance(waves)[0]) if waves.any() else borrowed
    return total._replace(value=float(max(total.value, if_independent)))


def _variance(waves: Floats) -> tuple[Variance, Floats]:
    """From the cosine coefficients. Also the share of each one's variance that is slow."""
    spectra, log_sizes = _spectra(waves.size + 1)
    white = (1 / spectra[:, 1:]) @ waves**2 / waves.size
    log_chance = -(waves.size * np.log(white) + log_sizes) / 2
    log_chance[-1] += math.log(_NONE_SLOW / (1 - _NONE_SLOW) * (len(spectra) - 1))
    chance = np.exp(log_chance - log_chance.max())
    chance /= chance.sum()
    logs = np.log((waves.size + 1) * white * spectra[:, 0])
    centre = chance @ logs
    spread = chance @ (logs - centre) ** 2 + 2 / waves.size
    return Variance(math.exp(centre), float(2 / spread + 1)), 1 - chance @ (1 / spectra[:, 1:])


@cache
def _spectra(size: int) -> tuple[Floats, Floats]:
    """Each candidate's variance of each cosine coefficient, and the log of their product."""
    lags = np.abs(np.subtract.outer(np.arange(size), np.arange(size)))
    cosines = dct(np.eye(size), norm="ortho", axis=0)
    time_constants = np.geomspace(0.5, _SLOWEST * size, _N_TIME_CONSTANTS)
    slow = np.array([(cosines @ np.exp(-lags / x) * cosines).sum(axis=1) for x in time_constants])
    spectra = (1 + _POWERS[:, None, None] * slow / slow[:, 1:2]).reshape(-1, size)
    spectra = np.vstack([spectra, np.ones(size)])
    return spectra, np.log(spectra[:, 1:]).sum(axis=1)
