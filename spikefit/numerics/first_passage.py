"""First passage of dv/dt = f(v) + σ ξ(t) from a reset to a threshold.

The Laplace transform of the passage time is u(reset)/u(threshold), where D u'' + f u' = s u,
D = σ²/2, and u' = 0 far below. That equation is integrated upwards by three-stage Radau
collocation, which has order five and stays accurate however much the drift outweighs the noise.
"""

import math
from functools import partial
from typing import Any

import numpy as np

from spikefit.arrays import Floats
from spikefit.errors import InputError, SilentNeuronError
from spikefit.numerics.drift import Drift, call
from spikefit.numerics.jit import kernel
from spikefit.numerics.lanes import at
from spikefit.numerics.laplace import LaplaceDensity, Series
from spikefit.numerics.vectormath import inlined

_NODES = np.array([(4 - math.sqrt(6)) / 10, (4 + math.sqrt(6)) / 10, 1])
_POWERS = np.arange(1, 4)
# Row j integrates from 0 to node j the parabola through the values at the nodes.
_RADAU = _NODES[:, None] ** _POWERS / _POWERS @ np.linalg.inv(_NODES[:, None] ** (_POWERS - 1))
_INVERSE = np.linalg.inv(_RADAU)
_INVERSE_SQUARED = _INVERSE @ _INVERSE
_SIDES = np.array([_INVERSE_SQUARED.sum(axis=1), _INVERSE.sum(axis=1)])

_WALL = 18.0  # the potential at the lower end, in units of D
_HIGHEST_BARRIER = 40.0
_NEGLIGIBLE = 25.0  # frequencies damped by exp(-_NEGLIGIBLE) count as zero
_MOST_CELLS = 20_000
_SERIES = Series(n_terms=72, tolerance=5e-7)
_FINE, _SILENT, _UNBOUNDED, _NOT_FINITE = range(4)


def passage_density(drift: Drift, sigma: float, reset: float, threshold: float) -> LaplaceDensity:
    diffusion = sigma**2 / 2
    edges, n_above = voltage_mesh(drift, sigma, reset, threshold)
    cells, n_below, top = _cell_polynomials(*drift, diffusion, edges, n_above)
    if not len(cells):
        raise InputError("The density is too narrow to compute. Raise sigma.")
    return LaplaceDensity(partial(_transform, cells, n_below, top), _SERIES)


def voltage_mesh(drift: Drift, sigma: float, reset: float, threshold: float) -> tuple[Floats, int]:
    """Falling cell edges that resolve the drift, and the index of the reset among them."""
    edges, n_above, status = _march(*drift, sigma**2 / 2, float(reset), float(threshold))
    if status == _SILENT:
        raise SilentNeuronError(
            "The neuron never fires: the threshold lies too far above its resting range. "
            "Raise its mean input or its noise."
        )
    if status == _UNBOUNDED:
        raise SilentNeuronError(
            "The voltage can drift down for ever, so the neuron may never fire."
        )
    if status == _NOT_FINITE:
        raise InputError(f"The drift is NaN or infinite near {edges[-1]:g}. Check its equation.")
    return edges, n_above


