"""One condition with the first, cut out of a fit to many.

Conditions share only their constants, so the information matrix is a set of blocks with a border.
All that the other conditions say is then a quadratic in the constants, their Schur complement. So
the work for each pair does not grow with their number.
"""

from collections.abc import Collection
from functools import cached_property

import numpy as np

from spikefit.arrays import Floats
from spikefit.fitting.likelihood.interface import Slope
from spikefit.fitting.search.multistart import Optimum
from spikefit.fitting.search.objective import Objective, Penalty
from spikefit.fitting.search.problem import Stage
from spikefit.fitting.search.smoothness import marginal
from spikefit.fitting.search.tied import Joint, TiedSpace
from spikefit.fitting.uncertainty.standard_errors import Errors
from spikefit.models.parameters import Values
from spikefit.recent import Recent
from spikefit.stats.dependence import Variance


class Pairs:
    def __init__(self, stage: Stage) -> None:
        assert stage.finished is not None
        assert isinstance(stage.objective.space, TiedSpace)
        self._stage, self._whole, self._space = stage, stage.finished, stage.objective.space
        self._shared = np.flatnonzero(np.isin(self._space.own.names, self._space.shared))

    def optimum(self, index: int) -> tuple[Optimum, TiedSpace]:
        stage, trial, own = self._stage, self._whole.trial, self._space.own
        if len(stage.parts) == 2:
            return self._whole, self._space
        space, pair = TiedSpace(own, self._space.varying, 2), (0, index)
        likelihood = Joint([stage.parts[k][0].likelihood for k in pair])
        uncertain = stage.problem.uncertain(stage.model, space.names)
        objective = Objective(space, likelihood, uncertain, self._others(index))
        here = objective.at(
            space.point(space.joined([trial.values.each[k] for k in pair])).clip(0, 1)
        )
        score = here.score._replace(detail=[trial.score.detail[k] for k in pair])
        return Optimum(objective, here._replace(score=score, converged=trial.converged)), space

    @cached_property
    def _slopes(self) -> tuple[Floats, Floats]:
        """Of each condition's data in the shared coordinates, with its own at their best."""
        own, slopes = self._space.own, []
        for objective, point in self._stage.parts:
            varying = [x for x in objective.uncertain if x not in self._space.shared]
            gradient, information = Objective(own, objective.likelihood, varying).slope(point)
            moves = np.minimum(point, 1 - point) > 1e-3
            moves[self._shared] = True
            held = Slope(gradient * moves, information * np.outer(moves, moves))
            slopes.append(marginal(held, self._shared))
        return np.array([x.gradient for x in slopes]), np.array([x.information for x in slopes])

    def _others(self, index: int) -> list[Penalty]:
        gradient, information = (x[1:].sum(axis=0) - x[index] for x in self._slopes)
        strength, directions = np.linalg.eigh(information)
        root, kept = np.sqrt(strength.clip(1e-6)), Recent(2)
        centre, offsets = self._stage.parts[0][1][self._shared], gradient @ directions / root

        def residuals(p: Values) -> tuple[Floats, Values]:
            moved = self._space.own.point(p)[self._shared] - centre
            return root * (moved @ directions) + offsets, p

        def penalty(k: int) -> Penalty:
            return lambda p: float(kept.get(id(p.each[0]), residuals, p.each[0])[0][k])

        return [penalty(k) for k in np.flatnonzero(strength > 1e-6).tolist()]


class ErrorsInCondition(Errors):
    """A pair's errors, as one of its conditions' fits reports them."""

    def __init__(self, whole: Errors, space: TiedSpace, index: int) -> None:
        self._whole, self._index = whole, index
        self._names = {name: space.name_in(index, name) for name in space.own.names}
        joint, trial = whole.optimum.objective, whole.optimum.trial
        assert isinstance(joint.likelihood, Joint)
        objective = Objective(space.own, joint.likelihood.parts[index], self._own(joint.uncertain))
        here = objective.at(space.own.point(trial.values.each[index]).clip(0, 1))
        own = here._replace(score=trial.score.detail[index], converged=trial.converged)
        super().__init__(Optimum(objective, own))
        vars(self).update(
            {
                x: self._own(getattr(whole, x))
                for x in ("flat", "ambiguous", "at_bound", "from_prior")
            },
            stderr={own: whole.stderr[x] for own, x in self._names.items() if x in whole.stderr},
        )

    def variance(self, function: Penalty) -> Variance:
        return self._whole.variance(lambda p: function(p.each[self._index]))

    def error(self, function: Penalty) -> float:
        return self._whole.error(lambda p: function(p.each[self._index]))

    def interval(self, name: str, level: float) -> tuple[float, float]:
        return self._whole.interval(self._names[name], level)

    def bootstrap(self, n_samples: int, seed: int) -> list[Values]:
        return [p.each[self._index] for p in self._whole.bootstrap(n_samples, seed)]

    def _own(self, joint_names: Collection[str]) -> list[str]:
        return [own for own, name in self._names.items() if name in joint_names]
