"""A smooth model of what simulations within one patch of the search space gave.

Log intervals are first aligned by the place and width of their early part, so that a narrow peak
may move. The alignment, the log cumulative hazard at each knot and the correlations are then each
a quadratic in the coordinates.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spikefit.arrays import Floats
from spikefit.fitting.simulated.sampler import Sample

_EARLY = np.linspace(0.02, 0.3, 15)  # later quantiles jump when weight passes between modes
_KNOTS = 72
_STIFFNESS = 6.0  # of the smoothing between knots. Noise in the slopes would pass for information
_LEAST_SIGNAL = 0.1  # of a curvature term, over its noise
_TRUSTED = 1.5  # radii of the patch: further out, the quadratics go on as straight lines


class Patch(NamedTuple):
    """The ellipsoid `centre + axes @ z` for z in the unit ball."""

    centre: Floats
    axes: Floats

    def inner(self, points: Floats) -> Floats:
        return np.asarray(np.linalg.solve(self.axes, (points - self.centre).T).T)

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        """Points within the unit cube, in opposite pairs where both fit."""
        z = rng.standard_normal((50 * count, self.centre.size))
        z *= np.sqrt(rng.random((len(z), 1)) / (z * z).sum(axis=1, keepdims=True).clip(1e-30))
        points = self.centre + np.stack([z, -z], axis=1).reshape(2 * len(z), -1) @ self.axes.T
        outside = (np.abs(points - 0.5) > 0.5).any(axis=1)
        return np.asarray(points[np.argsort(outside, kind="stable")[:count]].clip(0, 1))


def n_terms(size: int) -> int:
    return (size + 1) * (size + 2) // 2


class _Regression:
    """Of rows that each come from `counts` intervals. `metric` makes their noise about even."""

    def __init__(
        self, terms: Floats, counts: Floats, rows: Floats, n_linear: int, metric: Floats
    ) -> None:
        normal = terms.T * counts @ terms + 1e-6 * np.eye(terms.shape[1])
        spread = np.linalg.inv(normal)
        measured = rows @ metric
        plain = spread @ terms.T * counts @ measured
        misfit = counts @ ((measured - terms @ plain) ** 2).sum(axis=1)
        self.scatter = float(misfit) / (len(terms) - terms.shape[1]) + 1e-30
        # Most curvature is noise, so each such term is shrunk as far as noise explains it.
        noise = self.scatter * np.diag(spread)
        ridge = self.scatter / np.maximum((plain**2).sum(axis=1) - noise, _LEAST_SIGNAL * noise)
        ridge[:n_linear] = 0
        solver = np.linalg.solve(normal + np.diag(ridge), terms.T * counts)
        self.coefficients, self.spread = solver @ rows, solver / counts @ solver.T


class Surrogate:
    def __init__(self, patch: Patch, points: Floats, samples: Sequence[Sample]) -> None:
        self.patch, self._pairs = patch, np.triu_indices(patch.centre.size)
        counts = np.array([float(each.logs.size) for each in samples])
        terms, n_linear = self._terms(points), patch.centre.size + 1
        early = np.array([each.logs[(_EARLY * each.logs.size).astype(int)] for each in samples])
        order = np.array([each.correlations for each in samples])
        fits = [
            _Regression(terms, counts, rows, kept, np.eye(rows.shape[1]))
            for rows, kept in [
                (early.mean(axis=1, keepdims=True), terms.shape[1]),
                (np.log(early.std(axis=1, keepdims=True) + 1e-4), n_linear),
                (order, n_linear),
            ]
        ]
        self._anchors = np.hstack([fit.coefficients for fit in fits[:2]])
        self._order = fits[2]

        # Each by its own place, or the error of that quadratic would blur every shape.
        place, log_width = early.mean(axis=1), terms @ self._anchors[:, 1]
        aligned = [
            (each.logs - a) / b for each, a, b in zip(samples, place, np.exp(log_width), strict=True)
        ]
        self._knots = _knots(aligned)
        below = np.array([np.searchsorted(each, self._knots) for each in aligned])
        hazards = np.log(-np.log1p(-(below + 0.5) / (counts[:, None] + 1)))
        bends = np.diff(np.eye(_KNOTS), 2, axis=0)
        smoother = np.linalg.inv(np.eye(_KNOTS) + _STIFFNESS * bends.T @ bends)
        metric = smoother @ _fisher_metric((below.sum(axis=0) + 0.5) / (counts.sum() + 1))
        self._shape = _Regression(terms, counts, hazards, n_linear, metric)
        self._hazards = self._shape.coefficients @ smoother
        self._hazards[0] = counts @ (hazards - terms[:, 1:] @ self._hazards[1:]) / counts.sum()
        for _ in range(4):  # logs of small counts are biased, so make the totals come out right
            cumulative = np.exp((terms @ self._hazards).clip(-30, 5))
            excess = below.sum(axis=0) + counts @ np.expm1(-cumulative)
            slope = counts @ (cumulative * np.exp(-cumulative))
            self._hazards[0] += (excess / (slope + 1e-9)).clip(-0.5, 0.5)

    def curve(self, point: Floats) -> Floats:
        """For `CurveDensity`."""
        terms = self._terms(point[None])[0]
        place, log_width = terms @ self._anchors
        knots = place + np.exp(np.clip(log_width, -12, 3)) * self._knots
        return np.concatenate([knots.clip(-50, 50), (terms @ self._hazards).clip(-30, 6)])

    def correlations(self, point: Floats) -> Floats:
        return np.asarray(self._terms(point[None])[0] @ self._order.coefficients)

    def noise(self, point: Floats) -> float:
        """Its own variance here, as the inverse of a number of intervals."""
        terms = self._terms(point[None])[0]
        return float(terms @ self._shape.spread @ terms)

    def false_information(self, point: Floats) -> Floats:
        """On the coordinates and per interval, from the noise in its slopes."""
        slopes = (self._terms(point + 1e-7 * np.eye(point.size)) - self._terms(point[None])) / 1e-7
        spread = sum(fit.scatter * fit.spread for fit in (self._shape, self._order))
        return np.asarray(slopes @ spread @ slopes.T)

    def _terms(self, points: Floats) -> Floats:
        z = self.patch.inner(points)
        share = _TRUSTED / np.maximum(np.linalg.norm(z, axis=1, keepdims=True), _TRUSTED)
        products = z[:, self._pairs[0]] * z[:, self._pairs[1]] * share * (2 - share)
        return np.hstack([np.ones((len(z), 1)), z, products])


def _fisher_metric(cdf: Floats) -> Floats:
    """Takes a change of the log cumulative hazards to one of the bins' chances, over their SDs."""
    change = np.diff(np.diag(-(1 - cdf) * np.log1p(-cdf)), axis=1, prepend=0, append=0)
    return np.asarray(change / np.sqrt(np.diff(cdf, prepend=0, append=1).clip(1e-4)))


def _knots(aligned: Sequence[Floats]) -> Floats:
    """Spaced partly by rank, for the peaks, and partly by distance, for tails and gaps."""
    pooled = np.sort(np.concatenate([each[:: each.size // 4000 + 1] for each in aligned]))
    pooled = pooled[(spare := min(12, pooled.size // 100)) : pooled.size - spare]
    by_rank = np.arccos(np.linspace(1, -1, pooled.size)) / np.pi
    by_distance = (pooled - pooled[0]) / (np.ptp(pooled) + 1e-12)
    knots = np.interp(np.linspace(0, 3, _KNOTS), 2 * by_rank + by_distance, pooled)
    return np.asarray(knots + 1e-6 * np.arange(_KNOTS))