@kernel
def _march(
    address: int, arguments: Floats, diffusion: float, reset: float, threshold: float
) -> tuple[Floats, int, int]:
    edges = np.empty(_MOST_CELLS)
    edges[0] = v = threshold
    f = call(address, arguments, v)
    width, n_above, barrier, wall = (threshold - reset) / 4, 0, 0.0, 0.0
    for n in range(1, _MOST_CELLS):
        width *= 1.6
        if f < 0:
            width = min(width, 0.3 * diffusion / -f)
        for _ in range(200):
            middle, end = (
                call(address, arguments, v - width / 2),
                call(address, arguments, v - width),
            )
            if not abs(f + middle + end) < 1e300:  # fast math would optimise isfinite away
                return edges[:n], n_above, _NOT_FINITE
            scale = max(min(f, end), 0.0) + 0.25 * diffusion / width
            if abs(f - end) < 0.5 * scale and abs(f - 2 * middle + end) < 0.03 * scale:
                break
            width *= 0.75
        edges[n] = v - width
        if not n_above and edges[n] <= reset:
            edges[n], n_above = reset, n
            end = call(address, arguments, reset)
        rise = (f + end) / 2 * (v - edges[n]) / diffusion
        barrier = max(barrier - rise, 0.0)
        wall = max(wall + rise, 0.0) if 0 < n_above < n else 0.0
        v, f = edges[n], end
        if barrier > _HIGHEST_BARRIER:
            return edges[:n], n_above, _SILENT
        if wall > _WALL and not barrier:
            return edges[: n + 1], n_above, _FINE
        if v < -1e30:
            break
    return edges, n_above, _UNBOUNDED


@inlined
def _wave_number(f: float, diffusion: float, frequency: float) -> tuple[float, float]:
    """The real part and modulus of the rate at which u grows at s = i frequency, beyond s = 0."""
    load = 4 * diffusion * frequency
    modulus = math.hypot(f * f, load)
    real = math.sqrt((modulus + f * f) / 2)
    imaginary = load / (2 * real)
    excess = imaginary**2 / (real + abs(f))
    return excess / (2 * diffusion), math.sqrt(excess**2 + imaginary**2) / (2 * diffusion)


@kernel
def _cell_polynomials(
    address: int, arguments: Floats, diffusion: float, edges: Floats, n_above: int
) -> tuple[Floats, int, float]:
    """Split the mesh to resolve the highest frequency that matters; cells run upwards."""
    f = np.empty(edges.size - 1)
    for j in range(f.size):
        f[j] = call(address, arguments, (edges[j] + edges[j + 1]) / 2)
    top = 1.0
    for _ in range(60):  # the damping grows as a power of frequency between 1/2 and 2
        damping = 1e-300
        for j in range(n_above):
            damping += _wave_number(f[j], diffusion, top)[0] * (edges[j] - edges[j + 1])
        if 1 <= damping / _NEGLIGIBLE < 1.2:
            break
        top *= (1.1 * _NEGLIGIBLE / damping) ** 0.65

    cells = np.empty((_MOST_CELLS, 5, 4))
    scratch = np.empty((6, 3))
    first, n_above_cells, reset = _MOST_CELLS, 0, edges[n_above]
    for j in range(f.size):
        v, finest = edges[j], 0.9 / _wave_number(f[j], diffusion, top)[1]
        while v > edges[j + 1]:
            if not first:
                return cells[:0], 0, top
            # High frequencies reach only a little way below the reset.
            n_parts = math.ceil((v - edges[j + 1]) / max(finest, 0.3 * (reset - v)))
            width, first = (v - edges[j + 1]) / n_parts, first - 1
            v = v - width if n_parts > 1 else edges[j + 1]
            for i in range(3):
                peclet = call(address, arguments, v + width * _NODES[i]) * width / diffusion
                for k in range(3):
                    scratch[k, i] = _INVERSE_SQUARED[k, i] + _INVERSE[k, i] * peclet
            _fill_cell(cells[first], scratch, width, diffusion)
            n_above_cells += j < n_above
    return cells[first:].copy(), _MOST_CELLS - first - n_above_cells, top


