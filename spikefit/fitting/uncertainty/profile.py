"""Likelihood-ratio intervals and tests: how far a value can move while the rest make up for it.

The value may be any function of the parameters. A quadratic penalty pulls it towards a target;
wherever the fit then comes to rest is the best fit that has that value.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from spikefit.arrays import Floats
from spikefit.fitting.likelihood.interface import BACKGROUND
from spikefit.fitting.search.descent import descend
from spikefit.fitting.search.multistart import Optimum
from spikefit.fitting.search.objective import Objective, Penalty, Trial
from spikefit.models.composite import terms_of
from spikefit.models.parameters import ANY, Values

_SLACK = 0.3  # of the penalty, in errors: a stiffer one slows the descent, a softer one falls short
_CLOSE = 0.04  # in the root of the deviance: from there, a straight line is exact enough
_TOLERANCE = 0.01  # of each descent, in deviance
_ROUGH_TOLERANCE = 0.2
_BEYOND = 1.3  # a pull that need only pass a mark aims this far past it
# The root aimed at, and the least accepted: a simulated table has bumps that reach about 1.7.
_PROBED, _FAR_ENOUGH, _MOST_PROBES = 2.1, 1.85, 4
_MOST_PULLS = 25
_MOST_GROWTH = 2.5  # of the distance, from one pull to the next
_SHORT, _STIFFENING = 0.75, 1.6  # a pull that gets less of the way is repeated, more stiffly
_STUCK = 0.4  # of the distance wanted: a value that stays this far short is at its limit
_NEAR_BOUND, _OFF_BOUND = 0.002, 0.02  # of an axis
_WIDEST_SD = 0.05  # of an axis: a flat direction starts with a step of this size


class _Stop(NamedTuple):
    distance: float  # from the estimate, outwards
    root: float  # of the rise in deviance
    point: Floats


def profile_interval(
    optimum: Optimum,
    function: Penalty,
    level: float,
    widening: float,
    bounds: tuple[float, float] = ANY,
) -> tuple[float, float]:
    """An end that the data do not set within the search range is the value's own bound."""
    objective, target = optimum.objective, widening * float(ndtri(0.5 + level / 2))
    least = objective.at(optimum.trial.point).deviance
    low, high = (
        Profile(objective, optimum.trial, function, bounds).end(x, target) for x in (-1, 1)
    )
    for rival in optimum.rivals:  # the interval spans every optimum that the data allow
        left = target**2 - (objective.at(rival.point).deviance - least)
        value = function(rival.values)
        if left > _TOLERANCE and not low <= value <= high:
            side = 1 if value > high else -1
            end = Profile(objective, rival, function, bounds).end(side, math.sqrt(left))
            low, high = min(low, end), max(high, end)
    return low, high


