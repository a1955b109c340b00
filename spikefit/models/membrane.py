"""The models that can take a known input: diffusions with white noise. It adds to their drift."""

import numpy as np

from spikefit.arrays import Floats
from spikefit.errors import InputError
from spikefit.models.axes import Axis
from spikefit.models.base import Model
from spikefit.models.diffusion import Diffusion
from spikefit.models.parameters import Values
from spikefit.numerics.elements import Membrane

_USUAL_TAU_M = 10.0


def stepping_obstacle(model: Model, p: Values) -> str:
    """Why the Fokker–Planck equation of this model cannot be stepped, if it cannot."""
    if not isinstance(model, Diffusion):
        return "it is not the diffusion of a single voltage"
    if getattr(p, "tau_n", 0):
        return "its noise is coloured"
    if any(x.rate and x.size for x in model.jumps(p)):
        return "its input has jumps"
    return "" if getattr(p, "sigma", 1) else "it has no noise"


def membrane_of(model: Model, p: Values) -> Membrane:
    if obstacle := stepping_obstacle(model, p):
        raise InputError(f"{model.name} cannot take a known input, as {obstacle}.")
    assert isinstance(model, Diffusion)
    problem = model._problem(p)
    return Membrane(problem.drift, problem.sigma, problem.reset, problem.threshold)


def drift_per_unit(model: Model, p: Values, name: str) -> float:
    """What a unit of this parameter adds to the drift; 0 if it does more than add."""
    old, new = (membrane_of(model, x) for x in (p, p.but(**{name: getattr(p, name) + 1})))
    v = np.linspace(old.reset, min(old.threshold, new.threshold), 33)
    return constant_change(old.at(v), new.at(v)) or 0.0


def constant_change(before: Floats, after: Floats) -> float | None:
    """The one amount by which all values have changed, within rounding; or None."""
    changes = after - before
    change = float(changes[np.abs(before).argmin()])
    rounding = 1e-14 * (np.abs(before) + np.median(np.abs(before))) + 1e-4 * abs(change)
    return change if (np.abs(changes - change) <= rounding).all() else None


def input_scale(model: Model, p: Values) -> float:
    """The size of an input that matters. What spikes reveal of one goes as (size / this)²."""
    sigma = p.sigma if hasattr(p, "sigma") else membrane_of(model, p).sigma
    return float(sigma * (p.tau_m / _USUAL_TAU_M) ** 0.5)


def input_unit(model: Model) -> str:
    return next((x.unit for x in model.parameters if x.name == "sigma"), "")


def signed_axis(model: Model, unit: float, reach: float) -> Axis:
    """For an input of either sign, in multiples of the size of one that matters."""
    return Axis(
        lambda p: -reach * input_scale(model, p),
        lambda p: reach * input_scale(model, p),
        unit=lambda p: unit * input_scale(model, p),
    )
