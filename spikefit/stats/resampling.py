"""Bootstrap samples that keep the correlation between neighbouring intervals."""

import numpy as np
from scipy import fft

from spikefit.arrays import Floats, Ints
from spikefit.stats.correlation import group_means, lengths_are_correlated, scores

_FEWEST_BLOCKS = 10
_MOST_VALUES = 10_000  # a longer train is averaged in groups first


def resample_indices(n: int, block: int, rng: np.random.Generator) -> Ints:
    """Indices of one circular block-bootstrap sample of `n` values."""
    starts = rng.integers(n, size=-(-n // block))
    return np.asarray((starts[:, None] + np.arange(block)).ravel()[:n] % n)


def block_length(lengths: Floats) -> int:
    """1 unless a test finds the intervals correlated."""
    return correlated_block_length(lengths) if lengths_are_correlated(lengths) else 1


def correlated_block_length(lengths: Floats) -> int:
    """Twice the length of Politis and White's rule, and at least the cube root of the count.

    Their rule gives the best variance estimate, which is biased low. Intervals cover better with
    longer blocks.
    """
    n, group = lengths.size, -(-lengths.size // _MOST_VALUES)
    values = group_means(scores(lengths), group)
    correlation = _autocorrelation(values)[: values.size // 4 + 1]
    reach = min(2 * _last_clear_lag(correlation, values.size), correlation.size - 1)
    lags = np.arange(1, reach + 1)
    tapered = np.minimum(1, 2 * (1 - lags / reach)) * correlation[lags]
    bias, spectrum = 2 * lags @ tapered, max(1 + 2 * tapered.sum(), 0.05)
    best = group * (1.5 * values.size * (bias / spectrum) ** 2) ** (1 / 3)
    return int(max(2, min(np.ceil(max(2 * best, n ** (1 / 3))), n // _FEWEST_BLOCKS)))


def _autocorrelation(values: Floats) -> Floats:
    size = fft.next_fast_len(2 * values.size, real=True)
    sums = fft.irfft(np.abs(fft.rfft(values, size)) ** 2, size)[: values.size]
    return np.asarray(sums / sums[0])


def _last_clear_lag(correlation: Floats, n: int) -> int:
    """The first lag, 1 at least, after which five in a row are within sampling noise."""
    clear = np.abs(correlation[2:]) > 2 * np.sqrt(np.log10(n) / n)
    quiet = np.convolve(np.append(clear, np.zeros(5)), np.ones(5), mode="valid") == 0
    return int(np.argmax(quiet)) + 1
