"""How a parameter or a kernel differs between two conditions, with an interval and a test."""

import math
from operator import attrgetter
from typing import Any

import numpy as np
from scipy.special import chdtrc, stdtr

from spikefit.arrays import Floats
from spikefit.fitting.inputs.terms import Kernel
from spikefit.fitting.search.objective import Penalty
from spikefit.fitting.search.tied import TiedSpace
from spikefit.fitting.uncertainty.effects import (
    clearest,
    inflation_of,
    quadratic_form,
    smooth_shapes,
)
from spikefit.fitting.uncertainty.profile import Profile, profile_interval
from spikefit.fitting.uncertainty.standard_errors import Errors
from spikefit.models.parameters import Values

_Z = 1.959964
_WEAK = 1e-3  # of a kernel's prior, for a test: shrinkage would favour the condition with more data
Row = dict[str, Any]


def difference_in(name: str) -> Penalty:
    return lambda p: float(getattr(p.each[1], name) - getattr(p.each[0], name))


class Differences:
    """Of the second condition from the first.

    By likelihood ratio, so the shared constants move as far as priors and data allow.
    """

    def __init__(self, errors: Errors, space: TiedSpace) -> None:
        self.errors, self.space = errors, space
        objective, best = errors.optimum.objective, errors.optimum.trial
        self.lowest = objective.at(best.point)  # the best fit that was met along the constants
        self._extremes: dict[str, list[Values]] = {}  # the fits at each constant's limits
        for name in (x for x in errors.constants if x in space.shared):
            profile = Profile(objective, best, attrgetter(name), space.parameter(name).bounds)
            for side in (-1, 1):
                profile.end(side, _Z * errors.widening(attrgetter(name)))
                self._extremes.setdefault(name, []).append(profile.last.values)
            self.lowest = min(self.lowest, profile.lowest, key=lambda trial: trial.deviance)

    def of_parameter(self, name: str) -> Row:
        errors, difference = self.errors, difference_in(name)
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
        ends = [self.space.name_in(index, name) for index in (0, 1)]
        notes = [f"sign_depends_on:{x}" for x in self._deciding_constants(difference)]
        notes += ["not_determined"] * any(end not in errors.stderr for end in ends)
        size = root / math.sqrt(inflation.value + 1e-300)
        return {
            "reference": getattr(optimum.trial.values.each[0], name),
            "difference": estimate,
            "low": low,
            "high": high,
            "p_value": float(2 * stdtr(min(inflation.freedom, 1e9), -size)),
            "note": ";".join(notes),
        }

    def of_kernel(self, kernel: Kernel) -> Row:
        """At the lag where the two differ most clearly. The test is of the whole kernels."""
        errors, (lags, shapes) = self.errors, kernel.regressor.curve
        objective, (point, score, *_) = errors.optimum.objective, errors.optimum.trial

        def change(p: Values) -> Floats:
            return kernel.weights(p.each[1]) - kernel.weights(p.each[0])

        own = [self.space.name_in(index, name) for index in (0, 1) for name in kernel.axes]
        rows, inflation = objective.jacobian(point, change), inflation_of(errors, own)
        values, by_lag = shapes @ change(score.values), shapes @ rows
        spreads = np.sqrt(inflation * (by_lag @ errors.covariance * by_lag).sum(axis=1))
        at = clearest(values, spreads)
        return {
            "reference": float(shapes[at] @ kernel.weights(score.values.each[0])),
            "difference": float(values[at]),
            "low": float(values[at] - _Z * spreads[at]),
            "high": float(values[at] + _Z * spreads[at]),
            "p_value": self._kernel_test(own, change(score.values), rows, inflation),
            "note": f"at_lag_s:{lags[at]:.3g}",
        }

    def _kernel_test(self, own: list[str], change: Floats, rows: Floats, inflation: float) -> float:
        """Wald's, at the fitted constants, among smooth shapes and all; with Bonferroni's rule."""
        errors = self.errors
        objective, point = errors.optimum.objective, errors.optimum.trial.point
        data, whole = objective.data_slope(point), objective.slope(point)
        weight = np.where(np.isin(errors.names, own), _WEAK, 1.0)
        gradient = data.gradient + weight * (whole.gradient - data.gradient)
        information = data.information + weight * (whole.information - data.information)
        moving = errors.is_inside & ~np.isin(errors.names, errors.constants)
        covariance = np.linalg.inv(
            information[np.ix_(moving, moving)] + 1e-3 * np.eye(moving.sum())
        )
        rows = rows[:, moving]
        change, spread = change - rows @ covariance @ gradient[moving], rows @ covariance @ rows.T
        precision = np.linalg.inv(spread * inflation)
        tests = [
            quadratic_form(x @ precision @ change, x @ precision @ x.T)
            for x in (*smooth_shapes(change.size), np.eye(change.size))
        ]
        return float(min(len(tests) * min(chdtrc(max(n, 1), x) for x, n in tests), 1))

    def _deciding_constants(self, difference: Penalty) -> list[str]:
        """Those that turn the sign within their own intervals, and by more than noise would."""
        best = difference(self.errors.optimum.trial.values)
        noise = math.sqrt(self.errors.plain_variance(difference))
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
