"""Interpolation weights on a regular lattice of any dimension."""

import math
from itertools import product

import numpy as np

from spikefit.arrays import Floats

Node = tuple[int, ...]
_CATMULL_ROM = np.array([[0, -1, 2, -1], [2, 0, -5, 3], [0, 1, 4, -3], [0, 0, -1, 1]]) / 2
# At the ends, a ghost node continues the cubic through the nearest four.
_FIRST_CELL = np.array([[4, 1, 0, 0], [-6, 0, 1, 0], [4, 0, 0, 1], [-1, 0, 0, 0]]) @ _CATMULL_ROM
_POWERS = np.arange(4)


def cubic_weights(position: float, n_nodes: int) -> tuple[int, Floats]:
    """The first of four nodes on one axis, and their weights. The first derivative is smooth."""
    if position <= 1:
        return 0, _FIRST_CELL @ position**_POWERS
    if position >= n_nodes - 2:
        return n_nodes - 4, (_FIRST_CELL @ (n_nodes - 1 - position) ** _POWERS)[::-1]
    cell = int(position)
    return cell - 1, _CATMULL_ROM @ (position - cell) ** _POWERS


def cubic_value(values: Floats, positions: list[float]) -> Floats:
    """Interpolate a full lattice whose last axis is each node's vector."""
    stencils = [cubic_weights(p, n) for p, n in zip(positions, values.shape, strict=False)]
    block = values[tuple(slice(first, first + 4) for first, _ in stencils)]
    for _, weights in stencils:
        block = weights @ block.reshape(4, -1)
    return block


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
