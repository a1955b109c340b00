"""Interpolation weights on a regular lattice of any dimension."""

import math
from itertools import product

import numpy as np

from spikefit.arrays import Floats, Ints
from spikefit.numerics.jit import kernel

Node = tuple[int, ...]
_CATMULL_ROM = np.array([[0, -1, 2, -1], [2, 0, -5, 3], [0, 1, 4, -3], [0, 0, -1, 1]]) / 2
# At the ends, a ghost node continues the cubic through the nearest four.
_FIRST_CELL = np.array([[4, 1, 0, 0], [-6, 0, 1, 0], [4, 0, 0, 1], [-1, 0, 0, 0]]) @ _CATMULL_ROM


@kernel
def cubic_weights(position: float, n_nodes: int) -> tuple[int, Floats]:
    """The first of four nodes on one axis, and their weights. The first derivative is smooth."""
    first = min(max(int(position) - 1, 0), n_nodes - 4)
    at_start, at_end = position < 1, position >= n_nodes - 2
    basis = _FIRST_CELL if at_start or at_end else _CATMULL_ROM
    x = n_nodes - 1 - position if at_end else position - int(position)
    weights = np.empty(4)
    for i in range(4):
        a, b, c, d = basis[3 - i if at_end else i]
        weights[i] = a + x * (b + x * (c + x * d))
    return first, weights


def cubic_value(values: Floats, positions: list[float]) -> Floats:
    """Interpolate a full lattice whose last axis is each node's vector."""
    rows = values.reshape(-1, values.shape[-1])
    return _weighted_rows(rows, np.array(values.shape[:-1]), np.array(positions))


@kernel
def _weighted_rows(rows: Floats, shape: Ints, positions: Floats) -> Floats:
    stencils = [cubic_weights(positions[axis], shape[axis]) for axis in range(shape.size)]
    total = np.zeros(rows.shape[1])
    for corner in range(4**shape.size):
        row, weight = 0, 1.0
        for axis, (first, weights) in enumerate(stencils):
            step = corner >> 2 * (shape.size - 1 - axis) & 3
            row, weight = row * shape[axis] + first + step, weight * weights[step]
        for i in range(total.size):
            total[i] += weight * rows[row, i]
    return total


def cubic_stencil(positions: list[float], shape: Node) -> dict[Node, float]:
    stencils = [cubic_weights(p, n) for p, n in zip(positions, shape, strict=True)]
    axes = [list(enumerate(weights, first)) for first, weights in stencils]
    return _without_zeros(
        {tuple(i for i, _ in c): math.prod(w for _, w in c) for c in product(*axes)}
    )


def simplex_stencil(positions: list[float], shape: Node) -> dict[Node, float]:
    """Linear weights on the d + 1 corners of the enclosing simplex, where a cubic needs 4^d."""
    node = [min(int(p), n - 2) for p, n in zip(positions, shape, strict=True)]
    fractions = sorted(
        ((p - i, axis) for axis, (p, i) in enumerate(zip(positions, node, strict=True)))
    )
    stencil, previous = {}, 1.0
    for fraction, axis in reversed(fractions):
        stencil[tuple(node)], previous = previous - fraction, fraction
        node[axis] += 1
    return _without_zeros({**stencil, tuple(node): previous})


def _without_zeros(stencil: dict[Node, float]) -> dict[Node, float]:
    return {node: weight for node, weight in stencil.items() if abs(weight) > 1e-10}
