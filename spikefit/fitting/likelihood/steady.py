"""The binned likelihood, as deviance residuals that least squares can minimise."""

import math

import numpy as np

from spikefit.arrays import Floats
from spikefit.fitting.likelihood.background import MOST_BACKGROUND
from spikefit.numerics.jit import kernel

_FLOOR = 1e-12


@kernel
def background_weight(cdf: Floats, background: Floats, at_risk: Floats, events: Floats) -> float:
    """The best weight. The log likelihood is concave in it, so Newton's method is safe."""
    n = cdf.size
    count, model, stray = np.empty(2 * n), np.empty(2 * n), np.empty(2 * n)
    for j in range(n):
        count[j], count[n + j] = events[j], at_risk[j] - events[j]
        model[j], model[n + j] = cdf[j], 1 - cdf[j]
        stray[j], stray[n + j] = background[j], 1 - background[j]
        if j:
            model[j], stray[j] = cdf[j] - cdf[j - 1], background[j] - background[j - 1]
            count[n + j - 1] -= at_risk[j]
    weight, low, high = 0.0, 0.0, MOST_BACKGROUND
    for attempt in range(60):
        slope, curvature = 0.0, _FLOOR
        for j in range(2 * n):
            own = max(model[j], _FLOOR)
            ratio = (stray[j] - own) / (own + weight * (stray[j] - own))
            slope, curvature = slope + count[j] * ratio, curvature + count[j] * ratio**2
        low, high = (weight, high) if slope > 0 else (low, weight)
        if high == low or (attempt > 1 and slope**2 < 1e-18 * curvature):
            break
        newton = weight + slope / curvature
        weight = high if not attempt else (newton if low < newton < high else (low + high) / 2)
    return weight


@kernel
def residuals(
    cdf: Floats, background: Floats, weight: float, at_risk: Floats, events: Floats
) -> tuple[Floats, float]:
    """One signed deviance residual a bin, and the log likelihood."""
    result, loglik, before = np.zeros(cdf.size), 0.0, 1.0
    for j in range(cdf.size):
        after = 1 - (1 - weight) * cdf[j] - weight * background[j]
        chance = min(max(1 - after / max(before, _FLOOR), _FLOOR), 1 - _FLOOR)
        before, deviance = after, 0.0
        for count, probability in ((events[j], chance), (at_risk[j] - events[j], 1 - chance)):
            if count > 0:
                loglik += count * math.log(probability)
                excess = at_risk[j] * probability / count - 1
                deviance += 2 * count * (excess - math.log1p(excess))
            else:
                deviance += 2 * at_risk[j] * probability
        result[j] = math.copysign(math.sqrt(max(deviance, 0.0)), events[j] - at_risk[j] * chance)
    return result, loglik
