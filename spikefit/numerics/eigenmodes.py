"""The decaying modes of dv/dt = f(v) + σ ξ(t) below an absorbing threshold.

A mode solves D u'' + f u' = -λ u, with u' = 0 far below and u = 0 at the threshold. With the drift
held constant in each cell the step across a cell is exact at any noise level, and counting the
zeros of u tells which mode a shot lies next to, so none is skipped. Halving the cells and
extrapolating removes the error of the constant drift.
"""

import math
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

from spikefit.arrays import Floats
from spikefit.errors import InputError
from spikefit.numerics.drift import Drift, drift_at
from spikefit.numerics.first_passage import voltage_mesh
from spikefit.numerics.jit import kernel

_RATE_TOLERANCE, _COEFFICIENT_TOLERANCE = 1e-6, 1e-5
_MOST_CELLS = 2**18
_FORGOTTEN = 25.0  # the lower end's condition must have decayed by exp(-_FORGOTTEN)
_GROWTH, _EXPONENT, _DENSITY_EXPONENT, _SLOPE = range(4)


class Passage(NamedTuple):
    drift: Drift
    sigma: float
    reset: float
    threshold: float


class Terms(NamedTuple):
    """The passage density is Σ sign exp(log_size - rate t). At low noise the sizes overflow."""

    rates: Floats
    signs: Floats
    log_sizes: Floats


def decay_rates(passage: Passage, n: int) -> Floats:
    before = np.full(n, np.inf)
    for (_, coarse), (_, fine) in _refinements(passage, n):
        rates = fine + (fine - coarse) / 3
        if np.abs(before / rates - 1).max() < _RATE_TOLERANCE:
            return rates
        before = rates
    raise _unsettled()


def terms(passage: Passage, n: int) -> Terms:
    before = None
    for coarser, finer in _refinements(passage, max(n, 2)):
        coarse, fine = coarser[0].terms(coarser[1]), finer[0].terms(finer[1])
        # A coefficient can pass through zero, so it is judged against the one before it.
        scale = np.maximum(fine.log_sizes, np.append(-np.inf, fine.log_sizes[:-1]))
        sizes = (4 * _scaled(fine, scale) - _scaled(coarse, scale)) / 3
        rates = fine.rates + (fine.rates - coarse.rates) / 3
        now = Terms(rates, np.sign(sizes), scale + np.log(np.abs(sizes) + 1e-300))
        if before is not None and np.abs(before.rates / rates - 1).max() < _RATE_TOLERANCE:
            change = np.abs(_scaled(before, scale) - sizes) / np.maximum(scale / 10, 1)
            if change.max() < _COEFFICIENT_TOLERANCE:
                return Terms(*(column[:n] for column in now))
        before = now
    raise _unsettled()


def slowest_mode(passage: Passage) -> tuple[Floats, Floats]:
    """Voltages, and the density there of the neurons that have not fired for a long time."""
    mesh, rates = _first_mesh(passage, 1)
    for _ in range(6):
        mesh = mesh.halved()
    for _ in range(40):
        rates = mesh.rates(rates)
        density = mesh.density(rates[0])
        steep = np.abs(np.diff(density)) > 0.002 * density.max()
        if not steep.any():
            kept = np.flatnonzero(density > 1e-10 * density.max())
            shown = slice(kept[0], kept[-1] + 2)
            return mesh.edges[shown], density[shown]
        # Neighbours too, as a sudden change of cell size shows as a step in the density.
        mesh = mesh.halved(np.asarray(np.convolve(steep, np.ones(9), "same") > 0))
    raise _unsettled()


def _scaled(given: Terms, log_scale: Floats) -> Floats:
    return np.asarray(given.signs * np.exp(np.minimum(given.log_sizes - log_scale, 100)))


def _unsettled() -> InputError:
    return InputError("The decaying modes do not converge here. Raise sigma, or ask for fewer.")


