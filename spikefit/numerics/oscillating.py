"""Intervals under a sinusoidal input, for each phase at the last spike. Times are in ms."""

import math
from functools import lru_cache

import numpy as np

from spikefit.arrays import Floats
from spikefit.numerics.elements import Membrane, Mesh, drift_on, elements_on, mesh_for
from spikefit.numerics.free_run import Oscillation
from spikefit.numerics.markov import cell_hazards
from spikefit.numerics.stepper import step_through
from spikefit.recent import Recent

_FINENESS = 1.5
_FIRST_STEPS = 12  # up to the first time, which may lie far out
_RESOLVED = 0.3  # of a period: in longer cells the hazard is its mean over a cycle
_meshes = Recent(64)
Neuron = tuple[Membrane, float, float]  # with its tau_m, and the amplitude of its input


def ring(count: int, oscillation: Oscillation) -> Floats:
    """The generator of a phase on `count` points, by Fourier's derivatives.

    Jumps between neighbours would blur the phase far more than a real rhythm does.
    """
    orders, waves = _waves(count)
    rates = -2j * math.pi * orders / oscillation.period - orders**2 / oscillation.tau_phase
    return np.asarray(((waves.conj() * rates) @ waves.T).real / count)


@lru_cache(maxsize=4)
def _waves(count: int) -> tuple[Floats, Floats]:
    orders = np.arange(count) - count // 2
    return orders.astype(float), np.exp(2j * math.pi * np.outer(np.arange(count), orders) / count)


def following_cdfs(steady: Floats, t: Floats, period: float) -> Floats:
    """If the hazard follows the input at once. `steady` has the CDF at each phase's input."""
    (orders, waves), widths = _waves(len(steady)), np.diff(t, prepend=0)
    turns = np.exp(2j * math.pi * np.outer(orders, t - widths / 2) / period)
    turns *= np.sinc(np.outer(orders, widths) / period)
    hazards = (waves @ (waves.conj().T @ cell_hazards(steady, t) * turns)).real / len(steady)
    return np.asarray(-np.expm1(-np.cumsum(hazards.clip(0) * widths, axis=1)))


def stepped_cdfs(
    near: Neuron, neuron: Neuron, t_ref: float, period: float, phases: Floats, t: Floats
) -> Floats:
    """By the Fokker–Planck equation, on a mesh that suits the values `near`."""
    count = max(int(np.argmax(np.append(np.diff(t), np.inf) > _RESOLVED * period)) + 1, 1)
    first = max(_FIRST_STEPS, min(math.ceil(t[0] / period / _RESOLVED * 3), 2000))
    ends = np.append(np.linspace(0, t[0], first + 1)[1:-1], t[:count])
    begins, bounds = np.append(0, ends[:-1]), ends.size * np.arange(phases.size + 1)
    wave = np.cos(phases[:, None] + math.pi * (begins + ends) / period).ravel()
    wave *= np.tile(np.sinc((ends - begins) / period), phases.size)

    def lengths(dead_time: float, tau_m: float) -> Floats:
        return np.tile(np.maximum(ends - np.maximum(begins, dead_time), 0) / tau_m, phases.size)

    def meshed() -> Mesh:
        return mesh_for(near[0], bounds, lengths(0, near[1]), near[2] * wave, _FINENESS, 1)

    (address, arguments), *rest = near[0]
    mesh = _meshes.get((address, arguments.tobytes(), *rest, *near[1:], t.tobytes()), meshed)
    membrane, tau_m, amplitude = neuron
    edges = mesh.fitted_to(membrane)
    elements = elements_on(edges, mesh.reset, drift_on(edges, membrane), membrane.sigma**2 / 2)
    steps = lengths(t_ref + mesh.delay * tau_m, tau_m)
    survival = step_through(elements, bounds, steps, amplitude * wave).survival
    survival = (survival.reshape(phases.size, -1)[:, first - 1 :] - 1) / elements.start + 1
    hazards = np.empty((phases.size, t.size))
    hazards[:, :count] = cell_hazards(1 - survival, t[:count])
    hazards[:, count:] = hazards[:, count - 1].mean()
    return np.asarray(-np.expm1(-np.cumsum(hazards * np.diff(t, prepend=0), axis=1)))
