"""The interval density of a one-dimensional diffusion as a sum of decaying exponentials."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy.optimize import brentq

from spikefit.arrays import Floats, seconds
from spikefit.errors import InputError
from spikefit.models.diffusion import white_noise_passage
from spikefit.models.parameters import whole_number
from spikefit.numerics import eigenmodes
from spikefit.theory.arguments import distribution_of

_TERMS_FOR_MEMORY = 12


class Expansion:
    """The first terms of ``pdf(t) = Σ coefficients exp(-decay_rates (t - t_ref))``.

    `expansion` makes one.
    """

    def __init__(self, terms: eigenmodes.Terms, tau_m: float, t_ref: float) -> None:
        self._rates, self._signs = terms.rates / tau_m, terms.signs
        self._log_sizes, self._t_ref = terms.log_sizes - math.log(tau_m), t_ref

    @property
    def decay_rates(self) -> Floats:
        """In Hz, slowest first."""
        return self._rates.copy()

    @property
    def coefficients(self) -> Floats:
        """In Hz. The second is negative for refractory firing and positive for bursting."""
        if self._log_sizes.max() > 700:
            raise InputError(
                "At such low noise the coefficients exceed 1e300. Use pdf, or raise sigma."
            )
        return np.asarray(self._signs * np.exp(self._log_sizes))

    def pdf(self, t: Any) -> Any:
        """The sum, or 0 up to its last zero or trough. Trust it only past the `memory_time`.

        Parameters
        ----------
        t : float, array or quantity
            Times since a spike, in seconds.

        Returns
        -------
        float or numpy.ndarray
            Per second.
        """
        elapsed = seconds(t) - self._t_ref
        share, log_scale = self._sum(np.clip(elapsed, self._onset, 1e100))
        with np.errstate(over="ignore"):
            return np.where(elapsed <= self._onset, 0.0, share.clip(0) * np.exp(log_scale))[()]

    def _sum(self, elapsed: Any) -> tuple[Any, Any]:
        logs = self._log_sizes - np.multiply.outer(elapsed, self._rates)
        largest = logs.max(axis=-1)
        return np.exp(logs - largest[..., None]) @ self._signs, largest

    def _outweighs_from(self, factor: float) -> float:
        """The time past t_ref from which the first term is `factor` times any other."""
        lead = math.log(factor) + self._log_sizes[1:] - self._log_sizes[0]
        return float(np.max(lead / (self._rates[1:] - self._rates[0]), initial=0))

    @cached_property
    def _onset(self) -> float:
        """A diffusion's passage density has one mode, so a trough too is an artefact of the cut."""
        grid = self._outweighs_from(self._rates.size) * np.linspace(0, 1, 2000) ** 2
        share, log_scale = self._sum(grid)
        start = max(np.flatnonzero(share <= 0), default=-1) + 1
        slopes = np.diff(np.log(share[start:]) + log_scale[start:])
        troughs = np.flatnonzero((slopes[:-1] < -1e-9) & (slopes[1:] > 1e-9))
        if troughs.size:
            return float(grid[start + troughs[-1] + 1])
        return float(brentq(lambda t: self._sum(t)[0], *grid[start - 1 :][:2])) if start else 0.0


def expansion(model: Any, n: int) -> Expansion:
    """The slowest exponentials in the density of a diffusion with white noise.

    Parameters
    ----------
    model : Distribution or Fit
        From `spikefit.model`, `spikefit.match` or `spikefit.fit`.
    n : int
        How many.

    Returns
    -------
    Expansion

    Examples
    --------
    >>> import spikefit
    >>> series = spikefit.theory.expansion(spikefit.model("lif", mu=17, sigma=4), 2)
    >>> bool(series.coefficients[1] < 0)  # refractory firing
    True
    """
    d = distribution_of(model)
    terms = eigenmodes.terms(white_noise_passage(d._plugin, d._values), whole_number("n", n, 1))
    return Expansion(terms, d.params["tau_m"] / 1000, d.params.get("t_ref", 0.0) / 1000)


def memory_time(model: Any) -> float:
    """How long after a spike the density has become one exponential.

    Parameters
    ----------
    model : Distribution or Fit
        From `spikefit.model`, `spikefit.match` or `spikefit.fit`.

    Returns
    -------
    float
        The time in seconds, ``t_ref`` included, from which the slowest term of the `expansion` is
        ten times each of the next eleven.
    """
    series = expansion(model, _TERMS_FOR_MEMORY)
    return series._t_ref + series._outweighs_from(10)


def resting_distribution(model: Any) -> tuple[Floats, Floats]:
    """The distribution of the voltage among neurons that have long been silent.

    Parameters
    ----------
    model : Distribution or Fit
        From `spikefit.model`, `spikefit.match` or `spikefit.fit`.

    Returns
    -------
    voltage : numpy.ndarray
        In mV, unevenly spaced. For ``theta`` it is tan(θ/2).
    density : numpy.ndarray
        Per mV.
    """
    d = distribution_of(model)
    return eigenmodes.slowest_mode(white_noise_passage(d._plugin, d._values))
