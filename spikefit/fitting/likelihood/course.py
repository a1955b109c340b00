"""The known input through each interval, on a grid of steps and in pieces. Times are in ms."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from spikefit.arrays import Floats, Ints
from spikefit.fitting.inputs.given import Signals
from spikefit.fitting.inputs.recording import Recording
from spikefit.fitting.likelihood.outcomes import Outcomes, bin_width
from spikefit.fitting.observations import Observations
from spikefit.numerics.ages import AgeGrid, Steps
from spikefit.numerics.free_run import build_up
from spikefit.recent import Recent

_ROUGH = 1.5  # steps: an input that changes within these needs finer ones just before a spike
_SLOW = 5.0  # unless it takes this long, so that the loss of mass keeps up with it
_PIECE_STEPS = 100_000
_PIECE_DETAILS = 25_000  # the span of a piece, in the shortest splines of a stimulus's kernel
_KEPT_BYTES = 55e6  # of pieces; the others are made anew for each pass


class History:
    """The adaptation that a recording's own spikes imply."""

    def __init__(self, recording: Recording) -> None:
        train = recording.intervals
        self._rate = recording.rate / 1000
        opens = np.diff(train.window_of_spike, prepend=-1) != 0
        self._gaps = np.where(opens, np.inf, 1000 * np.diff(train.spikes, prepend=0))
        self._elapsed = 1000 * (train.spikes - recording.windows[train.window_of_spike, 0])
        self._kept = Recent(12)

    def current(self, jump: float, decay: float, earlier: float) -> Floats:
        """Just after each spike, if the rate before each window was `earlier` times the mean."""

        def made() -> Floats:
            unseen = earlier * self._rate * decay * np.exp(-self._elapsed / decay)
            return np.asarray(jump * (build_up(self._gaps, decay) + unseen))

        return self._kept.get((jump, decay, earlier), made)


class Layout:
    """The rows of a recording, and their steps. Held-out spikes come with the fit's own `grid`."""

    def __init__(self, data: Observations, finest: float, grid: AgeGrid | None = None) -> None:
        self.data, self.history, histogram = data, History(data.recording), data.histogram
        detail = min([finest, *(1000 * x.detail for x in data.regressors)])
        waking = 2 if data.regressors else 1  # narrow bins show more exactly where a dead time ends
        self.grid = grid or AgeGrid.of(histogram.lengths, detail)._replace(waking=waking)
        self.width: float | None = None  # of the rows' bins, unless they are the histogram's
        if data.regressors or grid:
            self.width = bin_width(self.grid.first, histogram.tick)
            self.outcomes = Outcomes.at_resolution(histogram, self.width)
        else:
            self.outcomes = Outcomes.in_bins(histogram.refined(finest))
        self._is_rough = bool(data.regressors) and detail < min(_ROUGH * self.grid.longest, _SLOW)
        self._kept: dict[tuple[int, int, int], Course] = {}

    def twins(self, marks: Floats | None = None) -> Ints:
        """For each row, the first that must end alike, if nothing but known inputs sets it apart.

        Rows that no input reaches differ only in their marks, so most need no steps of their own.
        """
        if marks is None:
            return self._twins
        recording, twins = self.data.recording, np.arange(len(marks))
        openers, is_reached = self.outcomes.openers[twins], np.zeros(twins.size, bool)
        for own, signals in _by_repeat(recording, openers):
            starts = recording.own_spikes[openers[own]]
            for x in self.data.regressors:
                is_reached[own] |= x.reaches(
                    signals[x.name], starts, starts + marks[own, -1] / 1000
                )
        quiet = twins[~is_reached]
        _, first, kind = np.unique(marks[quiet], True, True, axis=0)
        twins[quiet] = quiet[first][kind.ravel()]
        return twins

    @cached_property
    def _twins(self) -> Ints:
        return self.twins(self.outcomes.marks)

    def courses(
        self, parts: int, keep: bool, twins: Ints, marks: Floats | None = None
    ) -> Iterator["Course"]:
        """Of the rows that are their own twins: through the outcomes' marks, or through others."""
        own = self.outcomes.marks if marks is None else marks
        stepped = np.flatnonzero(twins == np.arange(twins.size))
        kind = parts, stepped.size
        if keep:  # a search has moved on to these steps
            self._kept = {key: x for key, x in self._kept.items() if key[:2] == kind}
        for number, rows in enumerate(self._pieces(stepped, own, parts)):
            if marks is not None or (course := self._kept.get((*kind, number))) is None:
                steps = Steps.through(own[rows], self.grid, parts, self._is_rough)
                course = Course(self.data, steps, rows, self.outcomes.openers[rows])
                if keep and sum(x.n_bytes for x in self._kept.values()) < _KEPT_BYTES:
                    self._kept[*kind, number] = course
            yield course

    def forget(self) -> None:
        self._kept = {}

    def _pieces(self, rows: Ints, marks: Floats, parts: int) -> list[Ints]:
        order = rows[np.argsort(self.outcomes.openers[rows], kind="stable")]
        steps = np.searchsorted(self.grid.ages(float(marks.max()), parts), marks[order, -1])
        filters = [x.knots for x in self.data.regressors if x.unit is not None]
        finest = min((np.diff(x).min() for x in filters if x is not None), default=math.inf)
        times = self.data.recording.intervals.spikes[self.outcomes.openers[order]]
        load = np.cumsum(steps + 4) / _PIECE_STEPS + (times - times[0]) / finest / _PIECE_DETAILS
        return np.split(order, np.flatnonzero(np.diff(load.astype(int))) + 1)


