"""A smooth model of what simulations within one patch of the search space gave.

Log intervals are first aligned by the place and width of one part, so that a narrow peak may move.
The alignment, the log cumulative hazard at each knot and the correlations are then each a
quadratic in the coordinates.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from spikefit.arrays import Floats
from spikefit.fitting.simulated.sampler import Sample

# The shares of the intervals to align by, and whether by their width too. A quantile jumps when
# weight passes between modes, so no one choice suits every shape.
_ALIGNMENTS = ((0.02, 0.3, True), (0.02, 0.15, False), (0.35, 0.6, False), (0.7, 0.9, False))
_ADEQUATE = 1.25  # scatter about the quadratics, over that of chance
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


class _Shapes:
    """The log cumulative hazards of aligned samples, at common knots."""

    def __init__(self, terms: Floats, n_linear: int, aligned: Sequence[Floats]) -> None:
        self._terms, self.knots = terms, _knots(aligned)
        self._counts = counts = np.array([float(each.size) for each in aligned])
        self._below = np.array([np.searchsorted(each, self.knots) for each in aligned])
        self._hazards = np.log(-np.log1p(-(self._below + 0.5) / (counts[:, None] + 1)))
        cdf = (self._below.sum(axis=0) + 0.5) / (counts.sum() + 1)
        metric = _smoother() @ _fisher_metric(cdf)
        self.fit = _Regression(terms, counts, self._hazards, n_linear, metric)
        slope = -(1 - cdf) * np.log1p(-cdf)
        chance = (np.minimum.outer(cdf, cdf) - np.outer(cdf, cdf)) / np.outer(slope, slope)
        self.excess = self.fit.scatter / float(np.trace(metric.T @ chance @ metric))

    def coefficients(self) -> Floats:
        terms, counts, result = self._terms, self._counts, self.fit.coefficients @ _smoother()
        result[0] = counts @ (self._hazards - terms[:, 1:] @ result[1:]) / counts.sum()
        for _ in range(4):  # logs of small counts are biased, so make the totals come out right
            cumulative = np.exp((terms @ result).clip(-30, 5))
            missing = self._below.sum(axis=0) + counts @ np.expm1(-cumulative)
            slope = counts @ (cumulative * np.exp(-cumulative))
            result[0] += (missing / (slope + 1e-9)).clip(-0.5, 0.5)
        return np.asarray(result)


class Surrogate:
    def __init__(self, patch: Patch, points: Floats, samples: Sequence[Sample]) -> None:
        self.patch, self._pairs = patch, np.triu_indices(patch.centre.size)
        counts = np.array([float(each.logs.size) for each in samples])
        terms, n_linear = self._terms(points), patch.centre.size + 1

        def regressed(rows: Floats, kept: int) -> _Regression:
            return _Regression(terms, counts, rows, kept, np.eye(rows.shape[1]))

        def shapes_about(places: Floats, log_widths: Floats) -> _Shapes:
            rows = zip(samples, places, np.exp(log_widths), strict=True)
            return _Shapes(terms, n_linear, [(each.logs - a) / b for each, a, b in rows])

        tried = []
        for low, high, by_width in _ALIGNMENTS:
            levels = np.linspace(low, high, 15)
            part = np.array([each.logs[(levels * each.logs.size).astype(int)] for each in samples])
            places, widths = part.mean(axis=1), np.log(part.std(axis=1) + 1e-4) * by_width
            fits = regressed(places[:, None], terms.shape[1]), regressed(widths[:, None], n_linear)
            anchors = np.hstack([fit.coefficients for fit in fits])
            tried.append((shapes_about(*(terms @ anchors).T).excess, anchors, places))
            if tried[-1][0] < _ADEQUATE:
                break
        self._excess, self._anchors, places = min(tried, key=lambda row: row[0])
        # Each by its own place, or the error of that quadratic would blur every shape.
        shapes = shapes_about(places, terms @ self._anchors[:, 1])
        self._knots, self._shape, self._hazards = shapes.knots, shapes.fit, shapes.coefficients()
        self._order = regressed(np.array([each.correlations for each in samples]), n_linear)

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
        return float(terms @ self._shape.spread @ terms) * max(self._excess, 1.0)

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


@cache
def _smoother() -> Floats:
    bends = np.diff(np.eye(_KNOTS), 2, axis=0)
    return np.asarray(np.linalg.inv(np.eye(_KNOTS) + _STIFFNESS * bends.T @ bends), float)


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
