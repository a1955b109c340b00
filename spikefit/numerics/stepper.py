"""Step the voltage density through many intervals at once, each under an input of its own.

In space the density is quadratic on each element, which is accurate to fourth order. In time,
each step is the (1, 2) Padé approximant of the exponential: it has third order, damps the sharp
start at the reset, and takes one complex banded solve. The same step with transposed matrices
runs backwards, and gives the derivative of a result by every step's input and length.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from spikefit.arrays import Floats, Ints
from spikefit.numerics.elements import DRIFT, INPUT, MASS, NOISE, Elements
from spikefit.numerics.jit import kernel
from spikefit.numerics.packs import WIDTH, inverse, load, real, spread, store

# exp(z) is close to the real part of _RESIDUE / (_POLE - z).
_POLE, _RESIDUE = complex(2, math.sqrt(2)), complex(-2, 5 * math.sqrt(2))
_FACTORS = 5  # kept for each element, between the sweep up and the sweep down


class Passes(NamedTuple):
    """One value a step. The derivatives are of each interval's weighted sum of survivals."""

    survival: Floats
    by_input: Floats
    by_length: Floats
    by_diffusion: Floats


def step_through(
    elements: Elements, bounds: Ints, lengths: Floats, inputs: Floats, weights: Floats | None = None
) -> Passes:
    """Interval `i` has the steps from `bounds[i]` to `bounds[i + 1]`; lengths are in `tau_m`.

    Steps of no length, which are in the dead time, come first. Without `weights` there are no
    derivatives.
    """
    counts, size = np.diff(bounds), elements.totals.size
    order = np.argsort(counts, kind="stable")  # so that neighbouring lanes end together
    lanes = np.append(np.full(-order.size % WIDTH, order[0]), order).reshape(-1, WIDTH)
    kept = 1 if weights is None else int(counts.max()) + 1
    results = np.zeros((1 if weights is None else 4, lengths.size))
    results[0] = elements.start
    dead = np.add.reduceat(lengths == 0, bounds[:-1], dtype=np.int64)
    _run(
        elements.matrices,
        np.ascontiguousarray(elements.matrices.transpose(0, 1, 3, 2)),
        elements.reset,
        dead[lanes].min(axis=1),
        elements.totals,
        bounds[lanes],
        counts[lanes],
        lengths,
        inputs,
        np.empty(0) if weights is None else weights,
        results,
        _aligned(size, float),
        _aligned(6, float),
        _aligned(_FACTORS * len(elements.matrices), complex),
        _aligned(kept * size, complex),
    )
    results[0] += 1 - elements.start
    return Passes(*results, *[np.empty(0)] * (4 - len(results)))


def _aligned(rows: int, kind: type) -> Any:
    """Rows that start on a cache line; a vector that straddles two takes twice as long."""
    size = rows * WIDTH * np.dtype(kind).itemsize
    raw = np.empty(size + 64, np.uint8)
    return raw[-raw.ctypes.data % 64 :][:size].view(kind).reshape(rows, WIDTH)


@kernel
def _run(
    matrices: Floats,
    transposed: Floats,
    reset: int,
    dead: Ints,
    totals: Floats,
    firsts: Ints,
    counts: Ints,
    lengths: Floats,
    inputs: Floats,
    weights: Floats,
    results: Floats,
    state: Floats,
    now: Floats,
    factors: Any,
    solutions: Any,
) -> None:
    size = totals.size
    stride = size if weights.size else 0
    for group in range(len(firsts)):
        n_steps, asleep = counts[group, WIDTH - 1], dead[group]
        # Forwards, then backwards if there are weights.
        for turn in range(asleep, 2 * n_steps - asleep if weights.size else n_steps):
            back = turn >= n_steps
            k = 2 * n_steps - 1 - turn if back else turn
            if turn in (asleep, n_steps):
                for row in range(size):
                    store(state, row, spread(1.0 if row == reset and not back else 0.0))
            for lane in range(WIDTH):
                live, at = k < counts[group, lane], firsts[group, lane] + k
                now[0, lane] = lengths[at] if live else 0.0
                now[1, lane] = inputs[at] if live else 0.0
                now[2, lane] = weights[at] if live and back else 0.0
            if back:
                for row in range(size):
                    store(state, row, load(state, row) + totals[row] * load(now, 2))
            place = (n_steps if back else k) * stride
            _step(transposed if back else matrices, totals, now, state, factors, solutions, place)
            if back:
                _derivatives(matrices, now, solutions, k * stride, place)
            for lane in range(WIDTH):
                if k < counts[group, lane]:
                    for row in range(1 if back else 0, 4 if back else 1):
                        results[row, firsts[group, lane] + k] = now[2 + row, lane]


