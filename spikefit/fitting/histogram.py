"""Bin a unit's intervals once, for every model. Times here are in ms."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spikefit.arrays import Floats
from spikefit.fitting.background import Background
from spikefit.fitting.clock import clock_tick
from spikefit.numerics.density import Density
from spikefit.stats.intervals import Intervals

_FEWEST_IN_A_BIN = 5
_MOST_QUANTILE_BINS = 48
_KS_POINTS = 256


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
        ordered = np.sort(lengths)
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
    def _steps(self) -> tuple[Floats, Floats]:
        """Times just before and after each distinct length, and the Kaplan–Meier CDF there."""
        n = self.ordered.size
        last = np.flatnonzero(np.diff(self.ordered, append=np.inf) > 0)
        values, after = self.ordered[last], (last + 1) / n
        if self.censored.size:
            deaths = np.diff(last, prepend=-1)
            cut_later = self.censored.size - np.searchsorted(np.sort(self.censored), values)
            after = 1 - np.cumprod(1 - deaths / (n - 1 - last + deaths + cut_later))
        times = np.column_stack([values - self.tick / 2, values + self.tick / 2]).ravel()
        return times, np.column_stack([np.append(0, after[:-1]), after]).ravel()

    def ks(self, density: Density, background_weight: float) -> float:
        """The largest gap between the fitted and the empirical CDF, over all intervals."""
        times, empirical = self._steps
        stride = math.ceil(times.size / (2 * _KS_POINTS))
        knots = np.unique(np.concatenate([times[::stride], times[:16], times[-16:], self.edges]))
        fitted = (1 - background_weight) * self.recorded_cdf(density, knots)
        fitted += background_weight * self.background.cdf(knots)
        return float(np.abs(np.interp(times, knots, fitted) - empirical).max())
