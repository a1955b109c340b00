"""The observed distribution of intervals."""

import math

import numpy as np

from spikefit.arrays import Floats

_MODEL_ERROR = 0.005  # allowed between the CDFs of a model's two hooks
_KOLMOGOROV = 2.2  # sampling error passes this over √n once in 8,000 times


def in_order(lengths: Floats) -> Floats:
    """Positive values, sorted. On AMD's Zen 4 this is nearly twice as fast as `np.sort`."""
    if lengths.size < 3000:
        return np.sort(lengths)
    # The bits of a positive float rise with it, and numpy sorts 16-bit keys in linear time.
    bits = lengths.view(np.int64) - lengths.min().view(np.int64)
    bits >>= max(int(bits.max()).bit_length() - 16, 0)
    nearly = lengths[np.argsort(bits.astype(np.uint16), kind="stable")]
    nearly.sort(kind="stable")
    return nearly


def kaplan_meier(ordered: Floats, censored: Floats) -> Floats:
    """The CDF before the first of the sorted intervals, and after each of them."""
    if not censored.size:
        return np.linspace(0, 1, ordered.size + 1)
    cut_later = censored.size - np.searchsorted(np.sort(censored), ordered)
    at_risk = np.arange(ordered.size, 0, -1) + cut_later
    return np.append(0, 1 - np.cumprod(1 - 1 / at_risk))


def gap_and_limit(cdf: Floats, n_independent: float) -> tuple[float, float]:
    """How far a CDF, taken at a sorted simulated sample, lies from it, and how far it may."""
    gap = np.abs(cdf - (np.arange(cdf.size) + 0.5) / cdf.size).max()
    return float(gap), _MODEL_ERROR + _KOLMOGOROV / math.sqrt(n_independent)
