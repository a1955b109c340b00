"""How much serial correlation widens the errors that the likelihood gives."""

import numpy as np

from spikefit.arrays import Floats
from spikefit.fitting.likelihood.histogram import Histogram


def widening(histogram: Histogram, sensitivity: Floats) -> Floats:
    """A factor of at least 1 for each row of `sensitivity`: an estimate's slope on the residuals.

    Each interval moves an estimate by an amount that depends on its bin. The factor compares the
    variance of those amounts summed over blocks with what independent intervals would give.
    """
    counts = histogram.counts
    hazard = (counts.events + 0.5) / (counts.at_risk + 1)
    slope = sensitivity / np.sqrt((counts.at_risk + 1) * hazard * (1 - hazard))
    # An interval is an event in its own bin, and was at risk in that one and all before.
    at_risk = np.cumsum(slope * hazard, axis=1)
    moves = np.column_stack([slope - at_risk, -at_risk[:, -1]])

    shares, in_blocks = histogram.block_counts
    moves -= (moves @ shares)[:, None]
    size = in_blocks[0].sum()
    independent = size * (1 - size / histogram.lengths.size) * (moves**2 @ shares)
    observed = ((in_blocks @ moves.T) ** 2).mean(axis=0)
    return np.asarray(np.sqrt(np.maximum(observed / (independent + 1e-300), 1)))
