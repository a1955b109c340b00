"""The search for a neuron under known input, or with adaptation.

It starts from the steady fit, and adds the inputs and then each current. Between descents the mesh
follows the values, and each kernel's prior follows the evidence. At the end, steps and mesh are
refined until halving them no longer moves the estimates.
"""

import math
from collections.abc import Mapping
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from spikefit.arrays import Floats
from spikefit.errors import InputError
from spikefit.fitting.inputs.model import EARLIER, KERNELS, Driven
from spikefit.fitting.inputs.sources import Source
from spikefit.fitting.likelihood.interface import BACKGROUND, Slope
from spikefit.fitting.likelihood.known import Data, KnownInput, Resolution
from spikefit.fitting.search.constraints import Constraints
from spikefit.fitting.search.descent import descend
from spikefit.fitting.search.known_space import KnownSpace
from spikefit.fitting.search.multistart import Optimum, onto_bounds
from spikefit.fitting.search.objective import Objective, Trial
from spikefit.fitting.search.smoothness import best_prior, first_prior, marginal
from spikefit.fitting.search.steady_search import steady_optimum
from spikefit.models.adapting import CURRENTS, with_currents
from spikefit.models.base import Model, input_names
from spikefit.models.membrane import input_scale

# All in deviance.
_ROUGHLY, _CLOSELY = 0.5, 0.005  # of a descent
_SETTLED = 3.0  # a round that gains less began where its mesh and priors were right

_SPURIOUS = 0.3  # of a round's gain: if a better grid takes away more, the grid was too coarse
_SAFE_STEP = 0.15  # of tau_m: shorter steps are checked only at the end
_MOST_SHIFT = 0.4  # in errors, that a finer grid may move an estimate
_ROUND_STEPS, _MOST_ROUNDS = 8, 12
_ROUNDS_BEFORE_CURRENTS = 2  # more would bend the constants to stand in for adaptation
_FINEST = Resolution(parts=8, fineness=6.0)
_SEARCHING = Resolution(parts=4, fineness=1.5)  # the finest on the way; only the end needs more
_MESH_GROWTH = 1.5  # cuts the error to a fifth
_ON_BOUND = 0.002  # of an axis: such a coordinate stays where it is
_STRAY = 0.005
_TIME_CONSTANTS = (0.5, 2.5, 12, 60, 300)  # tried for a new current, in mean intervals
_FIRST_JUMP = 0.02  # of the input scale, for the mean current: enough to give tau_w a slope
_FIRST_EARLIER = 0.5  # so that a rate which falls from the start suggests adaptation
_FIRMNESS = 16.0  # added to the information, so that a flat direction spans a quarter of its axis


class Stage(NamedTuple):
    objective: Objective
    trial: Trial
    is_resolved: bool = True  # whether a finer grid would leave the estimates as they are

    @property
    def space(self) -> KnownSpace:
        assert isinstance(self.objective.space, KnownSpace)
        return self.objective.space

    @property
    def likelihood(self) -> KnownInput:
        assert isinstance(self.objective.likelihood, KnownInput)
        return self.objective.likelihood

    def weights_by_coordinate(self) -> Floats:
        """A row for each feature's weight."""
        weights, perturbations = (
            self.space.model.weights,
            self.objective.perturbations(self.trial.point),
        )
        here = weights(self.trial.values)
        return np.array(
            [(weights(x.values) - here) / (step or math.inf) for x, step in perturbations]
        ).T

    @property
    def optimum(self) -> Optimum:
        exact = self.objective.on(self.likelihood.exact()).at(self.trial.point)
        if exact.failure:
            raise exact.failure
        return Optimum(self.objective, exact._replace(converged=self.trial.converged))


