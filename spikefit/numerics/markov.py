"""Intervals whose hazard follows a hidden Markov chain of states. Times are in ms.

At any moment the neuron has the hazard that it would have had if the present state had held since
its last spike. Matrices run from the state at one spike to the state at the next.
"""

import math

import numpy as np

from spikefit.arrays import Floats, Ints
from spikefit.numerics.jit import kernel
from spikefit.numerics.precision import inlined

_RESOLVED = 1e-6  # survival; below it a CDF has too few digits, and the hazard stays as it was
_FLOOR = 1e-12  # the least chance of a cell
_STEP_SHARE = 0.1  # of the time since the spike
_MOST_STEPS_IN_A_CELL = 40


def steps_in_cells(marks: Floats, typical: float) -> Ints:
    """So many that no step is long against the typical interval, or against the time so far."""
    wanted = np.diff(marks, prepend=0) / (_STEP_SHARE * np.maximum(marks, 2 * typical))
    return np.asarray(np.ceil(wanted).clip(1, _MOST_STEPS_IN_A_CELL), dtype=np.int64)


@kernel
def cell_hazards(cdfs: Floats, marks: Floats) -> Floats:
    """Each state's mean hazard in the cell that ends at each mark. States are rows."""
    result = np.empty(cdfs.shape)
    for state in range(len(cdfs)):
        before, start, hazard = 1.0, 0.0, 0.0
        for j in range(marks.size):
            width, after = marks[j] - start, min(max(1 - cdfs[state, j], 0.0), before)
            carried = (
                math.exp(-min(hazard * width, 50.0)) if before < 1e3 * _RESOLVED else after / before
            )
            share = (after + _RESOLVED * carried + 1e-30) / (before + _RESOLVED)
            result[state, j] = found = max(-math.log(share), 0.0) / width
            before, start, hazard = after, marks[j], found
    return result


@kernel
def passages(hazards: Floats, marks: Floats, steps: Ints, rates: Floats) -> Floats:
    """For each cell, the chance that the next spike falls in it. The last takes all that is left.

    Within a step, what a state held at first decays exactly, and what reaches it arrives evenly.
    That leaves one sparse linear system for the flows out of the states, and conserves mass.
    """
    size = len(rates)
    result, alive = np.zeros((marks.size, size, size)), np.zeros((size, size))  # [now, at first]
    flows, fired, system = np.empty((size, size)), np.empty((size, size)), np.empty((size, size))
    leaving, staying, lasting = np.empty(size), np.empty(size), np.empty(size)
    jumps, lower, upper = _sparsity(rates)
    for now in range(size):
        alive[now, now] = 1.0
    for j in range(marks.size):
        width = (marks[j] - (marks[j - 1] if j else 0.0)) / steps[j]
        least = hazards[0, j]  # the hazard that all states share is taken out, and is exact
        for k in range(size):
            least = min(least, hazards[k, j])
        spared = math.exp(-least * width)
        for k in range(size):
            leaving[k] = max(hazards[k, j] - least - rates[k, k], 1e-30)
            gone = -math.expm1(-leaving[k] * width)
            staying[k], lasting[k] = 1 - gone, gone / (leaving[k] * width)
        for i in range(size):
            for k in range(size):
                system[i, k] = 1.0 if i == k else (lasting[i] - 1) * rates[k, i] / leaving[k]
                fired[i, k] = 0.0
        for n in range(len(lower)):  # Gauss's elimination; the diagonal dominates
            i, k = lower[n, 0], lower[n, 1]
            system[i, k] /= system[k, k]
            for later in range(k + 1, size):
                system[i, later] -= system[i, k] * system[k, later]
        for _ in range(steps[j]):
            for k in range(size):
                for first in range(size):
                    fired[k, first] += alive[k, first] * (1 - spared)
                    flows[k, first] = alive[k, first] * spared * (1 - staying[k])
                    alive[k, first] = alive[k, first] * spared * staying[k] + 1e-200
            for n in range(len(lower)):
                _add_row(flows, lower[n, 0], flows, lower[n, 1], -system[lower[n, 0], lower[n, 1]])
            for n in range(len(upper)):
                i, k = upper[n, 0], upper[n, 1]
                _add_row(flows, i, flows, k, -system[i, k] / system[k, k])
            for n in range(len(jumps)):
                k, to = jumps[n, 0], jumps[n, 1]
                _add_row(
                    alive, to, flows, k, lasting[to] * rates[k, to] / leaving[k] / system[k, k]
                )
            for k in range(size):
                _add_row(fired, k, flows, k, (hazards[k, j] - least) / leaving[k] / system[k, k])
        for first in range(size):
            for now in range(size):
                left = alive[now, first] if j + 1 == marks.size else 0.0
                result[j, first, now] = fired[now, first] + left
    return result


@inlined
def _add_row(target: Floats, row: int, source: Floats, other: int, factor: float) -> None:
    for column in range(target.shape[1]):
        target[row, column] += factor * source[other, column]


