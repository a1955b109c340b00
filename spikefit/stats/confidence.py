"""95% intervals for CV, skewness and gamma shape, by a studentised block bootstrap.

Each statistic is a smooth function of a few sums. So blocks of intervals are summed once, and a
resample is a weighted sum of blocks: its cost does not grow with the number of spikes.
"""

from functools import lru_cache

import numpy as np

from spikefit.arrays import Floats
from spikefit.stats.moments import shape_from_log_gap
from spikefit.stats.resampling import block_length

_RESAMPLES = 999
_MOST_BLOCKS = 200
_STEP = 1e-20  # a complex step gives derivatives to rounding error


def shape_intervals(lengths: Floats) -> dict[str, tuple[float, float]]:
    """(low, high) for `cv`, `skewness` and `gamma_shape`."""
    n_blocks = min(_MOST_BLOCKS, lengths.size // block_length(lengths))
    sums = _block_sums(lengths, n_blocks)
    with np.errstate(all="ignore"):  # a resample of equal intervals has no skewness
        (estimate,), (error,) = _estimates_and_errors(sums, np.ones((1, n_blocks)))
        resampled, errors = _estimates_and_errors(sums, _weights(n_blocks))
        t = np.nan_to_num((resampled - estimate) / errors)
        low, high = estimate - np.quantile(t, [0.975, 0.025], axis=0) * error
        # No sample of this size can have a larger CV or skewness: beyond it there is no bound.
        limit = np.sqrt(lengths.size)
        cv_high, gap_high = np.exp(high[0]), np.exp(high[2])
    return {
        "cv": (float(np.exp(low[0])), float(cv_high) if cv_high < limit else np.inf),
        "skewness": (
            float(low[1]) if low[1] > -limit else -np.inf,
            float(high[1]) if high[1] < limit else np.inf,
        ),
        "gamma_shape": (
            shape_from_log_gap(gap_high) if gap_high < 1e3 else 0.0,
            shape_from_log_gap(np.exp(low[2])),
        ),
    }


def _block_sums(lengths: Floats, n_blocks: int) -> Floats:
    ratio = lengths / lengths.mean()
    d = ratio - 1
    terms = (np.ones_like(d), d, d * d, d * d * d, d - np.log(ratio))
    starts = np.arange(n_blocks) * lengths.size // n_blocks
    return np.column_stack([np.add.reduceat(term, starts) for term in terms])


@lru_cache(maxsize=4)
def _weights(n_blocks: int) -> Floats:
    """How often each resample draws each block. Seeded, so that a table can be reproduced."""
    drawn = np.random.default_rng(0).integers(n_blocks, size=(_RESAMPLES, n_blocks))
    drawn += n_blocks * np.arange(_RESAMPLES)[:, None]
    return np.bincount(drawn.ravel(), minlength=drawn.size).reshape(drawn.shape).astype(float)


def _statistics(totals: np.ndarray) -> np.ndarray:
    """Log CV, skewness and the log of the gamma fit's statistic, along a new last axis."""
    first, second, third, gap = (totals[..., i] / totals[..., 0] for i in range(1, 5))
    variance = second - first * first
    deviation = np.sqrt(variance)
    skewness = (third - first * (3 * second - 2 * first * first)) / (variance * deviation)
    log_mean = np.log(1 + first)
    return np.stack([np.log(deviation) - log_mean, skewness, np.log(gap - first + log_mean)], -1)


def _estimates_and_errors(sums: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The statistics of each row of weights, with their delta-method standard errors."""
    k = sums.shape[1]
    stepped = _statistics((weights @ sums)[:, None, :] + 1j * _STEP * np.eye(k))
    gradient = stepped.imag / _STEP
    # The statistics do not change when all sums are scaled, so no centring is needed.
    products = (weights @ (sums[:, :, None] * sums[:, None, :]).reshape(-1, k * k)).reshape(
        -1, k, k
    )
    return stepped.real[:, 0], np.sqrt((gradient * (products @ gradient)).sum(axis=1))
