"""Whether one interval says anything about the next ones."""

import numpy as np
from scipy.special import chdtrc, ndtr

from spikefit.arrays import Floats, Ints

_LAGS = 3
_FALSE_ALARMS = 0.005  # for each of the two tests in `lengths_are_correlated`
_FEWEST_PAIRS = 15


def serial_correlation(lengths: Floats, window: Ints, lag: int = 1) -> float:
    """Pearson's correlation of intervals `lag` apart in the same window."""
    together = window[lag:] == window[:-lag]
    earlier, later = lengths[:-lag][together], lengths[lag:][together]
    if earlier.size < 3 or not (varies(earlier) and varies(later)):
        return np.nan
    return float(np.corrcoef(earlier, later)[0, 1])


def varies(lengths: Floats) -> bool:
    """Whether the intervals differ by more than the rounding error of their spike times."""
    return bool(lengths.size > 1 and np.ptp(lengths) > 1e-7 * lengths.max())


def scores(lengths: Floats) -> Floats:
    """Centred log intervals, clipped so that a few pauses cannot hide or fake a correlation."""
    logs = np.log(lengths)
    centre, reach = logs.mean(), 2.5 * logs.std()
    np.clip(logs, centre - reach, centre + reach, out=logs)
    return np.asarray(logs - logs.mean())


def lengths_are_correlated(lengths: Floats, window: Ints | None = None) -> bool:
    """Two tests in O(n): the first lags together, and the spread of long averages.

    The second finds weak correlation that lasts long, which widens errors most.
    """
    if lengths.size <= _FEWEST_PAIRS or not varies(lengths):
        return False
    values = scores(lengths)
    variance = float(values @ values) / values.size
    p_near = _p_first_lags(values, variance, window)
    return min(p_near, _p_long_averages(values, variance)) < _FALSE_ALARMS


def _p_first_lags(values: Floats, variance: float, window: Ints | None) -> float:
    z = []
    for lag in range(1, _LAGS + 1):
        products = values[lag:] * values[:-lag]
        if window is not None and window[0] != window[-1]:
            products = products[window[lag:] == window[:-lag]]
        if products.size >= _FEWEST_PAIRS:
            correlation = products.mean() / variance + 1 / values.size
            z.append(correlation * np.sqrt(products.size))
    if not z:
        return 1.0
    # Most correlation shows at lag 1, so that lag also gets a test of its own.
    return 1.5 * float(min(2 * ndtr(-abs(z[0])), chdtrc(len(z), np.dot(z, z))))


def _p_long_averages(values: Floats, variance: float) -> float:
    size = int(np.sqrt(values.size))
    means = group_means(values, size)
    return float(chdtrc(means.size - 1, size * means.size * means.var() / variance))


def group_means(values: Floats, size: int) -> Floats:
    """The mean of each run of `size` values. A shorter last run is left out."""
    return np.asarray(values[: values.size // size * size].reshape(-1, size).mean(axis=1))
