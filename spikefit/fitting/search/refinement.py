"""Descents for a stepped likelihood, whose grid and whose kernels' priors follow the fit.

Between descents the mesh follows the values, and each kernel's prior follows the evidence. At the
end, steps and mesh are refined until halving them no longer moves the estimates.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from spikefit.arrays import Floats
from spikefit.fitting.inputs.terms import inputs_of, kernels_of
from spikefit.fitting.likelihood.fokker_planck import Resolution
from spikefit.fitting.search.descent import descend
from spikefit.fitting.search.multistart import onto_bounds
from spikefit.fitting.search.objective import Objective, Trial
from spikefit.fitting.search.problem import Stage, varying_names
from spikefit.fitting.search.smoothness import best_prior, heights_slope
from spikefit.fitting.search.tied import Joint, each_of
from spikefit.models.composite import terms_of, with_terms
from spikefit.models.parameters import Values

# All in deviance.
ROUGHLY, CLOSELY = 0.5, 0.02  # of a descent
_SETTLED = 3.0  # a round that gains less began where its mesh and priors were right

_SPURIOUS = 0.3  # of a round's gain: if a better grid takes away more, the grid was too coarse
_SAFE_STEP = 0.15  # of tau_m: shorter steps are checked only at the end
_MOST_SHIFT = 0.4  # in errors, that a finer grid may move an estimate
_ROUND_STEPS, _MOST_ROUNDS = 8, 12
_REFINED_ROUNDS = 4  # on a finer grid, which starts near its optimum
_FINEST = Resolution(parts=8, fineness=6.0)
_SEARCHING = Resolution(parts=4, fineness=1.5)  # the finest on the way; only the end needs more
_MESH_GROWTH = 1.5  # cuts the error to a fifth
_ON_BOUND = 0.002  # of an axis: such a coordinate stays where it is
_FIRMNESS = 16.0  # added to the information, so that a flat direction spans a quarter of its axis


def settled(
    stage: Stage,
    tolerance: float,
    rounds: int = _MOST_ROUNDS,
    wanted: float = math.inf,
    new_priors: bool = True,
    known: Sequence[Trial] = (),
) -> Stage:
    """The local optimum, as `descend` finds it."""
    if not stage.is_stepped:
        steps, point = rounds * _ROUND_STEPS, stage.trial.point
        return stage.at(descend(stage.objective, point, steps, tolerance, known, wanted))
    for left in reversed(range(rounds)):
        trial = descend(stage.objective, stage.trial.point, _ROUND_STEPS, tolerance, wanted=wanted)
        gain = stage.trial.deviance - trial.deviance
        is_done = gain < _SETTLED and (trial.converged or gain < tolerance)
        if is_done or not left or trial.failure:
            return stage.at(trial._replace(converged=is_done))
        confirmed = _confirmed(stage, stage.at(trial), max(gain * _SPURIOUS, _SETTLED), new_priors)
        if confirmed is None:
            break
        stage = confirmed
    return stage.at(stage.trial._replace(converged=False))


def resolved(stage: Stage) -> Stage:
    while True:
        now, problem = stage.resolution, stage.problem
        small = problem.sample.stage(stage.model, stage.nets, now) if problem.sample else stage
        wanted = _finer_for(small, problem.size)
        if (finer := _within(wanted, _FINEST)) == now:
            trial = onto_bounds(stage.objective, stage.trial)
            return replace(stage.at(trial), is_resolved=wanted == now)
        stage = settled(_renewed(stage, finer, new_priors=True), CLOSELY, _REFINED_ROUNDS)
        if not stage.trial.converged:  # it is far from an optimum, where a finer grid only costs
            return replace(stage.at(onto_bounds(stage.objective, stage.trial)), is_resolved=False)


def _finer_for(stage: Stage, size: int) -> Resolution:
    """The stage's grid, or a finer one if that would move the estimates from `size` intervals."""
    now, most = stage.resolution, _MOST_SHIFT * math.sqrt(stage.problem.size / size)
    in_time = 2 if _shift(stage, now.finer(2, 1)) > most else 1
    return now.finer(in_time, _MESH_GROWTH if _shift(stage, now.finer(1, 2)) > most else 1)


def newton_gain(stage: Stage, held: Any) -> float:
    """What one step promises, with the parameters of these names held."""
    gradient, information = stage.objective.slope(stage.trial.point)
    free = ~np.isin(stage.objective.space.names, held)
    return float(gradient @ _inverse(information, free) @ gradient)


