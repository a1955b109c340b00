"""The distribution of intervals under hidden states, and trains from the whole process, in ms."""

import math
from functools import cached_property

import numpy as np
from scipy.special import expit

from spikefit.arrays import Floats, Ints
from spikefit.errors import SilentNeuronError
from spikefit.models.hidden_states import HiddenStates
from spikefit.numerics import markov
from spikefit.numerics.density import Density
from spikefit.numerics.free_run import Oscillation
from spikefit.numerics.hazard import CurveDensity

_COARSE = np.geomspace(1e-3, 1e8, 112)
_LEVELS = np.union1d(expit(np.linspace(-14, 12, 53)), np.linspace(0.01, 0.99, 70))
_NEGLIGIBLE = 1e-7
_GRADING_PASSES = 8
_CELLS_A_CYCLE, _MOST_CELLS = 16, 2000
_LEAD, _PHASE_SAMPLE = 30, 30_000  # intervals: for a phase to settle, and to find its shares


class Process:
    """Here every chain moves at any moment, the slow one too."""

    def __init__(self, states: HiddenStates, approximate: bool) -> None:
        self._states, self._chain = states, states.whole
        self._marks = marks = _marks(states)
        cdfs = states.cdfs(marks, approximate)
        self._hazards = markov.cell_hazards(cdfs.reshape(-1, marks.size), marks).reshape(cdfs.shape)
        self._starts = np.append(0, marks[:-1])
        within = self._hazards * (marks - self._starts)
        self._sums = np.cumsum(within, axis=2) - within

    @cached_property
    def _passages(self) -> tuple[Floats, Floats]:
        """The chance of each cell by phase and state, and the states' shares after a spike."""
        steps = markov.steps_in_cells(self._marks, float(np.median(self._marks)))
        masses, total = [], 0 * self._chain.rates
        for hazards in self._hazards:
            passages = markov.passages(hazards, self._marks, steps, self._chain.rates)
            masses.append(passages.sum(axis=2).T)
            total += passages.sum(axis=0)
        return np.array(masses), markov.stationary(total @ self._chain.at_spike)

    @cached_property
    def density(self) -> Density:
        count = self._states.n_phases
        phases = self._draw(_PHASE_SAMPLE, np.random.default_rng(0))[1] if count > 1 else [0]
        shares = np.outer(np.bincount(phases, minlength=count) / len(phases), self._passages[1])
        return self.density_from(shares.ravel())

    def density_from(self, shares: Floats) -> Density:
        """Of intervals that begin in the states in these shares."""
        masses = shares @ self._passages[0].reshape(shares.size, -1)
        cdf, survival = np.cumsum(masses)[:-1], np.cumsum(masses[::-1])[::-1][1:]
        known = (cdf > _NEGLIGIBLE) & (survival > _NEGLIGIBLE**2)
        hazards = np.where(cdf < 0.5, -np.log1p(-cdf.clip(0, 0.5)), -np.log(survival + 1e-300))
        return CurveDensity(np.log(np.concatenate([self._marks[:-1][known], hazards[known]])))

    def intervals(self, count: int, rng: np.random.Generator) -> Floats:
        """From a spike in the stationary state."""
        lead = _LEAD * (self._states.n_phases > 1)
        return self._draw(lead + count, rng)[0][lead:]

    def short_runs(
        self, count: int, length: int, shares: Floats, rng: np.random.Generator
    ) -> Floats:
        """Rows of successive intervals, which begin in the states in these shares."""
        firsts = np.cumsum(shares.reshape(-1, self._chain.size).sum(axis=0)[:-1])
        states = np.searchsorted(firsts, (np.arange(count) + 0.5) / count).tolist()
        return np.array([self._draw(length, rng, state)[0] for state in states])

    def _draw(
        self, count: int, rng: np.random.Generator, state: int | None = None
    ) -> tuple[Floats, Ints]:
        chain, (_, period, tau_phase) = self._chain, self._states.oscillation or Oscillation()
        if state is None:
            state = int(rng.choice(chain.size, p=self._passages[1]))
        turning = 1 / period, 2 / tau_phase / (2 * math.pi) ** 2
        tables = self._hazards, self._sums, self._starts, chain.rates, chain.at_spike
        return markov.draw_intervals(*tables, *turning, state, count, rng)


def _marks(states: HiddenStates) -> Floats:
    """Quantiles of the intervals in all states together, and even steps in log time."""
    chain, marks, steady = states.whole, _COARSE, states.without_oscillation()
    rows = steady.cdfs(marks, True)[0]
    if rows[:, -1].max() < 0.5 and states.oscillation is None:
        raise SilentNeuronError("The neuron never fires at any level of its input. Raise it.")
    waits = marks[np.minimum((rows < 1 - 20 * _NEGLIGIBLE).sum(axis=1), marks.size - 1)]
    # A state ends with a spike, or else with the chain's next move.
    leaving = -np.diag(chain.rates)
    stays = np.maximum(chain.memory, 1 / np.maximum(leaving, 1e-300))
    end = 1.5 * np.minimum(waits, waits.min() + 100 * stays).max()
    start = marks[max(int(np.argmax(rows.max(axis=0) > _NEGLIGIBLE)) - 1, 0)]
    even = np.geomspace(start, end, 90)
    weights = (markov.stationary(chain.rates) + 0.1 / chain.size) * (1e-3 + waits.min() / waits)
    weights = weights if chain.at_spike.trace() == chain.size else 1.0 - chain.silent
    for _ in range(2):
        pooled = np.maximum.accumulate(weights @ rows) / weights.sum()
        logs = np.interp(_LEVELS, pooled + 1e-15 * np.arange(marks.size), np.log(marks))
        marks = np.union1d(even, np.exp(logs).clip(start, end))
        marks = _graded(marks[np.diff(np.log(marks), prepend=-np.inf) > 1e-6])
        rows = steady.cdfs(marks, True)[0]
    if states.oscillation is None:
        return marks
    cycles = np.arange(1, _MOST_CELLS) * states.oscillation.period / _CELLS_A_CYCLE
    marks = np.union1d(marks, cycles[cycles < end])
    return np.asarray(marks[np.diff(np.log(marks), prepend=-np.inf) > 1e-6])


def _graded(marks: Floats) -> Floats:
    """With like steps side by side: a narrow cell after a wide one would show as a spike."""
    logs = np.log(marks)
    for _ in range(_GRADING_PASSES):
        logs[1:-1] = (logs[:-2] + 2 * logs[1:-1] + logs[2:]) / 4
    return np.asarray(np.exp(logs))
