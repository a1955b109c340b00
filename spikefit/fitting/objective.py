"""One model against one histogram, and its local optimisation through lmfit."""

import warnings
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from spikefit.arrays import Floats
from spikefit.errors import InputError
from spikefit.fitting.histogram import Counts, Histogram
from spikefit.fitting.likelihood import background_weight, residuals
from spikefit.models.parameters import Values
from spikefit.models.space import Space
from spikefit.numerics.density import draft_of

_STEP = 2e-6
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

    def minimised(self, start: Floats, iterations: int = 60, tolerance: float = TOLERANCE) -> Trial:
        """The local optimum from `start`; never worse than the start."""
        from lmfit import Minimizer

        first = self.at(np.clip(start, 0, 1))
        if first.failure or not start.size:
            return first._replace(converged=not first.failure)
        for parameter, value in zip(self._parameters.values(), first.point, strict=True):
            parameter.value = min(max(value, 1e-6), 1 - 1e-6)
        visited = [first]

        def misfit(parameters: Any) -> Floats:
            visited.append(self.at(_point(parameters)))
            return visited[-1].residuals

        minimizer = Minimizer(misfit, self._parameters, scale_covar=False)
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            result = minimizer.least_squares(
                Dfun=lambda parameters: self.jacobian(_point(parameters)).copy(),
                ftol=max(tolerance / max(first.deviance, 4.0), 1e-9),
                max_nfev=iterations,
            )
        last = min(visited, key=lambda trial: trial.deviance)
        return last._replace(converged=not result.aborted)

    @cached_property
    def _parameters(self) -> Any:
        from lmfit import Parameters

        parameters = Parameters()
        for index in range(len(self.space.names)):
            parameters.add(f"u{index}", 0.5, min=0, max=1)
        return parameters


def _point(parameters: Any) -> Floats:
    return np.array([parameter.value for parameter in parameters.values()], dtype=float)