class Search:
    def __init__(self, model: Model, data: Data, constraints: Constraints) -> None:
        self._model, self._data, self._constraints = Driven(model, data.sources), data, constraints
        self._model.check(constraints.space(self._model.reported, data.histogram).base)

    def best(self, may_add_current: bool) -> Stage:
        """A second current is kept if it lowers the BIC."""
        stage = self._first_stage()
        for count in range(1, len(self._model.currents) + 1):
            stage = self._with_current(stage, count, needed=0.0) or stage
        stage = self._settled(stage, _CLOSELY)
        chosen = self._constraints.free is not None or set(CURRENTS[0]) & set(
            self._constraints.fixed
        )
        if may_add_current and len(self._model.currents) == 1 and not chosen:
            penalty = 2 * math.log(self._data.histogram.size)
            wider = self._with_current(stage, 2, needed=penalty / 3)
            if wider and self._gain(stage, wider, penalty / 2) > penalty:
                stage = self._settled(self._in_order(wider), _CLOSELY)
        return self._resolved(stage)

    def without(self, stage: Stage, source: Source) -> Stage:
        """The best fit in which this kernel is zero, on the same grid."""
        priors = {x: root for x, root in stage.space.priors.items() if x is not source}
        space = self._space(stage.space.model, priors)
        objective = Objective(space, stage.likelihood, space.uncertain)
        start = space.carried(stage.trial.values, stage.space)
        return Stage(objective, descend(objective, start, 2 * _ROUND_STEPS, _ROUGHLY / 5))

    def _gain(self, stage: Stage, wider: Stage, hopeless: float) -> float:
        """In deviance, on one grid and under the same priors: a change of those is no gain."""
        if (gain := stage.trial.deviance - wider.trial.deviance) < hopeless:
            return gain
        space = self._space(stage.space.model, wider.space.priors)
        start = space.carried(stage.trial.values, stage.space)
        objective = self._stage(space, start, wider.likelihood.resolution).objective
        return descend(objective, start, _ROUND_STEPS, _ROUGHLY).deviance - wider.trial.deviance

    def _space(self, model: Driven, priors: Mapping[Source, Floats]) -> KnownSpace:
        own, (fixed, free) = {x.name for x in model.parameters}, self._constraints
        constraints = Constraints(
            {name: x for name, x in fixed.items() if name in own},
            None if free is None else [name for name in free if name in own],
        )
        return KnownSpace(model, self._data, constraints, priors)

    def _stage(self, space: KnownSpace, point: Floats, resolution: Resolution) -> Stage:
        likelihood = KnownInput(space.model, self._data, resolution, space.values(point))
        objective = Objective(space, likelihood, space.uncertain)
        trial = objective.at(point.clip(1e-4, 1 - 1e-4))  # as a descent will, so it is scored once
        if trial.failure:
            raise trial.failure
        return Stage(objective, trial)

    def _first_stage(self) -> Stage:
        """The inputs without adaptation, from the steady fit with the constants at their priors."""
        model = Driven(self._model.neuron, self._data.sources)
        space = self._space(model, {x: first_prior(x.size) for x in model.filters})
        histogram, neuron = self._data.histogram, model.neuron
        own = {x.name: x for x in neuron.parameters}
        held = {x: own[x].effective_prior.centre for x in space.uncertain if x in own}  # type: ignore[union-attr]
        if "t_ref" in held:
            held["t_ref"] = min(held["t_ref"], histogram.quantile(0.01) / 2)
        held |= {name: x for name, x in self._constraints.fixed.items() if name in own}
        # A fixed mean input is that without the stimulus, and may be far from the steady one.
        free = [x for x in input_names(neuron) if x not in held]
        try:
            steady = steady_optimum(neuron, histogram, Constraints(held, free)).trial.values
        except InputError:
            held = {name: x for name, x in held.items() if name not in input_names(neuron)}
            steady = steady_optimum(
                neuron, histogram, Constraints(held, input_names(neuron))
            ).trial.values
        start = space.carried(steady, None, **{BACKGROUND: _STRAY})
        stage = self._stage(space, start, Resolution())
        rounds = _ROUNDS_BEFORE_CURRENTS if self._model.currents else _MOST_ROUNDS
        return self._settled(stage, _ROUGHLY, rounds) if model.sources else stage

    def _with_current(self, stage: Stage, count: int, needed: float) -> Stage | None:
        """From the time constant whose slope promises most, if that is more than `needed`."""
        model = Driven(with_currents(self._model.neuron, count), self._data.sources)
        space, p = self._space(model, stage.space.priors), stage.trial.values
        (jump, decay), interval = CURRENTS[count - 1], 1000 / self._data.recording.rate
        starts = []
        shares = [x for x in _TIME_CONSTANTS if 2 * x < self._data.histogram.size]
        for share in shares if decay in space.names else shares[:1]:
            size = _FIRST_JUMP * input_scale(model.neuron, p) / share
            guess = {jump: size, decay: share * interval} | (
                {EARLIER: _FIRST_EARLIER} if count == 1 else {}
            )
            guess = {x: value for x, value in guess.items() if x in space.names}
            point = space.carried(p, stage.space, **guess)
            starts.append(self._stage(space, point, stage.likelihood.resolution))
        promised = [x.trial.deviance - _newton_gain(x, held=decay) for x in starts]
        if needed and stage.trial.deviance - min(promised) < needed:
            return None
        return self._settled(starts[int(np.argmin(promised))], _ROUGHLY)

    def _settled(self, stage: Stage, tolerance: float, rounds: int = _MOST_ROUNDS) -> Stage:
        for _ in range(rounds - 1):
            trial = descend(stage.objective, stage.trial.point, _ROUND_STEPS, tolerance)
            gain, reached = stage.trial.deviance - trial.deviance, stage._replace(trial=trial)
            if gain < _SETTLED and (trial.converged or gain < tolerance):
                return stage._replace(trial=trial._replace(converged=True))
            confirmed = self._confirmed(stage, reached, max(gain * _SPURIOUS, _SETTLED))
            if confirmed is None:
                return stage._replace(trial=stage.trial._replace(converged=False))
            stage = confirmed
        trial = descend(stage.objective, stage.trial.point, _ROUND_STEPS, tolerance)
        return stage._replace(trial=trial._replace(converged=False))

    def _confirmed(self, start: Stage, end: Stage, allowed: float) -> Stage | None:
        """Where the next round begins, or None if it could only repeat this one.

        A descent can feed on the errors of its grid, as where the noise or `tau_m` has shrunk. If
        a better grid takes the gain away, that grid stays, and the better of the two ends with it.
        """
        now = start.likelihood.resolution
        renewed = self._renewed(end, now)
        found, in_time = renewed.trial.score.deviance, 1
        in_voltage = _MESH_GROWTH if found - end.trial.score.deviance > allowed else 1
        if renewed.likelihood.step_in_tau_m(renewed.trial.values) > _SAFE_STEP:
            halved = renewed.objective.on(renewed.likelihood.on(now.finer(2, 1)))
            in_time += halved.at(renewed.trial.point).score.deviance - found > allowed
        if (in_time, in_voltage) == (1, 1):
            return renewed
        limit = Resolution(max(now.parts, _SEARCHING.parts), max(now.fineness, _SEARCHING.fineness))
        finer = _within(now.finer(in_time, in_voltage), limit)
        before, after = (self._renewed(x, finer) for x in (start, end))
        if after.trial.deviance < before.trial.deviance:
            return after
        return None if finer == now else before

    def _renewed(self, stage: Stage, resolution: Resolution) -> Stage:
        """The same values, on a mesh and under priors that suit them."""
        space, priors = stage.space, {}
        for source in space.priors:
            gradient, information = heights_slope(stage, source)
            heights = getattr(stage.trial.values, KERNELS)[source]
            priors[source] = best_prior(information, information @ heights - gradient)
        renewed = self._space(space.model, priors)
        return self._stage(renewed, renewed.carried(stage.trial.values, space), resolution)

    def _resolved(self, stage: Stage) -> Stage:
        while True:
            now = stage.likelihood.resolution
            in_time = 2 if _shift(stage, now.finer(2, 1)) > _MOST_SHIFT else 1
            in_voltage = _MESH_GROWTH if _shift(stage, now.finer(1, 2)) > _MOST_SHIFT else 1
            wanted = now.finer(in_time, in_voltage)
            finer = _within(wanted, _FINEST)
            self._data.keep_only(finer.parts)
            if finer == now:
                trial = onto_bounds(stage.objective, stage.trial)
                return Stage(stage.objective, trial, is_resolved=wanted == now)
            stage = self._settled(self._renewed(stage, finer), _CLOSELY)

    def _in_order(self, stage: Stage) -> Stage:
        """The faster current first."""
        p = stage.trial.values
        if p.tau_w <= p.tau_w_2:
            return stage
        swapped = p.but(b=p.b_2, tau_w=p.tau_w_2, b_2=p.b, tau_w_2=p.tau_w)
        return self._stage(stage.space, stage.space.point(swapped), stage.likelihood.resolution)


