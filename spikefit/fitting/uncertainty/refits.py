"""Refit with other weights on the same intervals: bootstrap and held-out likelihood."""

import numpy as np
from scipy.special import ndtr, ndtri

from spikefit.arrays import Floats
from spikefit.fitting.likelihood.interface import BACKGROUND
from spikefit.fitting.search.descent import descend
from spikefit.fitting.search.multistart import Optimum
from spikefit.fitting.search.objective import Penalty
from spikefit.models.parameters import Values

_FOLDS = 5


def bootstrap_values(optimum: Optimum, n_samples: int, seed: int) -> list[Values]:
    """Correlated intervals are resampled in blocks, and each prior's centre is drawn anew."""
    whole, rng = optimum.objective, np.random.default_rng(seed)
    samples, block = [], whole.likelihood.is_dependent(optimum.trial.score)
    for _ in range(n_samples):
        objective = whole.on(whole.likelihood.resampled(rng, in_blocks=block))
        moved = [_shifted(prior, rng.standard_normal()) for prior in objective.penalties]
        samples.append(descend(objective.with_penalties(moved), optimum.trial.point).values)
    return samples


def _shifted(prior: Penalty, shift: float) -> Penalty:
    return lambda p: prior(p) - shift


def bootstrap_interval(samples: Floats, estimate: float, level: float) -> tuple[float, float]:
    """Efron's bias-corrected percentiles. Plain ones would count the estimate's bias twice."""
    below = np.mean(samples < estimate) + np.mean(samples == estimate) / 2
    shift = 2 * ndtri(np.clip(below, 0.2, 0.8))  # more lopsided than this, it lies on a bound
    tails = ndtr(shift + ndtri([(1 - level) / 2, (1 + level) / 2]))
    low, high = np.quantile(samples, tails, method="weibull")
    return min(float(low), estimate), max(float(high), estimate)


def held_out_loglik(optimum: Optimum) -> float:
    """The log likelihood of each fifth of the recording under a fit to the other four."""
    whole, total = optimum.objective, 0.0
    size = whole.likelihood.histogram.size
    for fold in range(_FOLDS):
        held = (np.arange(size) * _FOLDS // size == fold) * 1.0
        trial = descend(whole.on(whole.likelihood.weighted(1 - held)), optimum.trial.point)
        # Half an interval's worth of background, so that one stray cannot decide the ranking.
        values = trial.values.but(**{BACKGROUND: max(trial.score.background, 0.5 / size)})
        total += whole.likelihood.exact().weighted(held).score(values).loglik
    return total