def _confirmed(start: Stage, end: Stage, allowed: float, new_priors: bool) -> Stage | None:
    """Where the next round begins, or None if it could only repeat this one.

    A descent can feed on the errors of its grid, as where the noise or `tau_m` has shrunk. If a
    better grid takes the gain away, that grid stays, and the better of the two ends with it.
    """
    now = start.resolution
    renewed = _renewed(end, now, new_priors)
    found, in_time = renewed.trial.score.deviance, 1
    in_voltage = _MESH_GROWTH if found - end.trial.score.deviance > allowed else 1
    likelihoods: Any = (objective.likelihood for objective, _ in end.parts)
    is_long = max(x.step_in_tau_m(end.trial.values) for x in likelihoods) > _SAFE_STEP
    if is_long and not end.problem.sample:  # whose descent has tried the steps already
        halved = _on(renewed, now.finer(2, 1), for_slopes=False).at(renewed.trial.point)
        in_time += halved.score.deviance - found > allowed
    if (in_time, in_voltage) == (1, 1):
        return renewed
    limit = Resolution(max(now.parts, _SEARCHING.parts), max(now.fineness, _SEARCHING.fineness))
    finer = _within(now.finer(in_time, in_voltage), limit)
    before, after = (_renewed(x, finer, new_priors) for x in (start, end))
    if after.trial.deviance < before.trial.deviance:
        return after
    return None if finer == now else before


def _renewed(stage: Stage, resolution: Resolution, new_priors: bool) -> Stage:
    """The same values, on a mesh and under priors that suit them."""
    nets, terms = stage.nets, list(terms_of(stage.model))
    for kernel in kernels_of(stage.model) * new_priors:
        heights, quadratics = [kernel.heights(p) for p in nets], []
        for (objective, point), own in zip(stage.parts, heights, strict=True):
            gradient, information = heights_slope(objective, point, kernel)
            quadratics.append((information, information @ own - gradient))
        if kernel.nuisance[0].name not in varying_names(stage.model, stage.problem):
            quadratics = [(sum(x for x, _ in quadratics), sum(x for _, x in quadratics))]  # type: ignore[list-item]
        terms[terms.index(kernel)] = new = kernel.under(best_prior(quadratics))
        nets = [p.but(**new.at_heights(own)) for p, own in zip(nets, heights, strict=True)]
    return stage.problem.stage(with_terms(stage.model, terms), nets, resolution)


def _on(stage: Stage, resolution: Resolution, for_slopes: bool = True) -> Objective:
    parts = [objective.likelihood.on(resolution, for_slopes) for objective, _ in stage.parts]  # type: ignore[attr-defined]
    return stage.objective.on(Joint(parts) if stage.problem.is_tied else parts[0])


def _within(wanted: Resolution, limit: Resolution) -> Resolution:
    parts, fineness = min(wanted.parts, limit.parts), min(wanted.fineness, limit.fineness)
    return wanted._replace(parts=parts, fineness=fineness)


def _inverse(information: Floats, free: Any) -> Floats:
    inverse, block = np.zeros(information.shape), np.ix_(free, free)
    inverse[block] = np.linalg.inv(information[block] + _FIRMNESS * np.eye(free.sum()))
    return inverse


def _shift(stage: Stage, resolution: Resolution) -> float:
    """The most by which this grid would move any parameter or weight, in its errors."""
    point, objective, finer = stage.trial.point, stage.objective, _on(stage, resolution)
    named = [x for x in stage.problem.space(stage.model).names if x[0] != "_"]

    def reported(p: Values) -> Floats:
        own = [[getattr(x, name) for name in named] for x in each_of(p)]
        weights = [term.weights(x) for term in inputs_of(stage.model) for x in each_of(p)]
        return np.concatenate([*own, *weights])

    if finer.at(point).failure:
        return math.inf
    (gradient, information), rows = objective.slope(point), objective.jacobian(point, reported)
    covariance = _inverse(information, np.minimum(point, 1 - point) > _ON_BOUND)
    errors = np.sqrt((rows @ covariance * rows).sum(axis=1))
    shifts = rows @ covariance @ (finer.slope(point).gradient - gradient)
    return float(np.abs(shifts / (errors + 1e-300)).max(initial=0))
