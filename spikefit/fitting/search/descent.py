"""One descent to a local optimum, by lmfit's Levenberg–Marquardt method.

That method wants residuals, and a likelihood gives a gradient and an information matrix. So it is
handed their square-root form: one residual whose square is the deviance plus a constant, and a
Jacobian J for which Jᵀr is that gradient and JᵀJ that information. Its steps are then those of
Fisher's scoring within a trust region. Each coordinate is the haversine of an angle, which keeps
it within 0 to 1.
"""

import math
import threading
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.linalg.lapack import dposv, dpotrf

from spikefit.arrays import Floats
from spikefit.fitting.search.objective import Objective, Trial
from spikefit.numerics.curvature import by_angle, corrected

TOLERANCE = 0.004  # in deviance: a fifteenth of a standard error
_MOST_STEPS = 60
_SPARE_TRIES = 12  # of steps that fail, beyond one for each that succeeds
_FIRST_STEP = 0.4  # in radians: up to a fifth of an axis
_INSIDE = 1e-4  # on a bound itself, the angle has no effect and the search could not leave
_SAME_BASIN = 1.0  # in deviance, between an optimum and where the next step would land
_WORTHWHILE = 0.03  # of what is still wanted: a step that promises less will not get there


def descend(
    objective: Objective,
    start: Floats,
    steps: int = _MOST_STEPS,
    tolerance: float = TOLERANCE,
    known: Sequence[Trial] = (),
    wanted: float = math.inf,
) -> Trial:
    """The local optimum from `start`, or the `known` one that the descent is heading for.

    It gives up early if it will plainly end above the `wanted` deviance.
    """
    first = objective.at(inside(start))
    if first.failure or not start.size:
        return first._replace(converged=not first.failure)
    run = _Descent(objective, first, steps, tolerance, [x for x in known if x.converged], wanted)
    turns = _turns(start.size, threading.get_ident())
    for turn in turns.values():
        turn.value = 0.0
    gave_up = False
    if run.jacobian(turns).any():
        from lmfit import Minimizer  # it takes a second to import

        minimizer = Minimizer(run.residuals, turns, scale_covar=False, nan_policy="propagate")
        gave_up = minimizer.leastsq(
            Dfun=run.jacobian,
            max_nfev=2 * steps + _SPARE_TRIES,
            ftol=tolerance / run.height,
            xtol=1e-7,
            factor=_FIRST_STEP,
            diag=np.ones(start.size),
        ).aborted
    return run.best._replace(converged=run.steps_left >= 0 and not gave_up)


def inside(point: Floats) -> Floats:
    return np.minimum(np.maximum(point, _INSIDE), 1 - _INSIDE)


def _root_of(matrix: Floats) -> Floats:
    """R such that RᵀR is the matrix, less any directions in which that is negative."""
    root, is_singular = dpotrf(matrix)
    if is_singular:
        strength, directions = np.linalg.eigh(matrix)
        root = (directions * np.sqrt(np.maximum(strength, 1e-12))).T
    return np.asarray(root)


@lru_cache(maxsize=64)
def _turns(size: int, thread: int) -> Any:
    """Used again and again, as making or copying lmfit's parameters costs as much as a step."""
    from lmfit import Parameters

    class Turns(Parameters):  # type: ignore[misc]
        def __deepcopy__(self, memo: Any) -> "Turns":
            return self

        def update_constraints(self) -> None:
            """There are none, and looking for them is slow."""

    turns = Turns()
    turns.add_many(*((f"turn_{index}", 0.0) for index in range(size)))
    return turns


class _Descent:
    def __init__(
        self,
        objective: Objective,
        first: Trial,
        steps: int,
        tolerance: float,
        known: list[Trial],
        wanted: float,
    ) -> None:
        self._wanted = wanted
        self._objective, self._first, self._tolerance = objective, first, tolerance
        self._known, self._start = known, np.arccos(1 - 2 * first.point)
        self._visited = [0.0] * first.point.size, self._start, first
        self._latest: tuple[bytes, Floats] = b"", np.empty(0)
        self._last: tuple[Floats, Floats] | None = None
        self.best, self.steps_left = first, steps
        # The squared residual at the start: so large that it stays positive, and nearly constant.
        self.height = 10 * first.deviance + 1e4

    def residuals(self, turns: Any) -> Floats:
        trial = self._trial(turns)[1]
        self.best = min(self.best, trial, key=lambda visited: visited.deviance)
        result = np.zeros(self._start.size + 1)
        result[0] = self._root(trial)
        return result

    def jacobian(self, turns: Any) -> Floats:
        angles, trial = self._trial(turns)
        if self._latest[0] != angles.tobytes():  # the start is asked for more than once
            self._latest = angles.tobytes(), self._jacobian(angles, trial)
        return self._latest[1].copy()

    def _jacobian(self, angles: Floats, trial: Trial) -> Floats:
        """Zero where the descent should end: the method then finds no slope, and stops."""
        result = np.zeros((angles.size + 1, angles.size))
        gradient, information = self._objective.slope(trial.point)
        (point, before), self._last = self._last or (trial.point, gradient), (trial.point, gradient)
        information = corrected(information, trial.point - point, gradient - before)
        gradient, information = by_angle(angles, gradient, information)
        *_, step, is_singular = dposv(information, -gradient)
        if is_singular or not math.isfinite(step.dot(step)):
            return result
        gain = -float(gradient.dot(step))
        foreseen = min(self.best.deviance, trial.deviance - gain + _SAME_BASIN)
        for optimum in (x for x in self._known if x.deviance <= foreseen):
            miss = angles + step - np.arccos(1 - 2 * optimum.point)
            if miss @ information @ miss < _SAME_BASIN:
                self.best = optimum
                return result
        if gain < max(self._tolerance, _WORTHWHILE * (trial.deviance - self._wanted)):
            return result
        self.steps_left -= 1
        if self.steps_left >= 0:
            result[0] = gradient / self._root(trial)
            result[1:] = _root_of(information - result[0] * result[0, :, None])
        return result

    def _trial(self, turns: Any) -> tuple[Floats, Trial]:
        turned = [turn.value for turn in turns.values()]
        if turned != self._visited[0]:
            angles = self._start + turned
            point = (1 - np.cos(angles)) / 2 if any(turned) else self._first.point
            self._visited = turned, angles, self._objective.at(point)
        return self._visited[1:]

    def _root(self, trial: Trial) -> float:
        return math.sqrt(self.height + min(trial.deviance - self._first.deviance, self.height))
