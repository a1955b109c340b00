"""The distribution of intervals under a changing input, and trains from the whole process."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.special import expit

from spikefit.arrays import Floats
from spikefit.errors import SilentNeuronError
from spikefit.numerics import markov
from spikefit.numerics.density import Density
from spikefit.numerics.hazard import CurveDensity

_COARSE = np.geomspace(1e-3, 1e8, 112)  # in ms
_LEVELS = np.union1d(expit(np.linspace(-14, 12, 53)), np.linspace(0.01, 0.99, 70))
_NEGLIGIBLE = 1e-7
_GRADING_PASSES = 8


class Marginal:
    """`cdfs(t, approximate)` gives a row for each of the chain's levels."""

    def __init__(self, chain: markov.Chain, cdfs: Callable[[Floats, bool], Floats]) -> None:
        self._chain, self._marks = chain, _marks(chain, cdfs)
        self._hazards = markov.cell_hazards(cdfs(self._marks, False), self._marks)
        steps = markov.steps_in_cells(self._marks, float(np.median(self._marks)))
        self._passages = markov.passages(
            self._hazards, self._marks, steps, chain.rates, chain.reach
        )
        self._at_a_spike = markov.stationary(self._passages.sum(axis=0))

    @cached_property
    def density(self) -> Density:
        return self.density_from(self._at_a_spike)

    def density_from(self, shares: Floats) -> Density:
        """Of intervals that begin at the levels in these shares."""
        masses = self._passages.sum(axis=2) @ shares
        cdf, survival = np.cumsum(masses)[:-1], np.cumsum(masses[::-1])[::-1][1:]
        known = (cdf > _NEGLIGIBLE) & (survival > _NEGLIGIBLE**2)
        hazards = np.where(cdf < 0.5, -np.log1p(-cdf.clip(0, 0.5)), -np.log(survival + 1e-300))
        return CurveDensity(np.log(np.concatenate([self._marks[:-1][known], hazards[known]])))

    def intervals(self, count: int, seed: int) -> Floats:
        rng = np.random.default_rng(seed)
        level = int(rng.choice(self._at_a_spike.size, p=self._at_a_spike))
        return markov.draw_intervals(
            self._hazards, self._marks, self._chain.rates, level, count, rng
        )

    def runs_from(self, shares: Floats, places: Floats) -> Floats:
        """A column of successive intervals for each column of uniform `places`.

        The runs begin at the levels in these shares.
        """
        size, count = shares.size, places.shape[1]
        # One rising table holds every level's CDF over the pairs of a cell and the next level.
        rows = self._passages.transpose(1, 0, 2).reshape(size, -1).clip(0) + 1e-300
        table = np.append(0, np.cumsum(rows / rows.sum(axis=1, keepdims=True)))
        levels = np.searchsorted(np.cumsum(shares[:-1]), (np.arange(count) + 0.5) / count)
        runs, edges = np.empty(places.shape), np.append(0, self._marks)
        for intervals, place in zip(runs, places, strict=True):
            wanted = (levels + place).clip(1e-9, table[-1] - 1e-9)
            entry = np.searchsorted(table, wanted) - 1
            within = (wanted - table[entry]) / (table[entry + 1] - table[entry])
            cells, levels = np.divmod(entry % rows.shape[1], size)
            intervals[:] = edges[cells] + within * (edges[cells + 1] - edges[cells])
        return runs


def _marks(chain: markov.Chain, cdfs: Callable[[Floats, bool], Floats]) -> Floats:
    """Quantiles of the intervals at all levels together, and even steps in log time."""
    marks, shares = _COARSE, markov.stationary(chain.rates)
    rows = cdfs(marks, True)
    if rows[:, -1].max() < 0.5:
        raise SilentNeuronError("The neuron never fires at any level of its input. Raise it.")
    # A silent level ends with the next change, and the other levels with a spike.
    waits = marks[np.minimum((rows < 1 - 20 * _NEGLIGIBLE).sum(axis=1), marks.size - 1)]
    end = 1.5 * min(waits.max(), waits.min() + 100 * chain.memory)
    start = marks[max(int(np.argmax(rows.max(axis=0) > _NEGLIGIBLE)) - 1, 0)]
    even, weights = np.geomspace(start, end, 90), shares * (1e-3 + 1 / waits * waits.min())
    for _ in range(2):
        pooled = np.maximum.accumulate(weights @ rows) / weights.sum() + 1e-15 * np.arange(
            marks.size
        )
        marks = np.union1d(even, np.exp(np.interp(_LEVELS, pooled, np.log(marks))).clip(start, end))
        marks = _graded(marks[np.diff(np.log(marks), prepend=-np.inf) > 1e-6])
        rows = cdfs(marks, True)
    return marks


def _graded(marks: Floats) -> Floats:
    """With like steps side by side: a narrow cell after a wide one would show as a spike."""
    logs = np.log(marks)
    for _ in range(_GRADING_PASSES):
        logs[1:-1] = (logs[:-2] + 2 * logs[1:-1] + logs[2:]) / 4
    return np.asarray(np.exp(logs))
