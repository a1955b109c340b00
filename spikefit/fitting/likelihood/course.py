"""The course of the input through each interval, on a grid of steps. Times are in ms."""

from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from spikefit.arrays import Floats, Ints
from spikefit.fitting.inputs.model import EARLIER, Driven
from spikefit.fitting.inputs.recording import Recording
from spikefit.fitting.inputs.sources import Table, add_means
from spikefit.models.parameters import Values
from spikefit.numerics.ages import Steps
from spikefit.numerics.elements import Membrane
from spikefit.numerics.free_run import build_up
from spikefit.recent import Recent

_MOST_KEPT = 8  # time constants; most perturbations leave them as they are


class Setting(NamedTuple):
    """Values, in the terms in which the steps depend on them."""

    membrane: Membrane
    tau_m: float
    t_ref: float
    weights: Floats  # of the features
    offset: float  # what the stimuli's centres add
    currents: list[Floats]  # each just after every spike
    time_constants: Floats


class History:
    """The adaptation that a recording's own spikes imply."""

    def __init__(self, recording: Recording) -> None:
        train = recording.intervals
        self._rate = recording.rate / 1000
        opens = np.diff(train.window_of_spike, prepend=-1) != 0
        self._gaps = np.where(opens, np.inf, 1000 * np.diff(train.spikes, prepend=0))
        self._elapsed = 1000 * (train.spikes - recording.windows[train.window_of_spike, 0])
        self._kept = Recent(_MOST_KEPT)

    def setting(self, model: Driven, p: Values) -> Setting:
        cell, weights, currents = model.cell(p), model.weights(p), []
        shares = np.broadcast_to(getattr(p, EARLIER, 1.0), cell.jumps.shape)
        for jump, decay, share in zip(cell.jumps, cell.time_constants, shares, strict=True):
            seen, unseen = self._kept.get(float(decay), self._parts, float(decay))
            currents.append(jump * (seen + share * unseen))
        offset = float(model.levels @ weights)
        return Setting(*cell[:3], weights, offset, currents, cell.time_constants)

    def _parts(self, decay: float) -> tuple[Floats, Floats]:
        """From the window's spikes, and from those at the mean rate before it."""
        return build_up(self._gaps, decay), self._rate * decay * np.exp(-self._elapsed / decay)


class Course:
    """`openers` are the spikes at which the rows of `steps` begin."""

    def __init__(
        self, steps: Steps, openers: Ints, recording: Recording, tables: list[list[Table]]
    ) -> None:
        self.steps, self.openers = steps, openers
        self._recording, self._tables = recording, tables
        self.middles = (steps.begins + steps.ends) / 2

    @cached_property
    def features(self) -> Floats:
        """Each one's mean over each step. Single precision halves the largest array of a fit."""
        return self._means(self._tables, np.float32)

    def inputs(self, setting: Setting, columns: list[slice] | None = None) -> Floats:
        """With the sources' `columns`, the features are not kept: quicker for a single use."""
        inputs = np.full(self.middles.size, setting.offset)
        if setting.weights.size and columns is None:
            inputs += self.features @ setting.weights.astype(np.float32)
        elif columns:
            inputs += self._means(weighted(self._tables, setting.weights, columns), float).sum(
                axis=1
            )
        for current, decay in zip(setting.currents, setting.time_constants, strict=True):
            inputs -= self.steps.each(current[self.openers]) * np.exp(self.middles / -decay)
        return inputs

    def _means(self, tables: list[list[Table]], kind: type) -> Floats:
        steps, recording = self.steps, self._recording
        firsts = np.cumsum([0, *(x.integrals.shape[1] for x in tables[0])])
        means: Floats = np.zeros((self.middles.size, firsts[-1]), kind)
        starts = steps.each(recording.own_spikes[self.openers])
        begins, ends = starts + steps.begins / 1000, starts + steps.ends / 1000
        repeats = recording.repeat_of_spike[self.openers]
        changes = np.flatnonzero(np.diff(repeats, prepend=-1, append=-1))
        for first, last in pairwise(changes):
            own = slice(steps.bounds[first], steps.bounds[last])
            for table, column in zip(tables[repeats[first]], firsts, strict=False):
                add_means(table, begins[own], ends[own], means[own], int(column))
        return means


def weighted(tables: list[list[Table]], weights: Floats, columns: list[slice]) -> list[list[Table]]:
    """Each source's features as their one weighted sum. Shared tables are summed once."""
    sums = {
        id(x.integrals): (x, own) for row in tables for x, own in zip(row, columns, strict=True)
    }
    made = {key: (x.integrals @ weights[own])[:, None] for key, (x, own) in sums.items()}
    return [[x._replace(integrals=made[id(x.integrals)]) for x in row] for row in tables]
