"""First passage with Poisson jumps, with or without diffusion.

The survival probability u(v, t) obeys ∂u/∂t = f u' + D u'' + Σ rate (u(jumped v) - u), with
u = 0 from the threshold up. Discontinuous Galerkin elements turn that into a small matrix; they
are stable for any D, and follow the steps that u has when D is zero. In Hessenberg form the
matrix gives the Laplace transform at many frequencies cheaply.
"""

import math
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.linalg import lu_factor, lu_solve
from scipy.linalg.lapack import dgehrd

from spikefit.arrays import Floats
from spikefit.errors import InputError
from spikefit.numerics.density import quantiles
from spikefit.numerics.drift import Drift, call
from spikefit.numerics.jit import kernel
from spikefit.numerics.jump_mesh import TOO_FINE, jump_mesh
from spikefit.numerics.lanes import at
from spikefit.numerics.laplace import LaplaceDensity, Series
from spikefit.numerics.vectormath import inlined

_ORDER = 4  # cubics
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(_ORDER + 1)
_NORMS = np.sqrt(2 * np.arange(_ORDER) + 1.0)
_VALUES = np.polynomial.legendre.legvander(_NODES, _ORDER - 1) * _NORMS
_SLOPES = np.polynomial.legendre.legval(_NODES, np.polynomial.legendre.legder(np.diag(_NORMS))).T
_RIGHT, _LEFT = _NORMS, _NORMS * (-1.0) ** np.arange(_ORDER)
_BATCH = 40
_APPROXIMATE_SERIES = Series(_BATCH, tolerance=4e-4, damping=5.5, sharpness=12)
_FULL_SERIES = Series(2 * _BATCH, tolerance=2e-4)
_MOST_CELLS, _AGREEMENT = 251, 4e-3


class JumpPassage:
    """The passage time. Each row of `jumps` is a rate, and the gain and offset it applies to v."""

    def __init__(
        self, drift: Drift, sigma: float, reset: float, threshold: float, jumps: Floats
    ) -> None:
        self._drift, self._diffusion, self._reset, self._jumps = drift, sigma**2 / 2, reset, jumps
        self._edges = jump_mesh(drift, self._diffusion, reset, threshold, jumps)
        self.approximation = self._solved(self._edges, _APPROXIMATE_SERIES)

    def cdf(self, t: Floats) -> Floats:
        return self._refined.cdf(t)

    def pdf(self, t: Floats) -> Floats:
        return self._refined.pdf(t)

    def sf(self, t: Floats) -> Floats:
        return self._refined.sf(t)

    def moments(self) -> tuple[float, float, float]:
        return self._refined.moments()

    @cached_property
    def _refined(self) -> "_OnMesh":
        """Halve the cells until that hardly changes the CDF; the last halving gains a digit."""
        probes = quantiles(self.approximation, np.linspace(0.004, 0.996, 80), halvings=12)
        edges, before = self._edges, self.approximation.cdf(probes)
        while edges.size < _MOST_CELLS:
            edges = np.interp(np.arange(2 * edges.size - 1) / 2, np.arange(edges.size), edges)
            density = self._solved(edges, _FULL_SERIES)
            if np.abs(density.cdf(probes) - before).max() < _AGREEMENT:
                return density
            before = density.cdf(probes)
        raise InputError(TOO_FINE)

    def _solved(self, edges: Floats, series: Series) -> "_OnMesh":
        bordered = _operator(*self._drift, self._diffusion, edges, self._jumps, float(self._reset))
        if not np.isfinite(bordered.sum()):
            raise InputError(
                "The drift is NaN or infinite below the threshold. Check its equation."
            )
        hessenberg = np.ascontiguousarray(dgehrd(bordered, lwork=32 * len(bordered))[0])
        return _OnMesh(hessenberg, series)


