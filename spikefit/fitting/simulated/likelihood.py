"""The likelihood of a histogram and of the intervals' order, under a surrogate."""

import math
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from scipy.special import chdtrc

from spikefit.arrays import Floats
from spikefit.fitting.likelihood.histogram import Histogram
from spikefit.fitting.likelihood.interface import Checks, Perturbation, Score, Slope
from spikefit.fitting.likelihood.steady import Steady
from spikefit.fitting.search.space import Space
from spikefit.fitting.simulated.rank_correlations import correlation_terms
from spikefit.fitting.simulated.surrogate import Surrogate
from spikefit.models.parameters import Values
from spikefit.numerics.density import Density, Stretched
from spikefit.numerics.hazard import CurveDensity

# A chi-square of the order beyond chance. Past it the misfit counts only by its logarithm, or a
# drift that the model lacks would drag the fit away from the histogram.
_GROSS_MISFIT = 18.0


class Simulated(Steady):
    """The correlations move the estimates, and stay out of `loglik`, so that BICs compare."""

    _seen: Floats  # the correlations
    _root: Floats  # of the number of pairs in each
    on_the_spot: "tuple[Simulated, Score] | None" = None  # the optimum's own simulation, if made

    def __init__(
        self, space: Space, simulated: list[int], surrogate: Surrogate, histogram: Histogram
    ) -> None:
        super().__init__(space.model, histogram)
        self.surrogate, self._space, self._simulated = surrogate, space, simulated
        self._terms, self._present = histogram.kept.get(
            "order", correlation_terms, histogram.lengths, histogram.intervals.window
        )
        vars(self).update(self._observed(np.ones(histogram.size)))

    def coordinates(self, p: Values) -> Floats:
        return self._space.point(p)[self._simulated]

    def density(self, p: Values) -> Density:
        curve = CurveDensity(self.surrogate.curve(self.coordinates(p)))
        return Stretched(curve, self.model.canonical(p)[1], getattr(p, "t_ref", 0.0))

    def cdf(self, p: Values) -> Floats:
        self.model.check(p)
        return self.histogram.recorded_cdf(self.density(p).cdf, self.histogram.edges)

    def weighted(self, weights: Floats) -> Self:
        return super().weighted(weights)._but(**self._observed(weights))

    def score(self, p: Values) -> Score:
        score, misfit = super().score(p), self._order_residuals(p)
        return score._replace(deviance=score.deviance + float(misfit @ misfit))

    def slope(self, here: Score, perturbations: Sequence[Perturbation]) -> Slope:
        gradient, information = super().slope(here, perturbations)
        rows = self._order_jacobian(here, perturbations)
        return Slope(
            gradient + rows @ self._order_residuals(here.values), information + rows @ rows.T
        )

    def block_gradients(self, here: Score, perturbations: Sequence[Perturbation]) -> Floats:
        of_order = self._order_by_block() @ self._order_jacobian(here, perturbations).T
        return super().block_gradients(here, perturbations) + of_order

    def is_plausible(self, here: Score, n_free: int) -> bool:
        allowed = here.deviance / (1 + self.noise_share(here.values))
        return super().is_plausible(here._replace(deviance=allowed), n_free - self._seen.size)

    def checks(self, here: Score, perturbations: Sequence[Perturbation], n_free: float) -> Checks:
        if self.on_the_spot is not None:
            likelihood, score = self.on_the_spot
            shift = score.detail.cdf - here.detail.cdf  # the slopes stay our own
            moved = [
                Perturbation(x._replace(detail=x.detail._replace(cdf=x.detail.cdf + shift)), step)
                for x, step in perturbations
            ]
            return likelihood.checks(score, moved, n_free)
        excess = 1 + self.noise_share(here.values)
        checks = super().checks(here, perturbations, n_free)
        if self.model.is_renewal(here.values):
            return checks
        # The order must be the model's own, where other models must leave none.
        misfit, blocks = self._order_misfit(here.values), self._order_by_block()
        strength, directions = np.linalg.eigh(blocks.T @ blocks)
        chi_square = ((misfit @ directions) ** 2 / np.maximum(strength, 1)).sum() / excess
        return checks._replace(p_order=float(chdtrc(misfit.size, chi_square)))

    def noise_share(self, p: Values) -> float:
        return self.histogram.size * self.surrogate.noise(self.coordinates(p))

    def false_information(self, p: Values) -> Floats:
        """On the simulated coordinates: noise in the surrogate makes slopes of its own."""
        return self.histogram.size * self.surrogate.false_information(self.coordinates(p))

    def _observed(self, weights: Floats) -> dict[str, Any]:
        pairs = self._present @ weights
        return {"_seen": self._terms @ weights / np.maximum(pairs, 1), "_root": np.sqrt(pairs)}

    def _order_misfit(self, p: Values) -> Floats:
        if self.model.is_renewal(p):
            return np.zeros(self._seen.size)
        return self._root * (self._seen - self.surrogate.correlations(self.coordinates(p)))

    def _order_residuals(self, p: Values) -> Floats:
        misfit = self._order_misfit(p)
        excess = max(float(misfit @ misfit) / _GROSS_MISFIT, 1.0)
        return misfit * math.sqrt((1 + math.log(excess)) / excess)

    def _order_jacobian(self, here: Score, perturbations: Sequence[Perturbation]) -> Floats:
        base = self._order_residuals(here.values)
        rows = [
            (self._order_residuals(x.score.values) - base) / (x.step or 1) for x in perturbations
        ]
        return np.reshape(rows, (len(perturbations), base.size))

    def _order_by_block(self) -> Floats:
        centred = (self._terms - self._seen[:, None] * self._present).T / np.maximum(self._root, 1)
        starts = np.flatnonzero(np.diff(self.histogram.blocks, prepend=-1))
        return np.asarray(np.add.reduceat(centred, starts))
