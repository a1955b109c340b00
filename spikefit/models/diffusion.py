"""The builder that turns a drift function into both hooks."""

from collections.abc import Mapping, Sequence
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np

from spikefit.arrays import Floats
from spikefit.errors import InputError
from spikefit.models.base import Model
from spikefit.models.equations import arguments_for, plain
from spikefit.models.parameters import Values
from spikefit.numerics import simulator
from spikefit.numerics.density import Density, Stretched
from spikefit.numerics.drift import Drift, compiled_drift
from spikefit.numerics.eigenmodes import Passage
from spikefit.numerics.first_passage import passage_density
from spikefit.numerics.inputs import Jumps, Noise
from spikefit.numerics.jit import Equations
from spikefit.numerics.jump_diffusion import JumpPassage
from spikefit.numerics.simulator import System, Trace
from spikefit.numerics.step_size import plan_steps

_NEEDED = {"sigma", "tau_m", "v_reset"}


class Problem(NamedTuple):
    """A first-passage problem, with time in units of `tau_m`."""

    function: Equations
    arguments: tuple[float, ...]
    sigma: float
    reset: float
    threshold: float
    jumps: tuple[tuple[float, float, float], ...]  # rate, gain and offset

    @property
    def drift(self) -> Drift:
        return compiled_drift(self.function, self.arguments)


class Diffusion(Model):
    """A neuron of one variable: ``tau_m dv/dt = drift(v, ...) + sigma √tau_m ξ``.

    Define ``drift(v, *parameters)``, in mV. It takes no ``self``, and its arguments after the
    voltage are parameters, by name. The table needs ``sigma``, ``tau_m``, ``v_th`` and
    ``v_reset``. ``t_ref`` (a refractory period) and ``tau_n`` (coloured noise) take effect if it
    has them.
    """

    time_scale = "tau_m"

    def derived(self, p: Values) -> Mapping[str, float]:
        """Further arguments of ``drift``, or a ``threshold`` or ``v_reset`` other than the table's.

        Parameters
        ----------
        p : Values
            The parameters' values.

        Returns
        -------
        dict of float
        """
        return {}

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

    def check(self, p: Values) -> None:
        problem = self._problem(p)
        if problem.reset >= problem.threshold:
            raise InputError(
                f"v_reset ({problem.reset:g}) must be below v_th ({problem.threshold:g})."
            )

    def is_renewal(self, p: Values) -> bool:
        return not getattr(p, "tau_n", 0) and not any(j.cv or j.decay for j in self.jumps(p))

    def is_tabulated(self, p: Values) -> bool:
        return not self.is_renewal(p)

    def density(self, p: Values) -> Density | None:
        if self.is_tabulated(p):
            return None
        problem = self._problem(p)
        solve = _solve_with_jumps if problem.jumps else _solve
        return Stretched(solve(problem), p.tau_m, getattr(p, "t_ref", 0.0))

    def simulate(self, p: Values, n_isis: int, seed: int, successive: bool) -> Floats:
        keep_order = successive and not self.is_renewal(p)
        return simulator.intervals(self._system(p), n_isis, seed, keep_order)

    def trace(self, p: Values, duration: float, seed: int) -> Trace:
        return simulator.trace(self._system(p), duration, seed)

    def _problem(self, p: Values) -> Problem:
        drift, derived = plain(self, "drift"), self.derived(p)
        full = p.but(**derived) if derived else p
        threshold = getattr(full, "threshold", getattr(full, "v_th", None))
        if drift is None or threshold is None or not vars(full).keys() >= _NEEDED:
            raise InputError(
                f"The model {self.name} needs a drift(v, ...) function and the parameters "
                "sigma, tau_m, v_th and v_reset."
            )
        # Rounded, so that a change of tau_m alone finds the solution in the cache.
        jumps = [
            (float(f"{j.rate * p.tau_m / 1000:.13g}"), j.gain, j.offset)
            for j in self.jumps(p)
            if j.rate and j.size
        ]
        arguments = arguments_for(drift, 1, full)
        return Problem(drift, arguments, full.sigma, full.v_reset, threshold, tuple(jumps))

    def _system(self, p: Values) -> System:
        problem, jumps = self._problem(p), tuple(self.jumps(p))
        noise = Noise(problem.sigma, p.tau_m, getattr(p, "tau_n", 0.0))
        t_ref = getattr(p, "t_ref", 0.0)
        plan = plan_steps(problem.drift, noise, jumps, problem.reset, problem.threshold, t_ref)
        gaps = [j.mean_gap for j in jumps if j.cv and j.rate]
        return System(
            _as_dynamics(problem.function),
            (p.tau_m, *problem.arguments),
            (plan.reset,),
            plan.threshold,
            plan.dt,
            noise,
            jumps,
            reset=_reset,
            reset_arguments=(plan.reset,),
            t_ref=t_ref + plan.delay,
            memory=0.0 if self.is_renewal(p) else max([p.tau_m, *gaps]),
        )


def white_noise_passage(model: Model, p: Values) -> Passage:
    """The problem whose modes give the decay rates, or an error that says why there is none."""
    if not isinstance(model, Diffusion):
        reason = "it is not defined by the drift of a single voltage"
    elif getattr(p, "tau_n", 0):
        reason = "its coloured noise is a second variable"
    elif (problem := model._problem(p)).jumps or not problem.sigma:
        reason = "its input is not white noise alone"
    else:
        return Passage(problem.drift, problem.sigma, problem.reset, problem.threshold)
    raise InputError(
        f"{model.name} has no expansion in decaying modes here, as {reason}. Use a one-dimensional "
        "diffusion such as lif, eif or theta, or read the slowest rate from hazard(t) at long t."
    )


@lru_cache(maxsize=64)  # enough for a Jacobian over all levels of a changing input
def _solve(problem: Problem) -> Density:
    return passage_density(problem.drift, problem.sigma, problem.reset, problem.threshold)


@lru_cache(maxsize=12)  # one solution can take 40 MB
def _solve_with_jumps(problem: Problem) -> Density:
    ends = (problem.sigma, problem.reset, problem.threshold)
    return JumpPassage(problem.drift, *ends, np.array(problem.jumps))


@cache
def _as_dynamics(drift: Equations) -> Equations:
    def dynamics(v: float, noise: float, tau_m: float, *arguments: float) -> Any:
        return (drift(v, *arguments) + noise) / tau_m

    return dynamics


def _reset(v: float, v_reset: float) -> float:
    return v_reset