class _OnMesh(LaplaceDensity):
    def __init__(self, hessenberg: Floats, series: Series) -> None:
        super().__init__(partial(_transform, hessenberg), series)
        self._hessenberg = hessenberg

    def moments(self) -> tuple[float, float, float]:
        """From the matrix itself: the series' small error in the tail would swamp the skewness."""
        size = _reachable(self._hessenberg)
        bordered = np.triu(self._hessenberg[:size, :size], -1)
        factors, vector, raw = lu_factor(-bordered[1:, 1:]), bordered[1:, 0], []
        for order in (1, 2, 3):
            vector = order * lu_solve(factors, vector)
            raw.append(bordered[0, 1:] @ vector)
        mean, second, third = raw
        variance = second - mean**2
        skewness = (third - 3 * mean * variance - mean**3) / variance**1.5
        return float(mean), float(np.sqrt(variance) / mean), float(skewness)


@inlined
def _basis(x: float) -> tuple[float, float, float, float]:
    """Legendre polynomials of unit mean square on -1 to 1."""
    return 1.0, _NORMS[1] * x, _NORMS[2] * (1.5 * x * x - 0.5), _NORMS[3] * x * (2.5 * x * x - 1.5)


@kernel
def _operator(
    address: int, arguments: Floats, diffusion: float, edges: Floats, jumps: Floats, reset: float
) -> Floats:
    """The matrix, bordered by a first row that reads u at the reset and a first column of u = 1."""
    n_cells = edges.size - 1
    bordered = np.zeros((1 + n_cells * _ORDER, 1 + n_cells * _ORDER))
    matrix, root = bordered[1:, 1:], np.empty(n_cells)
    for cell in range(n_cells):
        root[cell] = math.sqrt(edges[cell + 1] - edges[cell])
    gradient = np.zeros((_ORDER, 2 * _ORDER))  # of u in one cell, from that cell and the next
    for cell in range(n_cells):
        first, width, inner = cell * _ORDER, root[cell] ** 2, cell + 1 < n_cells
        upward = max(call(address, arguments, edges[cell + 1]), 0.0)
        downward = max(-call(address, arguments, edges[cell]), 0.0) if cell else 0.0
        for i in range(_ORDER):
            for j in range(_ORDER):
                gradient[i, j] = -_RIGHT[i] * _RIGHT[j] / width
                matrix[first + i, first + j] += upward * gradient[i, j]
                matrix[first + i, first + j] -= downward * _LEFT[i] * _LEFT[j] / width
                if inner:
                    gradient[i, _ORDER + j] = _RIGHT[i] * _LEFT[j] / (root[cell] * root[cell + 1])
                    matrix[first + i, first + _ORDER + j] += upward * gradient[i, _ORDER + j]
                if cell:
                    inflow = downward * _LEFT[i] * _RIGHT[j] / (root[cell] * root[cell - 1])
                    matrix[first + i, first - _ORDER + j] += inflow
        for q in range(_NODES.size):
            f = call(address, arguments, edges[cell] + width * (1 + _NODES[q]) / 2)
            for i in range(_ORDER):
                for j in range(_ORDER):
                    term = _WEIGHTS[q] * _VALUES[q, i] * _SLOPES[q, j] / width
                    gradient[i, j] += term
                    matrix[first + i, first + j] += f * term
        for i in range((1 + inner) * _ORDER):
            for j in range((1 + inner) * _ORDER):
                for k in range(_ORDER):
                    matrix[first + i, first + j] -= diffusion * gradient[k, i] * gradient[k, j]
        bordered[1 + first, 0] = root[cell]
        if edges[cell] <= reset + 1e-9 * width < edges[cell + 1]:
            for i, value in enumerate(_basis(2 * (reset - edges[cell]) / width - 1)):
                bordered[0, 1 + first + i] = value / root[cell]
    for k in range(len(jumps)):
        _add_jumps(matrix, edges, jumps[k, 0], jumps[k, 1], jumps[k, 2])
    return bordered


