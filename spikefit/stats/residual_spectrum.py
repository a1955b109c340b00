"""The spectrum of spikes less their hazard, which is flat wherever that hazard is right."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft

from spikefit.arrays import Floats, Ints
from spikefit.stats.intervals import Intervals

_QUANTILES = np.array([0, 1, 3, 8, 16, 26, 38, 50, 62, 74, 84, 92, 97, 99]) / 100
_PLAIN_GROUPS, _MOST_REFINEMENT = 1000, 6  # spikes; more would show the steps, so these shrink
_WIDEST_AGE_GROUP = 1.6  # as a ratio, so that a gap between two peaks has groups of its own
_CHUNK, _CHUNK_WAITS = 2**17, 2**13  # grid points and waits held at a time, about


class Segments(NamedTuple):
    """A train laid on a grid and cut into equal segments, none of which spans two windows.

    Each spike opens a wait, which ends at the next spike or with its window.
    """

    opens: Floats  # in grid points
    waits: Floats
    fired: np.ndarray  # whether the wait ended in a spike
    size: int  # grid points in a segment
    seconds: float  # of a segment

    @property
    def n_segments(self) -> int:
        return int(self.opens[-1] // self.size) + 1

    def chunks(self) -> Iterator[tuple[slice, int, int]]:
        """The waits that overlap each group of segments, its first grid point and its size."""
        crowded = _CHUNK_WAITS * self.n_segments // self.opens.size
        step = max(min(_CHUNK // self.size, crowded), 1) * self.size
        for first in range(0, self.n_segments * self.size, step):
            size = min(step, self.n_segments * self.size - first)
            begin, end = np.searchsorted(self.opens, [first, first + size])
            if end > begin:
                yield slice(max(begin - 1, 0), end), first, size

    def periodogram(self, values: np.ndarray) -> Floats:
        """The power of a chunk's values, summed over its segments."""
        transform = fft.rfft(values.astype(np.float32).reshape(-1, self.size))
        return np.asarray((transform.real**2 + transform.imag**2).sum(axis=0), dtype=float)


def segments_of(intervals: Intervals, seconds: float, size: int, tick: float) -> Segments:
    """Windows under a quarter of a segment are left out."""
    windows = intervals.observed_windows
    durations = windows[:, 1] - windows[:, 0]
    counts = np.where(durations < seconds / 4, 0, np.ceil(durations / seconds - 1e-6))
    kept = counts[intervals.window_of_spike] > 0
    window = intervals.window_of_spike[kept]
    times = intervals.spikes[kept] - windows[window, 0]
    if tick:  # spikes on a clock's ticks would have the clock's rhythm
        times += tick * np.random.default_rng(0).uniform(-0.499, 0.499, times.size)
    offset = (np.cumsum(counts) - counts)[window] * size
    ends = durations[window] * (size / seconds * (1 - 1e-9))
    places = np.clip(times * (size / seconds), 0, ends)
    fired = np.append(np.diff(window) == 0, False)[: window.size]
    waits = np.where(fired, np.roll(places, -1), ends) - places
    return Segments(offset + places, np.maximum(waits, 1e-6), fired, size, seconds)