def _within(wanted: Resolution, limit: Resolution) -> Resolution:
    return Resolution(min(wanted.parts, limit.parts), min(wanted.fineness, limit.fineness))


def heights_slope(stage: Stage, source: Source) -> Slope:
    """The data's slope in one kernel's heights, with all else at its best."""
    own, point = stage.space.places[source], stage.trial.point
    data, whole = stage.objective.data_slope(point), stage.objective.slope(point)
    gradient, information = whole.gradient.copy(), whole.information.copy()
    gradient[own], information[own, own] = data.gradient[own], data.information[own, own]
    gradient, information = marginal(Slope(gradient, information), own)
    per_height = np.linalg.inv(stage.space.heights_by_coordinate(source))
    return Slope(gradient @ per_height, per_height.T @ information @ per_height)


def _newton_gain(stage: Stage, held: str) -> float:
    gradient, information = stage.objective.slope(stage.trial.point)
    return float(gradient @ _inverse(information, np.array(stage.space.names) != held) @ gradient)


def _inverse(information: Floats, free: Any) -> Floats:
    inverse, block = np.zeros(information.shape), np.ix_(free, free)
    inverse[block] = np.linalg.inv(information[block] + _FIRMNESS * np.eye(free.sum()))
    return inverse


def _shift(stage: Stage, resolution: Resolution) -> float:
    """The most by which this grid would move any parameter or weight, in its errors."""
    point, finer = stage.trial.point, stage.objective.on(stage.likelihood.on(resolution))
    gradient, information = stage.objective.slope(point)
    covariance = _inverse(information, np.minimum(point, 1 - point) > _ON_BOUND)
    named = [attrgetter(x) for x in stage.space.names if not x.startswith("_")]
    rows = np.vstack([stage.objective.derivatives(point, named), stage.weights_by_coordinate()])
    errors = np.sqrt((rows @ covariance * rows).sum(axis=1))
    shifts = rows @ covariance @ (finer.slope(point).gradient - gradient)
    return float(np.abs(shifts / (errors + 1e-300)).max(initial=0))
