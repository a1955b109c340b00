"""The builder that turns a right-hand side into `simulate`."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from spikefit.arrays import Floats
from spikefit.errors import InputError
from spikefit.models.base import Model
from spikefit.models.equations import argument_names, arguments_for, plain
from spikefit.models.parameters import Values
from spikefit.models.time_steps import with_tried_step
from spikefit.numerics import simulator
from spikefit.numerics.inputs import Jumps, Noise
from spikefit.numerics.jit import Equations
from spikefit.numerics.simulator import System, Trace

_USUAL_STEP_MS = 0.07
_DIFFERENCE_STEP, _LONGEST_MEMORY_MS = 1e-4, 1e4
_TOLERANCE = 0.03  # of one step; the trial, or the author's time_step, sees to the accuracy


class Neuron(Model):
    """A neuron of any number of variables, the voltage first.

    Define `initial`, and ``dynamics(*state, noise, *parameters)``, which returns the slopes per
    ms. An integrate-and-fire neuron adds ``reset(*state, *parameters)``, which returns the state
    after a spike; a conductance-based one sets `rearm`. These two take no ``self``, and their
    last arguments are parameters, by name.

    Attributes
    ----------
    rearm : float
        Without ``reset``, the voltage in mV below which the next spike can be counted.
    """

    rearm: float = -math.inf  # without `reset`, the voltage must fall below this between spikes

    def initial(self, p: Values) -> Sequence[float]:
        """The state from which simulations start. Every neuron must define it.

        Parameters
        ----------
        p : Values
            The parameters' values.

        Returns
        -------
        sequence of float
            One value for each variable, in the order of ``dynamics``, such as
            ``(p.v_reset, 0.0)``.
        """
        raise InputError(f"The model {self.name} needs an initial(self, p) that gives its state.")

    def threshold(self, p: Values) -> float:
        """The voltage at which a spike is counted. By default, the parameter ``v_th``.

        Parameters
        ----------
        p : Values
            The parameters' values.

        Returns
        -------
        float
            In mV.
        """
        return float(p.v_th)

    def noise(self, p: Values) -> Noise:
        """The noise that ``dynamics`` receives. By default, from ``sigma``, ``tau_m``, ``tau_n``.

        Parameters
        ----------
        p : Values
            The parameters' values.

        Returns
        -------
        Noise
        """
        return Noise(p.sigma, p.tau_m, getattr(p, "tau_n", 0.0))

    def jumps(self, p: Values) -> Sequence[Jumps]:
        """The inputs that move the voltage in jumps. By default there are none.

        Parameters
        ----------
        p : Values
            The parameters' values.

        Returns
        -------
        sequence of Jumps
        """
        return ()

    def time_step(self, p: Values) -> float:
        """The step of the simulation. By default it is halved until the intervals stop changing.

        Steps are Heun's with ``reset``, and fourth-order Runge–Kutta with `rearm`.

        Parameters
        ----------
        p : Values
            The parameters' values.

        Returns
        -------
        float
            In ms.
        """
        return self.noise(p).tau_m / 100

    def memory(self, p: Values) -> float:
        """The longest time constant. A run is discarded for five times as long, to warm it up.

        By default it is found from the equations and from the parameters named ``tau_…``.

        Parameters
        ----------
        p : Values
            The parameters' values.

        Returns
        -------
        float
            In ms.
        """
        constants = [x for name, x in vars(p).items() if name[:4] == "tau_" and name != "tau_n"]
        gaps = [jumps.mean_gap for jumps in self.jumps(p) if jumps.cv and jumps.rate]
        return float(max([self.noise(p).tau_m, *constants, *gaps, *self._relaxation_times(p)]))

    def simulate(self, p: Values, n_isis: int, seed: int, successive: bool) -> Floats:
        canonical, scale = self._as_simulated(p)
        keep_order = successive and not self.is_renewal(p)
        dead_time = 0.0 if plain(self, "reset") else getattr(p, "t_ref", 0.0)
        return (
            scale * simulator.intervals(self._system(canonical), n_isis, seed, keep_order)
            + dead_time
        )

    def trace(self, p: Values, duration: float, seed: int) -> Trace:
        canonical, scale = self._as_simulated(p)
        if getattr(p, "t_ref", 0) and not plain(self, "reset"):
            raise InputError(
                f"In {self.name}, t_ref is added to intervals and has no trace: use 0."
            )
        dt, voltage, spikes, events = simulator.trace(
            self._system(canonical), duration / scale, seed
        )
        return Trace(dt * scale, voltage, spikes * scale, [times * scale for times in events])

    def canonical(self, p: Values) -> tuple[Values, float]:
        return self._as_simulated(p)

    def _as_simulated(self, p: Values) -> tuple[Values, float]:
        """Apart from `canonical`, which a model may override for its table alone."""
        scale = getattr(p, "time_scale", 1.0)
        changes = {"time_scale": 1.0} if hasattr(p, "time_scale") else {}
        if hasattr(p, "t_ref"):
            changes["t_ref"] = p.t_ref / scale if plain(self, "reset") else 0.0
        return p.but(**changes), scale

    def _system(self, p: Values) -> System:
        if type(self).time_step is not Neuron.time_step:
            return self._stepped(p, self.time_step(p))
        return with_tried_step(self, lambda at: self._stepped(at, self._first_step(at)), p)

    def _relaxation_times(self, p: Values) -> Iterator[float]:
        """Of each variable but the voltage, at the start. A book may give them as bare numbers."""
        dynamics, initial = self._dynamics(p), np.array(self.initial(p), dtype=float)
        arguments = arguments_for(dynamics, initial.size + 1, p)
        initial[0] += _DIFFERENCE_STEP  # a round voltage may be just the 0/0 one
        for index, perturbation in list(enumerate(_DIFFERENCE_STEP * np.eye(initial.size)))[1:]:
            with suppress(ArithmeticError, ValueError), np.errstate(all="ignore"):
                here, there = (
                    dynamics(*x, 0.0, *arguments) for x in (initial, initial + perturbation)
                )
                if (rate := (here[index] - there[index]) / _DIFFERENCE_STEP) > 0:
                    yield float(f"{min(1 / rate, _LONGEST_MEMORY_MS):.3g}")

    def _dynamics(self, p: Values) -> Equations:
        dynamics, size = plain(self, "dynamics"), len(self.initial(p))
        if dynamics is None or argument_names(dynamics)[size:][:1] != ("noise",):
            raise InputError(
                f"The model {self.name} needs dynamics(...) whose arguments are its "
                f"{size} state variables, then noise, then parameters by name."
            )
        return dynamics

    def _first_step(self, p: Values) -> float:
        """In many models `tau_m` only scales the noise, and is far shorter than the dynamics."""
        return max(self.time_step(p), min(10 * self.time_step(p), _USUAL_STEP_MS))

    def _stepped(self, p: Values, dt: float) -> System:
        dynamics, reset = self._dynamics(p), plain(self, "reset")
        initial, noise = tuple(self.initial(p)), self.noise(p)
        if reset is None and self.rearm == -math.inf:
            raise InputError(
                f"The model {self.name} needs a reset(...) that gives the state after a spike, or "
                "rearm, the voltage below which the next spike can be counted."
            )
        system = System(
            dynamics,
            arguments_for(dynamics, len(initial) + 1, p),
            initial,
            self.threshold(p),
            min(dt, noise.tau_n / 8 or math.inf),
            noise,
            tuple(self.jumps(p)),
            rearm=self.rearm,
            memory=self.memory(p),
            tolerance=_TOLERANCE,
        )
        if reset is None:
            return system
        reset_arguments = arguments_for(reset, len(initial), p)
        t_ref = getattr(p, "t_ref", 0.0)
        return replace(system, reset=reset, reset_arguments=reset_arguments, t_ref=t_ref)
