"""Each interval's place in the distribution predicted for it, and the tests of those places.

If the model is right, the places are uniform on 0 to 1 and independent (Rosenblatt's transform).
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import chdtrc, xlogy

from spikefit.arrays import Floats, Ints
from spikefit.fitting.likelihood.histogram import Histogram

REJECTION_LEVEL = 0.01
LAGS = 10
_FEWEST_PAIRS = 15


def within_bins(histogram: Histogram, cdf_below: Callable[[Ints], Floats]) -> Floats:
    """`cdf_below(bins)` gives each interval's predicted CDF at the lower edge of a bin.

    The place within the bin is random, which makes the result exactly uniform. An interval that
    a window could have cut off is placed among those that would have fitted in.
    """
    low, high = cdf_below(histogram.bins), cdf_below(histogram.bins + 1)
    if not histogram.censored.size:
        return np.asarray(low + histogram.jitter * (high - low))
    edges = np.concatenate([[0], histogram.edges, [histogram.background.high]])
    position = np.interp(histogram.room, edges, np.arange(edges.size))
    last = np.clip(position.astype(int), histogram.bins, histogram.edges.size)
    start = cdf_below(last)
    limit = start + np.clip(position - last, 1e-6, 1) * (cdf_below(last + 1) - start)
    places = low + histogram.jitter * (np.minimum(high, limit) - low)
    return np.asarray(places / np.maximum(limit, 1e-300))


def autocorrelation(histogram: Histogram, residuals: Floats) -> tuple[Floats, Floats]:
    """At lags 1 to `LAGS` within a window, and the number of pairs behind each."""
    centred, window = residuals - residuals.mean(), histogram.intervals.window
    sums, pairs = np.empty((2, LAGS))
    for lag in range(1, LAGS + 1):
        later, pairs[lag - 1] = centred[lag:], residuals.size - lag
        if window[0] != window[-1]:
            together = window[lag:] == window[:-lag]
            later, pairs[lag - 1] = later * together, together.sum()
        sums[lag - 1] = later @ centred[:-lag]
    variance = max(centred @ centred / residuals.size, 1e-300)
    return sums / np.maximum(pairs, 1) / variance, pairs


def order_table(histogram: Histogram, residuals: Floats) -> dict[str, list[float]]:
    """What `order_test` rests on, small enough to store. NaN at a lag with too few pairs."""
    correlation, pairs = autocorrelation(histogram, residuals)
    known = np.where(pairs >= _FEWEST_PAIRS, correlation.round(4), np.nan)
    return {"correlation": known.tolist(), "pairs": pairs.astype(int).tolist()}


def order_test(histogram: Histogram, residuals: Floats, scores: Floats | None = None) -> float:
    """Ljung and Box's test. `scores` has each interval's gradient, if the fit used the order."""
    correlation, pairs = autocorrelation(histogram, residuals)
    used = np.flatnonzero(pairs >= _FEWEST_PAIRS)
    if not used.size:
        return math.nan
    freedom = float(used.size)
    if scores is not None:
        z, basis = (residuals - residuals.mean()) / max(residuals.std(), 1e-9), _whitened(scores)
        shares = [(z[lag:] * z[:-lag]) @ basis[lag:] / math.sqrt(z.size) for lag in used + 1]
        freedom -= _taken_up(np.array(shares), z.size)
    statistic = pairs[used] @ (correlation[used] + 1 / residuals.size) ** 2
    return float(chdtrc(max(freedom, 1), statistic))


def shape_test(histogram: Histogram, residuals: Floats, scores: Floats) -> float:
    """The deviance of the residuals' counts, in cells as large as the histogram's bins."""
    n = residuals.size
    limits = np.searchsorted(histogram.ordered, histogram.full_edges) / n
    cells, expected = np.searchsorted(limits, residuals), n * np.diff(limits, prepend=0, append=1)
    seen = np.bincount(cells, minlength=expected.size)
    sums = [np.bincount(cells, column, expected.size) for column in _whitened(scores).T]
    shares = np.reshape(sums, (-1, expected.size)).T / np.sqrt(expected)[:, None]
    freedom = limits.size - _taken_up(shares, n)
    # Williams's correction, for the cells in the tails that expect only a few.
    deviance = 2 * xlogy(seen, seen / expected).sum() / (1 + (1 / expected).sum() / 6 / limits.size)
    return float(chdtrc(freedom, deviance)) if freedom >= 1 else math.nan


def distance_from_uniform(residuals: Floats) -> float:
    """Kolmogorov and Smirnov's."""
    gaps = np.sort(residuals) - np.arange(residuals.size) / residuals.size
    return float(max(gaps.max(), 1 / residuals.size - gaps.min()))


def _whitened(scores: Floats) -> Floats:
    """Orthonormal columns that span the scores."""
    centred = scores - scores.mean(axis=0)
    strength, directions = np.linalg.eigh(centred.T @ centred)
    kept = strength > 1e-9 * strength.max(initial=0)
    return np.asarray(centred @ (directions[:, kept] / np.sqrt(strength[kept])))


def _taken_up(shares: Floats, n: int) -> float:
    """The degrees of freedom that the estimates take from a test, less what chance alone gives.

    `shares` are the correlations of the test's terms with the whitened scores.
    """
    return float(np.clip((shares**2).sum() - shares.size / n, 0, min(shares.shape)))