class _Mesh:
    def __init__(self, passage: Passage, edges: Floats) -> None:
        self.passage, self.edges, self.widths = passage, edges, np.diff(edges)
        self.diffusion = passage.sigma**2 / 2
        self.pull = drift_at(*passage.drift, edges[:-1] + self.widths / 2) / (2 * self.diffusion)

    def halved(self, where: NDArray[np.bool_] | slice = slice(None)) -> "_Mesh":
        middles = (self.edges[:-1] + self.widths / 2)[where]
        return _Mesh(self.passage, np.union1d(self.edges, middles))

    def shot(self, rate: float) -> tuple[int, Floats]:
        return _sweep(self.pull, self.widths, rate / self.diffusion, 0.0)

    def rates(self, guesses: Floats) -> Floats:
        return np.array([self._rate(index, guess) for index, guess in enumerate(guesses)])

    def _rate(self, index: int, guess: float) -> float:
        @cache
        def end(rate: float) -> tuple[int, float]:
            n_zeros, rows = self.shot(rate)
            return n_zeros, _log_size(rows)

        low, high, factor = guess, guess, 1.001
        while end(low)[0] > index:
            low, high, factor = low / factor, low, factor**3
        while end(high)[0] <= index:
            low, high, factor = high, high * factor, factor**3
        while end(high)[0] - end(low)[0] > 1 or abs(end(high)[1] - end(low)[1]) > 20:
            middle = math.sqrt(low * high)
            if high - low < 1e-13 * high:
                return middle
            low, high = (low, middle) if end(middle)[0] > index else (middle, high)

        def value(rate: float) -> float:
            n_zeros, log_size = end(rate)
            return (-1.0) ** n_zeros * math.exp(min(log_size - end(low)[1], 300))

        return float(brentq(value, low, high, xtol=1e-300, rtol=1e-13))

    def terms(self, rates: Floats) -> Terms:
        """Residues of the Laplace transform u(reset)/u(threshold)."""
        n_below = int(np.searchsorted(self.edges, self.passage.reset))
        gaps = np.diff(rates)
        steps = 1e-5 * np.minimum(np.append(gaps, np.inf), np.append(np.inf, gaps))
        signs, log_sizes = np.empty((2, rates.size))
        for index, (rate, step) in enumerate(zip(rates, steps, strict=True)):
            below = self.shot(rate)[1][:, :n_below]
            # u(threshold) has opposite signs on the two sides, so its sizes add.
            change = np.logaddexp.reduce([_log_size(self.shot(rate + x)[1]) for x in (-step, step)])
            signs[index] = (-1) ** index * np.prod(np.sign(below[_GROWTH]))
            log_sizes[index] = _log_size(below) - change + math.log(2 * step)
        return Terms(rates, signs, log_sizes)

    def density(self, rate: float) -> Floats:
        """Each shot is stable only as far as the mode's bulk, so one from each end meet there."""
        up = self.shot(rate)[1]
        down = _sweep(-self.pull[::-1], self.widths[::-1].copy(), rate / self.diffusion, 1e100)[1]
        join = 1 + int(np.argmin(np.abs(up[_SLOPE, :-1] + down[_SLOPE, -2::-1])))
        rising, falling = (
            np.log(np.abs(rows[_GROWTH])) + rows[_DENSITY_EXPONENT]
            for rows in (up[:, :join], down[:, : self.widths.size - join])
        )
        logs = np.concatenate([-np.cumsum(rising[::-1])[::-1], [0], -np.cumsum(falling[::-1])])
        density = np.append(np.exp(logs[:-1] - logs.max()), 0)
        return np.asarray(density / np.trapezoid(density, self.edges))

    def reaches_far_enough(self, rate: float) -> bool:
        squares = self.pull**2 - rate / self.diffusion
        outside = np.logical_and.accumulate((squares > 0) & (self.edges[1:] <= self.passage.reset))
        return bool(2 * np.sqrt(squares[outside]) @ self.widths[outside] > _FORGOTTEN)

    def unresolved(self, rate: float) -> NDArray[np.bool_]:
        """The cells within the modes' reach across which their wavelength changes much."""
        pull = drift_at(*self.passage.drift, self.edges) / (2 * self.diffusion)
        squares = pull**2
        least = np.where(pull[1:] * pull[:-1] < 0, 0, np.minimum(squares[1:], squares[:-1]))
        change = np.maximum(squares[1:], squares[:-1]) - least
        return np.asarray((least < 1.5 * rate / self.diffusion) & (change * self.widths**2 > 0.2))


