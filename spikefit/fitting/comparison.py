"""Fit several models to one train, and rank them."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import softmax

from spikefit.errors import InputError
from spikefit.fitting.fit import Fit, fit_histogram, histogram_of, names
from spikefit.fitting.likelihood.histogram import Histogram
from spikefit.fitting.memory import shows_memory
from spikefit.fitting.record import COLUMNS, FitRecord
from spikefit.fitting.search.changing_search import FEWEST_TO_TELL
from spikefit.fitting.search.constraints import Constraints
from spikefit.fitting.search.multistart import Effort
from spikefit.fitting.search.space import Space
from spikefit.fitting.search.starts import starting_points
from spikefit.fitting.uncertainty.refits import held_out_loglik
from spikefit.fitting.verdict import has_input_regime
from spikefit.models.base import Model, input_names
from spikefit.models.changing import Changing
from spikefit.models.modified import core_of
from spikefit.models.parameters import require_apart, resolve
from spikefit.models.registry import RESERVES, get_model, select_models
from spikefit.progress import progress
from spikefit.stats.intervals import intervals_of

if TYPE_CHECKING:
    import pandas as pd

_TIED_WITHIN = 6.0  # in BIC
_HASTY = Effort(most_starts=1, agreeing=1, steps=3)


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


@progress("Comparing models")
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
    return ranked_fits(histogram, settings, held_out)


def ranked_fits(
    histogram: Histogram, settings: Mapping[Model, Constraints], held_out: bool
) -> list[FitRecord]:
    """The default set saves work where it can. Other sets are fitted in full."""
    thrifty = {model.name for model in settings} == set(select_models(None))
    records: dict[Model, FitRecord] = {}
    for model in sorted(settings, key=lambda x: _turn(x, settings)):
        done = [record for record in records.values() if record.status == "ok"]
        if thrifty and not _is_worth_trying(model, histogram, done):
            continue
        effort = _effort(model, done) if thrifty and not held_out else Effort()
        fitted = partial(fit_histogram, model, histogram, settings[model], effort)
        records[model] = attempt(model, fitted, histogram.size, held_out)
    return ranked([records[model] for model in settings if model in records])


def _turn(model: Model, field: Iterable[Model]) -> tuple[int, int]:
    """Likely winners go first, so that the others know what they have to beat.

    Those are the changing inputs, after the plain models that they build on.
    """
    if model.name in RESERVES:
        return 3, RESERVES.index(model.name)
    built_on = any(isinstance(x, Changing) and x.inner is model for x in field)
    group = 0 if built_on and model.kind != "mixture" else 1 if isinstance(model, Changing) else 2
    return group, len(input_names(model))


def _effort(model: Model, done: Sequence[FitRecord]) -> Effort:
    """A model matters if it ties with the best, or is the best neuron."""
    bar = min((x.bic for x in done), default=math.inf) + _TIED_WITHIN
    if model.kind == "mixture":  # its optima lie far apart, so one says little of the next
        return Effort(bar=bar, hope=math.inf)
    neurons = [x.bic for x in done if get_model(x.model).kind == "neuron"]
    return Effort(bar=max(bar, min(neurons, default=math.inf)) if model.kind == "neuron" else bar)


def _is_worth_trying(model: Model, histogram: Histogram, done: Sequence[FitRecord]) -> bool:
    """A changing input needs a unit that shows memory, and a reserve one that nothing fits."""
    if not isinstance(model, Changing):
        return True
    best = min(done, key=lambda record: record.bic, default=FitRecord("", ""))
    if histogram.size < FEWEST_TO_TELL or (model.name in RESERVES and best.is_adequate):
        return False
    return shows_memory(histogram, best.p_order)


def attempt(model: Model, fitted: Callable[[], Fit], n_isis: int, held_out: bool) -> FitRecord:
    """A fit that fails is a record whose status says why."""
    try:
        result = fitted()
        if held_out:
            result.held_out_loglik = held_out_loglik(result._optimum)
    except Exception as error:  # a plugin's fault costs only its own row
        kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        failed = "" if str(error).startswith("too few") else "failed: "
        return FitRecord(model.name, f"{failed}{kind}{error}", n_isis)
    # A fit holds much of its work. Only one whose interval the verdict needs is kept whole.
    return result if has_input_regime(result) else FitRecord(**result.to_dict())


def ranked(records: list[FitRecord]) -> list[FitRecord]:
    records = sorted(records, key=lambda record: record.bic if record.status == "ok" else math.inf)
    _rank([record for record in records if record.status == "ok"])
    return records


def settings_by_model(
    model_names: Sequence[str], fixed: Mapping[str, Any], free: list[str] | None
) -> dict[Model, Constraints]:
    """Share out the settings, and refuse any that is impossible or that no model has."""
    settings, known = {}, dict[str, None]()
    for named in map(get_model, model_names):
        model = Constraints(fixed, free).variant_of(named)
        own = dict.fromkeys(x.name for x in model.parameters)
        known |= own
        own_fixed = {name: value for name, value in fixed.items() if name in own}
        model.check(resolve(own_fixed, model.parameters, model.name))
        own_free = [name for name in free or () if name in own] or None
        settings[model] = Constraints(own_fixed, own_free).with_modifiers(model)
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


@progress("Preparing models")
def warm_up(model_names: Sequence[str]) -> None:
    """Compile the kernels and make the grids and small tables that fits of these models use."""
    histogram = histogram_of(intervals_of(np.cumsum(np.random.default_rng(0).gamma(4, 0.01, 200))))
    for model in map(get_model, model_names):
        with suppress(Exception):  # each unit's row will give the reason
            space = Space(core_of(model), {}, input_names(core_of(model)))
            if space.needs_simulations:
                next(starting_points(space, histogram))
            else:
                fit_histogram(model, histogram, Constraints(), _HASTY)
