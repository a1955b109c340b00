"""The likelihood of each interval under the input that stimuli, events and earlier spikes imply.

Between two spikes the voltage density is stepped forward, and the mass that it loses is the chance
of a spike. One backward pass then gives each interval's derivative by every parameter. Each window
is scored from its first spike on, since the voltage before that is unknown. Times are in ms.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.sparse import csr_array

from spikefit.arrays import Floats
from spikefit.errors import InputError
from spikefit.fitting.inputs.model import Driven
from spikefit.fitting.inputs.recording import Recording
from spikefit.fitting.inputs.sources import Source, tables_of
from spikefit.fitting.likelihood.course import Course, History, Setting
from spikefit.fitting.likelihood.histogram import Histogram
from spikefit.fitting.likelihood.interface import (
    BACKGROUND,
    Checks,
    Likelihood,
    Perturbation,
    Score,
    Slope,
)
from spikefit.fitting.likelihood.outcomes import Outcomes, bin_width
from spikefit.fitting.likelihood.residuals import distance_from_uniform, order_test, shape_test
from spikefit.models.parameters import Values
from spikefit.numerics.ages import AgeGrid, Steps
from spikefit.numerics.elements import Elements, Membrane, Mesh, drift_on, elements_on, mesh_for
from spikefit.numerics.stepper import Passes, step_through
from spikefit.stats.correlation import lengths_are_correlated

_FLOOR = 1e-12  # the least chance of an outcome, as in the steady likelihood
_EXACT = (2, 3)  # times the search's steps and elements, for the values that are reported
_OVERSHOOT = 0.25  # of a survival beyond 0 or 1: far more than a coarse grid gives
_ROUGH = 1.5  # steps: an input that changes within these needs finer ones just before a spike
_OUT_OF_REACH = 3  # times the 99th percentile: a window's end this far off cuts off no interval


class Resolution(NamedTuple):
    parts: int = 1  # into which each step is cut
    fineness: float = 1.0  # of the mesh

    def finer(self, in_time: int, in_voltage: float) -> "Resolution":
        return Resolution(self.parts * in_time, self.fineness * in_voltage)


class Data:
    """A recording as this likelihood takes it, whatever the neuron and its values.

    Held-out spikes come with the fit's own `pace`.
    """

    def __init__(
        self,
        histogram: Histogram,
        recording: Recording,
        sources: Sequence[Source],
        pace: AgeGrid | None = None,
    ) -> None:
        self.histogram, self.recording, self.sources = histogram, recording, list(sources)
        self.tables, self.history = tables_of(sources, recording.signals), History(recording)
        detail = 1000 * min((source.detail for source in sources), default=math.inf)
        self.pace = pace or AgeGrid.of(histogram.lengths, detail)
        if sources or pace:
            self.width = bin_width(self.pace.first, histogram.tick)
            self.outcomes = Outcomes.at_resolution(histogram, self.width)
        else:
            self.width, self.outcomes = 1.0, Outcomes.in_bins(histogram)
        self._is_rough = detail < _ROUGH * self.pace.longest
        self._courses: dict[int, Course] = {}

    def course(self, parts: int) -> Course:
        if parts not in self._courses:
            self._courses[parts] = self.course_through(self.outcomes.marks, parts)
        return self._courses[parts]

    def course_through(self, marks: Floats, parts: int) -> Course:
        steps = Steps.through(marks, self.pace, parts, self._is_rough)
        return Course(steps, self.outcomes.openers[: len(marks)], self.recording, self.tables)

    @cached_property
    def mean_features(self) -> Floats:
        course = self.course(1)
        widths = course.steps.beyond(0)
        return np.asarray((widths / widths.sum()).astype(np.float32) @ course.features, float)

    def keep_only(self, parts: int) -> None:
        self._courses = {parts: self.course(parts)}


class KnownInput(Likelihood):
    """The mesh suits the values `near`, and stays as it is, so that the likelihood is smooth."""

    def __init__(self, model: Driven, data: Data, resolution: Resolution, near: Values) -> None:
        super().__init__(model.reported, data.histogram)
        self.driven, self.data, self.resolution, self.near = model, data, resolution, near
        self._latest: dict[str, tuple[Any, Any]] = {}

    def exact(self) -> Self:
        if not self.approximate:
            return self
        return self.on(self.resolution.finer(*_EXACT))._but(approximate=False, weights=self.weights)

    def on(self, resolution: Resolution) -> Self:
        return type(self)(self.driven, self.data, resolution, self.near)

    def step_in_tau_m(self, p: Values) -> float:
        return float(self.data.pace.longest / self.resolution.parts / p.tau_m)

    def perturbed(self, p: Values) -> Score:
        self.model.check(p)
        setting = self.data.history.setting(self.driven, p)
        return Score(p, math.nan, math.nan, getattr(p, BACKGROUND), setting)

    def score(self, p: Values) -> Score:
        """A search nearly always asks for the slope next, so an approximation does both passes at once."""
        unscored = self.perturbed(p)
        setting = unscored.detail
        own = self._response(setting).chances if self.approximate else self._chances(setting)
        chances = self._mixed(own, unscored.background)
        logs = np.log(chances)
        logs[: self.histogram.size] -= math.log(self.data.width)
        loglik = float(logs @ self._row_weights)
        if not math.isfinite(loglik):
            raise InputError(
                f"The density of {self.model.name} cannot be computed at these values."
            )
        return unscored._replace(
            deviance=-2 * float(np.log(chances) @ self._row_weights), loglik=loglik
        )

    def slope(self, here: Score, perturbations: Sequence[Perturbation]) -> Slope:
        """The information is the sum of squares of each row's gradient, after Berndt et al."""
        rows = self._gradients(here, perturbations)
        counted = rows * self._row_weights[:, None]
        return Slope(-counted.sum(axis=0), counted.T @ rows)

    def block_gradients(self, here: Score, perturbations: Sequence[Perturbation]) -> Floats:
        rows, sums = (
            self._gradients(here, perturbations),
            np.zeros((self.histogram.n_blocks, len(perturbations))),
        )
        np.add.at(sums, self.histogram.blocks[self.data.outcomes.owners], rows - rows.mean(axis=0))
        return sums

    def is_dependent(self, here: Score) -> bool:
        return lengths_are_correlated(np.exp(self.residuals(here)), self.histogram.intervals.window)

    def checks(self, here: Score, perturbations: Sequence[Perturbation], n_free: float) -> Checks:
        histogram, residuals = self.histogram, self.residuals(here)
        rows = self._gradients(here, perturbations)[: histogram.size]
        p_value, ks = shape_test(histogram, residuals, rows), distance_from_uniform(residuals)
        return Checks(residuals, p_value, order_test(histogram, residuals, rows), ks)

    def residuals(self, here: Score) -> Floats:
        """An interval that a window could have cut off is placed among those that fit in."""
        key = repr(here.values)
        if self._latest.get("residuals", ("",))[0] != key:
            self._latest["residuals"] = key, self.exact()._residuals(here)
        return self._latest["residuals"][1]  # type: ignore[no-any-return]

    def _residuals(self, here: Score) -> Floats:
        histogram = self.histogram
        ages = histogram.lengths + (histogram.jitter - 0.5) * histogram.tick
        limited = histogram.room < _OUT_OF_REACH * histogram.quantile(0.99)
        marks = np.column_stack([ages, np.where(limited, np.maximum(histogram.room, ages), ages)])
        course = self.data.course_through(marks, self.resolution.parts)
        fired = 1 - self._passes(here.detail, course).survival[course.steps.marks]
        cdf = (1 - here.background) * fired.clip(0, 1)
        cdf += here.background * histogram.background.cdf(marks)
        return np.asarray(cdf[:, 0] / np.where(limited, cdf[:, 1] + _FLOOR, 1)).clip(0, 1)

    @cached_property
    def mesh(self) -> Mesh:
        setting, course = self.data.history.setting(self.driven, self.near), self._course
        lengths = course.steps.beyond(setting.t_ref) / setting.tau_m
        inputs = self._inputs(setting, course)
        bounds, (parts, fineness) = course.steps.bounds, self.resolution
        return mesh_for(setting.membrane, bounds, lengths, inputs, fineness, parts)

    @property
    def _course(self) -> Course:
        return self.data.course(self.resolution.parts)

    @property
    def _row_weights(self) -> Floats:
        owners = self.data.outcomes.owners
        return np.ones(owners.size) if self.weights is None else self.weights[owners]

    def _inputs(self, setting: Setting, course: Course) -> Floats:
        return course.inputs(
            setting, None if self.approximate else list(self.driven.columns.values())
        )

    def _dead_time(self, setting: Setting) -> float:
        return setting.t_ref + self.mesh.delay * setting.tau_m

    def _elements(self, membrane: Membrane) -> Elements:
        edges = self.mesh.fitted_to(membrane)
        drift = drift_on(edges, membrane)
        return elements_on(edges, self.mesh.reset, drift, membrane.sigma**2 / 2)

    def _passes(self, setting: Setting, course: Course, weights: Floats | None = None) -> Passes:
        lengths = course.steps.beyond(self._dead_time(setting)) / setting.tau_m
        inputs, elements = self._inputs(setting, course), self._elements(setting.membrane)
        return step_through(elements, course.steps.bounds, lengths, inputs, weights)

    def _chances(self, setting: Setting, passes: Passes | None = None) -> Floats:
        """Far from the values that the mesh suits, a solution can blow up. That is no chance."""
        survival = (passes or self._passes(setting, self._course)).survival
        survival = survival[self._course.steps.marks]
        is_sound = (np.abs(survival - 0.5) < 0.5 + _OVERSHOOT).all(axis=1, keepdims=True)
        return np.asarray((np.where(is_sound, survival, 0) * self.data.outcomes.signs).sum(axis=1))

    def _mixed(self, chances: Floats, background: float) -> Floats:
        own = (1 - background) * chances.clip(0, 1)
        return np.asarray(own + background * self.data.outcomes.stray + _FLOOR)

    def _gradients(self, here: Score, perturbations: Sequence[Perturbation]) -> Floats:
        """Of each row's log chance, by coordinate."""
        response, setting = self._response(here.detail), here.detail
        chances, openers = response.chances, self._course.openers
        edges = self.mesh.fitted_to(setting.membrane)
        drift = drift_on(edges, setting.membrane).ravel()
        changes = np.zeros((len(perturbations), response.columns.shape[1]))
        rows = np.zeros((len(perturbations), chances.size))
        for change, row, (score, _) in zip(changes, rows, perturbations, strict=True):
            moved = score.detail
            shift = self._shift(setting.membrane, moved.membrane, edges, drift)
            if shift is None:  # the drift changes its shape, which takes a pass of its own
                reshaped = moved.membrane._replace(sigma=setting.membrane.sigma)
                row += self._chances(setting._replace(membrane=reshaped)) - chances
            change[:] = (
                (shift or 0.0) + moved.offset - setting.offset,
                (moved.membrane.sigma**2 - setting.membrane.sigma**2) / 2,
                math.log(moved.tau_m / setting.tau_m),
                self._dead_time(moved) - self._dead_time(setting),
                *(1 / moved.time_constants - 1 / setting.time_constants),
                *(moved.weights - setting.weights),
            )
            for new, old, by in zip(
                moved.currents, setting.currents, response.by_current, strict=True
            ):
                row += (new - old)[openers] * by
        rows += changes @ response.columns.T
        rows *= (1 - here.background) * ((chances > 0) & (chances < 1))
        strays = np.array([x.score.background - here.background for x in perturbations])
        rows += np.outer(strays, self.data.outcomes.stray - chances.clip(0, 1))
        rows /= np.array([x.step or math.inf for x in perturbations])[:, None]
        return np.asarray((rows / self._mixed(chances, here.background)).T)

    def _shift(self, old: Membrane, new: Membrane, edges: Floats, drift: Floats) -> float | None:
        """The constant by which the drift has changed, or None if it has changed otherwise."""
        if new[2:] != old[2:] and not np.array_equal(self.mesh.fitted_to(new), edges):
            return None
        if np.array_equal(new.drift.arguments, old.drift.arguments):
            return 0.0
        return constant_change(drift, drift_on(edges, new).ravel())

    def _response(self, setting: Setting) -> "_Response":
        if self._latest.get("response", (None,))[0] is not setting:
            self._latest["response"] = setting, self._both_passes(setting)
        return self._latest["response"][1]  # type: ignore[no-any-return]

    def _both_passes(self, setting: Setting) -> "_Response":
        course, steps = self._course, self._course.steps
        marks, size = steps.marks.ravel(), steps.ends.size
        signs = np.asarray(np.bincount(marks, self.data.outcomes.signs.ravel(), size), float)
        passes, dead_time = self._passes(setting, course, signs), self._dead_time(setting)
        waking = (steps.begins <= dead_time) & (dead_time < steps.ends)
        by_length = passes.by_length / setting.tau_m
        columns = [
            steps.sums(passes.by_input),
            steps.sums(passes.by_diffusion),
            -steps.sums(by_length * steps.beyond(dead_time)),
            -steps.sums(by_length * waking),
        ]
        by_current = []
        for current, decay in zip(setting.currents, setting.time_constants, strict=True):
            felt = passes.by_input * np.exp(course.middles / -decay)
            by_current.append(-steps.sums(felt))
            columns.append(current[course.openers] * steps.sums(felt * course.middles))
        if setting.weights.size:
            by_input = passes.by_input.clip(-1e30, 1e30).astype(np.float32)
            by_row = csr_array((by_input, np.arange(by_input.size), steps.bounds))
            columns.append(by_row @ course.features)
        return _Response(self._chances(setting, passes), np.column_stack(columns), by_current)


class _Response(NamedTuple):
    """Each row's chance, and its derivatives."""

    chances: Floats
    columns: Floats  # by the input, the diffusion, log tau_m, the dead time, decay rates, weights
    by_current: list[Floats]  # by each current at the row's start


def constant_change(before: Floats, after: Floats) -> float | None:
    """The one amount by which all values have changed, within rounding; or None."""
    changes = after - before
    change = float(changes[np.abs(before).argmin()])
    rounding = 1e-14 * (np.abs(before) + np.median(np.abs(before))) + 1e-4 * abs(change)
    return change if (np.abs(changes - change) <= rounding).all() else None
