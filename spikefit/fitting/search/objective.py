"""What a search minimises over the unit cube: the deviance, plus the priors' squared residuals."""

import math
from collections.abc import Callable, Sequence
from copy import copy
from functools import lru_cache
from typing import NamedTuple, Protocol

import numpy as np

from spikefit.arrays import Floats
from spikefit.errors import InputError
from spikefit.fitting.likelihood.interface import Likelihood, Perturbation, Score, Slope
from spikefit.models.parameters import Parameter, Values
from spikefit.recent import Recent

_STEP = 2e-6  # small against the finest axis's errors, and large against the solvers' rounding
_MOST_KEPT = 12  # scores can be large, and a descent returns only to recent points
Penalty = Callable[[Values], float]


class Cube(Protocol):
    """Free parameters as coordinates from 0 to 1."""

    names: list[str]

    def values(self, point: Floats) -> Values: ...
    def point(self, values: Values) -> Floats: ...
    def parameter(self, name: str) -> Parameter: ...


class Trial(NamedTuple):
    point: Floats
    score: Score
    deviance: float  # with the penalties
    failure: InputError | None  # why there is no density here
    converged: bool = False

    @property
    def values(self) -> Values:
        return self.score.values


class Objective:
    """`uncertain` names the constants that are fitted under their priors.

    `others` are penalties that stand for data which the likelihood leaves out.
    """

    def __init__(
        self,
        space: Cube,
        likelihood: Likelihood,
        uncertain: Sequence[str] = (),
        others: Sequence[Penalty] = (),
    ) -> None:
        self.space, self.likelihood, self.uncertain = space, likelihood, list(uncertain)
        self.priors = [_prior(name, space.parameter(name)) for name in uncertain]
        self.penalties, self._others = [*self.priors, *others], others
        self._scores, self._slopes = Recent(_MOST_KEPT), Recent(_MOST_KEPT // 4)

    def on(self, likelihood: Likelihood) -> "Objective":
        return Objective(self.space, likelihood, self.uncertain, self._others)

    def with_penalties(self, penalties: Sequence[Penalty]) -> "Objective":
        """These in place of its own. It shares the scores, and displaces none of the slopes."""
        other = copy(self)
        other.penalties = list(penalties)
        other._slopes = self._slopes.copy()
        return other

    def forget(self) -> None:
        """Free the memory of the results so far."""
        self._scores.clear()
        self._slopes.clear()
        self.likelihood.forget()

    def at(self, point: Floats) -> Trial:
        score, failure = self._scores.get(point.tobytes(), self._scored, point)
        deviance = score.deviance
        for penalty in self.penalties:
            deviance += penalty(score.values) ** 2
        return Trial(point, score, deviance, failure)

    def perturbations(self, point: Floats) -> list[Perturbation]:
        return self._derived(point)[0]

    def data_slope(self, point: Floats) -> Slope:
        return self._derived(point)[1]

    def slope(self, point: Floats) -> Slope:
        gradient, information = self.data_slope(point)
        if not self.penalties:
            return Slope(gradient, information)
        values, rows = self.at(point).values, self.derivatives(point, self.penalties)
        residuals = np.array([penalty(values) for penalty in self.penalties])
        return Slope(gradient + residuals.dot(rows), information + rows.T.dot(rows))

    def derivatives(self, point: Floats, functions: Sequence[Penalty]) -> Floats:
        """A row for each function of the values: how it changes with each coordinate."""
        here, perturbations, rows = self.at(point).values, self.perturbations(point), []
        for function in functions:
            base = function(here)
            rows += [
                (function(score.values) - base) / step if step else 0.0
                for score, step in perturbations
            ]
        return np.array(rows).reshape(len(functions), point.size)

    def jacobian(self, point: Floats, function: Callable[[Values], Floats]) -> Floats:
        """`derivatives` for one function that gives many values."""
        here, steps = function(self.at(point).values), self.perturbations(point)
        columns = [(function(score.values) - here) / (step or math.inf) for score, step in steps]
        return np.reshape(columns, (point.size, here.size)).T

    def _scored(self, point: Floats) -> tuple[Score, InputError | None]:
        values = self.space.values(point)
        try:
            return self.likelihood.score(values), None
        except InputError as error:
            return Score(values, math.inf, -math.inf, 0.0), error

    def _derived(self, point: Floats) -> tuple[list[Perturbation], Slope]:
        return self._slopes.get(point.tobytes(), self._differenced, point)

    def _differenced(self, point: Floats) -> tuple[list[Perturbation], Slope]:
        here = self.at(point).score
        perturbations = [self._perturbation(point, index, here) for index in range(point.size)]
        return perturbations, self.likelihood.slope(here, perturbations)

    def _perturbation(self, point: Floats, index: int, here: Score) -> Perturbation:
        for step in (_STEP, -_STEP):
            moved = point.copy()
            moved[index] = coordinate = point.item(index) + step
            if 0 <= coordinate <= 1:
                try:
                    return Perturbation(self.likelihood.perturbed(self.space.values(moved)), step)
                except InputError:
                    continue
        return Perturbation(here, 0.0)


def _prior(name: str, parameter: Parameter) -> Penalty:
    surprise = lru_cache(maxsize=4)(parameter.surprise)  # most perturbations leave it as it was
    return lambda p: surprise(getattr(p, name))
