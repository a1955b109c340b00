"""Conditions as tied parameters: they share some of one model's parameters, and repeat the rest."""

import math
from collections.abc import Collection, Sequence
from typing import Any, Self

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
from spikefit.fitting.search.space import Space
from spikefit.models.parameters import Parameter, Values
from spikefit.recent import Recent


class TiedValues(Values):
    """Each condition's values are in `each`. A varying parameter is `name[condition]`."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") or name == "each":
            raise AttributeError(name)
        own, _, index = name.partition("[")
        return getattr(self.each[int(index[:-1] or 0)], own)


def each_of(p: Values) -> list[Values]:
    return vars(p).get("each", [p])  # type: ignore[no-any-return]


class TiedSpace:
    def __init__(self, own: Space, varying: Collection[str], count: int) -> None:
        self.own, self.varying = own, set(varying)
        rows = [[self.name_in(index, name) for name in own.names] for index in range(count)]
        self.names = list(dict.fromkeys(name for row in rows for name in row))
        numbers = {name: k for k, name in enumerate(self.names)}
        self.places = np.array([[numbers[name] for name in row] for row in rows], int)
        self.shared = [name for name in own.names if name not in self.varying]
        self.is_tabulated, self._kept = own.is_tabulated, Recent(8 * count)

    def name_in(self, condition: int, name: str) -> str:
        return f"{name}[{condition}]" if name in self.varying else name

    def parameter(self, name: str) -> Parameter:
        return self.own.parameter(name.partition("[")[0])

    def values(self, point: Floats) -> Values:
        """A condition that has not moved gets the very same object, which spares its likelihood."""
        rows = point[self.places]
        first = self._kept.get(rows[0].tobytes(), self.own.values, rows[0])
        # An axis may depend on a varying value, so the first condition decides the shared ones.
        held = {name: getattr(first, name) for name in self.shared}
        key = tuple(held.values())
        rest = [self._kept.get((key, x.tobytes()), self.own.values, x, held) for x in rows[1:]]
        return self.joined([first, *rest])

    def joined(self, each: Sequence[Values]) -> Values:
        return TiedValues(each=list(each))

    def point(self, values: Values) -> Floats:
        point = np.empty(len(self.names))
        for places, p in reversed(list(zip(self.places, values.each, strict=True))):
            point[places] = self.own.point(p)
        return point


class Joint(Likelihood):
    """The sum of the conditions' likelihoods. A score's detail is the list of theirs."""

    def __init__(self, parts: Sequence[Likelihood]) -> None:
        super().__init__(parts[0].model, parts[0].histogram)
        self.parts, self.widening = list(parts), max(part.widening for part in parts)
        self.tolerable_error = sum(part.tolerable_error for part in parts)
        self._latest: list[Score] = []

    @property
    def size(self) -> int:
        return sum(part.size for part in self.parts)

    def score(self, p: Values) -> Score:
        self._latest = scores = [x.score(own) for x, own in zip(self.parts, p.each, strict=True)]
        deviance, loglik = sum(x.deviance for x in scores), sum(x.loglik for x in scores)
        return Score(p, deviance, loglik, 0.0, scores)

    def perturbed(self, p: Values) -> Score:
        """Most coordinates move one condition alone."""
        scores = [
            known if known.values is own else part.perturbed(own)
            for part, own, known in zip(self.parts, p.each, self._latest, strict=True)
        ]
        return Score(p, math.nan, math.nan, 0.0, scores)

    def slope(self, here: Score, perturbations: Sequence[Perturbation]) -> Slope:
        count = len(perturbations)
        gradient, information = np.zeros(count), np.zeros((count, count))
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
            moving = [
                k
                for k, (x, step) in enumerate(perturbations)
                if step and (own := x.detail[index].values) is not score.values
                if own != score.values
            ]
            steps = [
                Perturbation(perturbations[k].score.detail[index], perturbations[k].step)
                for k in moving
            ]
            result.append((part, moving, (score, steps)))
        return result
