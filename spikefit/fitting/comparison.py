"""Fit several models to one train, and rank them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import softmax

from spikefit.errors import InputError
from spikefit.fitting.fit import fit_histogram, histogram_of, names
from spikefit.fitting.likelihood.steady import Steady
from spikefit.fitting.record import COLUMNS, FitRecord
from spikefit.fitting.search.descent import descend
from spikefit.fitting.search.objective import Objective
from spikefit.fitting.search.request import Request
from spikefit.fitting.search.space import Space
from spikefit.fitting.search.starts import starting_points
from spikefit.fitting.uncertainty.refits import held_out_loglik
from spikefit.models.base import Model, input_names
from spikefit.models.parameters import Values, require_apart, resolve
from spikefit.models.registry import get_model, select_models
from spikefit.stats.intervals import intervals_of

if TYPE_CHECKING:
    import pandas as pd

_TIED_WITHIN = 6.0  # in BIC


def compare(
    train: Any,
    models: str | Iterable[str] | None = None,
    *,
    fixed: Mapping[str, Any] | None = None,
    free: Iterable[str] | None = None,
    held_out: bool = False,
) -> "pd.DataFrame":
    """One row a model, lowest BIC first. A fit that fails is a row whose status says why."""
    import pandas as pd

    records = fit_models(train, select_models(models), fixed=fixed, free=free, held_out=held_out)
    table = pd.DataFrame([record.row() for record in records], columns=list(COLUMNS))
    table.insert(0, "unit", getattr(train, "name", None) or "unit")
    return table


def fit_models(
    train: Any,
    model_names: Sequence[str],
    *,
    fixed: Mapping[str, Any] | None = None,
    free: Iterable[str] | None = None,
    held_out: bool = False,
) -> list[FitRecord]:
    """`fixed` and `free` apply to each model that has those parameters."""
    settings = settings_by_model(model_names, fixed or {}, names(free))
    intervals = intervals_of(train).without_double_counts()
    try:
        histogram = histogram_of(intervals)
    except InputError as error:
        return [FitRecord(name, str(error), intervals.lengths.size) for name in model_names]
    records = []
    for model, request in settings.items():
        try:
            result = fit_histogram(model, histogram, request)
            if held_out:
                result.held_out_loglik = held_out_loglik(result._optimum)
            records.append(FitRecord(**result.to_dict()))
        except Exception as error:  # a plugin's fault costs only its own row
            kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
            records.append(FitRecord(model.name, f"failed: {kind}{error}", intervals.lengths.size))
    records.sort(key=lambda record: record.bic if record.status == "ok" else math.inf)
    _rank([record for record in records if record.status == "ok"])
    return records


def settings_by_model(
    model_names: Sequence[str], fixed: Mapping[str, Any], free: list[str] | None
) -> dict[Model, Request]:
    """Share out the settings, and refuse any that is impossible or that no model has."""
    settings, known = {}, dict[str, None]()
    for named in map(get_model, model_names):
        model = named._variant(dict.fromkeys(free or ()) | dict(fixed))
        own = dict.fromkeys(x.name for x in model.parameters)
        known |= own
        own_fixed = {name: value for name, value in fixed.items() if name in own}
        model.check(resolve(own_fixed, model.parameters, model.name))
        settings[model] = Request(own_fixed, [name for name in free or () if name in own] or None)
    for name in [*fixed, *(free or ())]:
        if name not in known:
            raise InputError(
                f"No chosen model has a parameter {name!r}. They have {', '.join(known)}."
            )
    require_apart(fixed, free or ())
    return settings


def _rank(fitted: list[FitRecord]) -> None:
    if not fitted:
        return
    weights = softmax(-np.array([[record.aic, record.bic] for record in fitted]) / 2, axis=0)
    tied = [record for record in fitted if record.bic - fitted[0].bic < _TIED_WITHIN]
    none_adequate = all({"poor_fit", "poor_order"} & set(record.flags) for record in fitted)
    for record, (aic_weight, bic_weight) in zip(fitted, weights.tolist(), strict=True):
        record.delta_bic = record.bic - fitted[0].bic
        record.aic_weight, record.bic_weight = aic_weight, bic_weight
        record.flags += ["tied_with_best"] * (len(tied) > 1 and record in tied)
        record.flags += ["none_adequate"] * none_adequate


def verdict(records: Sequence[FitRecord]) -> dict[str, Any]:
    """What ranked fits say about their unit."""
    fitted = [record for record in records if record.status == "ok"]
    neurons = [record for record in fitted if get_model(record.model).kind == "neuron"]
    adequate = any(record.is_adequate for record in fitted)
    settled = adequate or (fitted and "none_adequate" in fitted[0].flags)
    rivals = [record.model for record in fitted[1:] if "tied_with_best" in record.flags]
    return {
        "best_model": fitted[0].model if fitted else "",
        "best_neuron_model": neurons[0].model if neurons else "",
        "tied_with_best": ";".join(rivals),
        "any_adequate": adequate if settled else None,
        "input_regime": next(filter(None, map(_input_regime, neurons)), ""),
    }


def _input_regime(record: FitRecord) -> str:
    regime = get_model(record.model).input_regime(Values(**record.values))
    return "perfect_integrator" if regime and "perfect_integrator" in record.flags else regime


def warm_up(model_names: Sequence[str]) -> None:
    """Compile the kernels and make the surveys and small tables that fits of these models use."""
    histogram = histogram_of(intervals_of(np.cumsum(np.random.default_rng(0).gamma(4, 0.01, 200))))
    for model in map(get_model, model_names):
        with suppress(Exception):  # each unit's row will give the reason
            space = Space(model, {}, input_names(model))
            start = next(starting_points(space, histogram))
            if not space.is_tabulated or model.table_file:
                descend(Objective(space, Steady(model, histogram)), start, steps=2)