def _first_mesh(passage: Passage, n: int) -> tuple[_Mesh, Floats]:
    drift, sigma, reset, threshold = passage
    edges = voltage_mesh(drift, sigma, reset, threshold)[0][::-1].copy()
    mesh = _Mesh(passage, edges)
    rates, n_extensions = mesh.rates(np.ones(n)), 0
    while mesh.widths.size < _MOST_CELLS / 8:
        if not mesh.reaches_far_enough(rates[-1]):
            n_extensions += 1
            if n_extensions > 20 + n:
                raise InputError(
                    f"The density is not a sum of {n} or more exponentials, as the drift does not "
                    "pull the voltage back strongly enough from far below. Add a leak."
                )
            lower = voltage_mesh(drift, sigma, mesh.edges[0], mesh.edges[1])[0]
            mesh = _Mesh(passage, np.union1d(mesh.edges, lower))
        elif (coarse := mesh.unresolved(rates[-1])).any():
            mesh = mesh.halved(coarse)
        else:
            return mesh, rates
        rates = mesh.rates(rates)
    raise _unsettled()


def _refinements(
    passage: Passage, n: int
) -> Iterator[tuple[tuple[_Mesh, Floats], tuple[_Mesh, Floats]]]:
    """Pairs of a mesh and its halving, each with its first `n` rates."""
    mesh, rates = _first_mesh(passage, n)
    mesh = mesh.halved().halved()
    coarse = mesh, mesh.rates(rates)
    while mesh.widths.size < _MOST_CELLS:
        mesh = mesh.halved()
        fine = mesh, mesh.rates(coarse[1])
        yield coarse, fine
        coarse = fine


def _log_size(rows: Floats) -> float:
    return float(np.sum(np.log(np.abs(rows[_GROWTH])) + rows[_EXPONENT]))


@kernel
def _sweep(pull: Floats, widths: Floats, load: float, slope: float) -> tuple[int, Floats]:
    """Carry u'' + 2 pull u' + load u = 0 across the cells, from u'/u = `slope`.

    Returns the number of zeros, and for each cell: u's growth as a factor and an exponent, that
    exponent for the voltage density, and u'/u at the cell's end.
    """
    rows, n_zeros = np.empty((4, pull.size)), 0
    for j in range(pull.size):
        a, width, half_turns = pull[j], widths[j], 0
        root = max(math.sqrt(abs(a * a - load)), 1e-150)
        if a * a > load:
            far, near = abs(a) + root, -load / (abs(a) + root)  # free of cancellation
            lead, density_lead = (near, far) if a > 0 else (far, near)
            reach = -math.expm1(-2 * root * width) / (2 * root)
            keep, carry = 1 - lead * reach, math.exp(-2 * root * width) + lead * reach
        else:
            lead, density_lead, half_turns = -a, a, int(root * width / math.pi)
            reach, cosine = math.sin(root * width) / root, math.cos(root * width)
            keep, carry = cosine + a * reach, cosine - a * reach
        growth = keep + reach * slope
        if growth == 0:
            growth = 1e-100
        n_zeros += half_turns + ((growth < 0) != (half_turns % 2 == 1))
        slope = (carry * slope - load * reach) / growth
        rows[_GROWTH, j], rows[_SLOPE, j] = growth, slope
        rows[_EXPONENT, j], rows[_DENSITY_EXPONENT, j] = lead * width, density_lead * width
    return n_zeros, rows
