"""Recorded and predicted spikes about each input of a fit. Times are in seconds."""

import math
from typing import Any

import numpy as np

from spikefit.arrays import Floats
from spikefit.fitting.free_runs import Simulator
from spikefit.fitting.inputs.regressors import Regressor

_SHOWN_INTERVALS = 20  # of the response to a stimulus: more would hide its timing
_MARGIN = 0.3  # of a kernel's span, shown before and after it
_PSTH_SPIKES, _MOST_SIMULATED = 10_000, 40_000  # enough for a smooth curve, and what it may cost
_BINS, _RASTER_ROWS, _RASTER_SPIKES = 100, 20, 1200


def responses(simulator: Simulator) -> list[dict[str, Any]]:
    """About each kind of event, and through the stimulus."""
    stimuli = [x for x in simulator.data.regressors if x.unit is not None]
    shown = stimuli[:1] + [x for x in simulator.data.regressors if x not in stimuli]
    return [_response(simulator, x) for x in shown]


def _response(simulator: Simulator, source: Regressor) -> dict[str, Any]:
    recording = simulator.data.recording
    windows, repeats, rate = recording.own_windows, recording.repeat_of_window, recording.rate
    if source.unit is None:
        assert source.knots is not None
        reach = source.knots[[0, -1]] + _MARGIN * np.ptp(source.knots) * np.array([-1, 1])
        origins: list[Any] = [recording.signals[repeat][source.name] for repeat in repeats]
    else:
        start = windows[:, 0].min()
        reach = np.array([start, min(start + _SHOWN_INTERVALS / rate, windows[:, 1].max())])
        origins = [np.zeros(1)] * len(repeats)
    origins = [
        x[(x + reach[1] > a) & (x + reach[0] < b)]
        for x, (a, b) in zip(origins, windows, strict=True)
    ]
    watched = np.concatenate([w - x[:, None] for x, w in zip(origins, windows, strict=True)])
    if not watched.size:
        watched = reach[None]
    reach = reach.clip(watched.min(), watched.max())
    edges = np.linspace(reach[0], reach[1], _BINS + 1)
    stretches = zip(origins, windows, strict=True)
    duration = sum(min(b, x[-1] + reach[1]) - a for x, (a, b) in stretches if x.size) + 1e-9
    shown, n_drawn = len(watched) * np.ptp(reach), math.ceil(_RASTER_ROWS / len(watched))
    n_runs = max(round(min(_PSTH_SPIKES / shown, _MOST_SIMULATED / duration) / rate), 1)
    rng = np.random.default_rng(0)
    seen, predicted = _Sweeps(edges), _Sweeps(edges)
    for window, (own, (start, stop)) in enumerate(zip(origins, windows, strict=True)):
        if own.size:
            inside = np.searchsorted(recording.intervals.window_of_spike, [window, window + 1])
            seen.add(recording.own_spikes[slice(*inside)], own, (start, stop))
            first = own[own <= own[0] + _MOST_SIMULATED / rate]
            end = min(stop, first[-1] + reach[1])
            known = simulator.known_input(recording.signals[repeats[window]], start, end)
            for number, spikes in enumerate(simulator.runs(known, start, end, rng, n_runs)):
                # Each trial has its share of the raster.
                predicted.add(spikes, first, (start, stop), is_drawn=number < n_drawn)
    return {
        "input": source.name,
        "is_event": source.unit is None,
        "edges_s": edges.tolist(),
        "observed_hz": seen.rates,
        "predicted_hz": predicted.rates,
        "observed": seen.raster,
        "predicted": predicted.raster,
    }


class _Sweeps:
    """Counts of spikes about origins, and the spikes themselves of the first few."""

    def __init__(self, edges: Floats) -> None:
        self._edges, (self._counts, self._exposure) = edges, np.zeros((2, edges.size - 1))
        self.raster: list[list[float]] = []

    @property
    def rates(self) -> list[float]:
        exposure = np.where(self._exposure > 0.1 * self._exposure.max(), self._exposure, np.nan)
        return list((self._counts / exposure).round(3).tolist())

    def add(
        self, spikes: Floats, origins: Floats, window: tuple[float, float], is_drawn: bool = True
    ) -> None:
        self._exposure += np.diff((origins[:, None] + self._edges).clip(*window)).sum(axis=0)
        places = np.searchsorted(spikes, origins[:, None] + self._edges)
        self._counts += np.diff(places).sum(axis=0)
        for origin, row in zip(origins[: _RASTER_ROWS * is_drawn], places, strict=False):
            if len(self.raster) < _RASTER_ROWS and sum(map(len, self.raster)) < _RASTER_SPIKES:
                self.raster.append((spikes[row[0] : row[-1]] - origin).round(5).tolist())
