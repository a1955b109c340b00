"""The small matrices of a descent's step. In numpy, each would cost as much as a density."""

import math

import numpy as np

from spikefit.arrays import Floats
from spikefit.numerics.jit import kernel

_DAMPING = 0.8  # Powell's: a correction leaves at least a fifth of the curvature
_NEARBY = 4.0  # in deviance: over a longer step, the curvature itself changes


@kernel
def corrected(information: Floats, step: Floats, change: Floats) -> Floats:
    """The information, made to agree with how the gradient changed over the last step.

    Where a model is not quite right, its information is not quite the curvature, and a descent
    would creep. The update is Broyden, Fletcher, Goldfarb and Shanno's.
    """
    size, expected, found = step.size, 0.0, 0.0
    foreseen, taken, result = np.zeros(size), np.empty(size), information.copy()
    for i in range(size):
        for k in range(size):
            foreseen[i] += information[i, k] * step[k]
        expected, found = expected + step[i] * foreseen[i], found + step[i] * change[i]
    if not (0 < expected < _NEARBY and found > 0):
        return result
    share = min(1.0, _DAMPING * expected / max(expected - found, 1e-300))
    for i in range(size):
        taken[i] = share * change[i] + (1 - share) * foreseen[i]
    along = share * found + (1 - share) * expected
    for i in range(size):
        for k in range(size):
            result[i, k] += taken[i] * taken[k] / along - foreseen[i] * foreseen[k] / expected
    return result


@kernel
def by_angle(angles: Floats, gradient: Floats, information: Floats) -> tuple[Floats, Floats]:
    """The gradient and information by the angles whose haversines are the coordinates."""
    size, floor = angles.size, 1e-9
    stretch, slope, result = np.empty(size), np.empty(size), np.empty((size, size))
    for i in range(size):
        stretch[i] = math.sin(angles[i]) / 2
        slope[i] = gradient[i] * stretch[i]
        floor += 1e-13 * information[i, i]
    for i in range(size):
        for k in range(size):
            result[i, k] = information[i, k] * stretch[i] * stretch[k]
        # Towards a bound the haversine bends, and that brings the search to rest on it.
        result[i, i] += max(gradient[i] * math.cos(angles[i]) / 2, 0.0) + floor
    return slope, result
