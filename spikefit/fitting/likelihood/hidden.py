"""The likelihood of the sequence of bins under a hidden, changing input.

With one level, it is the steady likelihood, so the two compare. The recording is a sequence of
symbols: an interval that ends in a bin, one that only reaches a bin, or a gap between windows.
Each symbol has a matrix between the input's levels, and the forward algorithm multiplies them.
"""

import math
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from spikefit.arrays import Floats, Ints
from spikefit.errors import InputError
from spikefit.fitting.likelihood.histogram import Histogram
from spikefit.fitting.likelihood.interface import (
    BACKGROUND,
    Checks,
    Likelihood,
    Perturbation,
    Score,
    Slope,
)
from spikefit.fitting.likelihood.residuals import (
    distance_from_uniform,
    order_test,
    shape_test,
    within_bins,
)
from spikefit.models.changing import Changing
from spikefit.models.parameters import Values
from spikefit.numerics import markov
from spikefit.recent import Recent
from spikefit.stats.correlation import lengths_are_correlated

_GAP_RATIO = 1.5  # gaps within this factor share a matrix
_MOST_KEPT = 48
_Z = 1.96


class _Detail(NamedTuple):
    chain: markov.Chain
    matrices: Floats


class _Recording(NamedTuple):
    symbols: Ints
    places: Ints  # of the intervals among the symbols
    owners: Ints  # for each symbol, the interval whose weight and block it shares
    gaps: Floats  # the lengths that the gaps' symbols stand for


