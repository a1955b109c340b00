"""Fit the conditions of one cell together, and say what changed."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from spikefit.errors import InputError
from spikefit.fitting.conditions.differences import ParameterDifferences, Row
from spikefit.fitting.conditions.joint import ErrorsInCondition, Joint, JointSpace
from spikefit.fitting.conditions.simulated import joint_optimum
from spikefit.fitting.estimation import optimum_of
from spikefit.fitting.fit import Fit, fit_at, histogram_of, names
from spikefit.fitting.inputs.given import is_list_of_arrays
from spikefit.fitting.inputs.recording import recording_of, repeats_of
from spikefit.fitting.likelihood.histogram import Histogram
from spikefit.fitting.likelihood.interface import BACKGROUND
from spikefit.fitting.search.constraints import Constraints
from spikefit.fitting.search.multistart import Effort, Optimum, best_optimum
from spikefit.fitting.search.objective import Objective
from spikefit.fitting.search.space import Space
from spikefit.fitting.uncertainty.standard_errors import Errors
from spikefit.models.base import Model, input_names
from spikefit.models.changing import Changing
from spikefit.models.modified import modifiers_of
from spikefit.models.parameters import require_apart, require_known
from spikefit.models.registry import get_model
from spikefit.progress import progress
from spikefit.stats.condition_statistics import statistic_rows
from spikefit.stats.intervals import intervals_of

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = (
    *("parameter", "condition", "difference", "low", "high", "p_value"),
    *("reference", "unit_of_measure", "status", "note"),
)
_CAVEATS = ("poor_fit", "perfect_integrator")  # flags of either fit that bear on a difference
_EFFORT = Effort(most_starts=3, agreeing=2)
_MOST_RESTARTS, _DEEPER = 3, 0.2  # in deviance


@dataclass(repr=False, eq=False)
class JointFit:
    """`fits` has a fit for each condition, and `differences` what changed against the first."""

    fits: dict[Any, Fit]
    rows: list[Row]

    @property
    def differences(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self.rows, columns=list(COLUMNS))

    def __repr__(self) -> str:
        reference, first = next(iter(self.fits.items()))
        table = self.differences.drop(columns=["reference", "unit_of_measure", "status"])
        text = table.to_string(index=False, float_format="{:.3g}".format)
        return f"{first.model}: changes from {reference}, with 95% intervals\n{text}"


@progress("Fitting the conditions")
def fit_conditions(
    conditions: Mapping[Any, Any],
    model: str = "lif",
    fixed: Mapping[str, Any] | None = None,
    vary: Iterable[str] | None = None,
) -> JointFit:
    """Fit one cell's trains, by condition, with its constants shared and its inputs varying.

    `vary` names the parameters that may differ, in place of the inputs.
    """
    if not isinstance(conditions, Mapping) or len(conditions) < 2:
        raise InputError('Give two or more trains by condition, as {"control": a, "drug": b}.')
    conditions = {
        name: recording_of(repeats_of(x), None, None).intervals if is_list_of_arrays(x) else x
        for name, x in conditions.items()
    }
    result = compared(conditions, get_model(model), Constraints(fixed or {}), names(vary))
    if not result.fits:
        raise InputError(f"The conditions cannot be compared: {result.rows[0]['status']}.")
    result.rows += statistic_rows(conditions)
    return result


def compared(
    trains: Mapping[Any, Any], model: Model, constraints: Constraints, vary: Sequence[str] | None
) -> JointFit:
    """A condition whose train is None or too short gets rows that say so."""
    varying = varying_names(model, constraints, vary)
    histograms, faults = {}, {}
    for name, train in trains.items():
        try:
            if train is None:
                raise InputError("no spikes")
            histograms[name] = histogram_of(intervals_of(train).without_double_counts())
        except InputError as error:
            faults[name] = f"{error} in {name}"
    reference, *others = trains
    if reference in faults or len(histograms) < 2:
        statuses = {x: faults.get(x) or faults[reference] for x in others}
        return JointFit({}, unfitted_rows(varying, statuses))

    errors, space, differences = _jointly(model, list(histograms.values()), constraints, vary)
    likelihood = errors.optimum.objective.likelihood
    assert isinstance(likelihood, Joint)
    fits = {
        x: fit_at(ErrorsInCondition(errors, space, likelihood, i)) for i, x in enumerate(histograms)
    }
    first, rows = fits[reference], []
    for index, name in enumerate(list(histograms)[1:], start=1):
        flags = first.flags + fits[name].flags
        for x in (x for x in first.free if x in space.varying):
            row, unit = differences.row(x, index), first.units[x]
            notes = filter(None, [row["note"], *filter(flags.__contains__, _CAVEATS)])
            labels = {"parameter": x, "condition": name, "unit_of_measure": unit, "status": "ok"}
            rows.append(labels | row | {"note": ";".join(notes)})
    return JointFit(fits, rows + unfitted_rows(varying, faults))


def unfitted_rows(varying: Sequence[str], statuses: Mapping[Any, str]) -> list[Row]:
    blank = dict.fromkeys(COLUMNS, math.nan) | {"unit_of_measure": "", "note": ""}
    return [
        blank | {"parameter": name, "condition": condition, "status": status}
        for condition, status in statuses.items()
        for name in varying
    ]


def varying_names(model: Model, constraints: Constraints, vary: Sequence[str] | None) -> list[str]:
    model = Constraints(constraints.fixed, vary).variant_of(model)
    require_known([*constraints.fixed, *(vary or ())], model.parameters, model.name)
    if vary is not None:
        require_apart(constraints.fixed, vary)
        return list(vary)
    constants = {x.name for x in model.parameters if x.effective_prior}
    constants |= {x.name for m in modifiers_of(model) if not m.adds_inputs for x in m.added}
    inputs = input_names(model, without={*constants, *constraints.fixed})
    return [name for name in inputs if constraints.free is None or name in constraints.free]


def _jointly(
    model: Model, histograms: list[Histogram], constraints: Constraints, vary: Sequence[str] | None
) -> tuple[Errors, JointSpace, ParameterDifferences]:
    apart = [optimum_of(model, x, constraints) for x in histograms]
    if len(states := {getattr(x.trial.values, "states", 0) for x in apart}) > 1:
        constraints = constraints._replace(fixed={**constraints.fixed, "states": min(states)})
        apart = [optimum_of(model, x, constraints) for x in histograms]
    model = apart[0].objective.likelihood.model
    if "states" in vars(apart[0].trial.values):
        constraints = constraints._replace(
            fixed={**constraints.fixed, "states": apart[0].trial.values.states}
        )
    varying = varying_names(model, constraints, vary)
    spaces = [constraints.space(model, x) for x in histograms]
    limits = min(x.longest_t_ref for x in spaces), max(x.longest_change for x in spaces)
    own = Space(model, constraints.fixed, [*apart[0].objective.space.names, *varying], *limits)
    space = JointSpace(own, [*varying, BACKGROUND], len(histograms))
    uncertain = [x for x in space.names if x.partition("[")[0] in constraints.uncertain(own)]
    starts = (space.point(space.joined(x)).clip(0, 1) for x in _starts(space, constraints, apart))
    if own.needs_simulations and not isinstance(model, Changing):
        optimum = joint_optimum(space, histograms, uncertain, next(starts))
    else:
        likelihood = Joint([x.objective.likelihood for x in apart])
        optimum = best_optimum(Objective(space, likelihood, uncertain), starts, _EFFORT)
    for _ in range(_MOST_RESTARTS):  # the valley of the constants can hold a deeper optimum
        differences = ParameterDifferences(errors := Errors(optimum), space)
        here = optimum.objective.at(optimum.trial.point)
        if differences.lowest.deviance > here.deviance - _DEEPER:
            break
        optimum = best_optimum(optimum.objective, [differences.lowest.point])
    return errors, space, differences


def _starts(
    space: JointSpace, constraints: Constraints, apart: list[Optimum]
) -> Iterator[list[Any]]:
    """Each condition refitted with the shared values held: at their medians, then at two's own."""
    own: Space = space.own
    shared = [name for name in own.names if name not in space.varying]
    table = np.array([[getattr(x.trial.values, name) for name in shared] for x in apart])
    for row in (np.median(table, axis=0), table[0], table[-1]):
        held = dict(zip(shared, row.tolist(), strict=True))
        if "t_ref" in held:
            held["t_ref"] = min(held["t_ref"], float(table[:, shared.index("t_ref")].min()))
        free = [x for x in own.names if x not in held and x != BACKGROUND]
        each = [x.trial.values.but(**held) for x in apart]
        for index, optimum in enumerate(apart if held and not own.needs_simulations else ()):
            likelihood = optimum.objective.likelihood
            with suppress(InputError):
                refit = Constraints({**constraints.fixed, **held}, free)
                each[index] = optimum_of(likelihood.model, likelihood.histogram, refit).trial.values
        yield each
