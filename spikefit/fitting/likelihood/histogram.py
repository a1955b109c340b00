"""Bin a unit's intervals once, for every model. Times here are in ms."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spikefit.arrays import Floats
from spikefit.fitting.likelihood.background import Background
from spikefit.fitting.likelihood.ticks import clock_tick
from spikefit.numerics.density import Density
from spikefit.numerics.jit import kernel
from spikefit.stats.empirical import in_order, kaplan_meier
from spikefit.stats.intervals import Intervals
from spikefit.stats.resampling import correlated_block_length

_FEWEST_IN_A_BIN = 5
_MOST_QUANTILE_BINS = 48
_KS_POINTS = 400
_MOST_BLOCKS = 2000


@dataclass(frozen=True)
class Counts:
    """A life table: for each bin, the intervals that reach it and those that end in it."""

    at_risk: Floats
    events: Floats


@dataclass(frozen=True)
class Histogram:
    """Bins that end at `edges`, and one more that is open to the right."""

    lengths: Floats  # in recorded order
    room: Floats  # the longest that each could have been before its window ended
    censored: Floats
    ordered: Floats
    tick: float  # of the recording clock; 0 if there is none to be seen

    @classmethod
    def of(cls, intervals: Intervals) -> "Histogram":
        lengths = 1000 * intervals.lengths
        ordered = in_order(lengths)
        tick = clock_tick(ordered, 1000 * float(np.abs(intervals.spikes[[0, -1]]).max()))
        if tick:
            lengths, ordered = np.rint(lengths / tick) * tick, np.rint(ordered / tick) * tick
        return cls(lengths, 1000 * intervals.room, 1000 * intervals.censored, ordered, tick)

    def subset(self, low: float, high: float) -> "Histogram":
        """The intervals between two quantiles, as if there were no others."""
        part = self.ordered[int(low * self.ordered.size) : int(high * self.ordered.size)]
        return Histogram(part, np.full(part.size, np.inf), np.empty(0), part, self.tick)

    def quantile(self, level: float) -> float:
        return float(self.ordered[int(level * (self.ordered.size - 1))])

    @cached_property
    def edges(self) -> Floats:
        """Quantiles resolve the peak, and log-spaced edges the tails and the gaps between modes."""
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
        edges = np.sqrt(ordered[after - 1] * ordered[after])
        return np.asarray((np.floor(edges / self.tick) + 0.5) * self.tick if self.tick else edges)

    @cached_property
    def counts(self) -> Counts:
        if self.censored.size:
            return self.count(self.lengths, self.room, self.censored)
        below = np.append(0.0, np.searchsorted(self.ordered, self.edges))
        return Counts(self.ordered.size - below[:-1], np.diff(below))

    def count(self, lengths: Floats, room: Floats, censored: Floats) -> Counts:
        """An interval counts in a bin only if its window would have let it run to the bin's end.

        That keeps the counts binomial, however short the windows.
        """
        size = self.edges.size
        bins = np.searchsorted(self.edges, lengths)
        ends = room >= np.append(self.edges, np.inf)[bins]
        events = np.bincount(bins[ends], minlength=size + 1)[:size]
        passed = np.append(bins, np.searchsorted(self.edges, censored))
        survivors = np.cumsum(np.bincount(passed, minlength=size + 1)[::-1])[::-1][1:]
        return Counts((survivors + events).astype(float), events.astype(float))

    @cached_property
    def block(self) -> int:
        """How many successive intervals to keep together, if they are correlated."""
        return correlated_block_length(self.lengths)

    @cached_property
    def block_counts(self) -> tuple[Floats, Floats]:
        """Each bin's share of the intervals, and its count in each of many overlapping blocks."""
        n, n_bins = self.lengths.size, self.edges.size + 1
        stride = math.ceil(n / _MOST_BLOCKS)
        cells = np.arange(n) // stride * n_bins + np.searchsorted(self.edges, self.lengths)
        counts = np.bincount(cells + n_bins, minlength=(n // stride + 2) * n_bins)
        totals = np.cumsum(counts.reshape(-1, n_bins)[: n // stride + 1], axis=0, dtype=float)
        span = math.ceil(self.block / stride)
        return totals[-1] / totals[-1].sum(), totals[span:] - totals[:-span]

    @cached_property
    def background(self) -> Background:
        longest = max(self.ordered[-1], self.censored.max(initial=0))
        return Background(min(self.ordered[0] / 2, 0.25), 2 * longest)

    @cached_property
    def background_cdf(self) -> Floats:
        return self.background.cdf(self.edges)

    @cached_property
    def _blur(self) -> tuple[Floats, Floats]:
        """Quadrature over one tick. Rounding both spikes averages the CDF over it."""
        width = min(self.quantile(0.75) - self.quantile(0.25), self.quantile(0.1))
        order = 1 if self.tick < 0.03 * width else (2 if self.tick < 0.3 * width else 5)
        if order == 1:
            return np.zeros(1), np.ones(1)
        nodes, weights = np.polynomial.legendre.leggauss(order)
        return nodes * self.tick / 2, weights / 2

    def recorded_cdf(self, density: Density, edges: Floats) -> Floats:
        """The CDF of intervals as this clock would record them, at edges between its ticks."""
        offsets, weights = self._blur
        if offsets.size == 1:
            return density.cdf(edges)
        return density.cdf((edges[:, None] + offsets).ravel()).reshape(-1, offsets.size) @ weights

    @cached_property
    def _observed_cdf(self) -> Floats:
        return kaplan_meier(self.ordered, self.censored)

    def ks(self, density: Density, background_weight: float) -> float:
        """The largest gap between the fitted and the observed CDF, over all intervals."""
        ordered, half = self.ordered, self.tick / 2
        stride = math.ceil(ordered.size / _KS_POINTS)
        marks = np.concatenate([ordered[::stride], ordered[:16], ordered[-16:]])
        knots = np.unique(np.concatenate([marks - half, marks + half, self.edges]))
        fitted = (1 - background_weight) * self.recorded_cdf(density, knots)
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