class HiddenInput(Likelihood):
    model: Changing

    def __init__(self, model: Changing, histogram: Histogram) -> None:
        super().__init__(model, histogram)
        self._recording = _recording_of(histogram)
        self._marks = np.append(histogram.edges, histogram.background.high / 2 + histogram.tick)
        self._steps = markov.steps_in_cells(self._marks, histogram.quantile(0.5))
        self._stray = np.diff(histogram.background_cdf, prepend=0, append=1)
        middles = self._marks - np.diff(self._marks, prepend=0) / 2
        self._times = np.concatenate([middles, self._recording.gaps])
        # A perturbation of a time constant or of the background leaves the hazards as they were.
        self._kept, self._kept_gradients = Recent(_MOST_KEPT), Recent(1)

    def perturbed(self, p: Values) -> Score:
        chain, weight = self.model.chain(p), getattr(p, BACKGROUND)
        inner = self.model.inner_values(p)
        key = (self.approximate, chain.levels.tobytes(), *vars(inner).values())
        ending = self._kept.get((key, chain.rates.tobytes()), self._ending, key, inner, chain)
        matrices = markov.symbol_matrices(
            ending, weight, self._stray, self._times, chain.memory, self.histogram.censored.size > 0
        )
        return Score(p, math.nan, math.nan, weight, _Detail(chain, matrices))

    def _ending(self, key: Hashable, inner: Values, chain: markov.Chain) -> Floats:
        hazards = self._kept.get(key, self._hazards, inner, chain.levels)
        return markov.passages(hazards, self._marks, self._steps, chain.rates, chain.reach)

    def _hazards(self, inner: Values, levels: Floats) -> Floats:
        self.model.inner.check(inner)
        cdfs = self.histogram.recorded_cdf(
            lambda t: self.model.input.cdfs(inner, levels, t, self.approximate, self._kept),
            self._marks,
        )
        if not math.isfinite(np.vdot(cdfs, cdfs)):
            raise InputError(f"The density hook of {self.model.inner.name} returned NaN.")
        return markov.cell_hazards(cdfs, self._marks)

    def score(self, p: Values) -> Score:
        unscored = self.perturbed(p)
        logs = self._forward(unscored, kept=0)[0]
        loglik = float(
            logs.sum() if self.weights is None else logs @ self.weights[self._recording.owners]
        )
        return unscored._replace(deviance=-2 * loglik, loglik=loglik)

    def slope(self, here: Score, perturbations: Sequence[Perturbation]) -> Slope:
        """The information is the sum of squares of each symbol's gradient, after Berndt et al."""
        rows = self._gradients(here, perturbations)
        weighted = (
            rows if self.weights is None else rows * self.weights[self._recording.owners, None]
        )
        return Slope(-np.ones(len(rows)).dot(weighted), weighted.T.dot(rows))

    def block_gradients(self, here: Score, perturbations: Sequence[Perturbation]) -> Floats:
        blocks = self.histogram.blocks[self._recording.owners]
        rows = self._gradients(here, perturbations)
        return np.add.reduceat(rows - rows.mean(axis=0), np.searchsorted(blocks, np.unique(blocks)))

    def is_dependent(self, here: Score) -> bool:
        return lengths_are_correlated(
            np.exp(self._residuals(here)), self.histogram.intervals.window
        )

    def checks(self, here: Score, perturbations: Sequence[Perturbation], n_free: float) -> Checks:
        histogram, residuals = self.histogram, self._residuals(here)
        rows = self._gradients(here, perturbations)[self._recording.places]
        # Not against the marginal density: a recording seldom visits all of a slow input's range.
        ks = distance_from_uniform(residuals)
        return Checks(
            residuals,
            shape_test(histogram, residuals, rows),
            order_test(histogram, residuals, rows),
            ks,
        )

    def summary(
        self, here: Score, perturbations: Sequence[Perturbation], covariance: Floats
    ) -> dict[str, Any]:
        """The input at each interval's start. Its band includes the errors of the parameters."""
        mean, variance = self._smoothed(here)
        moves = np.zeros((len(perturbations), mean.size))
        for row, (score, step) in zip(moves, perturbations, strict=True):
            row[:] = (self._smoothed(score)[0] - mean) / (step or math.inf)
        chain = here.detail.chain
        variance += (
            chain.coarseness * np.interp(mean, chain.levels, np.gradient(chain.levels))
        ) ** 2
        half = _Z * np.sqrt(variance + (covariance @ moves * moves).sum(axis=0))
        low = mean * np.exp(-half / mean) if self.model.input.is_factor else mean - half
        track = {
            "time_s": self.histogram.intervals.starts,
            "value": mean,
            "low": low,
            "high": mean + half,
        }
        before = self._forward(here, self._recording.symbols.size)[1]
        shares = np.bincount(self._recording.places, minlength=len(before)) @ before / mean.size
        return {"input": track, "levels": {"share": shares.round(6).tolist()}}

    def _forward(self, here: Score, kept: int) -> tuple[Floats, Floats]:
        size = here.detail.chain.levels.size
        before = np.empty((kept, size))
        return markov.forward(
            self._recording.symbols, here.detail.matrices, before, (0,) * size
        ), before

    def _gradients(self, here: Score, perturbations: Sequence[Perturbation]) -> Floats:
        """The errors and the tests ask for the latest again."""

        def made() -> tuple[Floats, Any]:
            perturbed = [(score.detail.matrices, step) for score, step in perturbations]
            rows = markov.gradients(self._recording.symbols, here.detail.matrices, perturbed)
            return rows, (here, perturbations)  # held, so that the ids stay theirs

        return self._kept_gradients.get((id(here), id(perturbations)), made)[0]

    def _smoothed(self, here: Score) -> Floats:
        symbols, (chain, matrices) = self._recording.symbols, here.detail
        before = self._forward(here, symbols.size)[1]
        return markov.smoothed(symbols, matrices, before, chain.levels)[:, self._recording.places]

    def _residuals(self, here: Score) -> Floats:
        before = self._forward(here, self._recording.symbols.size)[1]
        masses = here.detail.matrices[: self._marks.size].sum(axis=2)
        below = np.cumsum(np.vstack([np.zeros(masses.shape[1]), masses]), axis=0)
        places = self._recording.places
        return within_bins(
            self.histogram, lambda bins: markov.row_products(before, places, below, bins)
        )


def _recording_of(histogram: Histogram) -> _Recording:
    """Symbols in the order of time. A gap opens each window, and an endless one the recording."""
    n_bins, starts = histogram.edges.size + 1, histogram.intervals.starts
    cut_off = n_bins + np.searchsorted(histogram.edges, histogram.censored)
    reaches = ~histogram.ends & bool(histogram.censored.size)
    own = np.concatenate([histogram.bins + n_bins * reaches, cut_off])
    begun = np.concatenate([starts, histogram.censored_starts])
    order = np.argsort(begun, kind="stable")
    own, begun = own[order], 1000 * begun[order]
    ended = begun + np.concatenate([histogram.lengths, histogram.censored])[order]
    owners = np.concatenate([np.arange(starts.size), histogram.censored_neighbours])[order]

    waits = begun - np.append(-np.inf, ended[:-1])
    opening = np.flatnonzero(waits > histogram.tick + 1e-3)
    classes = np.rint(np.log(np.minimum(waits[opening], 1e15)) / math.log(_GAP_RATIO))
    lengths, kinds = np.unique(classes, return_inverse=True)
    first_gap = n_bins * (2 if histogram.censored.size else 1)
    is_interval = np.insert(order < starts.size, opening, False)
    return _Recording(
        np.insert(own, opening, first_gap + kinds),
        np.flatnonzero(is_interval),
        np.insert(owners, opening, owners[opening]),
        _GAP_RATIO**lengths,
    )
