"""Quadratic finite elements for dv/dt = f(v) + u(t) + σ ξ(t), and a mesh that suits the input."""

import math
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid

from spikefit.arrays import Floats, Ints
from spikefit.errors import InputError
from spikefit.numerics.drift import Drift, call, drift_at
from spikefit.numerics.jit import kernel

MASS, DRIFT, INPUT, NOISE = range(4)  # the matrices of an element; DRIFT includes the noise

_GAUSS, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(4)
_X, _W = (_GAUSS + 1) / 2, _GAUSS_WEIGHTS / 2
_BASIS = np.array([1 - _X, 4 * _X * (1 - _X), _X])
_SLOPES = np.array([-np.ones(4), 4 - 8 * _X, np.ones(4)])
_ADVECTION = np.einsum("iq,jq,q->qij", _SLOPES, _BASIS, _W).reshape(4, 9)

_PROBES = 400  # points at which a stretch of the drift is sampled
_RUSH = 30.0  # times the slowest speed: there, neither noise nor input affects the voltage
_WALL = 12.0  # the potential at the lower end, in units of the diffusion
_FREE_REACH = 5.0  # SDs of free diffusion, where there is no such wall
# The size of an element at fineness 1, as a share of each length that it must resolve.
_OF_FRONT, _OF_DISTANCE, _OF_CURVE, _OF_HILL, _OF_DEPTH = 0.7, 0.6, 0.8, 0.8, 0.4
_HIGHEST_BARRIER = 15.0  # in units of the diffusion: no recording shows so rare a crossing
_LONGEST_BLUR = 0.2  # in tau_m: a step hides detail that passes within it, but no more than this
_FEWEST_ABOVE, _MOST = 6, 150  # elements above the reset at fineness 1


class Membrane(NamedTuple):
    """Time is in units of `tau_m`."""

    drift: Drift
    sigma: float
    reset: float
    threshold: float

    def at(self, v: Floats) -> Floats:
        values = drift_at(*self.drift, np.ravel(v)).reshape(v.shape)
        if not np.isfinite(values).all():
            place = v[~np.isfinite(values)][0]
            raise InputError(f"The drift is NaN or infinite near {place:g}. Check its equation.")
        return values


class Span(NamedTuple):
    """The voltages that matter. Beyond them the drift rushes on, which takes `delay` in all."""

    reset: float
    threshold: float
    delay: float
    slowest: float  # the voltage between them at which the drift is least


class Mesh(NamedTuple):
    edges: Floats
    reset: int  # among the edges
    delay: float
    follows: tuple[bool, bool]  # whether those edges are the model's own reset and threshold

    def fitted_to(self, membrane: Membrane) -> Floats:
        """The edges, stretched to a reset or a threshold that has moved."""
        old = self.edges[[self.reset, -1]]
        new = np.where(self.follows, (membrane.reset, membrane.threshold), old)
        if new[0] >= new[1]:
            raise InputError("v_reset must be below the voltage at which the spike takes off.")
        if (new == old).all():
            return self.edges
        return np.asarray(new[0] + (self.edges - old[0]) * (new[1] - new[0]) / (old[1] - old[0]))


class Elements(NamedTuple):
    matrices: Floats  # by element and kind, between its lower node, bubble and upper node
    totals: Floats  # the integral of each basis function
    reset: int  # the basis function at the reset
    start: float  # the mass of a point there: not quite 1, as the basis vanishes at the threshold


def drift_on(edges: Floats, membrane: Membrane) -> Floats:
    """At each element's quadrature points."""
    return membrane.at(edges[:-1, None] + np.diff(edges)[:, None] * _X)


def elements_on(edges: Floats, reset: int, drift: Floats, diffusion: float) -> Elements:
    widths = np.diff(edges)
    matrices = np.empty((widths.size, 4, 3, 3))
    matrices[:, MASS] = widths[:, None, None] * (_BASIS * _W @ _BASIS.T)
    matrices[:, NOISE] = -(_SLOPES * _W @ _SLOPES.T) / widths[:, None, None]
    matrices[:, INPUT] = _ADVECTION.sum(axis=0).reshape(3, 3)
    matrices[:, DRIFT] = (drift @ _ADVECTION).reshape(-1, 3, 3) + diffusion * matrices[:, NOISE]
    totals = np.zeros(2 * widths.size + 1)
    totals[:-1:2], totals[1::2] = (widths + np.append(0, widths[:-1])) / 2, 2 * widths / 3
    # With the bubbles eliminated the mass matrix is tridiagonal. What the projection of 1 lacks
    # falls by a ratio from each node to the one below.
    lacking, ratio, below = 1.0, 0.0, 0.0
    for node, width in enumerate(widths.tolist()):
        ratio, below = width / (3 * (below + width) - below * ratio), width
        lacking *= ratio if node >= reset else 1
    return Elements(matrices, totals, 2 * reset, 1 - lacking)


