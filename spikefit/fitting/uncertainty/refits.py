"""Refit other samples of the same intervals in the same bins: bootstrap and held-out likelihood."""

import numpy as np
from scipy.special import ndtr, ndtri

from spikefit.arrays import Floats
from spikefit.fitting.likelihood.histogram import Counts
from spikefit.fitting.likelihood.steady import residuals
from spikefit.fitting.search.objective import Objective, Trial
from spikefit.fitting.search.optimum import Optimum
from spikefit.stats.resampling import resample_indices

_FOLDS = 5


def bootstrap_values(optimum: Optimum, n_samples: int, seed: int) -> Floats:
    """A row of free parameters for each sample. Correlated intervals are resampled in blocks."""
    histogram, rng = optimum.objective.histogram, np.random.default_rng(seed)
    block, rows = histogram.block if optimum.dependent else 1, []
    for _ in range(n_samples):
        chosen = resample_indices(histogram.lengths.size, block, rng)
        censored = rng.choice(histogram.censored, histogram.censored.size)
        counts = histogram.count(histogram.lengths[chosen], histogram.room[chosen], censored)
        values = vars(_refit(optimum, counts).values)
        rows.append([values[name] for name in optimum.objective.space.names])
    return np.array(rows)


def bootstrap_interval(samples: Floats, estimate: float, level: float) -> tuple[float, float]:
    """Efron's bias-corrected percentiles. Plain ones would count the estimate's bias twice."""
    below = np.mean(samples < estimate) + np.mean(samples == estimate) / 2
    shift = 2 * ndtri(np.clip(below, 0.2, 0.8))  # more lopsided than this, it lies on a bound
    tails = ndtr(shift + ndtri([(1 - level) / 2, (1 + level) / 2]))
    low, high = np.quantile(samples, tails, method="weibull")
    return min(float(low), estimate), max(float(high), estimate)


def held_out_loglik(optimum: Optimum) -> float:
    """The log likelihood of each fifth of the recording under a fit to the other four."""
    space, histogram = optimum.objective.space, optimum.objective.histogram
    everything, total = histogram.counts, 0.0
    columns = (histogram.lengths, histogram.room, histogram.censored)
    for fold in zip(*(np.array_split(column, _FOLDS) for column in columns), strict=True):
        held = histogram.count(*fold)
        rest = Counts(everything.at_risk - held.at_risk, everything.events - held.events)
        trial = _refit(optimum, rest)
        cdf = histogram.recorded_cdf(space.density(trial.values), histogram.edges)
        # Half an interval's worth of background, so that one stray cannot decide the ranking.
        weight = max(trial.background, 0.5 / histogram.lengths.size)
        total += residuals(cdf, histogram.background_cdf, weight, held.at_risk, held.events)[1]
    return total


def _refit(optimum: Optimum, counts: Counts) -> Trial:
    whole = optimum.objective
    return Objective(whole.space, whole.histogram, counts, whole.draft).minimised(
        optimum.trial.point
    )
