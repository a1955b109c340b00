"""Likelihood-ratio intervals: how far one parameter can move while the others make up for it."""

import math

import numpy as np
from scipy.special import ndtri

from spikefit.arrays import Floats
from spikefit.fitting.search.objective import Objective, Trial
from spikefit.fitting.search.optimum import Optimum

_NEAR_BOUND = 0.002


def profile_interval(
    optimum: Optimum, name: str, level: float, widening: float
) -> tuple[float, float]:
    """An end that the data do not set within the search range is the parameter's own bound."""
    target = widening * float(ndtri(0.5 + level / 2))
    least = optimum.objective.at(optimum.trial.point).deviance
    low, high = (_Profile(optimum, name).end(side, target) for side in (-1, 1))
    for rival in optimum.rivals:  # the interval spans every optimum that the data allow
        left = target**2 - (optimum.objective.at(rival.point).deviance - least)
        value = getattr(rival.values, name)
        if left > 0.01 and not low <= value <= high:
            profile = _Profile(optimum._replace(trial=rival), name)
            end = profile.end(1 if value > high else -1, math.sqrt(left))
            low, high = min(low, end), max(high, end)
    return low, high


class _Profile:
    def __init__(self, optimum: Optimum, name: str) -> None:
        self.optimum, self.name, self.space = optimum, name, optimum.objective.space
        self.bounds = next(x.bounds for x in self.space.model.parameters if x.name == name)
        self.logarithmic = self.bounds[0] > 0
        self.index = self.space.names.index(name)
        self.others = [other for other in self.space.names if other != name]
        self.centre = self._scaled(getattr(optimum.trial.values, name))
        self.least = optimum.objective.at(optimum.trial.point).deviance
        self.path = {0.0: np.delete(optimum.trial.point, self.index)}

    def end(self, side: int, target: float) -> float:
        """Step outwards until the signed root of the deviance passes `target`, then narrow in."""
        limit = float(self.bounds[side > 0])
        limit = 0.0 if abs(limit) < 1e-300 else limit
        inside, outside = (0.0, 0.0), None
        offset = side * target * self._first_step()
        for _ in range(40):
            value = self._unscaled(self.centre + offset)
            if side * (value - limit) >= 0:
                value, offset = limit, self._scaled(limit) - self.centre
            trial, cornered = self._refit(offset, value)
            root = math.sqrt(max(trial.deviance - self.least, 0))
            if root < target and (cornered or value == limit):
                return limit
            if abs(root - target) < 0.005:
                return limit if cornered else value
            if root < target:
                inside = (offset, root)
            else:
                outside = (offset, root)
            if outside is None:
                offset *= min(1.1 * target / max(root, 1e-9), 2.5)
                continue
            if abs(outside[0] - inside[0]) < 1e-3 * abs(outside[0]):
                return limit if cornered or trial.failure else value
            share = (target - inside[1]) / (outside[1] - inside[1])
            offset = inside[0] + min(max(share, 0.1), 0.9) * (outside[0] - inside[0])
        return limit if outside is None else value

    def _first_step(self) -> float:
        point = self.optimum.trial.point
        jacobian = self.optimum.objective.jacobian(point)
        covariance = np.linalg.inv(jacobian.T @ jacobian + 400 * np.eye(point.size))
        moved = (self.space.values(x) for x in point + 1e-6 * np.eye(point.size))
        slope = np.array([self._scaled(getattr(p, self.name)) - self.centre for p in moved]) / 1e-6
        variance = float(slope @ covariance @ slope)
        self.tangent = np.delete(covariance @ slope / variance, self.index)
        return math.sqrt(variance)

    def _refit(self, offset: float, value: float) -> tuple[Trial, bool]:
        """The best fit with the parameter held, and whether the search range has run out."""
        space = self.space.with_free(self.others, **{self.name: value})
        objective = Objective(
            space, self.optimum.objective.histogram, draft=self.optimum.objective.draft
        )
        starts = (objective.at(np.clip(start, 0, 1)) for start in self._guesses(offset))
        trial = objective.minimised(min(starts, key=lambda start: start.deviance).point)
        if not trial.failure:
            self.path[offset] = trial.point
        before, now = self.optimum.trial.point, self.space.point(trial.values)
        arrived = (np.minimum(now, 1 - now) < _NEAR_BOUND) & (np.minimum(before, 1 - before) > 0.02)
        arrived[self.index] = not -1e-9 <= now[self.index] <= 1 + 1e-9
        # Zero is a real limit of a dead time or a rate, and does not mean that the range ran out.
        lows = {x.name: x.bounds[0] for x in space.model.parameters}
        real = (now < 0.5) & np.array([lows[name] == 0 for name in self.space.names])
        return trial, bool((arrived & ~real).any())

    def _guesses(self, offset: float) -> list[Floats]:
        near, *rest = sorted(self.path, key=lambda known: abs(known - offset))
        slope = (self.path[near] - self.path[rest[0]]) / (near - rest[0]) if rest else self.tangent
        return [self.path[near], self.path[near] + slope * (offset - near)]

    def _scaled(self, value: float) -> float:
        return math.log(max(value, 1e-300)) if self.logarithmic else value

    def _unscaled(self, scaled: float) -> float:
        return math.exp(min(scaled, 600)) if self.logarithmic else scaled
