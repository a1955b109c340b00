"""Exact densities as curves that interpolate well, and many CDFs from a lattice of them."""

import math
from typing import Any

import numpy as np

from spikefit.arrays import Floats
from spikefit.numerics.density import Density, Stretched, quantiles
from spikefit.numerics.jit import kernel
from spikefit.numerics.lattice import cubic_weights
from spikefit.numerics.precision import inlined

N_KNOTS = 96
_RISE = np.array([0.0005, 0.002, 0.008, 0.03])
_OFFSETS = np.sinh(np.linspace(-2.2, 0, 13)[:-1]), np.linspace(0, 1, N_KNOTS - 12)
_LAST = 1 - 3e-6  # beyond it, the solver has too few digits


def curve_of(density: Density, shift: float, scale: float) -> Floats:
    """Knots in log time, then the log cumulative hazard at each, of `(interval - shift)/scale`."""
    density = Stretched(density, 1 / scale, -shift / scale)
    *rise, end = np.log(quantiles(density, np.append(_RISE, _LAST), halvings=18))
    centre, width = float(np.mean(rise)), float(np.std(rise))
    early = width * _OFFSETS[0]
    unit = 2 * width
    later = unit * np.sinh(math.asinh((end - centre) / unit) * _OFFSETS[1])
    knots = centre + np.concatenate([early, later])
    hazards = -np.log1p(-density.cdf(np.exp(knots)).clip(1e-7, 1 - 1e-12))
    return np.concatenate([knots, np.log(hazards)])


@kernel
def lattice_cdfs(nodes: Floats, row: float, columns: Floats, t: Floats) -> Floats:
    """The CDF at these times, for each of `columns`: places from 0 to 1 along one row."""
    first_row, row_weights = cubic_weights(row, nodes.shape[0])
    cdfs, curve = np.zeros((columns.size, t.size)), np.empty(2 * N_KNOTS)
    logs = np.empty(t.size)
    for i in range(t.size):
        logs[i] = math.log(max(t[i], 1e-300))
    for level in range(columns.size):
        column = min(max(columns[level], 0.0), 1.0) * (nodes.shape[1] - 1)
        first, weights = cubic_weights(column, nodes.shape[1])
        curve.fill(0.0)
        for a in range(4):
            for b in range(4):
                weight, node = row_weights[a] * weights[b], nodes[first_row + a, first + b]
                for k in range(2 * N_KNOTS):
                    curve[k] += weight * node[k]
        k = 0
        for i in range(t.size):
            while k > 0 and logs[i] < curve[k]:
                k -= 1
            while k < N_KNOTS - 2 and logs[i] > curve[k + 1]:
                k += 1
            cdfs[level, i] = -math.expm1(-math.exp(min(_log_hazard(curve, k, logs[i]), 6.0)))
    return cdfs


@inlined
def _log_hazard(curve: Floats, k: int, log_t: float) -> Any:
    """Hermite's cubic between knots k and k + 1. Beyond the last, the hazard is constant."""
    x, y = curve[:N_KNOTS], curve[N_KNOTS:]
    width, rise = x[k + 1] - x[k], y[k + 1] - y[k]
    u = (log_t - x[k]) / width
    if u < 0:
        return y[k] + max(rise, 1.0) * u
    if u > 1:
        return y[k + 1] + math.log1p(rise / width * math.expm1(min(log_t - x[k + 1], 50.0)))
    before = (y[k + 1] - y[k - 1]) / (x[k + 1] - x[k - 1]) * width if k else rise
    after = (y[k + 2] - y[k]) / (x[k + 2] - x[k]) * width if k + 2 < N_KNOTS else rise
    return y[k] + u * (
        before + u * (3 * rise - 2 * before - after + u * (before + after - 2 * rise))
    )