@inlined
def _add_jumps(matrix: Floats, edges: Floats, rate: float, gain: float, offset: float) -> None:
    for i in range(len(matrix)):
        matrix[i, i] -= rate
    for source in range(edges.size - 1):
        width = edges[source + 1] - edges[source]
        for target in range(-1, edges.size - 1):  # a jump below the mesh lands on its lower end
            low = (
                edges[source] if target < 0 else max((edges[target] - offset) / gain, edges[source])
            )
            high = min((edges[target + 1] - offset) / gain, edges[source + 1])
            if high <= low:
                continue
            cell = max(target, 0)
            target_width = edges[cell + 1] - edges[cell]
            for q in range(_NODES.size):
                v = low + (high - low) * (1 + _NODES[q]) / 2
                weight = rate * _WEIGHTS[q] * (high - low) / 2 / math.sqrt(width * target_width)
                start = _basis(2 * (v - edges[source]) / width - 1)
                end = _basis(max(2 * (gain * v + offset - edges[cell]) / target_width - 1, -1.0))
                for i in range(_ORDER):
                    for j in range(_ORDER):
                        matrix[source * _ORDER + i, cell * _ORDER + j] += weight * start[i] * end[j]


@inlined
def _reachable(hessenberg: Floats) -> int:
    """The size of the leading block, beyond which nothing couples to the start."""
    size = 2
    while size < len(hessenberg) and abs(hessenberg[size, size - 1]) > 1e-9:
        size += 1
    return size


@kernel
def _transform(hessenberg: Floats, s: Any) -> Any:
    """Hyman's method: solve (s - H) x = e₁ from the last row up, for a batch of s at once."""
    size = _reachable(hessenberg)
    result = np.empty(s.size, np.complex128)
    x, z, total = np.empty((size, 2 * _BATCH)), np.ones(2 * _BATCH), np.empty(2 * _BATCH)
    for start in range(0, s.size, _BATCH):
        count = min(_BATCH, s.size - start)
        for i in range(count):
            z[i], z[_BATCH + i] = s[start + i].real, s[start + i].imag
        for i in range(_BATCH):
            x[size - 1, i], x[size - 1, _BATCH + i] = 1.0, 0.0
        for row in range(size - 1, 0, -1):
            _combine(hessenberg, row, x, size, total)
            largest = 0.0
            for i in range(_BATCH):
                real, imaginary = x[row, i], x[row, at(_BATCH, i)]
                new_real = z[i] * real - z[at(_BATCH, i)] * imaginary - total[i]
                new_imaginary = z[i] * imaginary + z[at(_BATCH, i)] * real - total[at(_BATCH, i)]
                x[row - 1, i] = new_real / hessenberg[row, row - 1]
                x[row - 1, at(_BATCH, i)] = new_imaginary / hessenberg[row, row - 1]
                largest += abs(x[row - 1, i]) + abs(x[row - 1, at(_BATCH, i)])
            if largest > 1e100:
                _rescale(x, row - 1, size)
        _combine(hessenberg, 0, x, size, total)
        for i in range(count):
            survival = complex(total[i], total[_BATCH + i]) / complex(x[0, i], x[0, _BATCH + i])
            result[start + i] = 1 - s[start + i] * survival
    return result


@inlined
def _combine(hessenberg: Floats, row: int, x: Floats, size: int, total: Floats) -> None:
    """`total = H[row, row:] @ x[row:]`, four columns at a time to spare loads and stores."""
    for i in range(2 * _BATCH):
        total[i] = 0.0
    column = max(row, 1)
    while column + 4 <= size:
        a, b = hessenberg[row, column], hessenberg[row, column + 1]
        c, d = hessenberg[row, column + 2], hessenberg[row, column + 3]
        for i in range(2 * _BATCH):
            total[i] += (
                a * x[column, i]
                + b * x[column + 1, i]
                + c * x[column + 2, i]
                + d * x[column + 3, i]
            )
        column += 4
    for rest in range(column, size):
        a = hessenberg[row, rest]
        for i in range(2 * _BATCH):
            total[i] += a * x[rest, i]


@inlined
def _rescale(x: Floats, newest: int, size: int) -> None:
    for i in range(_BATCH):
        factor = 1 / max(abs(x[newest, i]) + abs(x[newest, _BATCH + i]), 1.0)
        for row in range(newest, size):
            for lane in (i, _BATCH + i):
                x[row, lane] = x[row, lane] * factor if abs(x[row, lane] * factor) > 1e-150 else 0.0