@kernel
def _step(
    m: Floats, totals: Floats, now: Floats, state: Floats, factors: Any, solutions: Any, place: int
) -> None:
    """`state` is the density's integral with each basis function: node, bubble, node, and so on."""
    h = load(now, 0)
    hu = h * load(now, 1)
    pivot, side = spread(0j), spread(0j)
    for e in range(len(m)):
        # The entries between the element's lower node l, its bubble b and its upper node r.
        ll = _POLE * m[e, MASS, 0, 0] - h * m[e, DRIFT, 0, 0] - hu * m[e, INPUT, 0, 0]
        lb = _POLE * m[e, MASS, 0, 1] - h * m[e, DRIFT, 0, 1] - hu * m[e, INPUT, 0, 1]
        lr = _POLE * m[e, MASS, 0, 2] - h * m[e, DRIFT, 0, 2] - hu * m[e, INPUT, 0, 2]
        bl = _POLE * m[e, MASS, 1, 0] - h * m[e, DRIFT, 1, 0] - hu * m[e, INPUT, 1, 0]
        bb = _POLE * m[e, MASS, 1, 1] - h * m[e, DRIFT, 1, 1]
        br = _POLE * m[e, MASS, 1, 2] - h * m[e, DRIFT, 1, 2] - hu * m[e, INPUT, 1, 2]
        rl = _POLE * m[e, MASS, 2, 0] - h * m[e, DRIFT, 2, 0] - hu * m[e, INPUT, 2, 0]
        rb = _POLE * m[e, MASS, 2, 1] - h * m[e, DRIFT, 2, 1] - hu * m[e, INPUT, 2, 1]
        rr = _POLE * m[e, MASS, 2, 2] - h * m[e, DRIFT, 2, 2] - hu * m[e, INPUT, 2, 2]
        scale = inverse(bb)
        by_lower, by_upper, bubble = bl * scale, br * scale, load(state, 2 * e + 1) * scale
        scale = inverse(ll - lb * by_lower + pivot)
        coupling = (lr - lb * by_upper) * scale
        node = (load(state, 2 * e) - lb * bubble + side) * scale
        down = rl - rb * by_lower
        pivot, side = rr - rb * by_upper - down * coupling, 0.0 - rb * bubble - down * node
        store(factors, _FACTORS * e, node)
        store(factors, _FACTORS * e + 1, coupling)
        store(factors, _FACTORS * e + 2, bubble)
        store(factors, _FACTORS * e + 3, by_lower)
        store(factors, _FACTORS * e + 4, by_upper)

    upper, r, carried, survival = spread(0j), spread(0.0), spread(0.0), spread(0.0)
    store(solutions, place + 2 * len(m), upper)  # the threshold absorbs
    for e in range(len(m) - 1, -1, -1):
        at = _FACTORS * e
        lower = load(factors, at) - load(factors, at + 1) * upper
        middle = load(factors, at + 2) - load(factors, at + 3) * lower
        middle = middle - load(factors, at + 4) * upper
        store(solutions, place + 2 * e, lower)
        store(solutions, place + 2 * e + 1, middle)
        a, b = real(_RESIDUE * lower), real(_RESIDUE * middle)
        carried = carried + m[e, MASS, 2, 0] * a + m[e, MASS, 2, 1] * b + m[e, MASS, 2, 2] * r
        store(state, 2 * e + 2, carried)
        store(state, 2 * e + 1, m[e, MASS, 1, 0] * a + m[e, MASS, 1, 1] * b + m[e, MASS, 1, 2] * r)
        carried = m[e, MASS, 0, 0] * a + m[e, MASS, 0, 1] * b + m[e, MASS, 0, 2] * r
        survival = survival + totals[2 * e] * a + totals[2 * e + 1] * b
        upper, r = lower, a
    store(state, 0, carried)
    store(now, 2, survival)


@kernel
def _derivatives(m: Floats, now: Floats, solutions: Any, forward: int, backward: int) -> None:
    by_drift, by_input, by_noise = spread(0.0), spread(0.0), spread(0.0)
    for e in range(len(m)):
        for i in range(3):
            adjoint = _RESIDUE * load(solutions, backward + 2 * e + i)
            for j in range(3):
                pair = real(adjoint * load(solutions, forward + 2 * e + j))
                by_drift = by_drift + m[e, DRIFT, i, j] * pair
                by_input = by_input + m[e, INPUT, i, j] * pair
                by_noise = by_noise + m[e, NOISE, i, j] * pair
    store(now, 3, load(now, 0) * by_input)
    store(now, 4, by_drift + load(now, 1) * by_input)
    store(now, 5, load(now, 0) * by_noise)
