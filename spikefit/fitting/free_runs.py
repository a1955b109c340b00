"""A fitted model left to run by itself, in a recording's windows and under its known inputs.

A free run draws new hidden states from the parameters alone. Times are in seconds.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from spikefit.arrays import Floats
from spikefit.errors import DivergenceError, InputError
from spikefit.fitting.inputs.given import Signals
from spikefit.fitting.inputs.regressors import require_inputs
from spikefit.fitting.inputs.terms import inputs_of
from spikefit.fitting.observations import Observations
from spikefit.models.base import Model
from spikefit.models.composite import as_composite
from spikefit.models.hooks import intervals_from
from spikefit.models.parameters import Values
from spikefit.models.tables.lookup import outright_density
from spikefit.models.terms.adapting import EARLIER
from spikefit.numerics.density import approximation_of, quantiles
from spikefit.numerics.free_run import SampledInput, free_runs
from spikefit.stats.intervals import Intervals
from spikefit.stats.likeness import likeness

_LEAD = (3, 6)  # mean intervals that a run begins before its start, so that its phase is random
_STEPS_IN_DETAIL = 4
_N_RUNS, _MOST_BATCHES = 20, 3
_CLOSE_CALL = 1.3  # over the root of the runs' number: so near a band's edge, more are made
_COARSENESS = 4.0  # of the steps of runs that are only summed up; it moves their rate by about 1%
_MOST_SPIKES = 4000  # of a checked run
_MOST_STEPPED_S = 50.0  # of one whose voltage is stepped
_FEWEST_STEPPED = 1000  # spikes, however long they take
_RUNAWAY = 200  # times the recorded rate
_SHOWN_SPIKES = 1500
_LEVELS = expit(np.linspace(-11, 11, 221))


class Check(NamedTuple):
    table: dict[str, list[Any]]
    distance: float
    runs: list[Intervals]  # none if the rate ran away

    @property
    def reproduces(self) -> bool:
        return all(self.table["ok"])

    @property
    def has_the_rate(self) -> bool:
        return bool(self.table["ok"][0])

    @property
    def shown(self) -> dict[str, list[float]]:
        """The start of the first run, small enough to store."""
        if not self.runs or self.runs[0].windows is None:
            return {"spikes_s": [], "span_s": []}
        spikes, windows = self.runs[0].spikes, self.runs[0].windows
        stop = spikes[_SHOWN_SPIKES] if spikes.size > _SHOWN_SPIKES else windows.max()
        span = [float(windows.min()), float(stop)]
        return {"spikes_s": spikes[:_SHOWN_SPIKES].round(5).tolist(), "span_s": span}


@dataclass(eq=False)
class Simulator:
    model: Model
    values: Values
    data: Observations

    @property
    def span(self) -> tuple[float, float]:
        windows = self.data.recording.own_windows
        return float(windows.min()), float(windows.max())

    def earlier_rates(self, start: float) -> Floats:
        """The rate that each current remembers at `start`, as a multiple of the mean.

        It is the fitted earlier rate where the fit began, and relaxes to the mean from there.
        """
        decays = np.array([x for _, x in as_composite(self.model).currents(self.values)]) / 1000
        kept = np.exp(-max(start - self.span[0], 0.0) / decays)
        return np.asarray(1 + (getattr(self.values, EARLIER, 1.0) - 1) * kept)

    def known_input(self, signals: Signals, start: float, stop: float) -> SampledInput:
        terms = inputs_of(self.model)
        require_inputs([x.regressor for x in terms], signals)
        step = min([x.regressor.detail / _STEPS_IN_DETAIL for x in terms], default=math.inf)
        step = min(step, 0.1 / self.data.recording.rate) if terms else math.inf
        edges = start + min(step, 1e9) * np.arange(max(math.ceil((stop - start) / step), 1) + 1)
        values = np.zeros(edges.size - 1)
        for term in terms:
            regressor, weights = term.regressor, term.weights(self.values)
            values += regressor.centre * regressor.areas @ weights
            values += regressor.features(signals[regressor.name], edges[:-1], edges[1:], weights)[
                :, 0
            ]
        return SampledInput(values, 1000 * step)

    def runs(
        self,
        known: SampledInput,
        start: float,
        stop: float,
        rng: np.random.Generator,
        count: int,
        coarseness: float = _COARSENESS,
    ) -> list[Floats]:
        whole, rate = as_composite(self.model), self.data.recording.rate
        if not whole.is_stepped:
            return [start + self._spikes_within(stop - start, rng) for _ in range(count)]
        cell, lost = self._dynamics, whole.share_lost(self.values)
        currents = self.earlier_rates(start) * rate / 1000 * cell.jumps * cell.time_constants
        leads, duration = 1000 / rate * rng.uniform(*_LEAD, count), 1000 * (stop - start)
        runs = free_runs(
            cell, rng, leads, known, duration, currents=currents, coarseness=coarseness
        )
        (share, strays), seen = whole.strays(self.values), []
        for times in runs:
            times = times[rng.random(times.size) >= lost]
            split = times[rng.random(times.size) < share]  # a stray must not shift the later spikes
            times = np.union1d(times, split + strays.ppf(rng.random(split.size)))
            seen.append(start + times[times < duration] / 1000)
        return seen

    def check(self) -> Check:
        """A long recording is set against runs as long as its first part."""
        recording, histogram = self.data.recording, self.data.histogram
        windows, train, rng = self._first_windows(), recording.intervals, np.random.default_rng(0)
        # Under a known input, the rest of the recording may be unlike its first part.
        recorded = _within(train.spikes, windows if self.data.regressors else recording.windows)
        tick, runs = histogram.tick / 1000, list[Intervals]()
        for _ in range(_MOST_BATCHES):
            try:
                spikes = self._joint_runs(windows, rng)
            except DivergenceError:
                spikes, runs = [], []
            runs += [_within(np.rint(x / tick) * tick if tick else x, windows) for x in spikes]
            made = runs or [_within(np.empty(0), windows)]
            found = likeness(recorded, made, histogram.edges / 1000)
            if abs(found.distance - 1) > _CLOSE_CALL / math.sqrt(len(made)):
                break
        return Check(*found, runs)

    def _first_windows(self) -> Floats:
        recording = self.data.recording
        longest = _MOST_SPIKES / recording.rate
        if as_composite(self.model).is_stepped or not self._is_quick:
            longest = min(longest, max(_MOST_STEPPED_S, _FEWEST_STEPPED / recording.rate))
        starts, stops = recording.windows.T
        left = longest - (np.cumsum(stops - starts) - (stops - starts))
        return np.asarray(np.column_stack([starts, np.minimum(stops, starts + left)])[left > 0])

    def _joint_runs(self, windows: Floats, rng: np.random.Generator) -> list[Floats]:
        """On the clock on which the repeats lie end to end."""
        recording, lengths = self.data.recording, np.diff(windows).ravel()
        if as_composite(self.model).is_stepped:
            pieces = []
            for limits, repeat in zip(windows, recording.repeat_of_window, strict=False):
                start, stop = limits - (shift := recording.shifts[repeat])
                known = self.known_input(recording.signals[repeat], start, stop)
                runs = self.runs(known, start, stop, rng, _N_RUNS)
                pieces.append([x + shift for x in runs])
            return [np.concatenate(run) for run in zip(*pieces, strict=True)]
        # Long gaps are shortened, since nobody sees the spikes in them.
        gaps = np.minimum(np.append(windows[1:, 0] - windows[:-1, 1], 0), 3 * lengths)
        starts = np.cumsum(lengths + gaps) - (lengths + gaps)
        runs = []
        for _ in range(_N_RUNS):
            times = self._spikes_within(starts[-1] + lengths[-1], rng)
            window = np.searchsorted(starts, times, side="right") - 1
            ages = times - starts[window]
            runs.append((windows[window, 0] + ages)[ages <= lengths[window]])
        return runs

    def _spikes_within(self, duration: float, rng: np.random.Generator) -> Floats:
        expected = self.data.recording.rate * duration
        count = math.ceil(1.15 * expected) + 30
        while (times := np.cumsum(self._intervals(count, rng)) / 1000)[-1] < duration:
            if count > _RUNAWAY * expected + 1000:
                raise DivergenceError(f"{self.model.name} fires far faster than the recording.")
            count = math.ceil(count * min(1.3 * duration / times[-1], 10))
        return np.append(0, times[times < duration])

    def _intervals(self, count: int, rng: np.random.Generator) -> Floats:
        whole = as_composite(self.model)
        if whole.is_hidden:
            own = whole.process(self.values, approximate=True).intervals(count, rng)
            return whole.with_strays(self.values, own, rng)
        if self._is_quick:
            return np.interp(rng.random(count), _LEVELS, self._quantiles)
        return intervals_from(self.model, self.values, count, int(rng.integers(2**62)), True)

    @property
    def _is_quick(self) -> bool:
        return as_composite(self.model).is_hidden or self.model.is_renewal(self.values)

    @cached_property
    def _quantiles(self) -> Floats:
        density = outright_density(self.model, self.values)
        try:
            return quantiles(density, _LEVELS, halvings=14)
        except InputError:
            return quantiles(approximation_of(density), _LEVELS.clip(1e-3, 1 - 1e-3), halvings=14)

    @cached_property
    def _dynamics(self) -> Any:
        return as_composite(self.model).dynamics(self.values)


def _within(spikes: Floats, windows: Floats) -> Intervals:
    spikes = spikes[np.diff(spikes, prepend=-np.inf) > 0]
    window = np.searchsorted(windows[:, 0] - 1e-9, spikes) - 1
    inside = (window >= 0) & (spikes <= windows[window, 1])
    return Intervals(spikes[inside], window[inside], windows, int(inside.sum()), 0)


def ends_of(runs: Sequence[Intervals]) -> list[tuple[Floats, float]]:
    """The spikes of each window of each run, and the window's end."""
    return [
        (x.spikes[slice(*np.searchsorted(x.window_of_spike, [k, k + 1]))], float(stop))
        for x in runs
        for k, stop in enumerate(x.windows[:, 1] if x.windows is not None else ())
    ]
