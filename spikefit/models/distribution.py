"""A model at one set of parameter values. Times here are in seconds."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import neo
import numpy as np
import quantities as pq

from spikefit.arrays import Floats, seconds
from spikefit.errors import InputError
from spikefit.models.base import Model, values_of
from spikefit.models.composite import variant_of
from spikefit.models.diffusion import white_noise_passage
from spikefit.models.hooks import intervals_from
from spikefit.models.parameters import Values, whole_number
from spikefit.models.registry import get_model
from spikefit.models.tables.lookup import outright_density
from spikefit.numerics import eigenmodes
from spikefit.numerics.density import Density, moments, quantiles


class Moments(NamedTuple):
    """The rate, CV and skewness of a model's intervals.

    Attributes
    ----------
    rate_hz : float
        One over the mean interval.
    cv : float
        The intervals' SD over their mean.
    skewness : float
        Their third central moment over the cube of the SD.
    """

    rate_hz: float  # 1 / mean interval
    cv: float
    skewness: float


def model(name: str, /, **params: Any) -> "Distribution":
    """A model at given values: its distribution of intervals, and simulations of it.

    Parameters
    ----------
    name : str
        A model and any terms, such as ``"lif"``, ``"lognormal+gamma"`` or ``"eif:bursting"``.
    **params
        Values in ms, mV and Hz, or quantities. The rest keep their defaults.

    Returns
    -------
    Distribution

    Examples
    --------
    >>> import spikefit
    >>> cell = spikefit.model("gamma", shape=4, mean=50, t_ref=0)
    >>> rate_hz, cv, skewness = cell.moments()
    >>> round(rate_hz), round(cv, 2)
    (20, 0.5)
    >>> len(cell.simulate(100))
    101
    """
    found = variant_of(get_model(name), params)
    if found.name.endswith(":auto"):
        raise InputError(
            f"{name} is a choice that a fit makes. Name the terms, as fit.distribution.name does."
        )
    return Distribution(found, values_of(found, params))


class Distribution:
    """The intervals of one model at one set of values. `spikefit.model` makes one.

    Its methods are those of `scipy.stats`, with times in seconds.
    """

    def __init__(self, plugin: Model, values: Values) -> None:
        self._plugin, self._values = plugin, values

    @property
    def name(self) -> str:
        """The model's name, with its terms."""
        return self._plugin.name

    @property
    def params(self) -> dict[str, Any]:
        """Every parameter's value, in ms, mV and Hz."""
        return dict(vars(self._values))

    def __repr__(self) -> str:
        settings = (
            f"{name}={value!r}" if isinstance(value, str) else f"{name}={value:.6g}"
            for name, value in self.params.items()
        )
        return f"spikefit.model({self.name!r}, {', '.join(settings)})"

    def __getstate__(self) -> dict[str, Any]:
        return {"_plugin": self._plugin, "_values": self._values}  # a density holds addresses

    @cached_property
    def _density(self) -> Density:
        return outright_density(self._plugin, self._values)

    def pdf(self, t: Any) -> Any:
        """The probability density of the intervals.

        Parameters
        ----------
        t : float, array or quantity
            Times since a spike, in seconds.

        Returns
        -------
        float or numpy.ndarray
            Per second.
        """
        return 1000 * self._at(self._density.pdf, t, early=0, late=0)

    def cdf(self, t: Any) -> Any:
        """The chance that an interval is no longer than `t`.

        Parameters
        ----------
        t : float, array or quantity
            Times since a spike, in seconds.

        Returns
        -------
        float or numpy.ndarray
        """
        return self._at(self._density.cdf, t, early=0, late=1)

    def sf(self, t: Any) -> Any:
        """The chance that an interval is longer than `t`. It is accurate far into the tail.

        Parameters
        ----------
        t : float, array or quantity
            Times since a spike, in seconds.

        Returns
        -------
        float or numpy.ndarray
        """
        return self._at(self._density.sf, t, early=1, late=0)

    def hazard(self, t: Any) -> Any:
        """The firing rate at time `t` after a spike, given no spike in between.

        Parameters
        ----------
        t : float, array or quantity
            Times since a spike, in seconds.

        Returns
        -------
        float or numpy.ndarray
            In Hz.
        """
        times = seconds(t)
        if np.any(self.sf(times) < 1e-250):  # past this the ratio would be 0/0
            latest = float(self.ppf(0.5))
            while self.sf(1.05 * latest) >= 1e-250:
                latest *= 1.05
            times = np.minimum(times, latest)
        return self.pdf(times) / self.sf(times)

    def ppf(self, q: Any) -> Any:
        """The quantiles of the intervals: the inverse of `cdf`.

        Parameters
        ----------
        q : float or array
            Probabilities from 0 to 1.

        Returns
        -------
        float or numpy.ndarray
            In seconds.
        """
        levels = np.asarray(q, dtype=float)
        times = np.where(levels == 1, np.inf, np.nan)
        times[levels == 0] = getattr(self._values, "t_ref", 0.0)
        inner = (levels > 0) & (levels < 1)
        times[inner] = quantiles(self._density, levels[inner])
        return times / 1000

    def moments(self) -> Moments:
        """The rate, CV and skewness.

        Returns
        -------
        Moments
            A named tuple of ``rate_hz``, ``cv`` and ``skewness``.
        """
        mean, cv, skewness = moments(self._density)
        if not np.isfinite([mean, cv, skewness]).all():
            raise self._not_a_number()
        return Moments(1000 / mean, cv, skewness)

    def decay_rates(self, n: int) -> Floats:
        """The slowest rates of the exponentials that add up to the density.

        The model must be a diffusion of one voltage with white noise, such as ``lif``.

        Parameters
        ----------
        n : int
            How many.

        Returns
        -------
        numpy.ndarray
            In Hz, slowest first.
        """
        passage = white_noise_passage(self._plugin, self._values)
        rates = eigenmodes.decay_rates(passage, whole_number("n", n, least=1))
        return rates * (1000 / float(self._values.tau_m))

    def simulate(self, n_isis: int, seed: int = 0) -> Any:
        """Simulate a train that is stationary from its first spike, at 0 s.

        Parameters
        ----------
        n_isis : int
            The number of intervals. The train has one more spike.
        seed : int
            The same seed gives the same spikes.

        Returns
        -------
        neo.SpikeTrain
        """
        count = whole_number("n_isis", n_isis, least=1)
        intervals = intervals_from(
            self._plugin, self._values, count, whole_number("seed", seed), successive=True
        )
        times = np.append(0, np.cumsum(intervals / 1000))
        return neo.SpikeTrain(times, units="s", t_stop=times[-1], name=f"simulated {self.name}")

    def trace(self, duration: Any, seed: int = 0) -> Any:
        """Simulate the voltage, from the model's initial state.

        Parameters
        ----------
        duration : float or quantity
            In seconds.
        seed : int
            The same seed gives the same trace.

        Returns
        -------
        neo.Segment
            With the voltage, the spikes, and one `neo.Event` for each input of jumps.
        """
        length = float(seconds(duration))
        if not 0 < length < np.inf:
            raise InputError(f"duration must be a positive time, got {duration}.")
        dt, voltage, spikes, events = self._plugin.trace(
            self._values, 1000 * length, whole_number("seed", seed)
        )
        in_mv = any(parameter.unit == "mV" for parameter in self._plugin.parameters)
        segment = neo.Segment(name=f"simulated {self.name}")
        signal = neo.AnalogSignal(voltage, "mV" if in_mv else "", sampling_period=dt / 1000 * pq.s)
        segment.analogsignals.append(signal)
        times = spikes[spikes <= 1000 * length] / 1000
        segment.spiketrains.append(neo.SpikeTrain(times, units="s", t_stop=length))
        for index, event_times in enumerate(events):
            segment.events.append(neo.Event(event_times / 1000, units="s", name=f"input {index}"))
        return segment

    def _at(self, function: Callable[[Floats], Floats], t: Any, early: float, late: float) -> Any:
        times = 1000 * seconds(t)
        values = np.where(times <= 0, early, np.where(times == np.inf, late, np.nan))
        inner = (times > 0) & (times < np.inf)
        values[inner] = function(times[inner])
        if np.isnan(values[inner]).any():
            raise self._not_a_number()
        return values[()]

    def _not_a_number(self) -> InputError:
        return InputError(f"The density hook of {self.name} returned NaN for {self!r}.")
