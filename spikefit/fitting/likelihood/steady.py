"""The likelihood of a histogram under a steady input, from one deviance residual a bin."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy.special import chdtrc, chdtri, fdtrc

from spikefit.arrays import Floats
from spikefit.errors import InputError
from spikefit.fitting.likelihood.histogram import Histogram
from spikefit.fitting.likelihood.interface import (
    BACKGROUND,
    Checks,
    Likelihood,
    Perturbation,
    Score,
    Slope,
    Stretches,
)
from spikefit.fitting.likelihood.residuals import REJECTION_LEVEL, order_test, within_bins
from spikefit.models.base import Model
from spikefit.models.mixture import Mixture
from spikefit.models.parameters import Values
from spikefit.models.tables.lookup import density_of
from spikefit.numerics.background import MOST_BACKGROUND
from spikefit.numerics.density import Density, approximation_of
from spikefit.numerics.jit import kernel
from spikefit.recent import Recent

_FLOOR = 1e-12
_LUCKIEST = 1e-3  # the share of true models whose deviance is below `least_deviance`
_MOST_KEPT = 24  # CDFs of a mixture's parts
_NEVER = 0.01  # intervals expected in a recording
_STRETCHES = 8  # few enough to span slow changes, and enough to measure the scatter between them


class _Detail(NamedTuple):
    cdf: Floats  # the model's own, at the edges
    residuals: Floats


class Steady(Likelihood):
    """The background's weight is no coordinate: each score takes the best one."""

    def __init__(self, model: Model, histogram: Histogram) -> None:
        super().__init__(model, histogram)
        self.counts, self._parts = histogram.counts, Recent(_MOST_KEPT)

    def weighted(self, weights: Floats) -> Self:
        return self._but(weights=weights, counts=self.histogram.weighted_counts(weights))

    def density(self, p: Values) -> Density:
        return density_of(self.model, p)

    def cdf(self, p: Values) -> Floats:
        """The model's own, at the edges. A perturbation leaves one part of a mixture as it was."""
        if not isinstance(self.model, Mixture):
            return self._cdf_of(self.model, p)
        first, second = [
            self._parts.get((part, self.approximate, *vars(own).values()), self._cdf_of, part, own)
            for part, own in self.model.split(p)
        ]
        return np.asarray(p.weight * first + (1 - p.weight) * second)

    def _cdf_of(self, model: Model, p: Values) -> Floats:
        model.check(p)
        density = (
            approximation_of(density_of(model, p)) if self.approximate else density_of(model, p)
        )
        return self.histogram.recorded_cdf(density.cdf, self.histogram.edges)

    def score(self, p: Values) -> Score:
        stray, counts = self.histogram.background_cdf, (self.counts.at_risk, self.counts.events)
        own = p.but()
        weight = vars(own).pop(BACKGROUND, None)
        cdf = np.ascontiguousarray(self.cdf(own), float)
        if not math.isfinite(cdf.dot(cdf)):
            raise InputError(f"The density hook of {self.model.name} returned NaN.")
        if weight is None:
            weight = background_weight(cdf, stray, *counts)
        misfit, loglik = residuals(cdf, stray, weight, *counts)
        return Score(p, float(misfit.dot(misfit)), loglik, weight, _Detail(cdf, misfit))

    def slope(self, here: Score, perturbations: Sequence[Perturbation]) -> Slope:
        jacobian = self._jacobian(here, perturbations)
        return Slope(jacobian.dot(here.detail.residuals), jacobian.dot(jacobian.T))

    def block_gradients(self, here: Score, perturbations: Sequence[Perturbation]) -> Floats:
        return _block_residuals(self.histogram) @ self._jacobian(here, perturbations).T

    def stretches(self, here: Score, perturbations: Sequence[Perturbation]) -> list[Stretches]:
        return [
            x._replace(rate_trend=self.histogram.rate_trend)
            for x in super().stretches(here, perturbations)
        ]

    def is_dependent(self, here: Score) -> bool:
        return self.histogram.intervals.are_correlated or not self.model.is_renewal(here.values)

    def time_left_out(self, here: Score) -> float:
        """The share of the time in intervals so long that the model would not give one."""
        histogram = self.histogram
        expected = histogram.size * (1 - np.append(0, here.detail.cdf))
        is_beyond = expected[histogram.bins] < _NEVER
        return float(histogram.lengths[is_beyond].sum() / histogram.lengths.sum())

    def is_plausible(self, here: Score, n_free: int) -> bool:
        return bool(chdtrc(self._freedom(here, n_free), here.deviance) > REJECTION_LEVEL)

    def least_deviance(self, here: Score, n_free: int) -> float:
        return float(chdtri(max(self._freedom(here, n_free), 1), 1 - _LUCKIEST))

    def checks(self, here: Score, perturbations: Sequence[Perturbation], n_free: float) -> Checks:
        histogram, weight = self.histogram, here.background
        cdf = (1 - weight) * here.detail.cdf + weight * histogram.background_cdf
        cdf = np.maximum.accumulate(np.concatenate([[0], cdf, [1]]))
        values = within_bins(histogram, lambda bins: cdf[bins])
        density = self.density(here.values)
        ks = histogram.ks(approximation_of(density) if self.is_rough else density, weight)
        p_value = self._shape_test(here, perturbations, n_free)
        return Checks(values, p_value, order_test(histogram, values), ks)

    def noise_share(self, p: Values) -> float:
        """The variance that any simulations behind the density add, over that of the data."""
        return 0.0

    def _freedom(self, here: Score, n_free: float) -> float:
        return (
            int((self.histogram.merged.counts.at_risk > 0).sum()) - n_free - (here.background > 0)
        )

    def _shape_test(
        self, here: Score, perturbations: Sequence[Perturbation], n_free: float
    ) -> float:
        """The deviance of the full bins is chi-square, since the estimates nearly minimise it.

        Correlation makes the counts vary more. The deviance is then set against how much the
        unfitted part of the histogram varies between stretches, after Rao and Scott.
        """
        if (freedom := self._freedom(here, n_free)) < 1:
            return math.nan
        full = self.histogram.merged
        kept = np.searchsorted(self.histogram.edges, full.edges * (1 - 1e-8))

        def misfit(score: Score) -> Floats:
            counts = full.counts.at_risk, full.counts.events
            return residuals(
                score.detail.cdf[kept], full.background_cdf, score.background, *counts
            )[0]

        base = misfit(here)
        deviance = base @ base / (1 + self.noise_share(here.values))
        plain = float(chdtrc(freedom, deviance))
        if not self.histogram.intervals.are_correlated:
            return plain
        rows = _block_residuals(full)
        count = min(_STRETCHES, len(rows))
        rows = np.add.reduceat(rows, np.arange(count) * len(rows) // count)
        slopes = np.reshape([misfit(x.score) - base for x in perturbations], (-1, base.size))
        basis = np.linalg.qr(slopes.T)[0][:, : rows.shape[1] - round(freedom)]
        rows -= rows @ basis @ basis.T
        scatter = (rows**2).sum() * count / (count - 1)
        return max(plain, float(fdtrc(freedom, freedom * (count - 1), deviance / scatter)))

    def _jacobian(self, here: Score, perturbations: Sequence[Perturbation]) -> Floats:
        base = here.detail.residuals
        rows = np.array([x.score.detail.residuals for x in perturbations]).reshape(
            len(perturbations), base.size
        )
        return np.asarray(
            (rows - base) / np.array([x.step or math.inf for x in perturbations])[:, None]
        )


def _block_residuals(histogram: Histogram) -> Floats:
    """What each stretch adds to each bin's residual."""
    whole, parts = histogram.counts, histogram.block_counts
    chance = whole.events / np.maximum(whole.at_risk, 1)
    spread = np.sqrt(np.maximum(whole.at_risk * chance * (1 - chance), 0.5))
    return np.asarray((parts.events - parts.at_risk * chance) / spread)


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