@inlined
def _fill_cell(cell: Floats, scratch: Floats, width: float, diffusion: float) -> None:
    """The step across a cell, as five cubics in s: a 2×2 matrix on (u', u) and its denominator.

    With z = s width²/D, the slopes W at the nodes solve (B - z) W = a W₀ + z b u₀, where B is
    `scratch[:3]`. Cayley–Hamilton gives the inverse as a polynomial in z.
    """
    b = scratch
    trace = b[0, 0] + b[1, 1] + b[2, 2]
    minors, determinant = 0.0, 0.0
    for i in range(3):
        j, k = (i + 1) % 3, (i + 2) % 3
        minors += b[j, j] * b[k, k] - b[j, k] * b[k, j]
        determinant += b[0, i] * (b[1, j] * b[2, k] - b[1, k] * b[2, j])
    for row in range(5):
        for power in range(4):
            cell[row, power] = 0.0
    cell[4, 0], cell[4, 1], cell[4, 2], cell[4, 3] = determinant, -minors, trace, -1.0
    for side in range(2):
        for power in (2, 1, 0):
            row = 3 + power
            for i in range(3):
                b[row, i] = (minors, -trace, 1.0)[power] * _SIDES[side, i]
                for k in range(3 if power < 2 else 0):
                    b[row, i] += b[i, k] * b[row + 1, k]
                cell[2 + side, power + side] += _RADAU[2, i] * b[row, i]
            cell[side, power + side] = b[row, 2]
    factor = 1 / determinant
    for power in range(4):
        cell[3, power] += cell[4, power]
        for row in range(5):
            cell[row, power] *= factor * (1.0, 1 / width, width, 1.0, 1.0)[row]
        factor *= width * width / diffusion


_BATCH = 128


@kernel
def _transform(cells: Floats, n_below: int, top: float, s: Any) -> Any:
    result = np.zeros(s.size, np.complex128)
    # Rows of real and imaginary parts: s, s², s³, u'/u, and u(reset)/u.
    work = np.empty(10 * _BATCH)
    chosen, done = np.empty(_BATCH, np.int64), 0
    while done < s.size:
        count = 0
        while done < s.size and count < _BATCH:
            z = s[done]
            if z.real**2 + z.imag**2 < top**2:
                for row, value in enumerate((z, z * z, z * z * z, 0j, 1 + 0j)):
                    work[2 * row * _BATCH + count] = value.real
                    work[(2 * row + 1) * _BATCH + count] = value.imag
                chosen[count], count = done, count + 1
            done += 1
        for j in range(len(cells)):
            _cross_cell(work, count, cells, j, j >= n_below)
        for i in range(count):
            result[chosen[i]] = complex(work[8 * _BATCH + i], work[9 * _BATCH + i])
    return result


@inlined
def _cross_cell(work: Floats, count: int, cells: Floats, j: int, above_reset: bool) -> None:
    a, b, c = _cubic(cells, j, 0), _cubic(cells, j, 1), _cubic(cells, j, 2)
    d, denominator = _cubic(cells, j, 3), _cubic(cells, j, 4)
    for i in range(min(count, _BATCH)):
        powers, ratio = (_get(work, 0, i), _get(work, 1, i), _get(work, 2, i)), _get(work, 3, i)
        value = _polynomial(c, powers) * ratio + _polynomial(d, powers)
        size = 1 / (value.real**2 + value.imag**2)
        inverse = complex(value.real * size, -value.imag * size)
        _put(work, 3, i, (_polynomial(a, powers) * ratio + _polynomial(b, powers)) * inverse)
        if above_reset:
            _put(work, 4, i, _get(work, 4, i) * _polynomial(denominator, powers) * inverse)


@inlined
def _cubic(cells: Floats, j: int, row: int) -> tuple[float, float, float, float]:
    return cells[j, row, 0], cells[j, row, 1], cells[j, row, 2], cells[j, row, 3]


@inlined
def _polynomial(c: Any, s: Any) -> complex:
    real = c[0] + c[1] * s[0].real + c[2] * s[1].real + c[3] * s[2].real
    return complex(real, c[1] * s[0].imag + c[2] * s[1].imag + c[3] * s[2].imag)


@inlined
def _get(work: Floats, row: int, i: int) -> complex:
    return complex(work[at(2 * row * _BATCH, i)], work[at((2 * row + 1) * _BATCH, i)])


@inlined
def _put(work: Floats, row: int, i: int, value: complex) -> None:
    work[at(2 * row * _BATCH, i)], work[at((2 * row + 1) * _BATCH, i)] = value.real, value.imag
