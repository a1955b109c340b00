"""Moments, local variation and the gamma fit of a unit's intervals."""

import numpy as np
from scipy.special import digamma, zeta

from spikefit.arrays import Floats, Ints
from spikefit.stats.correlation import varies

LVR_REFRACTORY_S = 5e-3


def shape_moments(lengths: Floats) -> tuple[float, float, float]:
    """CV, skewness and excess kurtosis, without small-sample corrections. NaN where undefined."""
    n = lengths.size
    if not varies(lengths):
        return (0.0 if n > 1 else np.nan), np.nan, np.nan
    deviation = lengths / lengths.mean() - 1
    square = deviation * deviation
    variance = square.mean()
    skewness = (square * deviation).mean() / variance**1.5 if n > 2 else np.nan
    kurtosis = (square * square).mean() / variance**2 - 3 if n > 3 else np.nan
    return float(np.sqrt(variance)), float(skewness), float(kurtosis)


def local_variation(lengths: Floats, window: Ints) -> tuple[float, float, float]:
    """CV2, LV and LvR, from pairs of successive intervals in the same window."""
    successive = window[1:] == window[:-1]
    if not successive.any():
        return np.nan, np.nan, np.nan
    total = (lengths[1:] + lengths[:-1])[successive]
    contrast = np.diff(lengths)[successive] / total
    lvr = 3 * np.mean(contrast**2 * (1 + 4 * LVR_REFRACTORY_S / total))
    return float(2 * np.abs(contrast).mean()), float(3 * np.mean(contrast**2)), float(lvr)


def gamma_shape(lengths: Floats) -> float:
    """The maximum-likelihood shape of a gamma distribution that starts at zero."""
    if not varies(lengths):
        return np.inf if lengths.size > 1 else np.nan
    deviation = lengths / lengths.mean() - 1
    return shape_from_log_gap(float(np.mean(deviation - np.log(lengths / lengths.mean()))))


def shape_from_log_gap(gap: float) -> float:
    """Solve log k - digamma(k) = gap, the log of the mean less the mean of the logs."""
    if gap <= 0:
        return np.inf
    if gap < 1e-5:  # the difference below cancels here, and its series is exact enough
        return 1 / (2 * gap) + 1 / 6
    shape = (3 - gap + np.sqrt((gap - 3) ** 2 + 24 * gap)) / (12 * gap)
    for _ in range(4):
        shape -= (np.log(shape) - digamma(shape) - gap) / (1 / shape - zeta(2, shape))
    return float(shape)
