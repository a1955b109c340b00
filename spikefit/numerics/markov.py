"""Intervals whose hazard follows a hidden Markov chain of input levels. Times are in ms.

At any moment the neuron has the hazard that a steady input at the current level would give it, at
that time since its last spike. Matrices run from the level at one spike to the level at the next.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from spikefit.arrays import Floats, Ints
from spikefit.numerics.jit import kernel
from spikefit.numerics.packs import WIDTH, load, spread, store

_RESOLVED = 1e-6  # survival; below it a CDF has too few digits, and the hazard stays as it was
_FLOOR = 1e-12  # the least chance of a cell
_STEP_SHARE = 0.1  # of the time since the spike
_MOST_STEPS_IN_A_CELL = 40


class Chain(NamedTuple):
    levels: Floats
    rates: Floats  # the generator, per ms
    memory: float  # how long a level is remembered
    reach: int  # the largest jump, in levels
    coarseness: float = 0.0  # the SD of the input about its level, in steps between levels


def steps_in_cells(marks: Floats, typical: float) -> Ints:
    """So many that no step is long against the typical interval, or against the time so far."""
    wanted = np.diff(marks, prepend=0) / (_STEP_SHARE * np.maximum(marks, 2 * typical))
    return np.asarray(np.ceil(wanted).clip(1, _MOST_STEPS_IN_A_CELL), dtype=np.int64)


@kernel
def cell_hazards(cdfs: Floats, marks: Floats) -> Floats:
    """The integral of each level's hazard over the cell that ends at each mark; cells are rows."""
    result = np.empty((marks.size, len(cdfs)))
    for level in range(len(cdfs)):
        before, start, hazard = 1.0, 0.0, 0.0
        for j in range(marks.size):
            width, after = marks[j] - start, min(max(1 - cdfs[level, j], 0.0), before)
            carried = (
                math.exp(-min(hazard * width, 50.0)) if before < 1e3 * _RESOLVED else after / before
            )
            share = (after + _RESOLVED * carried + 1e-30) / (before + _RESOLVED)
            result[j, level] = max(-math.log(share), 0.0)
            before, start, hazard = after, marks[j], result[j, level] / width
    return result


@kernel
def passages(hazards: Floats, marks: Floats, steps: Ints, rates: Floats, reach: int) -> Floats:
    """For each cell, the chance that the next spike falls in it. The last takes all that is left.

    Firing and changes of level take turns, the latter by implicit Euler steps.
    """
    size = len(rates)
    result, alive = np.zeros((marks.size, size, size)), np.eye(size)  # alive[now, at first]
    fired, system = np.empty((size, size)), np.empty((size, size))
    owed, start, staying = 0.0, 0.0, np.empty(size)
    for j in range(marks.size):
        width, start = (marks[j] - start) / steps[j], marks[j]
        for now in range(size):
            staying[now] = math.exp(-hazards[j, now] / steps[j])
        fired.fill(0.0)
        for step in range(steps[j]):
            _change_levels(alive, rates, reach, owed + width / 2, system)
            owed, last = width / 2, j + 1 == marks.size and step + 1 == steps[j]
            for now in range(size):
                stay = 0.0 if last else staying[now]
                for first in range(size):
                    fired[now, first] += alive[now, first] * (1 - stay)
                    alive[now, first] = alive[now, first] * stay + 1e-200
        for first in range(size):
            for now in range(size):
                result[j, first, now] = fired[now, first]
    return result


@kernel
def _change_levels(alive: Floats, rates: Floats, reach: int, time: float, system: Floats) -> None:
    """Solve (1 - time ratesᵀ) x = alive in place. The matrix is banded, and needs no pivots."""
    size = len(rates)
    for i in range(size):
        for k in range(max(i - reach, 0), min(i + reach + 1, size)):
            system[i, k] = (i == k) - time * rates[k, i]
    for i in range(size):
        for below in range(i + 1, min(i + reach + 1, size)):
            factor = system[below, i] / system[i, i]
            for k in range(i + 1, min(i + reach + 1, size)):
                system[below, k] -= factor * system[i, k]
            for first in range(size):
                alive[below, first] -= factor * alive[i, first]
    for i in range(size - 1, -1, -1):
        for k in range(i + 1, min(i + reach + 1, size)):
            factor = system[i, k]
            for first in range(size):
                alive[i, first] -= factor * alive[k, first]
        factor = 1 / system[i, i]
        for first in range(size):
            alive[i, first] *= factor


