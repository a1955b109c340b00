"""A slow, plain simulation to check the fast one against. Times are in ms.

One neuron, in double precision, with the C library's functions, numpy's random numbers and short
steps that are never retaken.
"""

# ruff: noqa: RUF005 (numba cannot unpack tuples in a call)
import math
from functools import cache
from typing import Any

import numpy as np

from spikefit.arrays import Floats
from spikefit.errors import DivergenceError
from spikefit.numerics.jit import Equations, specialised_kernel
from spikefit.numerics.lanes import halfway, moved
from spikefit.numerics.simulator import System

# Looking only at the ends of steps misses crossings, as if the threshold were this many of a step's
# SDs higher (Siegmund's correction).
_OVERSHOOT = 0.5826
_SETTLING_SPIKES = 10

# Bound for each model by `_runner`.
dynamics: Any = None
reset: Any = None
RESETS = False


def plain_intervals(system: System, dt: float, n_isis: int, most_steps: float, seed: int) -> Floats:
    """Successive intervals: `n_isis`, or as many as `most_steps` steps of `dt` give."""
    noise, rng = system.noise, np.random.default_rng(seed)
    sources = [(x.mean_gap, x.cv or 0, x.gain, x.offset, x.decay) for x in system.jumps if x.rate]
    times, diverged = _runner(system.dynamics, system.reset)(
        tuple(x + 1e-9 for x in system.initial),  # a round voltage may be just the 0/0 one
        *(tuple(map(float, x)) for x in (system.arguments, system.reset_arguments)),
        tuple(map(float, (system.threshold, system.rearm, system.t_ref))),
        tuple(map(float, (noise.intensity, noise.tau_n, noise.colored_sd))),
        np.array(sources, dtype=float).reshape(-1, 5),
        *(float(dt), 5.0 * system.memory, int(most_steps), _SETTLING_SPIKES + n_isis + 1, rng),
    )
    if diverged:
        raise DivergenceError(f"A plain simulation diverges at a step of {dt:.2g} ms.")
    return np.asarray(np.diff(times[_SETTLING_SPIKES:]))


@cache
def _runner(model_dynamics: Equations, model_reset: Equations | None) -> Any:
    names = {"dynamics": model_dynamics, "reset": model_reset, "RESETS": model_reset is not None}
    return specialised_kernel(_run, single=False, **names)


def _run(
    state: Any,
    arguments: Any,
    reset_arguments: Any,
    spiking: Any,
    noise: Any,
    sources: Floats,
    dt: float,
    settling: float,
    n_steps: int,
    n_spikes: int,
    rng: np.random.Generator,
) -> tuple[Floats, bool]:
    (threshold, rearm, t_ref), (intensity, tau_n, colored_sd) = spiking, noise
    times, count, armed, release = np.empty(n_spikes), 0, True, 0.0
    arrivals, currents = sources[:, 0] * rng.random(), np.zeros(len(sources))
    kept, colored = math.exp(-dt / tau_n) if tau_n else 0.0, colored_sd * rng.standard_normal()
    white, level = 0.0 if tau_n else intensity / math.sqrt(dt), threshold
    zeros = moved(state, state, -1.0, -1.0)  # adding to it makes floats of whatever is returned
    if RESETS:
        top = (threshold,) + state[1:]
        pushed = moved(zeros, dynamics(*(top + (white,) + arguments)), dt, dt)
        kick = abs(moved(pushed, dynamics(*(top + (0.0,) + arguments)), -dt, -dt)[0])
        if kick < abs(threshold - state[0]):  # in a blow-up it may be only rounding error
            level -= _OVERSHOOT * kick
    for step in range(1, n_steps):
        now, normal = step * dt, rng.standard_normal()
        colored = kept * colored + colored_sd * math.sqrt(1 - kept**2) * normal
        rest = (colored + white * normal + currents.sum(), *arguments)
        span = dt if now - dt / 2 > release else 0.0
        guess = moved(state, dynamics(*(state + rest)), span, dt)
        if RESETS and guess[0] >= level:  # the equations need not hold past the peak
            state = guess
        else:
            state = halfway(state, moved(guess, dynamics(*(guess + rest)), span, dt))
        voltage = state[0]
        for k in range(len(sources)):
            gap, cv, decay = sources[k, 0], sources[k, 1], sources[k, 4]
            currents[k] *= math.exp(-dt / decay) if decay else 0.0
            while arrivals[k] < now:
                arrivals[k] += rng.wald(gap, gap / cv**2) if cv else rng.exponential(gap)
                if decay:
                    currents[k] += sources[k, 3]
                elif span:
                    voltage = sources[k, 2] * voltage + sources[k, 3]
        state, armed = (voltage,) + state[1:], armed or voltage < rearm
        if armed and span and voltage >= level:
            if RESETS:
                after = reset(*((threshold,) + state[1:] + reset_arguments))
                state, release = moved(zeros, after, 1.0, 1.0), now + t_ref
            times[count], armed = now, RESETS
            count += now > settling
        if count == n_spikes or not math.isfinite(state[0]):
            break
    return times[:count], not math.isfinite(state[0])
