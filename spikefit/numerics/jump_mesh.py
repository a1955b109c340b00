"""The elements on which the jump solver works."""

import math

import numpy as np

from spikefit.arrays import Floats
from spikefit.errors import SilentNeuronError
from spikefit.numerics.drift import Drift, call
from spikefit.numerics.jit import kernel

_MOST_CELLS = 200
_MOST_ABOVE_RESET = 24
_WALL = 9.0


def jump_mesh(
    drift: Drift, diffusion: float, reset: float, threshold: float, jumps: Floats
) -> Floats:
    edges = _edges(*drift, diffusion, float(reset), float(threshold), jumps)
    if not edges.size:
        raise SilentNeuronError("The neuron never fires. Raise its mean input or its noise.")
    return edges


@kernel
def _with_jumps(f: float, v: float, jumps: Floats) -> tuple[float, float]:
    """The drift, and the added diffusion coefficient, if the jumps were small and frequent."""
    diffusion = 0.0
    for k in range(len(jumps)):
        step = (jumps[k, 1] - 1) * v + jumps[k, 2]
        f, diffusion = f + jumps[k, 0] * step, diffusion + jumps[k, 0] * step**2 / 2
    return f, diffusion


@kernel
def _edges(
    address: int, arguments: Floats, diffusion: float, reset: float, threshold: float, jumps: Floats
) -> Floats:
    """Rising edges: fine at the threshold, even down to the reset, and widening below it."""
    span, middle = threshold - reset, (threshold + reset) / 2
    rise, fall, total_rate = 0.0, 0.0, 0.0  # the largest jumps; `rise` just reaches the threshold
    for k in range(len(jumps)):
        rise = max(rise, threshold - (threshold - jumps[k, 2]) / jumps[k, 1])
        fall = max(fall, (1 - jumps[k, 1]) * reset - jumps[k, 2])
        total_rate += jumps[k, 0]

    # Features are as wide as the noise spreads v in one passage. Rare jumps do not blur them.
    speed, from_jumps = _with_jumps(call(address, arguments, middle), middle, jumps)
    passage = min(0.5, span / max(speed, 1e-9))
    frequent = min(max((total_rate * passage - 2) / 6, 0.0), 1.0)
    spread = math.sqrt(2 * (diffusion + frequent * from_jumps) * passage)
    width = min(max((2.5 if diffusion else 1.0) * spread, span / _MOST_ABOVE_RESET), span / 2)
    if rise > width / 2:  # the kinks of u, whole jumps below the threshold, fall on edges
        width = rise / math.ceil(rise / width - 0.2)

    edges = np.empty(_MOST_CELLS)
    edges[0], n = threshold, 1
    at_threshold = call(address, arguments, threshold)
    layer = 2.5 * diffusion / (abs(at_threshold) + math.sqrt(diffusion) + 1e-300)
    if diffusion:
        n_layers = min(max(math.ceil(math.log(width / layer) / math.log(4.0)), 0), 5)
        for k in range(n_layers, 0, -1):
            edges[n], n = threshold - width / 4.0**k, n + 1
    if 0 < 2 * rise < edges[0] - (edges[1] if n > 1 else threshold - width):
        edges[n], n = threshold - rise, n + 1  # jumps much smaller than a cell overshoot only here
        edges[1:n] = np.sort(edges[1:n])[::-1]

    v, step, wall, barrier = threshold, width, 0.0, 0.0
    widest = max(width, 2 * math.sqrt(diffusion + from_jumps))
    while n < _MOST_CELLS:
        f = call(address, arguments, v - step / 2)
        speed, from_jumps = _with_jumps(f, v - step / 2, jumps)
        v -= step
        edges[n], n = v, n + 1
        barrier -= min(speed, 0.0) * step / (diffusion + from_jumps + abs(speed) * rise + 1e-300)
        if barrier > 25:
            break
        if v > reset:
            continue
        lowest_drift = call(address, arguments, v)
        if fall <= 0:  # only diffusion goes against the drift
            wall = max(wall + f * step / (diffusion + 1e-300), 0.0) if lowest_drift >= 0 else 0.0
            if not diffusion and lowest_drift >= 0:
                wall = math.inf
        else:  # a jump can go against any drift
            resistance = diffusion + from_jumps + max(speed, 0.0) * fall / 4
            wall = max(wall + speed * min(step, reset - v) / resistance, 0.0)
        if wall > _WALL:
            return edges[:n][::-1].copy()
        step = min(step * 1.5, widest if speed < 0 else math.inf)
    return edges[:0].copy()
