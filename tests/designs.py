"""Simulated experiments with conditions and groups, whose truth is known."""

from contextlib import suppress

import numpy as np
import pandas as pd

import spikefit
from spikefit.stats.across_cells import Design, typical_changes, with_q_values
from spikefit.stats.condition_statistics import STATISTICS, compare_statistics
from spikefit.stats.intervals import Intervals


def renewal(rng, rate, shape, seconds):
    """Gamma intervals, begun well before zero so that the train is stationary."""
    times = np.cumsum(rng.gamma(shape, 1 / (rate * shape), int(1.5 * rate * (seconds + 40)) + 99))
    return times[(times > 20) & (times < seconds + 20)] - 20


def bursting(rng, seconds, amount):
    """Events at 4 Hz, of which 60% × `amount` are bursts of three spikes."""
    events = renewal(rng, 4, 4, seconds)
    bursts = events[rng.random(events.size) < 0.6 * amount]
    later = bursts[:, None] + np.cumsum(rng.uniform(0.003, 0.006, (bursts.size, 2)), axis=1)
    return np.sort(np.append(events, later))


def pausing(rng, seconds, amount):
    """A pacemaker at 40 Hz, which pauses for about 0.3 s after 1.5% × `amount` of its spikes."""
    lengths = rng.gamma(30, 0.025 / 30, int(45 * (seconds + 20)))
    paused = rng.random(lengths.size) < 0.015 * amount
    return np.cumsum(lengths + paused * rng.uniform(0.15, 0.45, lengths.size)) - 10


def rhythmic(rng, seconds, amount):
    """Poisson spikes at 20 Hz, whose rate swings by 60% × `amount` at 8 Hz."""
    times = renewal(rng, 40, 1, seconds)
    swing = 0.6 * amount * np.cos(2 * np.pi * (8 * times + rng.random()))
    return times[rng.random(times.size) < (1 + swing) / 2]


def thinned(rng, times, kept):
    return times[rng.random(times.size) < kept]


def trials(n, first, second):
    """Windows of two lengths in turn, a second apart."""
    starts = np.arange(n)[:, None] * (first + second + 2.0)
    return {"a": starts + np.array([0, first]), "b": starts + first + 1 + np.array([0, second])}


def in_windows(times, windows):
    times, windows = np.unique(times), np.asarray(windows, float).reshape(-1, 2)
    window = np.searchsorted(windows[:, 0], times, side="right") - 1
    inside = (window >= 0) & (times < windows[window, 1])
    return Intervals(times[inside], window[inside], windows, int(inside.sum()), 0)


def summary_of(cells, model=None, recordings=None):
    """The rows of conditions_summary.csv, for cells that each map conditions to intervals."""
    rows, epochs = [], {}
    for name, cell in enumerate(cells):
        own, epochs[name] = compare_statistics(cell)
        with suppress(spikefit.InputError):
            fitted = spikefit.fit_conditions(cell, model).rows if model else []
            own += [row for row in fitted if row["parameter"] not in STATISTICS]
        rows += [{"cell": name, "model": model} | row for row in own]
    recordings = dict(enumerate(recordings or ["one"] * len(cells)))
    return typical_changes(with_q_values(rows), Design(epochs, recordings, {}))


def animals(rng, sizes, spread, effect):
    """Groups "a" and "b" of animals with 2 to 30 cells, whose own SD is 1."""
    parts = []
    for group, size, mean in zip("ab", sizes, (0, effect), strict=True):
        for animal in range(size):
            values = rng.normal(rng.normal(mean, spread), 1, int(2 * 15 ** rng.random()))
            parts += [(group, f"{group}{animal}", x) for x in values]
    return pd.DataFrame(parts, columns=["group", "animal", "x"])