@kernel
def _sparsity(rates: Floats) -> tuple[Ints, Ints, Ints]:
    """The chain's jumps, and the entries of the system's two factors in the order of their use."""
    size = len(rates)
    lists, counts = np.empty((3, size * size, 2), np.int64), np.zeros(3, np.int64)
    filled = np.zeros((size, size), np.bool_)
    for i in range(size):
        for k in range(size):
            if i != k and rates[i, k] != 0:
                filled[k, i], lists[0, counts[0], 0], lists[0, counts[0], 1] = True, i, k
                counts[0] += 1
    for k in range(size):
        for i in range(k + 1, size):
            if filled[i, k]:
                lists[1, counts[1], 0], lists[1, counts[1], 1] = i, k
                counts[1] += 1
                for later in range(k + 1, size):
                    filled[i, later] |= filled[k, later]
    for k in range(size - 1, 0, -1):
        for i in range(k):
            if filled[i, k]:
                lists[2, counts[2], 0], lists[2, counts[2], 1] = i, k
                counts[2] += 1
    return lists[0, : counts[0]], lists[1, : counts[1]], lists[2, : counts[2]]


@kernel
def stationary(moves: Floats) -> Floats:
    """The shares of the states under a generator or a transition matrix.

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
def symbol_matrices(
    ending: Floats, share: float, strays: Floats, kept: Floats, reaching: bool, result: Floats
) -> None:
    """This `share` of those of `passages`, plus strays; those of reaching each cell; of gaps.

    Over a stray interval in each cell, and then over each gap, the state is `kept` with some
    chance, or else drawn anew.
    """
    n_cells, size = ending.shape[:2]
    total = np.zeros((size, size))
    for j in range(n_cells):
        for first in range(size):
            _add_row(total, first, ending[j], first, 1.0)
    shares, skipped = stationary(total), n_cells * reaching
    for j in range(kept.size):
        is_cell = j < n_cells
        added, own = (strays[j] + _FLOOR, share) if is_cell else (1.0, 0.0)
        at, source, anew = j if is_cell else j + skipped, min(j, n_cells - 1), added * (1 - kept[j])
        for first in range(size):
            for now in range(size):
                result[at, first, now] = own * ending[source, first, now] + anew * shares[now]
            result[at, first, first] += added * kept[j]
    for j in range(skipped - 1, -1, -1):
        for first in range(size):
            for now in range(size):
                later = result[n_cells + j + 1, first, now] if j + 1 < n_cells else 0.0
                result[n_cells + j, first, now] = result[j, first, now] + later


@inlined
def next_state(weights: Floats, state: int, is_jump: bool, rng: np.random.Generator) -> int:
    """From this state's row of a generator, if it `is_jump`, or of a transition matrix."""
    choice, chosen = (-weights[state, state] if is_jump else 1.0) * rng.random(), state
    for other in range(len(weights)):
        if choice >= 0 and weights[state, other] > 0:
            chosen, choice = other, choice - weights[state, other]
    return chosen


@kernel
def draw_intervals(
    hazards: Floats,
    sums: Floats,
    starts: Floats,
    rates: Floats,
    at_spike: Floats,
    turning: float,
    blur: float,
    state: int,
    count: int,
    rng: np.random.Generator,
) -> tuple[Floats, Ints]:
    """Successive intervals from `state` at a spike, and the phase at which each began.

    `hazards` are by phase, state and cell, and `sums` are their integrals up to the cells'
    `starts`. The last cell goes on for ever. The phase turns by so many cycles a ms, and `blur` is
    the variance that it gains in one.
    """
    intervals, phases, cycle = np.empty(count), np.zeros(count, np.int64), rng.random()
    for i in range(count):
        if len(hazards) > 1:
            phases[i] = int(cycle * len(hazards) + rng.random()) % len(hazards)
        phase, left, age, first = phases[i], rng.exponential(), 0.0, 0
        while True:
            goal = left + sums[phase, state, first]
            goal += hazards[phase, state, first] * (age - starts[first])
            change, last = age + rng.exponential() / (1e-14 - rates[state, state]), first
            beyond, tried = starts.size, first + 1
            while tried < beyond:  # bisection, though often the state changes in the same cell
                is_reached = starts[tried] < change and sums[phase, state, tried] <= goal
                last, beyond = (tried, beyond) if is_reached else (last, tried)
                tried = (last + beyond + 1) // 2
            short, hazard = goal - sums[phase, state, last], hazards[phase, state, last]
            left = short - hazard * (change - starts[last])
            if left <= 0 or change > 1e12:
                age = min(starts[last] + short / (hazard + 1e-300), 1e12)
                break
            age, first, state = change, last, next_state(rates, state, True, rng)
        intervals[i] = age
        if at_spike[state, state] < 1:
            state = next_state(at_spike, state, False, rng)
        if len(hazards) > 1:
            cycle = (cycle + turning * age + math.sqrt(blur * age) * rng.standard_normal()) % 1
    return intervals, phases
