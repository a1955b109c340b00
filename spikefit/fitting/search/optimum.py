"""Find the best optimum: several starts, and the release of further parameters."""

import math
from collections.abc import Mapping, Sequence
from itertools import chain, islice
from typing import Any, NamedTuple

from scipy.special import chdtrc

from spikefit.arrays import Floats
from spikefit.errors import InputError
from spikefit.fitting.likelihood.histogram import Histogram
from spikefit.fitting.search.objective import TOLERANCE, Objective, Trial
from spikefit.fitting.search.space import Space
from spikefit.fitting.search.starts import starting_points
from spikefit.models.base import Model, input_names
from spikefit.models.parameters import require_apart, require_known

_RIVAL_WITHIN = 6.0  # in deviance
_ROUGHLY = 0.2
_SCOUTING = 14  # iterations for each start, before the best is run to the end


class Optimum(NamedTuple):
    objective: Objective
    trial: Trial
    released: bool = False
    rivals: tuple[Trial, ...] = ()  # where other starts ended, about as likely
    dependent: bool = False  # the intervals are correlated, by a test or by the model

    @property
    def n_estimated(self) -> int:
        return len(self.objective.space.names) + 1  # the background's weight too

    @property
    def p_value(self) -> float:
        """The deviance is chi-square, since the estimates maximise this same binned likelihood."""
        bins = int((self.objective.counts.at_risk > 0).sum())
        freedom = bins - len(self.objective.space.names) - (self.trial.background > 0)
        return float(chdtrc(freedom, self.trial.deviance)) if freedom > 0 else math.nan


def best_optimum(
    model: Model, histogram: Histogram, fixed: Mapping[str, Any], free: Sequence[str] | None
) -> Optimum:
    require_known([*fixed, *(free or ())], model.parameters, model.name)
    require_apart(fixed, free or ())
    roles = {x.name: x.fit for x in model.parameters if x.name not in fixed}
    longest_t_ref = histogram.quantile(0.9 if model.kind == "mixture" else 0.1)
    space = Space(model, fixed, [], longest_t_ref)
    inputs = input_names(model, without=fixed)
    if free is not None:
        return _with_chosen(space, histogram, list(dict.fromkeys(free)), inputs)

    extra = [name for name, role in roles.items() if role == "release" and space.can_vary(name)]
    optimum = _optimise(space.with_free(inputs), histogram, [])
    price = len(extra) * math.log(histogram.ordered.size)
    if extra and optimum.trial.deviance > price:  # otherwise no fit could earn it back
        wider = _optimise(space.with_free(inputs + extra), histogram, [optimum])
        if optimum.trial.deviance - wider.trial.deviance > price:
            optimum = wider._replace(released=True)
    return _finished(optimum)


def _with_chosen(space: Space, histogram: Histogram, free: list[str], inputs: list[str]) -> Optimum:
    """Start from the fits with one parameter fewer, so that freeing one can only help."""
    for name in space.with_free(free).names:
        if not space.can_vary(name):
            raise InputError(
                f"{name} cannot be fitted: the density of {space.model.name} comes from a table "
                "that has no axis for it. Fix it at several values and compare the fits."
            )
    done: dict[frozenset[str], Optimum] = {}

    def solve(names: frozenset[str]) -> Optimum:
        if names not in done:
            extra = [name for name in free if name in names and name not in inputs]
            nested = [solve(names - {name}) for name in (extra if len(extra) < 4 else extra[-1:])]
            done[names] = _optimise(space.with_free(list(names)), histogram, nested)
        return done[names]

    return _finished(solve(frozenset(free)))


def _optimise(space: Space, histogram: Histogram, nested: list[Optimum]) -> Optimum:
    objective, size = Objective(space, histogram), len(space.names)
    most = 4 if size <= 2 else 5
    # With many parameters, most iterations creep along a valley. Leave those to the best start.
    tolerance = TOLERANCE if size <= 2 else _ROUGHLY
    fresh = islice(starting_points(space, histogram), 3 * most)
    inherited = [space.point(optimum.trial.values) for optimum in nested]
    trials: list[Trial] = []
    for start in chain(inherited, fresh):
        trials.append(objective.minimised(start, _SCOUTING, tolerance, known=trials))
        usable = sorted((t for t in trials if not t.failure), key=lambda t: t.deviance)
        if len(trials) <= len(inherited) or not usable:
            continue
        agreeing = sum(trial.deviance < usable[0].deviance + 0.5 for trial in usable)
        adequate = Optimum(objective, usable[0]).p_value > 0.01
        needed = (1 if adequate else 2) if size <= 2 else 3
        if agreeing >= needed or len(usable) >= most:
            break
    best = min(trials, key=lambda trial: (trial.failure is not None, trial.deviance))
    best = best._replace(converged=best.converged and tolerance == TOLERANCE)
    for _ in range(3):
        if not best.converged and not best.failure:
            before, best = best.deviance, objective.minimised(best.point)
            best = best._replace(converged=best.converged or before - best.deviance < 0.2)
    if space.has_draft_table and size:
        objective = Objective(space, histogram, draft=False)
        go_on = _past_kinks if space.is_rough else _polished
        trials = go_on(objective, [best, *trials], inherited)
        best = trials[0]
    rivals = [t for t in trials if not t.failure and t.deviance < best.deviance + _RIVAL_WITHIN]
    return Optimum(objective, best, rivals=tuple(rivals))


def _polished(objective: Objective, ends: list[Trial], inherited: list[Floats]) -> list[Trial]:
    """Go on from the best end on a draft table, and from another if it lies elsewhere."""
    best, *others = sorted(ends, key=lambda trial: trial.deviance)
    close = [t.point for t in others if t.deviance < best.deviance + 2 * _RIVAL_WITHIN]
    elsewhere = [point for point in close if abs(point - best.point).max() > 0.1]
    trials = [objective.minimised(point, 25) for point in [best.point, *elsewhere[:1], *inherited]]
    return sorted(trials, key=lambda trial: trial.deviance)


def _past_kinks(objective: Objective, ends: list[Trial], inherited: list[Floats]) -> list[Trial]:
    """On a rough table each descent stalls early, so restart from between and beyond their ends."""
    near = [t.point for t in ends if not t.failure and t.deviance < ends[0].deviance + 100]
    trials = [
        objective.minimised(point, _SCOUTING) for point in (near or [ends[0].point]) + inherited
    ]
    for share in (0.5, -0.5, 0.25, -0.25):
        trials.sort(key=lambda trial: trial.deviance)
        best = trials[0].point
        other = max(trials[:4], key=lambda trial: abs(trial.point - best).max()).point
        trials.append(objective.minimised(best + share * (other - best), _SCOUTING))
    return [t._replace(converged=True) for t in sorted(trials, key=lambda trial: trial.deviance)]


def _finished(optimum: Optimum) -> Optimum:
    """Score the optimum with the full density, and search on if the draft was too rough."""
    objective, found = optimum.objective, optimum.trial
    if found.failure:
        raise found.failure
    exact = Objective(objective.space, objective.histogram, draft=False)
    trial = exact.at(found.point)._replace(converged=found.converged)
    if trial.failure:
        raise InputError(
            f"The best fit lies where the density of {objective.space.model.name} cannot be "
            "computed in full. Fix one of its parameters, or use another model."
        ) from trial.failure
    if ((trial.residuals - found.residuals) ** 2).sum() > 0.3:
        trial = exact.minimised(found.point, 12)._replace(converged=found.converged)
        return optimum._replace(objective=exact, trial=trial)
    return optimum._replace(trial=trial)