class Course:
    """Some `rows` of the outcomes, which begin at the spikes `openers`."""

    def __init__(self, data: Observations, steps: Steps, rows: Ints, openers: Ints) -> None:
        self._data, self.steps, self.rows, self.openers = data, steps, rows, openers
        self.middles = (steps.begins + steps.ends) / 2

    @property
    def n_bytes(self) -> int:
        features = vars(self).get("_features", ())
        return 4 * self.middles.nbytes + sum(x.nbytes for x in features)

    def added(self, weights: Sequence[Floats], by_features: bool) -> Floats:
        """What the regressors add in each step. Without the features is quicker for one use."""
        added = np.zeros(self.middles.size)
        if by_features:
            active, features = self._features
            added[active] = features @ np.concatenate(weights).astype(np.float32)
        else:
            active, means = self._means(weights)
            added[active] = means.sum(axis=1)
        return added

    def by_weight(self, by_input: Floats) -> Floats:
        """Each row's derivatives by the weights, from those by each step's input."""
        active, features = self._features
        own = by_input[active].clip(-1e30, 1e30).astype(np.float32)
        bounds = np.searchsorted(active, self.steps.bounds)
        shape = self.rows.size, own.size
        return np.asarray(csr_array((own, np.arange(own.size), bounds), shape) @ features)

    @cached_property
    def _features(self) -> tuple[Ints, Any]:
        """Single precision halves the largest arrays of a fit."""
        return self._means([None] * len(self._data.regressors), np.float32)

    def _means(self, weights: Sequence[Floats | None], kind: type = float) -> tuple[Ints, Any]:
        """The steps that any input reaches, and the features there or their weighted sums."""
        steps, recording, regressors = self.steps, self._data.recording, self._data.regressors
        starts = steps.each(recording.own_spikes[self.openers])
        begins, ends = starts + steps.begins / 1000, starts + steps.ends / 1000
        pieces = list[tuple[Ints, Any]]()
        for rows, signals in _by_repeat(recording, self.openers):
            own = slice(steps.bounds[rows.start], steps.bounds[rows.stop])
            reached = [x.reaches(signals[x.name], begins[own], ends[own]) for x in regressors]
            if (active := own.start + np.flatnonzero(np.any(reached, axis=0))).size:
                columns = [
                    x.features(signals[x.name], begins[active], ends[active], weight)
                    for x, weight in zip(regressors, weights, strict=True)
                ]
                pieces.append(
                    (active, np.concatenate(columns, axis=1, dtype=kind, casting="same_kind"))
                )
        width = sum(x.size if w is None else 1 for x, w in zip(regressors, weights, strict=True))
        active, means = zip((np.empty(0, int), np.empty((0, width), kind)), *pieces, strict=True)
        return np.concatenate(active), np.concatenate(means)


def _by_repeat(recording: Recording, openers: Ints) -> Iterator[tuple[slice, Signals]]:
    """Each run of the spikes that lies in one repeat, and that repeat's inputs."""
    repeats = recording.repeat_of_spike[openers]
    for first, last in pairwise(np.flatnonzero(np.diff(repeats, prepend=-1, append=-1))):
        yield slice(first, last), recording.signals[repeats[first]]
