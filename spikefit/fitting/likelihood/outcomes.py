"""What was seen of each interval, as a weighted sum of survivals. Times are in ms.

There is a row for each interval, and then for each that a window cut off. Without inputs the rows
are the histogram's bins, so the likelihood is on the scale of every other model's. With inputs
they are narrow bins of one width, and the likelihood is a density.
"""

import math
from typing import NamedTuple

import numpy as np

from spikefit.arrays import Floats, Ints
from spikefit.fitting.likelihood.histogram import Histogram


class Outcomes(NamedTuple):
    marks: Floats  # rising ages, by row
    signs: Floats  # the weight of the survival at each
    limits: Floats  # the row's first age and its last, which may be infinite
    stray: Floats  # the row's chance under the background
    openers: Ints  # the spike that begins the row
    owners: Ints  # the interval whose weight and block it shares

    def at_limits(self, values: Floats) -> Floats:
        """From values at the marks, in the last axis, to those at each row's two limits."""
        weights = self.signs[0, : self.signs.shape[1] // 2]
        return np.asarray(values.reshape(*values.shape[:-1], 2, -1) @ weights)

    @classmethod
    def in_bins(cls, histogram: Histogram) -> "Outcomes":
        edges, bins = np.concatenate([[0], histogram.edges, [np.inf]]), histogram.bins
        reached = np.append(bins, np.searchsorted(histogram.edges, histogram.censored))
        ends = np.append(histogram.ends, np.zeros(histogram.censored.size, bool))
        highs = np.where(ends, edges[reached + 1], np.inf)
        return cls._between(histogram, edges[reached], highs, *histogram.blur)

    @classmethod
    def at_resolution(cls, histogram: Histogram, width: float) -> "Outcomes":
        """`width` is a whole number of the clock's ticks."""
        half = histogram.tick / 2
        lows = half + width * np.floor((histogram.lengths - half) / width)
        highs = np.append(lows + width, np.full(histogram.censored.size, np.inf))
        lows = np.append(lows, histogram.censored)
        return cls._between(histogram, lows, highs, np.zeros(1), np.ones(1))

    @classmethod
    def _between(
        cls, histogram: Histogram, lows: Floats, highs: Floats, offsets: Floats, weights: Floats
    ) -> "Outcomes":
        closed, train = highs < np.inf, histogram.intervals
        limits = np.column_stack([lows, np.where(closed, highs, lows)])
        marks = np.maximum.accumulate((limits[:, :, None] + offsets).reshape(lows.size, -1), axis=1)
        signs = np.hstack([np.tile(weights, (lows.size, 1)), -np.outer(closed, weights)])
        stray = histogram.background.cdf(highs) - histogram.background.cdf(lows)
        openers = np.searchsorted(train.spikes, np.append(train.starts, histogram.censored_starts))
        owners = np.append(np.arange(histogram.size), histogram.censored_neighbours)
        return cls(marks.clip(0), signs, np.column_stack([lows, highs]), stray, openers, owners)


def bin_width(step: float, tick: float) -> float:
    return tick * max(math.floor(step / tick + 1e-6), 1) if tick else step
