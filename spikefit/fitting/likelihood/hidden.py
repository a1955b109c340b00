"""The likelihood of the sequence of bins under hidden states, from the neuron's steady densities.

With one state, it is the steady likelihood, so the two compare.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spikefit.arrays import Floats, Ints
from spikefit.fitting.likelihood.histogram import Histogram
from spikefit.fitting.likelihood.interface import BACKGROUND, Perturbation, Score
from spikefit.fitting.likelihood.residuals import within_bins
from spikefit.fitting.likelihood.sequential import NO_EMISSIONS, Sequential, Slopes, slope_of
from spikefit.models.base import Model
from spikefit.models.hidden_states import HiddenStates
from spikefit.models.parameters import Values
from spikefit.numerics import markov
from spikefit.numerics.hmm import Hmm
from spikefit.numerics.jit import kernel
from spikefit.recent import Recent

_ERROR_AN_INTERVAL = 2e-3  # in deviance, of a lattice of densities


class _Detail(NamedTuple):
    states: HiddenStates
    matrices: Floats
    moves: Floats


class Hidden(Sequential):
    def __init__(self, model: Model, histogram: Histogram, finest: float = math.inf) -> None:
        super().__init__(model, histogram, histogram.refined(finest))
        self.tolerable_error = 4 + _ERROR_AN_INTERVAL * histogram.size
        self._steps = markov.steps_in_cells(self.marks, histogram.quantile(0.5))
        self._stray = np.diff(self.binned.background_cdf, prepend=0, append=1)
        self._times = np.concatenate([self.middles, self.timeline.gaps])
        self._passages = Recent(6)

    def forget(self) -> None:
        super().forget()
        self._passages.clear()

    def perturbed(self, p: Values) -> Score:
        states, weight = self.composite.hidden_states(p), getattr(p, BACKGROUND)
        fast, has_windows = states.fast, self.histogram.censored.size > 0
        # A change of a time constant or of the background leaves the hazards as they were.
        key = self.approximate, states.key
        endings = self._passages.get((key, fast.rates.tobytes()), self._endings, key, states)
        if fast.at_spike.trace() < fast.size:
            endings = (endings.reshape(-1, fast.size) @ fast.at_spike).reshape(endings.shape)
        count = self._times.size + has_windows * self.marks.size
        matrices = np.empty((len(endings), count, fast.size, fast.size))
        kept = np.exp(-self._times / (fast.memory or 1e-9))
        share, strays = self.composite.strays(p)
        stray = weight * self._stray
        if share:
            stray += (1 - weight) * share * np.diff(strays.cdf(self.marks), prepend=0)
        for ending, own in zip(endings, matrices, strict=True):
            markov.symbol_matrices(
                ending, (1 - weight) * (1 - share), stray, kept, has_windows, own
            )
        return Score(p, math.nan, math.nan, weight, _Detail(states, matrices, self.moves(states)))

    def _endings(self, key: object, states: HiddenStates) -> Floats:
        """By outer state: the chance of a spike in each bin, and of the inner state there."""
        hazards, rates = self.kept.get(key, self._hazards, states), states.fast.rates
        each = hazards.reshape(-1, len(rates), self.marks.size)
        return np.array([markov.passages(x, self.marks, self._steps, rates) for x in each])

    def _hazards(self, states: HiddenStates) -> Floats:
        cdfs = self.binned.recorded_cdf(
            lambda t: states.cdfs(t, self.approximate, self.kept), self.marks
        )
        return markov.cell_hazards(cdfs.reshape(-1, self.marks.size), self.marks)

    def hmm(self, score: Score) -> Hmm:
        states, matrices, moves = score.detail
        return Hmm(matrices, moves, NO_EMISSIONS, states.outer_shares)

    def hmm_slopes(self, here: Score, perturbations: Sequence[Perturbation]) -> Slopes:
        _, matrices, moves = here.detail
        for (*_, moved), step in perturbations:
            yield slope_of(matrices, moved.matrices, step), slope_of(moves, moved.moves, step), None

    def places(self, here: Score) -> Floats:
        masses = here.detail.matrices[:, : self.marks.size].sum(axis=3)
        masses = masses.transpose(1, 0, 2).reshape(self.marks.size, -1)
        below = np.cumsum(np.vstack([np.zeros(masses.shape[1]), masses]), axis=0)
        before = self.predicted_states(here)
        return within_bins(self.binned, lambda bins: _row_products(before, below, bins))


@kernel
def _row_products(left: Floats, right: Floats, right_rows: Ints) -> Floats:
    products = np.zeros(len(left))
    for i in range(products.size):
        for k in range(left.shape[1]):
            products[i] += left[i, k] * right[right_rows[i], k]
    return products
