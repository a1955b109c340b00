"""Each row's chance under a known input, and its derivatives, in each hidden state.

Between two spikes the voltage density is stepped forward, and the mass that it loses is the chance
of a spike. One backward (adjoint) pass then gives the derivatives by every parameter. Times are
in ms.
"""

import math
from collections.abc import Iterator
from copy import copy
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from spikefit.arrays import Floats, Ints
from spikefit.fitting.inputs.terms import inputs_of
from spikefit.fitting.likelihood.course import Course, Layout
from spikefit.models.composite import Composite
from spikefit.models.hidden_states import HiddenStates
from spikefit.models.membrane import constant_change
from spikefit.models.parameters import Values
from spikefit.models.terms.adapting import EARLIER
from spikefit.numerics.elements import Elements, Membrane, Mesh, drift_on, elements_on, mesh_for
from spikefit.numerics.stepper import Passes, step_through

_OVERSHOOT = 0.25  # of a survival beyond 0 or 1: far more than a coarse grid gives
_MESH_PIECES = 2  # of a long recording, by which the mesh is chosen


class Resolution(NamedTuple):
    parts: int = 1  # into which each step is cut
    fineness: float = 1.0  # of the mesh
    finest: float = math.inf  # the width of bin that a term needs

    def finer(self, in_time: int, in_voltage: float) -> "Resolution":
        return Resolution(self.parts * in_time, self.fineness * in_voltage, self.finest)


class Setting:
    """Values, in the terms in which the steps depend on them."""

    def __init__(self, model: Composite, p: Values, layout: Layout) -> None:
        self.states: HiddenStates = model.hidden_states(p)
        self.cell = cell = model.dynamics(p, self.states)
        terms = inputs_of(model)
        self.weights = [x.weights(p) for x in terms]
        self.offset = sum(
            x.regressor.centre * float(x.regressor.areas @ own)
            for x, own in zip(terms, self.weights, strict=True)
        )
        earlier = np.broadcast_to(getattr(p, EARLIER, 1.0), cell.jumps.shape)
        rows = np.array([cell.jumps, cell.time_constants, earlier]).T.tolist()
        self.currents = [layout.history.current(*row) for row in rows]

    @cached_property
    def levels(self) -> tuple[list[tuple[int, float]], Ints]:
        """The state and phase of each distinct pass, and each state's pass; -1 if it is silent."""
        first = {id(x): k for k, x in reversed(list(enumerate(self.cell.membranes))) if x}
        states, phases = sorted(first.values()), self.states.phases.tolist()
        own = np.array([states.index(first[id(x)]) if x else -1 for x in self.cell.membranes])
        which = np.where(own < 0, -1, own + len(states) * np.arange(len(phases))[:, None])
        return [(state, phase) for phase in phases for state in states], which.ravel()

    def membrane(self, state: int) -> Membrane:
        membrane = self.cell.membranes[state]
        assert membrane is not None
        return membrane


class Response(NamedTuple):
    """By level: each row's chance, and its derivatives."""

    chances: Floats
    columns: Floats  # by what `FokkerPlanck.changes` lists, and then by each current at the start
    twins: Ints  # each row's place in `columns`, which has only the rows that were stepped


