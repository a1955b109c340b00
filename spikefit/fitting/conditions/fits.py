"""Fit the conditions of one cell together, and say what changed."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from spikefit.errors import InputError
from spikefit.fitting.conditions.differences import Differences, Row, difference_in
from spikefit.fitting.conditions.pairs import ErrorsInCondition, Pairs
from spikefit.fitting.estimation import estimate_at, problem_of
from spikefit.fitting.fit import Estimate
from spikefit.fitting.inputs.recording import Recording
from spikefit.fitting.inputs.terms import kernels_of
from spikefit.fitting.observations import Observations, histogram_of, with_regressors
from spikefit.fitting.search.constraints import Constraints
from spikefit.fitting.search.multistart import Effort, best_optimum
from spikefit.fitting.search.problem import ALL_KERNELS, Problem, Stage, varying_names
from spikefit.fitting.search.stepwise import best_fit
from spikefit.fitting.uncertainty.standard_errors import Errors
from spikefit.models.base import Model, values_of
from spikefit.models.composite import neuron_of
from spikefit.models.parameters import require_apart, require_known

COLUMNS = (
    *("parameter", "condition", "difference", "low", "high", "p_value"),
    *("reference", "unit_of_measure", "status", "note"),
    *("difference_common", "low_common", "high_common", "common_constants"),
)
_CAVEATS = ("poor_fit", "perfect_integrator")  # flags of either fit that bear on a difference
_MOST_RESTARTS, _DEEPER = 3, 0.2  # in deviance
_Z = 1.959964


def compared(
    recordings: Mapping[Any, Recording | InputError],
    model: Model,
    constraints: Constraints,
    vary: Sequence[str] | None,
    lags: Any = None,
) -> tuple[dict[Any, Estimate], list[Row]]:
    """Each condition's fit, and the rows of differences. One too short gets rows that say so."""
    conditions, faults = {}, {}
    for name, recording in recordings.items():
        try:
            if isinstance(recording, InputError):
                raise recording
            # Otherwise the background passes for each condition's shortest intervals. That
            # lengthens the dead time a little, which over many conditions is many errors.
            histogram = replace(histogram_of(recording.intervals), has_head=True)
            conditions[name] = Observations(histogram, recording)
        except InputError as error:
            faults[name] = f"{error} in {name}"
    reference, *others = recordings
    if reference in faults or len(conditions) < 2:
        named = Problem(constraints.variant_of(model, vary or ()), [], constraints, vary)
        statuses = {x: faults.get(x) or faults[reference] for x in others}
        return {}, _unfitted_rows(varying_names(named.model, named), statuses)

    data = with_regressors(list(conditions.values()), lags)
    problem = problem_of(model, data, constraints, vary)
    inputs = [ALL_KERNELS, *(x.name for x in data[0].regressors)] * bool(data[0].regressors)
    require_known([x for x in vary or () if x not in inputs], problem.model.parameters, model.name)
    require_apart(constraints.fixed, vary or ())
    stage, fits, rows = best_fit(problem, Effort()).node.stage, dict[Any, Estimate](), []
    common = _at_common_constants(stage)
    for index, (name, pair) in enumerate(zip(list(conditions)[1:], _pairs(stage), strict=True), 1):
        for place, own in [(0, reference)] * (not fits) + [(1, name)]:
            errors = ErrorsInCondition(pair.errors, pair.space, place)
            fits[own] = estimate_at(errors, data[index * place], stage.is_resolved)
        first, varying = fits[reference], pair.space.varying
        caveats = [x for x in _CAVEATS if x in first.flags + fits[name].flags]
        found = [
            {"parameter": x, "unit_of_measure": first.units[x]}
            | pair.of_parameter(x)
            | common(index, x)
            for x in first.free
            if x in varying
        ]
        found += [
            {"parameter": x.regressor.name, "unit_of_measure": x.unit} | pair.of_kernel(x)
            for x in kernels_of(stage.model)
            if x.nuisance[0].name in varying
        ]
        for row in found:
            note = ";".join(filter(None, [row["note"], *caveats]))
            rows.append(_BLANK | row | {"condition": name, "status": "ok", "note": note})
    return fits, rows + _unfitted_rows(varying_names(stage.model, problem), faults)


_BLANK = dict.fromkeys(COLUMNS, math.nan) | dict.fromkeys(
    ("unit_of_measure", "note", COLUMNS[-1]), ""
)


def _unfitted_rows(varying: Sequence[str], statuses: Mapping[Any, str]) -> list[Row]:
    return [
        _BLANK | {"parameter": name, "condition": condition, "status": status}
        for condition, status in statuses.items()
        for name in varying
        if name[0] != "_"
    ]


def _pairs(stage: Stage) -> Iterator[Differences]:
    pairs, count = Pairs(stage), len(stage.problem.conditions)
    for index in range(1, count):
        optimum, space = pairs.optimum(index)
        found = Differences(Errors(optimum), space)
        # With little data, the valley of the constants can hold a deeper optimum.
        for _ in range(_MOST_RESTARTS if count == 2 and not stage.is_stepped else 0):
            if found.lowest.deviance > optimum.objective.at(optimum.trial.point).deviance - _DEEPER:
                break
            optimum = best_optimum(optimum.objective, [found.lowest.point])
            found = Differences(Errors(optimum), space)
        yield found


def _at_common_constants(stage: Stage) -> Any:
    """A function that gives a condition's difference with the neuron's default constants.

    That takes out the doubt about `tau_m`, which scales every voltage.
    """
    problem, neuron, pairs = stage.problem, neuron_of(stage.model), None
    shared = problem.tied_space(stage.model).shared
    names = [x for x in problem.uncertain(stage.model, shared) if x[0] != "_"]
    held = {x: getattr(values_of(neuron, {}), x) for x in names}
    if held and not problem.space(stage.model).needs_simulations:
        free = [x for x in problem.space(stage.model).names if x[0] != "_" and x not in held]
        fixed = Constraints({**problem.constraints.fixed, **held}, free)
        with suppress(InputError):
            again = replace(problem, model=stage.model, constraints=fixed, _spaces={})
            pairs = Pairs(best_fit(again, Effort()).node.stage)
    units = {x.name: x.unit for x in neuron.parameters}
    text, kept = ", ".join(f"{k} {x:g} {units[k]}".rstrip() for k, x in held.items()), {}

    def row(index: int, name: str) -> Row:
        if pairs is None:
            return {}
        if index not in kept:
            kept[index] = Errors(pairs.optimum(index)[0])
        value = difference_in(name)(kept[index].optimum.trial.values)
        half = _Z * kept[index].error(difference_in(name))
        return dict(zip(COLUMNS[-4:], (value, value - half, value + half, text), strict=True))

    return row
