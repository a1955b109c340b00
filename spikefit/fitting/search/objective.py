"""One model against one histogram, and its local optimisation through lmfit."""

import warnings
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from spikefit.arrays import Floats
from spikefit.errors import InputError
from spikefit.fitting.likelihood.histogram import Counts, Histogram
from spikefit.fitting.likelihood.steady import background_weight, residuals
from spikefit.fitting.search.space import Space
from spikefit.models.parameters import Values
from spikefit.numerics.density import draft_of

_STEP = 2e-6
_SAME_BASIN = 0.02
TOLERANCE = 0.004  # an iteration that lowers the deviance by less ends the search


class Trial(NamedTuple):
    point: Floats
    values: Values
    residuals: Floats
    deviance: float
    loglik: float
    background: float
    failure: InputError | None  # why there is no density here
    converged: bool = False


class Objective:
    """With `draft`, densities that have a quicker, rougher version use it."""

    def __init__(
        self, space: Space, histogram: Histogram, counts: Counts | None = None, draft: bool = True
    ) -> None:
        self.space, self.histogram, self.counts = space, histogram, counts or histogram.counts
        self.draft = draft
        self._trials: dict[bytes, Trial] = {}
        self._jacobians: dict[bytes, Floats] = {}

    def at(self, point: Floats) -> Trial:
        key = point.tobytes()
        if key not in self._trials:
            self._trials[key] = self._evaluate(point)
        return self._trials[key]

    def _evaluate(self, point: Floats) -> Trial:
        histogram, counts = self.histogram, (self.counts.at_risk, self.counts.events)
        values, failure = self.space.values(point), None
        try:
            density = self.space.density(values)
            cdf = histogram.recorded_cdf(
                draft_of(density) if self.draft else density, histogram.edges
            )
            cdf = np.ascontiguousarray(cdf, dtype=float)
            if not np.isfinite(cdf.sum()):
                raise InputError(f"The density hook of {self.space.model.name} returned NaN.")
        except InputError as error:  # count it as a neuron that never fires
            cdf, failure = np.zeros(histogram.edges.size), error
        weight = 0.0 if failure else background_weight(cdf, histogram.background_cdf, *counts)
        misfit, loglik = residuals(cdf, histogram.background_cdf, weight, *counts)
        return Trial(point, values, misfit, float(misfit @ misfit), loglik, weight, failure)

    def jacobian(self, point: Floats) -> Floats:
        key = point.tobytes()
        if key not in self._jacobians:
            here = self.at(point).residuals
            columns = np.zeros((point.size, here.size))
            for index, column in enumerate(columns):
                for step in (_STEP, -_STEP):
                    moved = point.copy()
                    moved[index] += step
                    if 0 <= moved[index] <= 1 and not (trial := self._evaluate(moved)).failure:
                        column[:] = (trial.residuals - here) / step
                        break
            self._jacobians[key] = columns.T
        return self._jacobians[key]

    def minimised(
        self,
        start: Floats,
        iterations: int = 60,
        tolerance: float = TOLERANCE,
        known: Sequence[Trial] = (),
    ) -> Trial:
        """The local optimum from `start`, or the `known` one that the descent is heading for."""
        from lmfit import Minimizer

        first = self.at(np.clip(start, 0, 1))
        if first.failure or not start.size:
            return first._replace(converged=not first.failure)
        for parameter, value in zip(self._parameters.values(), first.point, strict=True):
            parameter.value = min(max(value, 1e-6), 1 - 1e-6)
        descent = _Descent(self, first, tolerance, known)
        minimizer = Minimizer(descent.misfit, self._parameters, scale_covar=False)
        try:
            with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
                result = minimizer.least_squares(Dfun=descent.jacobian, max_nfev=iterations)
        except _Settled:
            return descent.best._replace(converged=True)
        return descent.best._replace(converged=not result.aborted)

    @cached_property
    def _parameters(self) -> Any:
        from lmfit import Parameters

        parameters = Parameters()
        for index in range(len(self.space.names)):
            parameters.add(f"u{index}", 0.5, min=0, max=1)
        return parameters


class _Settled(Exception):
    """Ends a run of lmfit. Its `iter_cb` cannot, since it fails near `max_nfev`."""


class _Descent:
    """Follows one run of lmfit, and ends it once a sound step gains less than the tolerance.

    lmfit's own test is relative to the deviance, and comes after a Jacobian that is then wasted.
    """

    def __init__(
        self, objective: Objective, first: Trial, tolerance: float, known: Sequence[Trial]
    ) -> None:
        self._objective, self._tolerance = objective, tolerance
        self._known = [trial for trial in known if trial.converged]
        self._origin: Trial | None = None  # where the current step began
        self.best = first

    def misfit(self, parameters: Any) -> Floats:
        trial, origin = self._objective.at(_point(parameters)), self._origin
        self.best = min(self.best, trial, key=lambda visited: visited.deviance)
        for optimum in self._known:
            near = np.abs(trial.point - optimum.point).max() < _SAME_BASIN
            if near and optimum.deviance <= self.best.deviance:
                self.best = optimum
                raise _Settled
        if origin is not None and 0 < (gain := origin.deviance - trial.deviance) < self._tolerance:
            step = trial.point - origin.point
            foreseen = origin.residuals + self._objective.jacobian(origin.point) @ step
            if gain > (origin.deviance - foreseen @ foreseen) / 4:
                raise _Settled
        return trial.residuals

    def jacobian(self, parameters: Any) -> Floats:
        self._origin = self._objective.at(_point(parameters))
        return self._objective.jacobian(self._origin.point).copy()


def _point(parameters: Any) -> Floats:
    return np.array([parameter.value for parameter in parameters.values()], dtype=float)
