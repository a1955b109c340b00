"""`model:adapting`: each spike raises one or two currents, which oppose the input and decay."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from spikefit.arrays import Floats
from spikefit.models.axes import Axis
from spikefit.models.base import Model
from spikefit.models.diffusion import Diffusion
from spikefit.models.membrane import input_scale, input_unit, membrane_of, require_diffusion
from spikefit.models.modified import Modified
from spikefit.models.parameters import ANY, POSITIVE, Parameter, Values
from spikefit.models.tables.lookup import density_of
from spikefit.numerics.ages import AgeGrid, Steps
from spikefit.numerics.density import Density
from spikefit.numerics.elements import drift_on, elements_on, mesh_for
from spikefit.numerics.free_run import Cell, build_up, free_runs
from spikefit.numerics.hazard import CurveDensity
from spikefit.numerics.stepper import step_through

CURRENTS = (("b", "tau_w"), ("b_2", "tau_w_2"))
_TIME_CONSTANTS = Axis(0.5, 30_000)
_LEAD = 10  # time constants, for the currents to become stationary
_SAMPLE, _STRATA = 8192, 128  # spikes simulated, and states among them, for the marginal density
_FINENESS, _PARTS = 2.5, 3  # of the mesh and the steps, for 1e-3 in the CDF
_NEGLIGIBLE = 1e-5  # well above the stepper's error in the tails


class Adapting(Modified):
    """Each spike raises a current by `b`. It is subtracted from the input, and decays."""

    modifier = "adapting"
    inner: Diffusion

    def __init__(self, inner: Model, n_currents: int = 1) -> None:
        require_diffusion(inner)
        self.currents, unit, added = CURRENTS[:n_currents], input_unit(inner), []
        for (jump, decay), which, usual in zip(self.currents, ("the", "a second"), (100, 1000)):  # noqa: B905
            added += [
                Parameter(jump, unit, 1, ANY, f"jump of {which} current at a spike", "free"),
                Parameter(
                    decay, "ms", usual, POSITIVE, f"time constant of {which} current", "free"
                ),
            ]
        super().__init__(inner, added)
        self.time_constants = [decay for _, decay in self.currents]
        # A slow current builds up over many spikes, so a very small jump can matter.
        jumps = signed_axis(self.inner, unit=0.02, reach=300)
        self.search = {x: jumps if x[0] == "b" else _TIME_CONSTANTS for x in sum(self.currents, ())}

    def check(self, p: Values) -> None:
        super().check(p)
        membrane_of(self.inner, self.inner_values(p))

    def input_regime(self, p: Values) -> str:
        return ""  # the net input depends on the rate

    def is_renewal(self, p: Values) -> bool:
        return not any(getattr(p, jump) for jump, _ in self.currents)

    def density(self, p: Values) -> Density:
        if self.is_renewal(p):
            return density_of(self.inner, self.inner_values(p))
        return _marginal(self, tuple((x.name, getattr(p, x.name)) for x in self.parameters))

    def simulate(self, p: Values, n_isis: int, seed: int, successive: bool) -> Floats:
        cell = cell_of(self, p)
        lead = _LEAD * max(cell.tau_m, *cell.time_constants)
        return np.diff(free_runs(cell, np.random.default_rng(seed), [lead], count=n_isis + 1)[0])

    def _variant(self, given: Mapping[str, Any]) -> "Adapting":
        return with_currents(self.inner, 2 if set(CURRENTS[1]) & set(given) else 1)


@lru_cache(maxsize=64)
def with_currents(inner: Model, n_currents: int) -> Adapting:
    return Adapting(inner, n_currents)


def signed_axis(neuron: Diffusion, unit: float, reach: float) -> Axis:
    """For an input of either sign, in multiples of the size of one that matters."""
    return Axis(
        lambda p: -reach * input_scale(neuron, p),
        lambda p: reach * input_scale(neuron, p),
        unit=lambda p: unit * input_scale(neuron, p),
    )


def cell_of(model: Model, p: Values) -> Cell:
    """A diffusion, with or without `:adapting`, as the numerics take it."""
    neuron, currents = (model.inner, model.currents) if isinstance(model, Adapting) else (model, ())
    jumps, decays = (np.array([getattr(p, x[k]) for x in currents], float) for k in (0, 1))
    return Cell(membrane_of(neuron, p), p.tau_m, getattr(p, "t_ref", 0.0), jumps, decays)


@lru_cache(maxsize=8)
def _marginal(model: Adapting, values: tuple[tuple[str, Any], ...]) -> Density:
    """The mean of the densities that follow from the currents at the spikes of a long run."""
    p = Values(**dict(values))
    cell = cell_of(model, p)
    lengths = model.simulate(p, 2 * _SAMPLE, 0, successive=True)
    states = np.array([build_up(lengths, x)[_SAMPLE:] for x in cell.time_constants]).T * cell.jumps
    effect = states @ np.exp(-np.median(lengths) / cell.time_constants)
    states = states[np.argsort(effect)].reshape(_STRATA, -1, cell.jumps.size).mean(axis=1)

    marks = np.full((_STRATA, 1), 1.5 * lengths.max() - cell.t_ref)
    steps = Steps.through(marks, AgeGrid.of(lengths - cell.t_ref), _PARTS)
    middles = cell.t_ref + (steps.begins + steps.ends) / 2
    inputs = np.zeros(middles.size)
    for state, decay in zip(states.T, cell.time_constants, strict=True):
        inputs -= steps.each(state) * np.exp(-middles / decay)
    widths = steps.beyond(0) / cell.tau_m
    mesh = mesh_for(cell.membrane, steps.bounds, widths, inputs, _FINENESS, _PARTS)
    drift = drift_on(mesh.edges, cell.membrane)
    elements = elements_on(mesh.edges, mesh.reset, drift, cell.membrane.sigma**2 / 2)
    survival = step_through(elements, steps.bounds, widths, inputs).survival
    survival = np.minimum.accumulate(survival.reshape(_STRATA, -1).mean(axis=0))
    known = (survival > _NEGLIGIBLE) & (survival < 1 - _NEGLIGIBLE)
    ages = cell.t_ref + mesh.delay * cell.tau_m + steps.ends[: survival.size]
    return CurveDensity(np.log(np.concatenate([ages[known], -np.log(survival[known])])))
