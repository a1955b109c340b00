"""How a parameter differs between two conditions, with an interval and a test."""

import math
from operator import attrgetter
from typing import Any

import numpy as np
from scipy.special import stdtr

from spikefit.fitting.conditions.joint import JointSpace
from spikefit.fitting.search.objective import Penalty
from spikefit.fitting.uncertainty.profile import Profile, profile_interval
from spikefit.fitting.uncertainty.standard_errors import Errors
from spikefit.models.parameters import Values
from spikefit.stats.dependence import Variance

_Z = 1.959964
Row = dict[str, Any]


class ParameterDifferences:
    """By likelihood ratio, so the shared constants move as far as priors and data allow."""

    def __init__(self, errors: Errors, space: JointSpace) -> None:
        self._errors, self._space = errors, space
        objective, best = errors.optimum.objective, errors.optimum.trial
        self.lowest = objective.at(best.point)  # the best fit that was met along the constants
        self._extremes: dict[str, list[Values]] = {}  # the fits at each constant's limits
        for name in (x for x in objective.uncertain if x in space.own.names):
            profile = Profile(objective, best, attrgetter(name), space.parameter(name).bounds)
            for side in (-1, 1):
                profile.end(side, _Z * errors.widening(attrgetter(name)))
                self._extremes.setdefault(name, []).append(profile.last.values)
            self.lowest = min(self.lowest, profile.lowest, key=lambda trial: trial.deviance)

    def row(self, name: str, condition: int) -> Row:
        def difference(p: Values) -> float:
            return float(getattr(p.each[condition], name) - getattr(p.each[0], name))

        errors = self._errors
        constants = self._extremes.keys()  # they scale a difference, so one of zero stays zero
        inflation = errors.inflation(difference, held=constants)
        optimum = errors.with_constants_held(constants, inflation.error)
        low, high = profile_interval(optimum, difference, 0.95, inflation.error)
        root = Profile(optimum.objective, optimum.trial, difference).root_at(0)
        estimate = difference(optimum.trial.values)
        if estimate > 0:
            low, root = _in_agreement(estimate, low, root, _Z * inflation.error)
        elif estimate < 0:
            high, root = _in_agreement(estimate, high, root, _Z * inflation.error)
        ends = [self._space.name_in(index, name) for index in (0, condition)]
        notes = [f"sign_depends_on:{x}" for x in self._deciding_constants(difference)]
        notes += ["not_determined"] * any(end not in errors.stderr for end in ends)
        return {
            "reference": getattr(optimum.trial.values.each[0], name),
            "difference": estimate,
            "low": low,
            "high": high,
            "p_value": _two_sided(root, inflation),
            "note": ";".join(notes),
        }

    def _deciding_constants(self, difference: Penalty) -> list[str]:
        """Those that turn the sign within their own intervals, and by more than noise would."""
        best = difference(self._errors.optimum.trial.values)
        noise = math.sqrt(self._errors.plain_variance(difference))
        reached = {x: [best, *map(difference, ends)] for x, ends in self._extremes.items()}
        return [
            x
            for x, seen in reached.items()
            if min(seen) < 0 < max(seen) and np.ptp(seen) > 2 * noise
        ]


def _in_agreement(estimate: float, end: float, root: float, critical: float) -> tuple[float, float]:
    """The interval's end on the side of zero, and the test's root, telling the same story.

    Each comes from a search that can miss a better fit, so the one that found one counts.
    """
    reach = 1 - end / estimate  # 1 at zero
    if (reach < 1) == (root > critical):
        return end, root
    if 1 <= reach < math.inf:
        return end, critical / reach
    return estimate * (1 - critical / max(root, 1e-9)), root


def _two_sided(size: float, variance: Variance) -> float:
    return float(2 * stdtr(min(variance.freedom, 1e9), -size / math.sqrt(variance.value + 1e-300)))
