"""Several conditions of one cell as one problem: some parameters are shared, and the rest vary."""

from collections.abc import Collection, Sequence
from typing import Self

import numpy as np

from spikefit.arrays import Floats
from spikefit.fitting.likelihood.interface import (
    Checks,
    Likelihood,
    Perturbation,
    Score,
    Slope,
    Stretches,
)
from spikefit.fitting.search.multistart import Optimum
from spikefit.fitting.search.objective import Objective, Penalty
from spikefit.fitting.search.space import Space
from spikefit.fitting.uncertainty.standard_errors import Errors
from spikefit.models.parameters import Parameter, Values
from spikefit.stats.dependence import Variance


class JointSpace:
    """A varying parameter is `name[condition]`. Values also hold each condition's, in `each`."""

    def __init__(self, own: Space, varying: Collection[str], count: int) -> None:
        self.own, self.varying = own, varying
        rows = [[self.name_in(index, name) for name in own.names] for index in range(count)]
        self.names = list(dict.fromkeys(name for row in rows for name in row))
        self._places = [np.array([self.names.index(name) for name in row], int) for row in rows]
        self.is_tabulated = own.is_tabulated

    def name_in(self, condition: int, name: str) -> str:
        return f"{name}[{condition}]" if name in self.varying else name

    def parameter(self, name: str) -> Parameter:
        return self.own.parameter(name.partition("[")[0])

    def values(self, point: Floats) -> Values:
        # An axis may depend on a varying value, so the first condition decides the shared ones.
        first = self.own.values(point[self._places[0]])
        held = {name: getattr(first, name) for name in self.own.names if name not in self.varying}
        return self.joined([first, *(self.own.values(point[x], held) for x in self._places[1:])])

    def joined(self, each: Sequence[Values]) -> Values:
        named = {
            self.name_in(i, x): getattr(p, x) for i, p in enumerate(each) for x in self.own.names
        }
        return Values(each=each, **named)

    def point(self, values: Values) -> Floats:
        point = np.empty(len(self.names))
        for places, p in reversed(list(zip(self._places, values.each, strict=True))):
            point[places] = self.own.point(p)
        return point


class Joint(Likelihood):
    """The sum of the conditions' likelihoods. A score's detail is the list of theirs."""

    def __init__(self, parts: Sequence[Likelihood]) -> None:
        super().__init__(parts[0].model, parts[0].histogram)
        self.parts, self.widening = list(parts), max(part.widening for part in parts)
        self._latest: list[Score] = []

    def score(self, p: Values) -> Score:
        self._latest = scores = [x.score(own) for x, own in zip(self.parts, p.each, strict=True)]
        deviance, loglik = sum(x.deviance for x in scores), sum(x.loglik for x in scores)
        return Score(p, deviance, loglik, 0.0, scores)

    def perturbed(self, p: Values) -> Score:
        """Most perturbations move one condition alone."""
        scores = [
            known if known.values == own else part.perturbed(own)
            for part, own, known in zip(self.parts, p.each, self._latest, strict=True)
        ]
        return Score(p, np.nan, np.nan, 0.0, scores)

    def slope(self, here: Score, perturbations: Sequence[Perturbation]) -> Slope:
        gradient, information = np.zeros(len(perturbations)), np.zeros((len(perturbations),) * 2)
        for part, moving, own in self._by_part(here, perturbations):
            slope = part.slope(*own)
            gradient[moving] += slope.gradient
            information[np.ix_(moving, moving)] += slope.information
        return Slope(gradient, information)

    def stretches(self, here: Score, perturbations: Sequence[Perturbation]) -> list[Stretches]:
        result = []
        for part, moving, own in self._by_part(here, perturbations):
            spread = np.eye(len(perturbations))[moving]
            result += [
                Stretches(rows @ spread, spread.T @ x @ spread, rate_trend)
                for rows, x, rate_trend in part.stretches(*own)
            ]
        return result

    def block_gradients(self, here: Score, perturbations: Sequence[Perturbation]) -> Floats:
        return np.vstack([x.gradients for x in self.stretches(here, perturbations)])

    def checks(self, here: Score, perturbations: Sequence[Perturbation], n_free: float) -> Checks:
        raise NotImplementedError("Each condition has its own checks.")

    def is_dependent(self, here: Score) -> bool:
        return any(part.is_dependent(x) for part, x in zip(self.parts, here.detail, strict=True))

    def exact(self) -> Self:
        return self._but(parts=[part.exact() for part in self.parts], _latest=[])

    def resampled(self, rng: np.random.Generator, in_blocks: bool) -> Self:
        return self._but(parts=[part.resampled(rng, in_blocks) for part in self.parts], _latest=[])

    def _by_part(
        self, here: Score, perturbations: Sequence[Perturbation]
    ) -> list[tuple[Likelihood, list[int], tuple[Score, list[Perturbation]]]]:
        """Each condition, the coordinates that move it, and its own score and perturbations."""
        result = []
        for index, (part, score) in enumerate(zip(self.parts, here.detail, strict=True)):
            own = [Perturbation(x.score.detail[index], x.step) for x in perturbations]
            moving = [k for k, x in enumerate(own) if x.step and x.score.values != score.values]
            result.append((part, moving, (score, [own[k] for k in moving])))
        return result


class ErrorsInCondition(Errors):
    """The joint problem's errors, as one condition's fit reports them."""

    def __init__(self, whole: Errors, space: JointSpace, likelihood: Joint, index: int) -> None:
        self._whole, self._index = whole, index
        self._names = {name: space.name_in(index, name) for name in space.own.names}
        uncertain = self._own(whole.optimum.objective.uncertain)
        objective = Objective(space.own, likelihood.parts[index], uncertain)
        trial = whole.optimum.trial
        point = space.own.point(trial.values.each[index]).clip(0, 1)
        own = objective.at(point)._replace(
            score=trial.score.detail[index], converged=trial.converged
        )
        super().__init__(Optimum(objective, own))
        vars(self).update(
            {
                name: self._own(getattr(whole, name))
                for name in ("flat", "ambiguous", "at_bound", "from_prior")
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