@kernel
def stationary(moves: Floats) -> Floats:
    """The shares of the levels under a generator or a transition matrix.

    Grassmann, Taksar and Heyman's elimination ignores the diagonal, and never subtracts.
    """
    left, size = moves.copy(), len(moves)
    for last in range(size - 1, 0, -1):
        leaving = 1e-300
        for k in range(last):
            leaving += left[last, k]
        for i in range(last):
            left[i, last] /= leaving
            for k in range(last):
                left[i, k] += left[i, last] * left[last, k]
    shares, total = np.ones(size), 1.0
    for i in range(1, size):
        shares[i] = 0.0
        for k in range(i):
            shares[i] += shares[k] * left[k, i]
        shares[i] = min(shares[i], 1e100)
        total += shares[i]
    for i in range(size):
        shares[i] /= total
    return shares


@kernel
def forward(sequence: Ints, matrices: Floats, kept: Floats, like: Any) -> Floats:
    """The log chance of each symbol given those before. `kept` gets the levels' chances before it.

    `like` is a tuple with an item for each level, so that the compiler knows their number.
    """
    size, logs = len(like), np.empty(sequence.size)
    now, then = np.full(size, 1 / size), np.empty(size)
    for i in range(sequence.size):
        if i < len(kept):
            for k in range(size):
                kept[i, k] = now[k]
        total = _times(now, matrices[sequence[i]], then, like)
        logs[i] = math.log(total)
        for k in range(size):
            now[k] = then[k] / total
    return logs


@kernel
def _times(vector: Floats, matrix: Floats, result: Floats, like: Any) -> float:
    size, total = len(like), 0.0
    packs = 0 if size % WIDTH else size // WIDTH
    for pack in range(packs):
        entries = spread(1e-150)
        for k in range(size):
            entries = entries + vector[k] * load(matrix, k * packs + pack)
        store(result, pack, entries)
    for to in range(packs * WIDTH, size):
        result[to] = 1e-150
        for k in range(size):
            result[to] += vector[k] * matrix[k, to]
    for to in range(size):
        total += result[to]
    return total


def gradients(
    sequence: Ints, matrices: Floats, perturbed: Sequence[tuple[Floats, float]]
) -> Floats:
    """Of each symbol's log chance, from the matrices after a step along each coordinate."""
    result, slopes = np.empty((sequence.size, len(perturbed))), np.zeros((matrices.size, WIDTH))
    for first in range(0, len(perturbed), WIDTH):
        for lane, (moved, step) in enumerate(perturbed[first : first + WIDTH]):
            _put_slope(slopes, lane, matrices.ravel(), moved.ravel(), 1 / step if step else 0.0)
        _gradients(sequence, matrices, slopes, result, first, (0,) * matrices.shape[1])
    return result


@kernel
def _put_slope(slopes: Floats, lane: int, before: Floats, after: Floats, per_step: float) -> None:
    for i in range(before.size):
        slopes[i, lane] = (after[i] - before[i]) * per_step


@kernel
def _gradients(
    sequence: Ints, matrices: Floats, slopes: Floats, result: Floats, first: int, like: Any
) -> None:
    """A pack holds `WIDTH` coordinates, which go to the columns of `result` from `first` on."""
    size, count = len(like), min(WIDTH, result.shape[1] - first)
    now, then = np.full(size, 1 / size), np.empty(size)
    moved, both = np.zeros((size, WIDTH)), np.empty((size + 1, WIDTH))
    for i in range(sequence.size):
        matrix, start = matrices[sequence[i]], sequence[i] * size * size
        inverse, change = 1 / _times(now, matrix, then, like), spread(0.0)
        for to in range(size):
            carried, own = spread(0.0), spread(0.0)
            for k in range(size):
                carried = carried + matrix[k, to] * load(moved, k)
                own = own + now[k] * load(slopes, start + k * size + to)
            store(both, to, carried + own)
            change = change + (carried + own) * inverse
        store(both, size, change)
        for lane in range(count):
            result[i, first + lane] = both[size, lane]
        for k in range(size):
            store(moved, k, (load(both, k) - then[k] * change) * inverse)
            now[k] = then[k] * inverse


