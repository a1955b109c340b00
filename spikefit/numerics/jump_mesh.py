"""The elements on which the jump solver works. Time is in units of the leak's time constant."""

import math

import numpy as np

from spikefit.arrays import Floats
from spikefit.errors import InputError, SilentNeuronError
from spikefit.numerics.drift import Drift, call
from spikefit.numerics.jit import kernel
from spikefit.numerics.precision import inlined

TOO_FINE = (
    "The density has finer features than the jump solver resolves. "
    "Raise sigma or the jump size, or use simulate."
)
_MOST_CELLS = 250
_WALL, _HIGHEST_BARRIER = 9.0, 25.0


def jump_mesh(
    drift: Drift, diffusion: float, reset: float, threshold: float, jumps: Floats
) -> Floats:
    """Rising edges: fine at the threshold, even down to the reset, and widening below it."""
    edges = _edges(*drift, diffusion, float(reset), float(threshold), jumps)
    if not edges.size:
        raise SilentNeuronError("The neuron never fires. Raise its mean input or its noise.")
    if edges.size == _MOST_CELLS:
        raise InputError(TOO_FINE)
    return edges[::-1].copy()


@inlined
def _with_jumps(f: float, v: float, jumps: Floats) -> tuple[float, float]:
    """The drift, and the added diffusion coefficient, if the jumps were small and frequent."""
    diffusion = 0.0
    for k in range(len(jumps)):
        step = (jumps[k, 1] - 1) * v + jumps[k, 2]
        f, diffusion = f + jumps[k, 0] * step, diffusion + jumps[k, 0] * step**2 / 2
    return f, diffusion


@inlined
def _largest_jumps(v: float, jumps: Floats) -> tuple[float, float]:
    """The largest rise that ends at v, and the largest fall from v."""
    rise, fall = 0.0, 0.0
    for k in range(len(jumps)):
        rise = max(rise, v - (v - jumps[k, 2]) / jumps[k, 1])
        fall = max(fall, (1 - jumps[k, 1]) * v - jumps[k, 2])
    return rise, fall


@inlined
def _resolution(
    f: float, diffusion: float, reset: float, threshold: float, jumps: Floats
) -> tuple[float, float]:
    """The cell width above the reset, and how far below it that width is still needed."""
    span, middle = threshold - reset, (threshold + reset) / 2
    rise, fall = _largest_jumps(middle, jumps)
    speed, from_jumps = _with_jumps(f, middle, jumps)
    passage = min(0.5, span / (max(speed, 1e-9) + 2 * (diffusion + from_jumps) / span))
    n_jumps = 0.0
    for k in range(len(jumps)):
        n_jumps += jumps[k, 0] * passage
    # Jumps alone move v on a lattice. Only diffusion and the leak blur it.
    by_leak = from_jumps * passage**2 * min(max(n_jumps / 3 - 1, 0.0), 1.0) / 3
    blur = math.sqrt(2 * passage * (diffusion + by_leak))
    jump = max(rise, fall) if diffusion else rise
    if blur > 0.4 * jump:
        frequent = min(max(n_jumps / 6 - 0.5, 0.0), 1.0)
        spread = math.sqrt(2 * passage * (diffusion + frequent * from_jumps))
        return min((2.0 if diffusion else 0.7) * spread, span / 3), 0.0
    if not diffusion:
        return min(rise, max(span / 16, rise / 4)), fall * math.sqrt(n_jumps)
    depth = fall * (0.5 + math.sqrt(n_jumps)) if n_jumps > 0.03 and f > span else 0.0
    return min(2.5 * blur, span / 3), depth


@kernel
def _edges(
    address: int, arguments: Floats, diffusion: float, reset: float, threshold: float, jumps: Floats
) -> Floats:
    at_middle = call(address, arguments, (threshold + reset) / 2)
    width, fine_depth = _resolution(at_middle, diffusion, reset, threshold, jumps)
    rise = _largest_jumps(threshold, jumps)[0]
    # u has kinks whole jumps below the threshold; where cells are small, let edges fall on them.
    cells_per_rise = math.ceil(rise / width - 0.2) if rise > 0.7 * width else 0
    if cells_per_rise:
        width = rise / cells_per_rise

    # At the threshold u falls to zero, across a diffusion layer or within one small jump.
    layer = 2.5 * diffusion / (abs(call(address, arguments, threshold)) + diffusion**0.5 + 1e-300)
    depths = [0.0]
    if diffusion:
        for k in range(min(max(math.ceil(math.log(width / layer) / math.log(4.0)), 0), 5), 0, -1):
            depths.append(width / 4.0**k)
    elif rise > 0 and not cells_per_rise:
        while 1.4 * max(2 * depths[-1], rise) < width:
            depths.append(max(2 * depths[-1], rise))
    edges, n = np.empty(_MOST_CELLS), len(depths)
    for k in range(n):
        edges[k] = threshold - depths[k]

    v, step, wall, barrier = threshold, width, 0.0, 0.0
    while n < _MOST_CELLS:
        rise, fall = _largest_jumps(v, jumps)
        f = call(address, arguments, v - step / 2)
        speed, from_jumps = _with_jumps(f, v - step / 2, jumps)
        v -= step
        edges[n], n = v, n + 1
        barrier -= min(speed, 0.0) * step / (diffusion + from_jumps + abs(speed) * rise + 1e-300)
        if barrier > _HIGHEST_BARRIER:
            return edges[:0]
        if v < reset + 1e-9 * step:
            rising = call(address, arguments, v) >= -1e-9 * step
            if fall > 1e-9 * width:  # a jump can go against any drift
                resistance = diffusion + from_jumps + max(speed, 0.0) * fall / 4
                wall = max(wall + speed * min(step, reset - v) / resistance, 0.0)
            elif rising:
                wall += max(f, 0.0) * min(step, reset - v) / diffusion if diffusion else math.inf
            if wall > _WALL:
                break
        if v > reset - fine_depth:
            next_rise = _largest_jumps(v, jumps)[0]
            step = next_rise / cells_per_rise if cells_per_rise and not diffusion else width
        else:
            step = min(
                1.5 * step, max(width, math.sqrt(from_jumps + diffusion)) if speed < 0 else 1e30
            )
    return edges[:n]
