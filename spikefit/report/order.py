"""The numbers behind the plots of how intervals follow each other. Times are in seconds."""

from functools import cached_property

import numpy as np

from spikefit.arrays import Floats, Ints
from spikefit.fitting.record import FitRecord
from spikefit.report.curves import Z_95
from spikefit.report.expected import Expected
from spikefit.stats.intervals import Intervals
from spikefit.stats.modes import coarse_tick

RETURN_LEVELS = (0.1, 0.5, 0.9)
_REACH = 5  # median intervals
_STRETCH = 500  # spikes in a row, where a long train is sampled
_FEWEST_IN_A_GROUP, _MOST_GROUPS = 25, 8


class Succession:
    """A train's autocorrelogram and return map, and the same of `count` of a model's intervals.

    Of a train with more than `most` spikes, evenly spread stretches stand for the whole.
    """

    def __init__(self, intervals: Intervals, most: int) -> None:
        spikes, window = intervals.spikes, intervals.window_of_spike
        self._origins = origins = _stretches(spikes.size, most)
        lengths = intervals.lengths[:: intervals.lengths.size // most + 1]
        # A coarse clock would comb the bins and line up the points.
        if tick := coarse_tick(lengths):
            spikes = np.sort(spikes + tick * (np.random.default_rng(0).random(spikes.size) - 0.5))
        self._spikes, self._window = spikes, window
        self._is_cut = bool(intervals.censored.size)
        ends = spikes[-1:] if intervals.windows is None else intervals.windows[:, 1]
        self._room = np.maximum(ends[window[origins]] - spikes[origins], 0)
        reach = min(_REACH * float(np.median(lengths)), float(self._room.max()))
        self.lag_edges = np.linspace(0, reach, int(np.clip(lengths.size**0.5, 15, 60)) + 1)

    def autocorrelogram(self) -> Floats:
        """The rate in Hz in each bin of lag after a spike; NaN where no window is that long."""
        return _rate_after(self._spikes, self._origins, self._room, self.lag_edges)

    def model_autocorrelogram(self, expected: Expected, count: int) -> Floats:
        if expected.is_renewal:
            return expected.renewal_rate(self.lag_edges)
        runs = expected.runs(count)
        times = np.append(0, np.cumsum(runs))
        starts = times[:-1].reshape(runs.shape)
        room = (times[runs.shape[1] :: runs.shape[1], None] - starts).ravel()
        # Runs are cut by count, so only early spikes have a room that is independent of the rate.
        origins = np.flatnonzero(np.arange(runs.size) % runs.shape[1] < runs.shape[1] // 2)
        return _rate_after(times, origins, room[origins], self.lag_edges)

    @cached_property
    def pairs(self) -> Floats:
        """Two rows: an interval, and the next one in its window."""
        first = self._origins[self._origins < self._spikes.size - 2]
        first = first[self._window[first] == self._window[first + 2]]
        return np.asarray(np.diff(self._spikes[first + np.arange(3)[:, None]], axis=0))

    def some_pairs(self, most: int) -> Floats:
        return self.pairs[:, np.random.default_rng(0).permutation(self.pairs.shape[1])[:most]]

    def pair_limits(self) -> Floats:
        """A range for both log axes of the return map, which a few strays do not widen."""
        low, high = np.quantile(self.pairs, [0.002, 0.998]) if self.pairs.size else (1, 1)
        margin = 1.01 * (high / low) ** 0.05
        return np.array([low / margin, high * margin])

    def return_map(self) -> tuple[Floats, Floats]:
        """For groups of like intervals: their median, and `RETURN_LEVELS` of the next as rows."""
        groups = _grouped(self.pairs, self._group_edges)
        return np.array([np.median(x[0]) if x.size else np.nan for x in groups]), _next(groups)

    def model_return_map(self, expected: Expected, count: int) -> Floats:
        runs = expected.runs(count)
        pairs = np.array([runs[:, :-1].ravel(), runs[:, 1:].ravel()])
        if self._is_cut:  # windows hide the longer pairs
            room = np.random.default_rng(0).choice(self._room, pairs.shape[1])
            pairs = pairs[:, pairs.sum(axis=0) <= room]
        return _next(_grouped(pairs, self._group_edges))

    @cached_property
    def _group_edges(self) -> Floats:
        count = min(self.pairs.shape[1] // (2 * _FEWEST_IN_A_GROUP), _MOST_GROUPS)
        if count < 2:
            return np.empty(0)
        return np.asarray(np.quantile(self.pairs[0], np.linspace(0, 1, count + 1)))


def residual_correlations(fit: FitRecord) -> tuple[Floats, Floats]:
    """At lags from 1 up, and the size that chance stays under at 95% of them."""
    table = fit.tables["order"]
    correlation = np.array(table["correlation"], float)
    return correlation, Z_95 / np.sqrt(np.where(np.isnan(correlation), np.nan, table["pairs"]))


def _stretches(size: int, most: int) -> Ints:
    if size <= most:
        return np.arange(size)
    firsts = np.linspace(0, size - _STRETCH, most // _STRETCH).astype(int)
    return np.asarray((firsts[:, None] + np.arange(_STRETCH)).ravel())


def _rate_after(spikes: Floats, origins: Ints, room: Floats, edges: Floats) -> Floats:
    """Later spikes in even bins from 0, per second for which each lag was observed."""
    width, starts = edges[1], spikes[origins]
    reach = np.minimum(room * (1 + 1e-9), edges[-1])
    later = np.maximum(np.searchsorted(spikes, starts + reach, side="right") - origins - 1, 0)
    if later.mean() > edges.size:  # so many pairs are quicker to count by bin
        reached = [np.searchsorted(spikes, starts + np.minimum(x, reach), "right") for x in edges]
        counts = np.diff([x.sum() for x in reached])
    else:
        others = np.arange(later.sum()) + np.repeat(origins + 1 - np.cumsum(later) + later, later)
        bins = ((spikes[others] - np.repeat(starts, later)) / width).astype(int)
        counts = np.bincount(bins, minlength=edges.size)[: edges.size - 1]
    short = room[room < edges[-1]]
    exposure = (short[:, None] - edges[:-1]).clip(0, width).sum(axis=0)
    exposure += (room.size - short.size) * width
    return np.asarray(counts / np.where(exposure > 0, exposure, np.nan))


def _grouped(pairs: Floats, edges: Floats) -> list[Floats]:
    ordered = pairs[:, np.argsort(pairs[0])]
    return np.split(ordered, np.searchsorted(ordered[0], edges), axis=1)[1:-1]


def _next(groups: list[Floats]) -> Floats:
    quantiles = np.full((len(RETURN_LEVELS), len(groups)), np.nan)
    for column, (_, following) in zip(quantiles.T, groups, strict=True):
        if following.size >= _FEWEST_IN_A_GROUP:
            column[:] = np.sort(following)[(following.size * np.array(RETURN_LEVELS)).astype(int)]
    return quantiles
