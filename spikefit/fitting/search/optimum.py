"""Find the best optimum of any objective.

Descend roughly from the most promising starts until enough of them agree. Take the best end to
the optimum. Score that with the full density, and go on with it if the draft was too rough.
"""

from collections.abc import Iterable, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from spikefit.arrays import Floats
from spikefit.errors import InputError
from spikefit.fitting.search.descent import descend
from spikefit.fitting.search.objective import Objective, Trial

# All in deviance.
RIVAL_WITHIN = 6.0  # the data do not rule out an optimum this much worse
_ROUGHLY = 0.1  # most steps of a descent creep along a valley; only the best start needs those
_AGREE_WITHIN = 0.5
_DRAFT_ERROR = 1.0  # beyond it, the draft may have moved the optimum by half an error

_SCOUTING_STEPS = 14  # enough to reach the floor of a valley
_ON_BOUND = 0.004  # of an axis: a descent only ever approaches a bound
SIMPLE = 2  # with this many inputs, a fit that passes its test has no much better rival


class Effort(NamedTuple):
    most_starts: int = 5
    agreeing: int = 2
    steps: int = 120  # for the best start


class Optimum(NamedTuple):
    objective: Objective  # on the draft, unless that was too rough
    trial: Trial  # scored in full
    rivals: tuple[Trial, ...] = ()  # where other starts ended, about as likely


def best_optimum(
    objective: Objective,
    starts: Iterable[Floats],
    effort: Effort = Effort(),  # noqa: B008
    inherited: Sequence[Floats] = (),
) -> Optimum:
    """`inherited` are starts that must be tried, and that do not count as agreeing."""
    return finished(objective, scouted(objective, starts, effort, inherited), effort)


def scouted(
    objective: Objective, starts: Iterable[Floats], effort: Effort, inherited: Sequence[Floats] = ()
) -> list[Trial]:
    """Where the descents end, best first."""
    n_inputs = len(objective.space.names) - len(objective.uncertain)
    steps = min(_SCOUTING_STEPS, effort.steps)
    ends = [descend(objective, start, steps, _ROUGHLY) for start in inherited]
    fresh: list[Trial] = []
    for start in islice(starts, 3 * effort.most_starts):  # some have no density
        end = descend(objective, start, steps, _ROUGHLY, known=ends)
        ends = sorted([*ends, end], key=lambda trial: trial.deviance)
        fresh += [end] * (not end.failure)
        agreeing = sum(trial.deviance < ends[0].deviance + _AGREE_WITHIN for trial in fresh)
        if agreeing >= effort.agreeing or len(fresh) >= effort.most_starts:
            break
        if (
            fresh
            and n_inputs <= SIMPLE
            and objective.likelihood.is_plausible(ends[0].score, n_inputs)
        ):
            break
    if ends[0].failure:
        raise ends[0].failure
    return ends


def finished(objective: Objective, ends: Sequence[Trial], effort: Effort) -> Optimum:
    best = ends[0]
    if effort.steps > _SCOUTING_STEPS:
        best = descend(objective, best.point, effort.steps)
    best = _onto_bounds(objective, best)
    rivals = tuple(end for end in ends[1:] if end.deviance < best.deviance + RIVAL_WITHIN)
    exact = objective.on(objective.likelihood.exact())
    trial = exact.at(best.point)._replace(converged=best.converged)
    if trial.failure:
        raise InputError(
            f"The best fit lies where the density of {objective.likelihood.model.name} cannot be "
            "computed in full. Fix one of its parameters, or use another model."
        ) from trial.failure
    if abs(trial.deviance - best.deviance) > _DRAFT_ERROR and effort.steps > _SCOUTING_STEPS:
        trial = _onto_bounds(exact, descend(exact, best.point, _SCOUTING_STEPS, _ROUGHLY))
        return Optimum(exact, trial._replace(converged=best.converged), rivals)
    return Optimum(objective, trial, rivals)


def _onto_bounds(objective: Objective, trial: Trial) -> Trial:
    """So that a dead time of zero is reported as zero."""
    near = np.minimum(trial.point, 1 - trial.point) < _ON_BOUND
    moved = objective.at(np.where(near, np.rint(trial.point), trial.point)) if near.any() else trial
    better = moved.deviance < trial.deviance + 1e-9
    return moved._replace(converged=trial.converged) if better else trial
