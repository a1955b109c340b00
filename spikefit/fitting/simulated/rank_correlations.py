"""What the order of intervals adds to their histogram: rank correlations at a few lags."""

import numpy as np
from scipy.stats import rankdata

from spikefit.arrays import Floats, Ints

# Slow adaptation spreads a little correlation over many lags, so the later ones are pooled.
_LAGS = ((1,), (2,), (3, 4), (5, 6, 7, 8))
N_CORRELATIONS = len(_LAGS)


def correlations(lengths: Floats) -> Floats:
    """Each has a variance of 1/n if the intervals are independent."""
    ranks = np.empty(lengths.size)
    ranks[np.argsort(lengths)] = np.arange(lengths.size) - (lengths.size - 1) / 2
    ranks /= ranks.std()
    return np.array(
        [
            sum(ranks[k:] @ ranks[:-k] / (ranks.size - k) for k in lags) / len(lags) ** 0.5
            for lags in _LAGS
        ]
    )


def correlation_terms(lengths: Floats, window: Ints) -> tuple[Floats, Floats]:
    """For a recording: each interval's term of each of `correlations`, and whether it has one."""
    ranks = rankdata(lengths) - (lengths.size + 1) / 2
    ranks /= ranks.std()
    terms, present = np.zeros((2, N_CORRELATIONS, lengths.size))
    for row, lags in enumerate(_LAGS):
        last = lags[-1]
        present[row, last:] = window[last:] == window[:-last]
        for k in lags:
            terms[row, k:] += ranks[k:] * ranks[:-k] / len(lags) ** 0.5
    return terms * present, present