class FokkerPlanck:
    """The meshes suit the setting `near`, and stay as they are, so that the chances are smooth."""

    def __init__(self, layout: Layout, resolution: Resolution, near: Setting, keep: bool) -> None:
        self._layout, self._resolution, self._near, self._keep = layout, resolution, near, keep
        self._meshes: dict[int, Mesh] = {}

    def survivals(self, setting: Setting, marks: Floats | None = None) -> Floats:
        """By level, row and mark: the outcomes' own, or those given for the intervals."""
        shape = (self._layout.outcomes.marks if marks is None else marks).shape
        result, twins = np.empty((len(setting.levels[0]), *shape)), self._twins(marks)
        for course, inputs in self._courses(setting, twins, marks):
            for level, own in zip(setting.levels[0], result, strict=True):
                passes = self._passes(setting, level, course, inputs)
                own[course.rows] = passes.survival[course.steps.marks]
        return result[:, twins]

    def chances(self, survivals: Floats) -> Floats:
        """Far from the values that the mesh suits, a solution can blow up. That is no chance."""
        is_sound = (np.abs(survivals - 0.5) < 0.5 + _OVERSHOOT).all(axis=2, keepdims=True)
        return np.asarray((np.where(is_sound, survivals, 0) * self._layout.outcomes.signs).sum(2))

    def response(self, setting: Setting) -> Response:
        outcomes, levels = self._layout.outcomes, setting.levels[0]
        survivals, columns = np.empty((len(levels), *outcomes.marks.shape)), np.empty(0)
        twins = self._twins()
        places = np.cumsum(twins == np.arange(twins.size)) - 1
        for course, inputs in self._courses(setting, twins):
            marks = course.steps.marks
            signs = np.bincount(marks.ravel(), outcomes.signs[course.rows].ravel(), inputs.size)
            decays = [np.exp(course.middles / -x) for x in setting.cell.time_constants]
            for number, level in enumerate(levels):
                passes = self._passes(setting, level, course, inputs, np.asarray(signs, float))
                own = self._columns(setting, level, course, passes, decays)
                if not columns.size:
                    columns = np.empty((len(levels), places[-1] + 1, own.shape[1]), np.float32)
                survivals[number, course.rows] = passes.survival[marks]
                columns[number, places[course.rows]] = np.nan_to_num(own).clip(-1e30, 1e30)
        return Response(self.chances(survivals[:, twins]), columns, places[twins])

    def changes(self, setting: Setting, response: Response, moved: Setting) -> Floats:
        """Of the chances, to first order, on the way to a setting close by."""
        old, new = setting.cell, moved.cell
        result, n_currents = np.empty(response.chances.shape), len(setting.currents)
        rhythm = [
            new.oscillation.amplitude - old.oscillation.amplitude,
            2 * math.pi * (1 / new.oscillation.period - 1 / old.oscillation.period),
        ]
        shared = [
            math.log(new.tau_m / old.tau_m),
            *(1 / new.time_constants - 1 / old.time_constants),
            *(rhythm if setting.states.oscillation else ()),
            *(x for a, b in zip(moved.weights, setting.weights, strict=True) for x in a - b),
        ]
        shifts = {state: self._shift(setting, moved, state) for state, _ in setting.levels[0]}
        for (state, _), columns, row in zip(
            setting.levels[0], response.columns, result, strict=True
        ):
            change = [
                (shifts[state] or 0.0) + moved.offset - setting.offset,
                (moved.membrane(state).sigma ** 2 - setting.membrane(state).sigma ** 2) / 2,
                self._dead_time(moved, state) - self._dead_time(setting, state),
                *shared,
                *[0.0] * n_currents,
            ]
            row[:] = (columns @ np.array(change, np.float32))[response.twins]
        for k, (after, before) in enumerate(zip(moved.currents, setting.currents, strict=True)):
            if after is not before:
                step = (after - before)[self._layout.outcomes.openers]
                result += step * response.columns[:, :, k - n_currents]
        if None in shifts.values():  # the drift changes its shape, which takes a pass of its own
            result += self.chances(self.survivals(_reshaped(setting, moved, shifts)))
            result -= response.chances
        return result

    def _twins(self, marks: Floats | None = None) -> Ints:
        if self._near.currents:  # each row has a history of its own
            return np.arange(len(self._layout.outcomes.marks if marks is None else marks))
        return self._layout.twins(marks)

    def _courses(
        self, setting: Setting, twins: Ints, marks: Floats | None = None
    ) -> Iterator[tuple[Course, Floats]]:
        """Each piece, and the known input in its steps."""
        keep = self._keep and marks is None
        for course in self._layout.courses(self._resolution.parts, keep, twins, marks):
            inputs = np.full(course.middles.size, float(setting.offset))
            if setting.weights:
                inputs += course.added(setting.weights, by_features=keep)
            for current, decay in zip(setting.currents, setting.cell.time_constants, strict=True):
                inputs -= course.steps.each(current[course.openers]) * np.exp(
                    course.middles / -decay
                )
            yield course, inputs

    @cached_property
    def _sample(self) -> tuple[Ints, Floats, Floats]:
        near, pieces = self._near, []
        for course, inputs in self._courses(near, self._twins()):
            lengths = course.steps.beyond(near.cell.t_ref) / near.cell.tau_m
            pieces.append(
                (np.diff(course.steps.bounds), lengths, inputs + _rhythm(near, 0, course))
            )
            if len(pieces) == _MESH_PIECES:
                break
        counts, lengths, inputs = map(np.concatenate, zip(*pieces, strict=True))
        return np.append(0, np.cumsum(counts)), lengths, inputs

    def _mesh(self, state: int) -> Mesh:
        if state not in self._meshes:
            parts, fineness, _ = self._resolution
            self._meshes[state] = mesh_for(
                self._near.membrane(state), *self._sample, fineness, parts
            )
        return self._meshes[state]

    def _dead_time(self, setting: Setting, state: int) -> float:
        return setting.cell.t_ref + self._mesh(state).delay * setting.cell.tau_m

    def _elements(self, membrane: Membrane, state: int) -> Elements:
        mesh = self._mesh(state)
        edges = mesh.fitted_to(membrane)
        return elements_on(edges, mesh.reset, drift_on(edges, membrane), membrane.sigma**2 / 2)

    def _passes(
        self,
        setting: Setting,
        level: tuple[int, float],
        course: Course,
        inputs: Floats,
        weights: Floats | None = None,
    ) -> Passes:
        state, phase = level
        lengths = course.steps.beyond(self._dead_time(setting, state)) / setting.cell.tau_m
        elements = self._elements(setting.membrane(state), state)
        whole = inputs + _rhythm(setting, phase, course)
        return step_through(elements, course.steps.bounds, lengths, whole, weights)

    def _columns(
        self,
        setting: Setting,
        level: tuple[int, float],
        course: Course,
        passes: Passes,
        decays: list[Floats],
    ) -> Floats:
        steps, ages, dead_time = course.steps, course.middles, self._dead_time(setting, level[0])
        by_length, felt = (
            passes.by_length / setting.cell.tau_m,
            [passes.by_input * x for x in decays],
        )
        columns = [
            steps.sums(passes.by_input),
            steps.sums(passes.by_diffusion),
            -steps.sums(by_length * ((steps.begins <= dead_time) & (dead_time < steps.ends))),
            -steps.sums(by_length * steps.beyond(dead_time)),
        ]
        for current, own in zip(setting.currents, felt, strict=True):
            columns.append(current[course.openers] * steps.sums(own * ages))
        if setting.states.oscillation:
            amplitude, period, _ = setting.cell.oscillation
            angles = level[1] + 2 * math.pi / period * ages
            columns.append(steps.sums(passes.by_input * np.cos(angles)))
            columns.append(-amplitude * steps.sums(passes.by_input * np.sin(angles) * ages))
        if setting.weights:
            columns.append(course.by_weight(passes.by_input))
        return np.column_stack([*columns, *(-steps.sums(own) for own in felt)])

    def _shift(self, setting: Setting, moved: Setting, state: int) -> float | None:
        """The constant by which the drift has changed, or None if it has changed otherwise."""
        old, new, mesh = setting.membrane(state), moved.membrane(state), self._mesh(state)
        edges = mesh.fitted_to(old)
        if new[2:] != old[2:] and not np.array_equal(mesh.fitted_to(new), edges):
            return None
        if np.array_equal(new.drift.arguments, old.drift.arguments):
            return 0.0
        return constant_change(drift_on(edges, old).ravel(), drift_on(edges, new).ravel())


def _rhythm(setting: Setting, phase: float, course: Course) -> Any:
    amplitude, period, _ = setting.cell.oscillation
    return amplitude and amplitude * np.cos(phase + 2 * math.pi / period * course.middles)


def _reshaped(setting: Setting, moved: Setting, shifts: dict[int, float | None]) -> Setting:
    """With those of the moved drifts that are no shift of its own."""
    result, membranes = copy(setting), list(setting.cell.membranes)
    for state in (state for state, shift in shifts.items() if shift is None):
        membranes[state] = moved.membrane(state)._replace(sigma=setting.membrane(state).sigma)
    result.cell = setting.cell._replace(membranes=membranes)
    return result
