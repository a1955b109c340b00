"""Find the best optimum of any objective.

Descend roughly from the most promising starts until enough of them agree. Take the best end to
the optimum. Score that with the full density, and go on with it if the approximation was too rough.
Among several models, one that falls too far behind is pruned.
"""

import math
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from spikefit.arrays import Floats
from spikefit.errors import InputError
from spikefit.fitting.fit_flags import TIED_WITHIN
from spikefit.fitting.search.descent import TOLERANCE, descend, inside
from spikefit.fitting.search.objective import Objective, Trial

# All in deviance.
_ROUGHLY = 0.1  # most steps of a descent creep along a valley; only the best start needs those
_AGREE_WITHIN = 0.5


_HOPE = 5.0  # an input: about the most that further starts gain on the first

_ROUGH_STEPS = 14  # enough to reach the floor of a valley
_TOKEN_STEPS = 1  # for a model that a perfect fit would not save
_DEAD_TIMES = np.geomspace(0.01, 1, 20)  # along its axis; fewer step over some optima
_ON_BOUND = 0.004  # of an axis: a descent only ever approaches a bound
_SIMPLE = 2  # with this many inputs, a fit that passes its test has no much better rival


class Effort(NamedTuple):
    most_starts: int = 5
    agreeing: int = 3  # more inputs make more optima; a simple model needs one fewer
    steps: int = 120  # for the best start
    bar: float = math.inf  # the BIC above which the fit is of no consequence
    hope: float = _HOPE  # a fit that is further over the bar tries no more starts


class Optimum(NamedTuple):
    objective: Objective  # on the approximation, unless that was too rough
    trial: Trial  # scored in full
    rivals: tuple[Trial, ...] = ()  # where other starts ended, about as likely
    is_pruned: bool = False  # it is too far behind other models to matter
    stopped_early: bool = False


def best_optimum(
    objective: Objective,
    starts: Iterable[Floats],
    effort: Effort = Effort(),  # noqa: B008
    inherited: Sequence[Floats] = (),
) -> Optimum:
    """`inherited` are starts that must be tried, and that do not count as agreeing."""
    return finished(objective, multistart(objective, starts, effort, inherited), effort)


def multistart(
    objective: Objective, starts: Iterable[Floats], effort: Effort, inherited: Sequence[Floats] = ()
) -> list[Trial]:
    """Where the descents end, best first."""
    n_inputs, steps = count_inputs(objective), min(_ROUGH_STEPS, effort.steps)
    simple = n_inputs <= _SIMPLE
    ends = [descend(objective, start, steps, _ROUGHLY) for start in inherited]
    fresh: list[Trial] = []
    for start in islice(starts, 3 * effort.most_starts):  # some have no density
        first = objective.at(inside(start))
        lost = not simple and _is_pruned(objective, first, effort.bar, math.inf)
        wanted = [end.deviance + TIED_WITHIN for end in ends[:1]]
        if not first.failure:
            wanted.append(first.deviance + effort.bar - least_bic(objective, first))
        allowed = _TOKEN_STEPS if lost else steps
        end = descend(objective, start, allowed, _ROUGHLY, ends, min(wanted, default=math.inf))
        ends = sorted([*ends, end], key=lambda trial: trial.deviance)
        if end.failure:
            continue
        fresh.append(end)
        agreeing = sum(trial.deviance < ends[0].deviance + _AGREE_WITHIN for trial in fresh)
        if (
            agreeing + simple >= effort.agreeing
            or len(fresh) >= effort.most_starts
            or _is_pruned(objective, ends[0], effort.bar, effort.hope * n_inputs / len(fresh))
            or (simple and objective.likelihood.is_plausible(ends[0].score, n_inputs))
        ):
            break
    if ends[0].failure:
        raise ends[0].failure
    return ends


def count_inputs(objective: Objective) -> int:
    """The fitted parameters that have no prior. The background's weight is counted apart."""
    return sum(x[0] != "_" for x in set(objective.space.names) - set(objective.uncertain))


def least_bic(objective: Objective, trial: Trial) -> float:
    """The BIC, less the part of the constants' penalty that only their errors can give."""
    penalty = math.log(objective.likelihood.size)
    surprise = min(trial.deviance - trial.score.deviance, penalty * len(objective.uncertain))
    return penalty * (count_inputs(objective) + 1) + surprise - 2 * trial.score.loglik


def _is_pruned(objective: Objective, trial: Trial, bar: float, hope: float) -> bool:
    """Whether a gain of `hope` would leave it over the bar. No fit beats its data's own scatter."""
    if trial.failure or bar == math.inf:
        return False
    floor = objective.likelihood.least_deviance(trial.score, trial.point.size)
    return least_bic(objective, trial) - min(hope, max(trial.deviance - floor, 0)) > bar


def finished(objective: Objective, ends: Sequence[Trial], effort: Effort) -> Optimum:
    best, n_inputs = ends[0], count_inputs(objective)
    # A simple model is cheap to finish, and its parameters are of interest even where it loses.
    hope = _HOPE if best.converged else _HOPE * n_inputs / len(ends)
    stopped = n_inputs > _SIMPLE and _is_pruned(objective, best, effort.bar, hope)
    thorough = effort.steps > _ROUGH_STEPS and not stopped
    if thorough:
        pruned = _is_pruned(objective, best, effort.bar, _HOPE)
        best = descend(objective, best.point, effort.steps, _ROUGHLY if pruned else TOLERANCE)
        best = best if pruned else _across_kinks(objective, best, effort.steps)
    best = onto_bounds(objective, best)
    rivals = tuple(end for end in ends[1:] if end.deviance < best.deviance + TIED_WITHIN)
    if stopped:
        objective.likelihood.is_rough = True
        return Optimum(objective, best, rivals, is_pruned=True, stopped_early=True)
    exact = objective.on(objective.likelihood.exact())
    trial = exact.at(best.point)._replace(converged=best.converged)
    if trial.failure:
        raise InputError(
            f"The best fit lies where the density of {objective.likelihood.model.name} cannot be "
            "computed in full. Fix one of its parameters, or use another model."
        ) from trial.failure
    if abs(trial.deviance - best.deviance) > objective.likelihood.tolerable_error and thorough:
        trial = onto_bounds(exact, descend(exact, best.point, _ROUGH_STEPS, _ROUGHLY))
        objective, trial = exact, trial._replace(converged=best.converged)
    return Optimum(objective, trial, rivals, _is_pruned(objective, trial, effort.bar, 0))


def _across_kinks(objective: Objective, trial: Trial, steps: int) -> Trial:
    """A density that starts abruptly has an optimum of its dead time between any two bin edges."""
    names = objective.space.names
    if "t_ref" not in names or objective.likelihood.model.kind != "descriptive":
        return trial
    points = inside(np.where(np.array(names) == "t_ref", _DEAD_TIMES[:, None], trial.point))
    other = min(map(objective.at, points), key=lambda x: x.deviance)
    if other.deviance > trial.deviance - _ROUGHLY:
        return trial
    return descend(objective, other.point, steps)


def onto_bounds(objective: Objective, trial: Trial) -> Trial:
    """So that a dead time of zero is reported as zero."""
    near = np.minimum(trial.point, 1 - trial.point) < _ON_BOUND
    moved = objective.at(np.where(near, np.rint(trial.point), trial.point)) if near.any() else trial
    better = moved.deviance < trial.deviance + 1e-9
    return moved._replace(converged=trial.converged) if better else trial