@kernel
def smoothed(sequence: Ints, matrices: Floats, before: Floats, levels: Floats) -> Floats:
    """The mean and variance of the level before each symbol, given all. `before` is `kept`."""
    size, result = levels.size, np.empty((2, sequence.size))
    later, earlier = np.ones(size), np.empty(size)
    for i in range(sequence.size - 1, -1, -1):
        matrix, total, mean, square = matrices[sequence[i]], 1e-300, 0.0, 0.0
        for k in range(size):
            entry = 1e-150
            for to in range(size):
                entry += matrix[k, to] * later[to]
            earlier[k], chance = entry, entry * before[i, k]
            total, mean, square = (
                total + chance,
                mean + chance * levels[k],
                square + chance * levels[k] ** 2,
            )
        result[0, i], result[1, i] = mean / total, max(square / total - (mean / total) ** 2, 0.0)
        for k in range(size):
            later[k] = earlier[k] / total
    return result


@kernel
def draw_intervals(
    hazards: Floats, marks: Floats, rates: Floats, level: int, count: int, rng: np.random.Generator
) -> Floats:
    """Successive intervals, from `level` at a spike. The last cell's hazard goes on for ever."""
    intervals, until_change = np.empty(count), rng.exponential() / -rates[level, level]
    for i in range(count):
        left, age, j = rng.exponential(), 0.0, 0
        while True:
            width = marks[j] - (marks[j - 1] if j else 0.0)
            hazard, to_mark = hazards[j, level] / width + 1e-300, marks[j] - age
            to_mark = to_mark if j + 1 < marks.size else np.inf
            passed = min(left / hazard, to_mark, until_change)
            fires = passed < min(to_mark, until_change)
            age, left, until_change = age + passed, left - passed * hazard, until_change - passed
            if fires:
                break
            if until_change > 0:
                j += 1
                continue
            choice, origin = -rates[level, level] * rng.random(), level
            for other in range(len(rates)):
                if other != origin and choice >= 0 and rates[origin, other] > 0:
                    level, choice = other, choice - rates[origin, other]
            until_change = rng.exponential() / -rates[level, level]
        intervals[i] = age
    return intervals


@kernel
def symbol_matrices(
    ending: Floats, weight: float, strays: Floats, times: Floats, memory: float, reaching: bool
) -> Floats:
    """Those of `passages` with stray intervals added; those of reaching each cell; those of gaps.

    `times` are the lengths of a stray interval in each cell, and then of the gaps. Over such a
    time the level is either kept, or drawn anew.
    """
    n_cells, size = ending.shape[:2]
    total = np.zeros((size, size))
    for j in range(n_cells):
        for first in range(size):
            for now in range(size):
                total[first, now] += ending[j, first, now]
    shares, skipped = stationary(total), n_cells * reaching
    result = np.empty((times.size + skipped, size, size))
    for j in range(times.size):
        kept, is_cell = math.exp(-times[j] / memory), j < n_cells
        added, own = (weight * strays[j] + _FLOOR, 1 - weight) if is_cell else (1.0, 0.0)
        matrix, source = result[j if is_cell else j + skipped], ending[min(j, n_cells - 1)]
        for first in range(size):
            for now in range(size):
                matrix[first, now] = own * source[first, now] + added * (1 - kept) * shares[now]
            matrix[first, first] += added * kept
    for j in range(skipped - 1, -1, -1):
        for first in range(size):
            for now in range(size):
                later = result[n_cells + j + 1, first, now] if j + 1 < n_cells else 0.0
                result[n_cells + j, first, now] = result[j, first, now] + later
    return result


@kernel
def row_products(left: Floats, left_rows: Ints, right: Floats, right_rows: Ints) -> Floats:
    products = np.zeros(left_rows.size)
    for i in range(products.size):
        for k in range(left.shape[1]):
            products[i] += left[left_rows[i], k] * right[right_rows[i], k]
    return products
