"""The models that can take a known input: diffusions with white noise. It adds to their drift."""

from spikefit.errors import InputError
from spikefit.models.base import Model, values_of
from spikefit.models.diffusion import Diffusion
from spikefit.models.parameters import Values
from spikefit.numerics.elements import Membrane

_USUAL_TAU_M = 10.0


def membrane_of(model: Model, p: Values) -> Membrane:
    if obstacle := _obstacle(model, p):
        raise refusal(model, obstacle)
    assert isinstance(model, Diffusion)
    problem = model._problem(p)
    return Membrane(problem.drift, problem.sigma, problem.reset, problem.threshold)


def require_diffusion(model: Model) -> None:
    if not isinstance(model, Diffusion):
        raise refusal(model, _obstacle(model, Values()))


def refusal(model: Model, obstacle: str) -> InputError:
    from spikefit.models.registry import all_models  # which imports the modifiers, and so this

    able = [name for name, x in all_models().items() if not _obstacle(x, values_of(x, {}))]
    return InputError(
        f"{model.name} cannot take a stimulus, events or adaptation, as {obstacle}. "
        f"Choose from {', '.join(able)}, with or without :adapting."
    )


def _obstacle(model: Model, p: Values) -> str:
    if not isinstance(model, Diffusion):
        return "it is not the diffusion of a single voltage"
    if getattr(p, "tau_n", 0):
        return "its noise is coloured"
    if any(x.rate and x.size for x in model.jumps(p)):
        return "its input has jumps"
    return "" if getattr(p, "sigma", 1) else "it has no noise"


def input_scale(model: Diffusion, p: Values) -> float:
    """The size of an input that matters. What spikes reveal of one goes as (size / this)²."""
    sigma = p.sigma if hasattr(p, "sigma") else model.derived(p)["sigma"]
    return float(sigma * (p.tau_m / _USUAL_TAU_M) ** 0.5)


def input_unit(model: Model) -> str:
    return next((x.unit for x in model.parameters if x.name == "sigma"), "")
