"""`colored_lif` for `tau_n` far above `tau_m`, after Schwalger & Schimansky-Geier (2008).

The neuron bursts while the noise holds its input above threshold, and is silent in between. Each
function takes the model or a fit of it. Times are in seconds.
"""

from functools import cached_property
from math import e, exp, log1p, pi, sqrt
from typing import Any

import numpy as np
from scipy.integrate import quad
from scipy.special import ndtr

from spikefit.plugin import InputError
from spikefit_models.theory._arguments import Floats, milliseconds, values_of

__all__ = ["cv", "fano_factor", "interburst_pdf", "intraburst_pdf", "rate_hz"]

_SLOW = 10  # tau_n/tau_m; the paper finds the theory poor here and good from 100


def rate_hz(model: Any) -> float:
    """The noiseless rate averaged over the noise. It does not depend on `tau_n` at a given SD.

    Parameters
    ----------
    model : Distribution or Fit
        Of ``colored_lif``, with ``tau_n`` at least 10 times ``tau_m``.

    Returns
    -------
    float
        In Hz.
    """
    return 1000 * _Bursts(model).rate


def intraburst_pdf(model: Any, t: Any) -> Any:
    """The density of the intervals during which the noise stays put. Its area is 1.

    Parameters
    ----------
    model : Distribution or Fit
        Of ``colored_lif``, with ``tau_n`` at least 10 times ``tau_m``.
    t : float, array or quantity
        Times since a spike, in seconds.

    Returns
    -------
    float or numpy.ndarray
        Per second.
    """
    bursts = _Bursts(model)
    return (1000 * bursts.spikes_by_interval(milliseconds(t)) / bursts.rate)[()]


def interburst_pdf(model: Any, t: Any) -> Any:
    """The T^-3/2 tail of the density. It holds for `tau_m` ≪ t ≪ `tau_n`.

    Parameters
    ----------
    model : Distribution or Fit
        Of ``colored_lif``, with ``tau_n`` at least 10 times ``tau_m``.
    t : float, array or quantity
        Times since a spike, in seconds.

    Returns
    -------
    float or numpy.ndarray
        Per second, on the scale of the whole density.
    """
    bursts = _Bursts(model)
    span = _positive_times(t) / (2 * bursts.p.tau_n)
    gaps = np.exp(-(bursts.level**2) / 2 * (1 + span)) / (8 * pi * bursts.p.tau_n**2 * span**1.5)
    return 1000 * gaps / bursts.rate


def fano_factor(model: Any, window: Any) -> Any:
    """The Fano factor of windows far longer than a burst's intervals.

    It needs ``mu`` below ``v_th`` by at most 1.5 SDs of the noise. The rate in a burst is taken as
    one over the most likely interval.

    Parameters
    ----------
    model : Distribution or Fit
        Of ``colored_lif``, with ``tau_n`` at least 10 times ``tau_m``.
    window : float, array or quantity
        One length or several, in seconds. ``inf`` gives the limit.

    Returns
    -------
    float or numpy.ndarray
    """
    bursts = _Bursts(model)
    if not 0 < bursts.level <= 1.5:  # at 2 the formulas are too low by half, then negative
        raise InputError(
            "The Fano factor and CV approximations need mu below v_th by up to 1.5 noise SDs, "
            f"got {bursts.level:.3g}. Measure them on model.simulate(...) instead."
        )
    span = _positive_times(window) / bursts.p.tau_n
    active, edge = ndtr(-bursts.level), exp(-(bursts.level**2) / 2)
    weight, short, long = edge / (pi * active), np.minimum(span, 1), np.maximum(span, 1)
    early = (1 - active) * short - 4 * sqrt(2) / 15 * weight * short**1.5
    limit = 2 * (1 - active) + weight * (edge / e - 2 * sqrt(2) / 3)
    deficit = 1 - active - weight * (edge * (np.exp(-long) - 2 / e) + 2 * sqrt(2) / 5)
    factor = np.where(span < 1, early, limit - deficit / long) * bursts.p.tau_n / bursts.mode
    return factor[()]


def cv(model: Any) -> float:
    """The root of the limiting Fano factor, as for a renewal train. It grows as √tau_n.

    Parameters
    ----------
    model : Distribution or Fit
        Of ``colored_lif``, with ``tau_n`` at least 10 times ``tau_m``.

    Returns
    -------
    float
    """
    return sqrt(fano_factor(model, np.inf))


def _positive_times(t: Any) -> Floats:
    times = milliseconds(t)
    if not (times > 0).all():
        raise InputError("The slow-noise laws hold at positive times only. Leave the others out.")
    return times


class _Bursts:
    """Times are in ms. `level` is how far the threshold lies above `mu`, in SDs of the noise."""

    def __init__(self, model: Any) -> None:
        self.p = p = values_of(model, "colored_lif")
        if p.tau_n < _SLOW * p.tau_m * (1 - 1e-9):
            raise InputError(
                f"The slow-noise theory needs tau_n of at least {_SLOW} tau_m, got {p.tau_n:g} and "
                f"{p.tau_m:g} ms. Use the model's own pdf and simulate instead."
            )
        sd = p.sigma * sqrt(p.tau_m / (2 * p.tau_n))
        self.level, self._gap = (p.v_th - p.mu) / sd, (p.v_th - p.v_reset) / sd
        if self.level > 20:
            raise InputError("The neuron never fires. Raise its mean input or its noise.")

    @cached_property
    def rate(self) -> float:
        def weighted_rate(noise: float) -> float:
            return exp(-(noise**2) / 2) / sqrt(2 * pi) / self._interval(noise)

        return float(quad(weighted_rate, *self._noise_range, epsabs=0, epsrel=1e-7, limit=200)[0])

    @cached_property
    def mode(self) -> float:
        noise = np.linspace(*self._noise_range, 20_001)[1:]
        intervals = np.array([self._interval(y) for y in noise])
        return float(intervals[np.argmax(self.spikes_by_interval(intervals))])

    def spikes_by_interval(self, t: Floats) -> Floats:
        """The rate of intervals per unit of their length: the noise that gives each, over t."""
        rise = np.clip((t - self.p.t_ref) / self.p.tau_m, 1e-30, 700)
        excess = self._gap / np.expm1(rise)
        slope = excess * (1 + excess / self._gap) / self.p.tau_m
        weight = np.exp(-((self.level + excess) ** 2) / 2) / sqrt(2 * pi)
        return np.asarray(weight * slope / np.maximum(t, 1e-30))

    @property
    def _noise_range(self) -> tuple[float, float]:
        return max(self.level, -8), max(self.level, 0) + 8

    def _interval(self, noise: float) -> float:
        return float(self.p.t_ref + self.p.tau_m * log1p(self._gap / (noise - self.level)))