def residual_power(segments: Segments, group: Ints, scale: Floats, detail: int = 1) -> Floats:
    """The power at each multiple of 1 / `segments.seconds`. It is 1 where the hazard is right.

    The hazard is a step function of the time since the last spike, in units of each wait's
    `scale`. It is estimated apart for each `group` of waits. `detail` multiplies its steps.
    """
    ages = segments.waits / scale
    edges = _age_edges(ages[segments.fired], detail)
    reached = np.searchsorted(edges, ages, side="right") - 1
    hazard = _hazard(edges, ages, reached, group, segments.fired)
    rises = np.diff(hazard, prepend=0)
    power = np.zeros(segments.size // 2 + 1)
    for part, first, size in segments.chunks():
        opens, last, unit = segments.opens[part] - first, reached[part], scale[part]
        closes = opens + segments.waits[part]
        wait = np.repeat(np.arange(last.size), last)
        edge = np.arange(1, wait.size + 1) - (np.cumsum(last) - last)[wait]
        places = np.append(opens[wait] + edges[edge] * unit[wait], closes)
        steps = np.append(
            rises[group[part][wait], edge] / unit[wait], -hazard[group[part], last] / unit
        )
        residual = _impulses(closes[segments.fired[part]], size) - _steps(places, steps, size)
        power += segments.periodogram(residual)
    return _per_spike(power, segments)


def spike_power(segments: Segments) -> Floats:
    """The ordinary spectrum of the spikes, which is 1 for a Poisson train."""
    power = np.zeros(segments.size // 2 + 1)
    rate = np.count_nonzero(segments.fired) / segments.waits.sum()
    for part, first, size in segments.chunks():
        opens = segments.opens[part] - first
        closes = opens + segments.waits[part]
        mean = _steps(np.append(opens, closes), np.repeat([rate, -rate], opens.size), size)
        power += segments.periodogram(_impulses(closes[segments.fired[part]], size) - mean)
    return _per_spike(power, segments)


def _per_spike(power: Floats, segments: Segments) -> Floats:
    # Sharing a spike between two grid points damps the high frequencies by this much.
    damping = 1 - 2 / 3 * np.sin(np.pi * np.arange(power.size) / segments.size) ** 2
    return np.asarray(power / (damping * np.count_nonzero(segments.fired)))


def _age_edges(ages: Floats, detail: int) -> Floats:
    """Where each age group starts. The first is from 0 to the shortest interval."""
    ordered = np.sort(ages)
    step = 1 / detail / np.clip(np.sqrt(ordered.size / _PLAIN_GROUPS), 1, _MOST_REFINEMENT)
    ranks = np.interp(np.arange(0, _QUANTILES.size, step), np.arange(_QUANTILES.size), _QUANTILES)
    edges = ordered[(ranks * (ordered.size - 1)).astype(int)]
    first, last = np.log([ordered[ordered.size // 100], ordered[-1]])
    even = np.exp(np.arange(first, last, np.log(_WIDEST_AGE_GROUP) / detail**2))
    edges = np.sort(np.concatenate([[0], edges, even[1:]]))
    return np.asarray(edges[np.diff(edges, prepend=-1) > 1e-6 * edges])


def _hazard(edges: Floats, ages: Floats, reached: Ints, group: Ints, fired: np.ndarray) -> Floats:
    """Spikes over the time at risk, with a row for each group and a column for each age."""
    shape = (int(group.max()) + 1, edges.size)
    cell = group * edges.size + reached
    ended, spikes, partly = (
        np.bincount(cell, weights, shape[0] * shape[1]).reshape(shape)
        for weights in (None, fired, ages - edges[reached])
    )
    passed = ended.sum(axis=1, keepdims=True) - ended.cumsum(axis=1)
    at_risk = partly + passed * np.diff(edges, append=edges[-1])
    return np.asarray(spikes / np.maximum(at_risk, 1e-6 * edges[-1]))


def _impulses(places: Floats, size: int) -> Floats:
    """Each spike, shared between the two nearest grid points."""
    places = places[(places >= 0) & (places < size)]
    below = places.astype(np.int64)
    share = places - below
    sums = np.bincount(np.append(below, below + 1), np.append(1 - share, share), size + 1)
    return np.asarray(sums[:size], dtype=float)


def _steps(places: Floats, steps: Floats, size: int) -> Floats:
    """A step function, smoothed exactly as `_impulses` smooths the spikes."""
    places = np.clip(places, -1, size) + 1
    below = places.astype(np.int64)
    share = places - below
    early, late = steps * (1 - share) ** 2 / 2, steps * share**2 / 2
    points = np.concatenate([below, below + 1, below + 2])
    changes = np.bincount(points, np.concatenate([early, steps - early - late, late]), size + 4)
    return np.cumsum(changes, dtype=float)[1 : size + 1]


def independent_samples(segments: Segments, most: int) -> Floats:
    """How many independent values the mean of 0 to `most` neighbouring bins is worth.

    That is the number of segments times the bins for steady firing. Spikes that crowd into
    part of the time make neighbouring bins alike, and then it is less.
    """
    found, n, widths = [], segments.opens.size, 4 ** np.arange(most.bit_length() // 2 + 2)
    for width in widths.tolist():
        block = (segments.opens * (width / segments.size)).astype(np.int64)
        ends = np.flatnonzero(block[1:] != block[:-1])
        counts = np.append(ends, n - 1) - np.append(-1, ends)
        found.append(min(n * n / max(int(counts @ counts) - n, 1), segments.n_segments * width))
    return np.asarray(np.interp(np.arange(most + 1), widths, found))