class Profile:
    def __init__(
        self,
        objective: Objective,
        best: Trial,
        function: Penalty,
        bounds: tuple[float, float] = ANY,
    ) -> None:
        self._objective, self._best, self._bounds = objective, objective.at(best.point), bounds
        self._logarithmic, self._function = bounds[0] > 0, function
        self._centre = self._scaled(best)
        (row,) = objective.derivatives(best.point, [lambda p: self._on_scale(function(p))])
        information = objective.slope(best.point).information + np.eye(row.size) / _WIDEST_SD**2
        response = np.linalg.solve(information, row)
        self._error = math.sqrt(row @ response) + 1e-300
        self._tangent = response / (row @ response + 1e-300)
        # The limits of a prior, or of a term's parameter that the value does not involve, are
        # part of the model. Only the others are limits of the search.
        added = {
            BACKGROUND,
            *(x for term in terms_of(objective.likelihood.model) for x in term.names),
        }
        self._modelled = [
            name in objective.uncertain
            or (objective.space.parameter(name).name in added and not slope)
            for name, slope in zip(objective.space.names, row, strict=True)
        ]
        self.last = self.lowest = self._best  # the latest fit along the profile, and the best

    def end(self, side: int, target: float) -> float:
        """Pull outwards until the root of the rise in deviance reaches `target`."""
        limit = float(self._bounds[side > 0])
        limit = 0.0 if abs(limit) < 1e-300 else limit
        inside, outside = _Stop(0.0, 0.0, self._best.point), None
        path, distance, stiffness = [inside], target * self._error, 1.0
        for _ in range(_MOST_PULLS):
            stop = self._pulled(side, distance, stiffness * target, path)
            short = outside is None and stop.distance < _SHORT * distance
            stuck = short and stiffness > 1 and stop.root < inside.root + _CLOSE / 4
            if stop.root < target and (stuck or self._is_cornered(stop.point)):
                return limit
            if abs(stop.root - target) < _CLOSE:
                distance = stop.distance * target / stop.root
                break
            path.append(stop)
            inside, outside = (stop, outside) if stop.root < target else (inside, stop)
            if outside is None and short:  # a steep wall, or the value's limit
                stiffness *= _STIFFENING
                continue
            if outside is None:
                growth = min(target / max(stop.root, 1e-9), _MOST_GROWTH)
                distance = max(distance, stop.distance) * growth
                continue
            share = (target - inside.root) / (outside.root - inside.root)
            width = outside.distance - inside.distance
            between = inside.distance + min(max(share, 0.1), 0.9) * width
            if abs(width) < 0.03 * outside.distance:
                distance = between
                break
            # The next pull will miss its aim by about as much as this one did.
            distance = between * min(max(distance / max(stop.distance, 1e-300), 0.5), 2)
        else:
            if outside is None:
                return limit
        scaled = self._centre + side * distance
        value = math.exp(min(scaled, 600)) if self._logarithmic else scaled
        return limit if self._is_cornered(stop.point) or side * (value - limit) > 0 else value

    def rules_out(self, value: float, target: float) -> bool:
        """Whether `end` would fall short of this value. It stops as soon as that is plain."""
        offset = self._on_scale(value) - self._centre
        side, whole = (1 if offset > 0 else -1), abs(offset)
        path, distance = [_Stop(0.0, 0.0, self._best.point)], _BEYOND * target * self._error
        for _ in range(_MOST_PULLS // 5):
            distance = min(distance, _BEYOND * whole)
            path.append(stop := self._pulled(side, distance, target, path, _ROUGH_TOLERANCE))
            if stop.root > target or stop.distance > whole:
                return stop.root * whole > target * stop.distance
            distance *= min(_BEYOND * target / max(stop.root, 1e-9), _MOST_GROWTH)
        return side * (value - self.end(side, target)) > 0

    def probe(self) -> tuple[Values, float]:
        """A fit near the upper end of the 95% interval, and the root of its rise in deviance."""
        path, distance = [_Stop(0.0, 0.0, self._best.point)], _PROBED * self._error
        for _ in range(_MOST_PROBES):
            path.append(stop := self._pulled(1, distance, _PROBED, path, _ROUGH_TOLERANCE))
            if stop.root > _FAR_ENOUGH or stop.distance < _STUCK * distance:
                break
            distance *= min(_BEYOND * _PROBED / max(stop.root, 1e-9), _MOST_GROWTH)
        return self.last.values, max(stop.root, _FAR_ENOUGH)

    def root_at(self, value: float) -> float:
        """The root of the rise in deviance at this value: normal, if that is the truth."""
        offset = self._on_scale(value) - self._centre
        side, distance = (1 if offset > 0 else -1), abs(offset)
        path, aim, root = [_Stop(0.0, 0.0, self._best.point)], distance, distance / self._error
        for _ in range(_MOST_PULLS // 5):
            if root < _CLOSE:
                break
            path.append(stop := self._pulled(side, aim, root, path))
            shortfall = distance / max(stop.distance, distance / 2)
            root, aim = stop.root * shortfall, aim * shortfall
            if abs(stop.distance - distance) < _CLOSE * distance:
                break
        return root

    def _pulled(
        self, side: int, distance: float, root: float, path: list[_Stop], within: float = _TOLERANCE
    ) -> _Stop:
        """The penalty aims beyond `distance`, by as much as the deviance will pull back."""
        slack = _SLACK * distance / root
        target = self._centre + side * distance * (1 + _SLACK**2)

        def pull(p: Values) -> float:
            return (self._on_scale(self._function(p)) - target) / slack

        pulled = self._objective.with_penalties([*self._objective.penalties, pull])
        near, *rest = sorted(path, key=lambda stop: abs(stop.distance - distance))
        slope = side * self._tangent
        if rest and near.distance != rest[0].distance:
            slope = (near.point - rest[0].point) / (near.distance - rest[0].distance)
        ahead = np.clip(near.point + slope * (distance - near.distance), 0, 1)
        start = min(ahead, near.point, key=lambda point: pulled.at(point).deviance)
        self.last = self._objective.at(descend(pulled, start, tolerance=within).point)
        self.lowest = min(self.lowest, self.last, key=lambda trial: trial.deviance)
        rise = max(self.last.deviance - self._best.deviance, 0)
        return _Stop(
            side * (self._scaled(self.last) - self._centre), math.sqrt(rise), self.last.point
        )

    def _is_cornered(self, point: Floats) -> bool:
        """Whether a search range has run out. Zero is a real limit of a dead time or a rate."""
        space, before = self._objective.space, self._best.point
        arrived = (np.minimum(point, 1 - point) < _NEAR_BOUND) & (
            np.abs(point - before) > _OFF_BOUND
        )
        zero = (point < 0.5) & np.array([space.parameter(x).bounds[0] == 0 for x in space.names])
        return bool((arrived & ~zero & ~np.array(self._modelled)).any())

    def _scaled(self, trial: Trial) -> float:
        return self._on_scale(self._function(trial.values))

    def _on_scale(self, value: float) -> float:
        return math.log(max(value, 1e-300)) if self._logarithmic else value
