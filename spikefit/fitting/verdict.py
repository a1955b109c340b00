"""What a unit's ranked fits say about it."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import quantities as pq

from spikefit.errors import InputError
from spikefit.fitting.comparison import reproduces
from spikefit.fitting.estimation import estimate
from spikefit.fitting.fit import Estimate
from spikefit.fitting.observations import Observations
from spikefit.fitting.record import FitRecord
from spikefit.fitting.search.constraints import Constraints
from spikefit.fitting.search.stepwise import FEWEST_TO_TELL
from spikefit.models.base import input_names, values_of
from spikefit.models.composite import neuron_of, terms_of
from spikefit.models.parameters import Values
from spikefit.models.registry import get_model

_COMMON = ("mu", "sigma")
_LARGE_MISFIT = 0.05  # in the KS distance; a long recording rejects far smaller ones
# In standard errors of mu from a border. Only between these is the interval worth tracing.
_TOO_NEAR, _CLEARLY = 1.5, 6
_BENT = 3  # where tau_m is in doubt, the interval's sides differ by up to this factor
_FINELY = 0.1


def verdict(records: Sequence[FitRecord]) -> dict[str, Any]:
    fitted = [record for record in records if record.status == "ok"]
    neurons = [record for record in fitted if get_model(record.model).kind == "neuron"]
    adequate = any(record.is_adequate for record in fitted)
    settled = adequate or (fitted and "none_adequate" in fitted[0].flags)
    rivals = [record.model for record in fitted[1:] if "tied_with_best" in record.flags]
    placed = next((x for x in neurons if isinstance(x, Estimate) and _has_regime(x)), None)
    preferred = _preferred(fitted)
    return {
        "preferred_model": preferred.model if preferred else "",
        "reproduces": reproduces(preferred) if preferred else None,
        "missed": preferred.missed if preferred and reproduces(preferred) is False else "",
        "best_model": fitted[0].model if fitted else "",
        "best_neuron_model": neurons[0].model if neurons else "",
        "tied_with_best": ";".join(rivals),
        "any_adequate": adequate if settled else None,
        "best_adequate": fitted[0].is_adequate if fitted else None,
        "input": _input(fitted),
        "input_regime": _input_regime(placed) if placed else "",
        "input_regime_model": placed.model if placed else "",
    }


def _preferred(fitted: Sequence[FitRecord]) -> FitRecord | None:
    """Of those tied with the best, the simplest neuron that reproduces the cell; else the best."""

    def complexity(record: FitRecord) -> tuple[int, bool, float]:
        model = get_model(record.model)
        n_inputs = len(input_names(model))
        return n_inputs, neuron_of(model).name != "lif", record.bic

    tied = [*fitted[:1], *(x for x in fitted[1:] if "tied_with_best" in x.flags)]
    neurons = sorted((x for x in tied if get_model(x.model).kind == "neuron"), key=complexity)
    return next(filter(reproduces, neurons), fitted[0] if fitted else None)


def _has_regime(record: FitRecord) -> bool:
    """A fit that was rejected gives no verdict."""
    is_sound = record.is_adequate and "stopped_early" not in record.flags
    return is_sound and bool(get_model(record.model).input_regime(Values(**record.values)))


def _input(fitted: Sequence[FitRecord]) -> str:
    """Changing if every tied model has it so, and steady if one that does not passes for order."""
    if not fitted:
        return ""
    if fitted[0].n_isis < FEWEST_TO_TELL:
        return "too short to tell"
    tied = [fitted[0], *(x for x in fitted[1:] if "tied_with_best" in x.flags)]
    changes = [
        any(term.changes_input for term in terms_of(get_model(x.model)))
        and not {"steady_input", "shape_only"} & set(x.flags)
        for x in tied
    ]
    if all(changes):
        return "changing"
    return "undecided" if any(changes) or "poor_order" in fitted[0].flags else "steady"


def _input_regime(fit: Estimate) -> str:
    """Given only if it is the same over the whole 95% interval of `mu`."""
    if "perfect_integrator" in fit.flags:
        return "perfect_integrator"
    model, p = get_model(fit.model), Values(**fit.values)
    regime, error = model.input_regime(p), fit.stderr.get("mu", math.nan)
    if "mu" not in fit.free:
        return regime
    if math.isnan(error):
        return ""
    nearest = _TOO_NEAR * error / (_BENT if "tau_m" in fit.free else 1)
    for side in (-1, 1):
        tried = (p.mu + side * error * steps for steps in np.arange(0, _CLEARLY, _FINELY).tolist())
        border = next((x for x in tried if model.input_regime(p.but(mu=x)) != regime), None)
        if border is None:
            continue
        if abs(border - p.mu) < nearest or not fit._errors.rules_out("mu", border):
            return ""
    return regime


def common_constants(fixed: Mapping[str, Any]) -> dict[str, float]:
    """The LIF's defaults, or what the run fixes. Stored options give a quantity as text."""
    model = get_model("lif")
    names = [x.name for x in model.parameters if x.name not in _COMMON]
    given = {
        name: pq.Quantity(float(x.split()[0]), x.split()[1]) if isinstance(x, str) else x
        for name, x in fixed.items()
        if name in names
    }
    with suppress(InputError):  # values that suit only the run's other models
        return {name: getattr(values_of(model, given), name) for name in names}
    return {name: getattr(values_of(model, {}), name) for name in names}


def common_input(data: Observations | None, fixed: Mapping[str, Any]) -> dict[str, Any]:
    """The LIF at the same constants for every unit, which is what compares across units."""
    found = FitRecord("lif", "")
    if data is not None:
        with suppress(InputError):
            constraints = Constraints(common_constants(fixed), _COMMON)
            found = estimate(get_model("lif"), data, constraints)
    row: dict[str, Any] = {}
    for name in _COMMON:
        row[f"{name}_common"] = found.values.get(name, math.nan)
        row[f"{name}_common_error"] = found.stderr.get(name, math.nan)
    poor = ("poor_fit" in found.flags and found.ks > _LARGE_MISFIT) or len(found.stderr) < 2
    quality = "poor" if poor else "approximate" if "poor_fit" in found.flags else "good"
    return row | {"common_ks": found.ks, "common_fit": quality if found.status else ""}