def span_of(membrane: Membrane, strongest: float, negligible: float) -> Span:
    """Cut off ends that take a `negligible` time, whatever the input up to the `strongest`."""
    reset, threshold = membrane.reset, membrane.threshold
    v = np.linspace(reset, threshold, _PROBES)
    for _ in range(4):  # the ends may lie a million times further out than what matters
        nearest = int(membrane.at(v).argmin())
        v = np.linspace(v[max(nearest - 1, 0)], v[min(nearest + 1, v.size - 1)], _PROBES // 8)
    slowest, ends, delay = float(v[membrane.at(v).argmin()]), [], 0.0
    least = abs(float(membrane.at(np.array([slowest]))[0])) + strongest
    for end in (reset, threshold):
        v = slowest + (end - slowest) * np.geomspace(1, 1e-9, 4 * _PROBES)
        v[0], f = end, np.maximum(membrane.at(v), 1e-100)
        noise = membrane.sigma**2 / np.maximum(np.abs(v - slowest), 1e-100)
        times = np.abs(cumulative_trapezoid(1 / f, v, initial=0))
        rushing = (f > _RUSH * (least + noise)) & (times < negligible)
        last = max(int(np.argmin(rushing)) - 1, 0)
        ends.append(float(v[last]))
        delay += float(times[last])
    return Span(ends[0], ends[1], delay, slowest)


def mesh_for(
    membrane: Membrane, bounds: Ints, lengths: Floats, inputs: Floats, fineness: float, parts: int
) -> Mesh:
    """For intervals with these steps, as `step_through` takes them, each cut into `parts`.

    What must be resolved is the chance of a spike by some time, as a function of the voltage
    before. That is a front, which starts sharp at the threshold and widens on its way down.
    """
    diffusion, moving = membrane.sigma**2 / 2, lengths > 0
    if not moving.any():
        raise InputError("t_ref is longer than every interval. Lower it.")
    mean = float(np.average(inputs, weights=lengths))
    swing = math.sqrt(np.average((inputs - mean) ** 2, weights=lengths))
    step = float(np.quantile(lengths[moving][:: 1 + lengths.size // 5000], 0.15))
    step = min(parts * step, _LONGEST_BLUR)
    span = span_of(membrane, abs(mean) + swing, step / parts / 10)
    lowest = _lowest(*membrane.drift, span.reset, span.slowest, bounds, lengths, inputs)
    longest = float(np.add.reduceat(lengths, bounds[:-1]).max())
    bottom = _bottom(membrane, lowest, longest)

    crowded = np.geomspace(1e-7, 1, _PROBES)
    v = np.concatenate(
        [
            np.linspace(bottom, span.threshold, _PROBES),
            span.threshold + (bottom - span.threshold) * crowded,
            *(span.slowest + (end - span.slowest) * crowded for end in (bottom, span.threshold)),
        ]
    )
    v = np.unique(v)[::-1]
    v = v[np.append(True, -np.diff(v) > 1e-10 * (span.threshold - bottom))]
    f, distance = membrane.at(v) + mean, span.threshold - v
    slope = np.abs(np.gradient(f, v))
    speed = np.abs(f) + swing + np.sqrt(diffusion * (slope + 1 / longest))
    spread = cumulative_trapezoid(2 * diffusion / speed**3, distance, initial=0)
    front = speed * np.sqrt(spread + step**2 / 4) + diffusion / speed
    near = distance + math.sqrt(diffusion * step) + speed * step / 2
    # Where noise alone carries the voltage uphill, the chance falls by e over diffusion / force.
    uphill = np.maximum(-f - swing, 0) / diffusion
    uphill *= cumulative_trapezoid(uphill, distance, initial=0) < _HIGHEST_BARRIER
    shares = (1 / (_OF_FRONT * front), 1 / (_OF_DISTANCE * near), slope / speed / _OF_CURVE)
    sizes = 1 / np.linalg.norm([*shares, uphill / _OF_HILL], axis=0)
    sizes += _OF_DEPTH * np.maximum(lowest - v, 0)
    count = cumulative_trapezoid(1 / sizes, distance, initial=0)
    at_reset = float(np.interp(span.threshold - span.reset, distance, count))
    above, below = (
        math.ceil(fineness * min(max(x, fewest), _MOST))
        for x, fewest in ((at_reset, _FEWEST_ABOVE), (count[-1] - at_reset, 1))
    )
    marks = np.append(
        np.linspace(count[-1], at_reset, below, endpoint=False), np.linspace(at_reset, 0, above + 1)
    )
    edges = np.interp(marks, count, v)
    edges[[below, -1]] = span.reset, span.threshold
    follows = span.reset == membrane.reset, span.threshold == membrane.threshold
    return Mesh(edges, below, span.delay, follows)


def _bottom(membrane: Membrane, lowest: float, longest: float) -> float:
    """So far below the noiseless voltage that noise does not carry the density there."""
    depths = _FREE_REACH * membrane.sigma * math.sqrt(longest) * np.geomspace(1e-4, 1, _PROBES)
    f = drift_at(*membrane.drift, lowest - depths)
    potential = cumulative_trapezoid(f - f[0], depths, initial=0) / (membrane.sigma**2 / 2)
    depth = depths[min(int(np.argmin(np.append(potential < _WALL, False))), _PROBES - 1)]
    return lowest - 1.5 * float(depth)  # with room for a search to change the input


@kernel
def _lowest(
    address: int,
    arguments: Floats,
    reset: float,
    ceiling: float,
    bounds: Ints,
    lengths: Floats,
    inputs: Floats,
) -> float:
    """The lowest voltage of a noiseless neuron that never fires."""
    lowest = reset
    for i in range(bounds.size - 1):
        v = reset
        for k in range(bounds[i], bounds[i + 1]):
            f = call(address, arguments, v)
            move = lengths[k] * (f + inputs[k])
            if move:  # damped as in an implicit step, so that a steep drift is stable
                stiffness = (f - call(address, arguments, min(v + move, ceiling))) / move
                v = min(v + move / (1 + lengths[k] * max(stiffness, 0.0)), ceiling)
                lowest = min(lowest, v)
    return lowest
