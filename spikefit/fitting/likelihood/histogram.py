"""Bin a unit's intervals once, for every model. Times here are in ms."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator

from spikefit.arrays import Floats, Ints
from spikefit.fitting.likelihood.ticks import clock_tick
from spikefit.numerics.background import Background
from spikefit.numerics.density import Density
from spikefit.numerics.jit import kernel
from spikefit.recent import Recent
from spikefit.stats.correlation import scores
from spikefit.stats.empirical import in_order, kaplan_meier
from spikefit.stats.intervals import Intervals, intervals_of
from spikefit.stats.resampling import correlated_block_length

_FEWEST_IN_A_BIN = 5
_MOST_QUANTILE_BINS = 48
_TAIL_FROM, _TAIL_GROWTH = 0.97, 1.5
_MOST_FINE_BINS = 240
_KS_POINTS = 400
_MOST_KEPT = 500
_MOST_BLOCKS, _FEWEST_IN_A_BLOCK = 128, 4


@dataclass(frozen=True)
class Counts:
    """A life table: for each bin, the intervals that reach it and those that end in it."""

    at_risk: Floats
    events: Floats


@dataclass(frozen=True, eq=False)
class Histogram:
    """Bins that end at `edges`, and one more that is open to the right."""

    intervals: Intervals  # in seconds
    lengths: Floats  # in recorded order
    room: Floats  # the longest that each could have been before its window ended
    censored: Floats
    ordered: Floats
    tick: float  # of the recording clock; 0 if there is none to be seen
    finest: float = math.inf  # the widest that a bin may be, as far as `_MOST_FINE_BINS` reach
    has_tail: bool = True
    has_head: bool = False  # an empty bin, up to half of the shortest interval
    # What one fit found and others build on, such as its optimum.
    kept: Recent = field(default_factory=lambda: Recent(_MOST_KEPT))

    @classmethod
    def of(cls, intervals: Intervals) -> "Histogram":
        lengths = 1000 * intervals.lengths
        ordered = in_order(lengths)
        tick = clock_tick(ordered, 1000 * float(np.abs(intervals.spikes[[0, -1]]).max()))
        if tick:
            lengths, ordered = np.rint(lengths / tick) * tick, np.rint(ordered / tick) * tick
        room, censored = 1000 * intervals.room, 1000 * intervals.censored
        return cls(intervals, lengths, room, censored, ordered, tick)

    def of_lengths(self, lengths: Floats) -> "Histogram":
        """Other intervals to guess from, or these if the others are too alike to bin."""
        train = intervals_of(np.cumsum(np.append(0, lengths)) / 1000)
        endless = np.full(lengths.size, np.inf)
        other = Histogram(train, lengths, endless, np.empty(0), in_order(lengths), 0.0)
        return other if other.edges.size else self

    def subset(self, low: float, high: float) -> "Histogram":
        """The intervals between two quantiles, as if there were no others."""
        return self.of_lengths(self.ordered[int(low * self.size) : int(high * self.size)])

    @property
    def size(self) -> int:
        return self.lengths.size

    @cached_property
    def total(self) -> float:
        """The time that is scored: each window's, from its first spike on."""
        return float(self.lengths.sum() + self.censored.sum())

    @cached_property
    def total_squares(self) -> float:
        return float(self.lengths @ self.lengths)

    def quantile(self, level: float) -> float:
        return float(self.ordered[int(level * (self.ordered.size - 1))])

    @cached_property
    def edges(self) -> Floats:
        """They go on past the longest interval, however empty the bins, so that silences count."""
        full, last = self.full_edges, max(self.ordered[-1], self.censored.max(initial=0))
        if not (full.size and self.has_tail):
            return full
        start = self.quantile(_TAIL_FROM)
        count = math.floor(math.log(last / start, _TAIL_GROWTH)) + 1
        tail = start * _TAIL_GROWTH ** np.arange(1, count + 1)
        added = tail[np.abs(np.log(tail[:, None] / full)).min(axis=1) > 0.1]
        added = np.append(added, [self.ordered[0] / 2] * self.has_head)
        if self.finest < math.inf:
            fine = max(self.finest, self.tick) * np.arange(1, _MOST_FINE_BINS)
            added = np.append(added, fine[fine < last])
        edges = np.union1d(full, self._between_ticks(added))
        return np.asarray(edges[np.diff(edges, prepend=0) > 1e-9 * edges])

    @cached_property
    def merged(self) -> "Histogram":
        """With bins that are full enough for a test."""
        return replace(self, has_tail=False)

    def refined(self, finest: float) -> "Histogram":
        if finest == math.inf:
            return self
        return self.kept.get(finest, lambda: replace(self, finest=finest, kept=Recent(_MOST_KEPT)))

    def log_shares_in(self, coarse: "Histogram") -> Floats:
        """For each interval, its bin's part in that of a coarser histogram, by a smooth curve.

        With these taken away, a likelihood of the finer bins is on the scale of the coarser.
        """
        if coarse is self:
            return np.zeros(self.size)
        ends = [self.background.low / 2], [self.background.high]
        wide, narrow = (np.log(np.concatenate([ends[0], x.edges, ends[1]])) for x in (coarse, self))
        counts = np.bincount(coarse.bins, minlength=wide.size - 1) + 0.1
        first = max(wide[0], min(math.log(0.9 * self.ordered[0]), wide[1] - 0.01))
        curve = PchipInterpolator(np.append(first, wide[1:]), np.append(0, np.cumsum(counts)))
        own = np.diff(curve(narrow.clip(first)))[self.bins] / counts[coarse.bins]
        return np.asarray(np.log(np.maximum(own, 1e-3)) * self.ends)

    @cached_property
    def full_edges(self) -> Floats:
        """Those of bins that hold enough intervals for a test.

        Quantiles resolve the peak, and log-spaced edges the tails and the gaps between modes.
        """
        ordered, n = self.ordered, self.ordered.size
        fewest = min(_FEWEST_IN_A_BIN, max(n // 3, 1))
        n_bins = min(round(1.6 * n**0.4), _MOST_QUANTILE_BINS)
        first, last = ordered[fewest - 1], ordered[-fewest - 1]
        spaced = first * (last / first) ** np.linspace(0, 1, n_bins // 2 + 2)
        wanted = np.concatenate([ordered[np.arange(1, n_bins) * n // n_bins], spaced])
        ranks, previous = [], 0
        for rank in np.searchsorted(ordered, np.sort(wanted) * (1 + 1e-9), side="right").tolist():
            if previous + fewest <= rank <= n - fewest:
                ranks.append(previous := rank)
        after = np.array(ranks, dtype=int)
        return self._between_ticks(np.sqrt(ordered[after - 1] * ordered[after]))

    def _between_ticks(self, edges: Floats) -> Floats:
        return np.asarray((np.floor(edges / self.tick) + 0.5) * self.tick if self.tick else edges)

    @cached_property
    def bins(self) -> Ints:
        return np.searchsorted(self.edges, self.lengths)

    @cached_property
    def ends(self) -> Any:
        """Which intervals count as ending in their bin, and not merely as reaching it.

        Only those whose window would have let them run to the bin's end. That keeps the counts
        binomial, however short the windows.
        """
        return self.room >= np.append(self.edges, np.inf)[self.bins]

    @cached_property
    def censored_starts(self) -> Floats:
        """The time in seconds of the spike that opens each censored interval."""
        train = self.intervals
        if train.windows is None:
            return np.empty(0)
        last = np.append(np.diff(train.window_of_spike) != 0, not train.open_ended)
        starts = train.spikes[last]
        return np.asarray(starts[starts < train.windows[train.window_of_spike[last], 1]])

    @cached_property
    def censored_neighbours(self) -> Ints:
        """The interval before each censored one, whose weight and block it shares."""
        return np.maximum(np.searchsorted(self.intervals.starts, self.censored_starts) - 1, 0)

    @cached_property
    def counts(self) -> Counts:
        if self.censored.size:
            return self.weighted_counts(np.ones(self.size))
        below = np.append(0.0, np.searchsorted(self.ordered, self.edges))
        return Counts(self.ordered.size - below[:-1], np.diff(below))

    def weighted_counts(self, weights: Floats) -> Counts:
        table = self._counts_by_group(weights, np.zeros(self.size, int), 1)
        return Counts(table.at_risk[0], table.events[0])

    def _counts_by_group(self, weights: Floats, groups: Ints, n_groups: int) -> Counts:
        width, beside = self.edges.size + 1, self.censored_neighbours

        def tally(cells: Ints, amounts: Floats) -> Floats:
            return (
                np.bincount(cells, amounts, n_groups * width).reshape(n_groups, width).astype(float)
            )

        cells = groups * width + self.bins
        events = tally(cells, weights * self.ends)[:, :-1]
        cut_off = groups[beside] * width + np.searchsorted(self.edges, self.censored)
        reached = tally(cells, weights) + tally(cut_off, weights[beside])
        survivors = np.cumsum(reached[:, ::-1], axis=1)[:, ::-1][:, 1:]
        return Counts(survivors + events, events.copy())

    @cached_property
    def block(self) -> int:
        """How many successive intervals to resample together, if they are correlated."""
        return correlated_block_length(self.lengths)

    @property
    def n_blocks(self) -> int:
        return min(_MOST_BLOCKS, self.size // _FEWEST_IN_A_BLOCK)

    @cached_property
    def blocks(self) -> Ints:
        """The stretch of the recording that each interval belongs to."""
        return np.arange(self.size) * self.n_blocks // self.size

    @cached_property
    def block_counts(self) -> Counts:
        """A row for each stretch."""
        return self._counts_by_group(np.ones(self.size), self.blocks, self.n_blocks)

    @cached_property
    def jitter(self) -> Floats:
        """Where in its bin each interval's residual lies. Seeded, and the same for every model."""
        return np.random.default_rng(0).random(self.size)

    @cached_property
    def background(self) -> Background:
        longest = max(self.ordered[-1], self.censored.max(initial=0))
        return Background(
            min(self.ordered[0] / 2, 0.25), 2 * longest + self.tick, self.quantile(0.5)
        )

    @cached_property
    def rate_trend(self) -> Floats:
        """How much longer than usual each stretch's intervals are."""
        return np.bincount(self.blocks, scores(self.lengths)).astype(float)

    @cached_property
    def background_cdf(self) -> Floats:
        return self.background.cdf(self.edges)

    @cached_property
    def blur(self) -> tuple[Floats, Floats]:
        """Quadrature over one tick. Rounding both spikes averages the CDF over it."""
        width = min(self.quantile(0.75) - self.quantile(0.25), self.quantile(0.1))
        order = 1 if self.tick < 0.03 * width else (2 if self.tick < 0.3 * width else 5)
        if order == 1:
            return np.zeros(1), np.ones(1)
        nodes, weights = np.polynomial.legendre.leggauss(order)
        return nodes * self.tick / 2, weights / 2

    def recorded_cdf(self, cdf: Callable[[Floats], Floats], edges: Floats) -> Floats:
        """One CDF, or rows of them, as this clock would record it, at edges between its ticks."""
        offsets, weights = self.blur
        if offsets.size == 1:
            return cdf(edges)
        values = cdf((edges[:, None] + offsets).ravel())
        return values.reshape(*values.shape[:-1], -1, offsets.size) @ weights

    @cached_property
    def _observed_cdf(self) -> Floats:
        return kaplan_meier(self.ordered, self.censored)

    def ks(self, density: Density, background_weight: float) -> float:
        """The largest gap between the fitted and the observed CDF, over all intervals."""
        ordered, half = self.ordered, self.tick / 2
        stride = math.ceil(ordered.size / _KS_POINTS)
        marks = np.concatenate([ordered[::stride], ordered[:16], ordered[-16:]])
        knots = np.unique(np.concatenate([marks - half, marks + half, self.edges]))
        fitted = (1 - background_weight) * self.recorded_cdf(density.cdf, knots)
        fitted += background_weight * self.background.cdf(knots)
        above = _largest_excess(self._observed_cdf[1:], ordered, half, knots, fitted, 1.0)
        below = _largest_excess(self._observed_cdf[:-1], ordered, -half, knots, fitted, -1.0)
        return max(above, below)


@kernel
def _largest_excess(
    observed: Floats, times: Floats, shift: float, knots: Floats, fitted: Floats, sign: float
) -> float:
    """Of `observed` over the line through the knots, at the shifted times; reversed by `sign`."""
    largest, i = 0.0, 0
    for k in range(knots.size - 1):
        slope = (fitted[k + 1] - fitted[k]) / (knots[k + 1] - knots[k])
        while i < times.size and times[i] + shift <= knots[k + 1]:
            line = fitted[k] + slope * (times[i] + shift - knots[k])
            largest, i = max(largest, sign * (observed[i] - line)), i + 1
    return largest
