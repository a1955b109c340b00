"""What a fit with known input predicts: spikes, and their histogram about each input."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from spikefit.arrays import Floats
from spikefit.errors import DivergenceError
from spikefit.fitting.inputs.model import EARLIER, Driven
from spikefit.fitting.inputs.recording import Recording
from spikefit.fitting.inputs.sources import Source, Table, add_means
from spikefit.fitting.likelihood.course import weighted
from spikefit.models.parameters import Values
from spikefit.numerics.free_run import Drive, free_runs

_LEAD = (3, 6)  # mean intervals that a run begins before its start, so that its phase is random
_STEPS_IN_DETAIL = 4
_RATE_FACTOR = 2.0  # a free run whose rate is off by more has run away or fallen silent
_CHECKED_INTERVALS = 5000
_SHOWN_INTERVALS = 20  # of the response to a stimulus: more would hide its timing
_MARGIN = 0.3  # of a kernel's span, shown before and after it
_PSTH_SPIKES, _MOST_SIMULATED = 10_000, 40_000  # enough for a smooth curve, and what it may cost
_BINS, _RASTER_ROWS, _RASTER_SPIKES = 100, 20, 1200


@dataclass(frozen=True)
class Predictor:
    """A fitted neuron, and what it needs of the recording that it was fitted to. Times are in s."""

    model: Driven
    values: Values
    rate: float
    span: tuple[float, float]

    def earlier_rates(self, start: float) -> Floats:
        """The rate that each current remembers at `start`, in Hz.

        It is the fitted earlier rate where the fit began, and relaxes to the mean rate from there.
        """
        decays = self.model.cell(self.values).time_constants / 1000
        kept = np.exp(-max(start - self.span[0], 0.0) / decays)
        return np.asarray(self.rate * (1 + (getattr(self.values, EARLIER, 1.0) - 1) * kept))

    def summed(self, tables: list[list[Table]]) -> list[list[Table]]:
        return weighted(tables, self.model.weights(self.values), list(self.model.columns.values()))

    def runs(
        self,
        summed: list[Table],
        start: float,
        stop: float,
        rng: np.random.Generator,
        count: int = 1,
    ) -> list[Floats]:
        model, cell = self.model, self.model.cell(self.values)
        step = min((x.detail for x in model.sources), default=math.inf) / _STEPS_IN_DETAIL
        step = min(step, 0.1 / self.rate) if model.sources else math.inf
        edges = start + min(step, 1e9) * np.arange(max(math.ceil((stop - start) / step), 1) + 1)
        inputs = np.full((edges.size - 1, 1), model.levels @ model.weights(self.values))
        for table in summed:
            add_means(table, edges[:-1], edges[1:], inputs, 0)
        drive = Drive(inputs[:, 0], 1000 * step)
        currents = self.earlier_rates(start) / 1000 * cell.jumps * cell.time_constants
        leads, duration = 1000 / self.rate * rng.uniform(*_LEAD, count), 1000 * (stop - start)
        runs = free_runs(cell, rng, leads, drive, duration, currents=currents)
        return [start + times / 1000 for times in runs]

    def check(
        self, recording: Recording, tables: list[list[Table]]
    ) -> tuple[list[str], list[tuple[Floats, float]]]:
        """Whether the neuron keeps about the recorded rate when it feels its own spikes.

        Returns the flags, and the spikes and the end of each run.
        """
        rng, summed = np.random.default_rng(0), self.summed(tables)
        left, train, fired = _CHECKED_INTERVALS / self.rate, recording.intervals, []
        count = math.ceil(_CHECKED_INTERVALS / train.lengths.size) if self.model.sources else 1
        n_simulated, n_seen = 1.0, 1
        for window, (start, stop) in enumerate(recording.own_windows):
            if (stop := min(stop, start + left)) > start:
                own = summed[recording.repeat_of_window[window]]
                try:
                    runs = self.runs(own, start, stop, rng, count)
                except DivergenceError:
                    return ["runs_away"], []
                seen = slice(*np.searchsorted(train.window_of_spike, [window, window + 1]))
                n_seen += int(np.count_nonzero(recording.own_spikes[seen] <= stop))
                n_simulated += sum(map(len, runs)) / count
                fired += [(spikes, stop) for spikes in runs]
                left -= stop - start
        too_many, too_few = n_simulated > _RATE_FACTOR * n_seen, n_seen > _RATE_FACTOR * n_simulated
        return ["runs_away"] * too_many + ["falls_silent"] * too_few, fired

    def responses(self, recording: Recording, tables: list[list[Table]]) -> list[dict[str, Any]]:
        """Observed and predicted spikes about each kind of event, and through the stimulus."""
        sources, summed = self.model.sources, self.summed(tables)
        stimuli = [x for x in sources if x.unit is not None]
        shown = stimuli[:1] + [x for x in sources if x not in stimuli]
        return [self._response(recording, summed, source) for source in shown]

    def _response(
        self, recording: Recording, summed: list[list[Table]], source: Source
    ) -> dict[str, Any]:
        windows, repeats = recording.own_windows, recording.repeat_of_window
        if source.unit is None:
            assert source.knots is not None
            reach = source.knots[[0, -1]] + _MARGIN * np.ptp(source.knots) * np.array([-1, 1])
            origins: list[Any] = [recording.signals[repeat][source.name] for repeat in repeats]
        else:
            start = windows[:, 0].min()
            reach = np.array(
                [start, min(start + _SHOWN_INTERVALS / self.rate, windows[:, 1].max())]
            )
            origins = [np.zeros(1)] * len(repeats)
        origins = [
            x[(x + reach[1] > a) & (x + reach[0] < b)]
            for x, (a, b) in zip(origins, windows, strict=True)
        ]
        watched = np.concatenate([w - x[:, None] for x, w in zip(origins, windows, strict=True)])
        reach = reach.clip(watched.min(), watched.max())
        edges = np.linspace(reach[0], reach[1], _BINS + 1)
        stretches = zip(origins, windows, strict=True)
        duration = sum(min(b, x[-1] + reach[1]) - a for x, (a, b) in stretches if x.size)
        shown, n_drawn = len(watched) * np.ptp(reach), math.ceil(_RASTER_ROWS / len(watched))
        n_runs = math.ceil(min(_PSTH_SPIKES / shown, _MOST_SIMULATED / duration) / self.rate)
        rng = np.random.default_rng(0)
        seen, predicted, exposure = _Sweeps(edges), _Sweeps(edges), np.zeros(_BINS)
        for window, (own, (start, stop)) in enumerate(zip(origins, windows, strict=True)):
            if own.size:
                inside = np.searchsorted(recording.intervals.window_of_spike, [window, window + 1])
                seen.add(recording.own_spikes[slice(*inside)], own)
                exposure += np.diff((own[:, None] + edges).clip(start, stop)).sum(axis=0)
                end = min(stop, own[-1] + reach[1])
                runs = self.runs(summed[repeats[window]], start, end, rng, n_runs)
                for number, spikes in enumerate(runs):  # each trial has its share of the raster
                    predicted.add(spikes, own, is_drawn=number < n_drawn)
        exposure = np.where(exposure > 0.1 * exposure.max(), exposure, np.nan)
        return {
            "input": source.name,
            "is_event": source.unit is None,
            "edges_s": edges.tolist(),
            "observed_hz": (seen.counts / exposure).round(3).tolist(),
            "predicted_hz": (predicted.counts / exposure / n_runs).round(3).tolist(),
            "observed": seen.raster,
            "predicted": predicted.raster,
        }


class _Sweeps:
    """Counts of spikes about origins, and the spikes themselves of the first few."""

    def __init__(self, edges: Floats) -> None:
        self._edges, self.counts = edges, np.zeros(edges.size - 1)
        self.raster: list[list[float]] = []

    def add(self, spikes: Floats, origins: Floats, is_drawn: bool = True) -> None:
        places = np.searchsorted(spikes, origins[:, None] + self._edges)
        self.counts += np.diff(places).sum(axis=0)
        for origin, row in zip(origins[: _RASTER_ROWS * is_drawn], places, strict=False):
            if len(self.raster) < _RASTER_ROWS and sum(map(len, self.raster)) < _RASTER_SPIKES:
                self.raster.append((spikes[row[0] : row[-1]] - origin).round(5).tolist())
