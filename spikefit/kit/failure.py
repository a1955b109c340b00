"""How a check fails, and how much of a gap chance may explain."""

import numpy as np

from spikefit.arrays import Floats
from spikefit.stats.resampling import block_length


class CheckFailed(Exception):
    """What is wrong, and what to change."""


def require(condition: object, message: str) -> None:
    if not condition:
        raise CheckFailed(message)


def dependence(lengths: Floats) -> float:
    """About how many successive intervals are worth one independent interval."""
    block = block_length(lengths)
    below = (lengths < np.median(lengths))[: lengths.size // block * block]
    return max(1.0, float(4 * block * below.reshape(-1, block).mean(axis=1).var()))
