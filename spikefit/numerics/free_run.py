"""Simulate a diffusion with spike-triggered currents under a known input. Times are in ms."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from spikefit.arrays import Floats
from spikefit.errors import DivergenceError, SilentNeuronError
from spikefit.numerics.drift import call
from spikefit.numerics.elements import Membrane, span_of
from spikefit.numerics.jit import kernel

_LONGEST_STEP = 0.02  # in tau_m
_STEPS_ACROSS = 40  # at least, for drift or noise to cross from the reset to the threshold
_MOST_CHANGE = 0.15  # of the speed within a step, where the drift is steep
_PATIENCE = 30_000_000  # steps without a spike, in a run that waits for spikes
_FASTEST = 0.02  # ms: a mean interval below this is a runaway
_CHECKED_EVERY = 1000  # spikes
_DONE, _SILENT, _RUNAWAY = range(3)


class Cell(NamedTuple):
    membrane: Membrane
    tau_m: float
    t_ref: float
    jumps: Floats  # of each current at a spike
    time_constants: Floats


class Drive(NamedTuple):
    """An input that is constant within steps. Before and after, its first and last values hold."""

    values: Floats
    step: float


NO_DRIVE = Drive(np.zeros(1), math.inf)


def free_runs(
    cell: Cell,
    rng: np.random.Generator,
    leads: Iterable[float],
    drive: Drive = NO_DRIVE,
    duration: float = math.inf,
    count: int | None = None,
    currents: Floats | None = None,
) -> list[Floats]:
    """Spike times from 0, for a `duration` or up to a `count`, after running for each lead before.

    `currents` are held at these values until 0. Without them they build up during the lead.
    """
    membrane, strongest = cell.membrane, float(np.abs(drive.values).max())
    step = min(drive.step / cell.tau_m, _LONGEST_STEP, *cell.time_constants / cell.tau_m / 10)
    span = span_of(membrane, strongest + np.abs(cell.jumps).sum(), step)
    gap, least = span.threshold - span.reset, abs(float(membrane.at(np.array([span.slowest]))[0]))
    crossing = min(gap / (least + float(drive.values.std()) + 1e-300), (gap / membrane.sigma) ** 2)
    times, runs = np.empty(count or int(duration / _FASTEST) + 2 * _CHECKED_EVERY), []
    for lead in leads:
        found, status = _run(
            *membrane.drift,
            np.array([membrane.sigma, span.reset, span.threshold, cell.tau_m, -lead, duration]),
            cell.t_ref + span.delay * cell.tau_m,
            cell.tau_m * min(step, crossing / _STEPS_ACROSS),
            np.array(
                [cell.jumps, cell.time_constants, cell.jumps * 0 if currents is None else currents]
            ),
            currents is not None,
            drive.values,
            drive.step,
            times,
            rng,
        )
        if status == _RUNAWAY:
            raise DivergenceError(
                "The neuron's rate runs away. Raise b or t_ref, or lower the input."
            )
        if status == _SILENT:
            raise SilentNeuronError(
                "The neuron hardly ever fires. Raise its mean input or its noise."
            )
        runs.append(times[:found].copy())
    return runs


@kernel
def _run(
    address: int,
    arguments: Floats,
    settings: Floats,
    dead_time: float,
    longest: float,
    currents: Floats,
    held: bool,
    drive: Floats,
    drive_step: float,
    times: Floats,
    rng: np.random.Generator,
) -> tuple[int, int]:
    """Heun's method, with the chance that the path crossed the threshold between two steps."""
    sigma, reset, threshold, tau_m = settings[0], settings[1], settings[2], settings[3]
    t, duration = settings[4], settings[5]
    v, found, fired, waited, checked = reset, 0, 0, 0, t
    while t < duration and found < times.size:
        u = drive[int(min(max((t + longest / 2) / drive_step, 0.0), drive.size - 1.0))]
        for c in range(currents.shape[1]):
            u -= currents[2, c] * (1 - longest / 2 / currents[1, c])
        f, h = call(address, arguments, v), longest / tau_m
        for _ in range(60):
            change = call(address, arguments, min(v + h * (f + u), threshold)) - f
            if abs(change) <= _MOST_CHANGE * abs(f + u):
                break
            h /= 2
        kick = sigma * math.sqrt(h) * rng.standard_normal()
        guess = min(v + h * (f + u) + kick, threshold)
        after = v + h * ((f + call(address, arguments, guess)) / 2 + u) + kick
        odds = 2 * (threshold - v) * (threshold - after) / (sigma * sigma * h)
        passed, waited = h * tau_m, waited + 1
        spiked = not after < threshold or (odds < 20 and rng.random() < math.exp(-odds))
        if spiked:
            passed *= (threshold - v) / (threshold - v + abs(after - threshold))
            after, fired, waited = reset, fired + 1, 0
            if 0 <= t + passed < duration:
                times[found], found = t + passed, found + 1
            if fired % _CHECKED_EVERY == 0:
                if not t - checked > _CHECKED_EVERY * _FASTEST:
                    return found, _RUNAWAY
                checked = t
        elif waited > _PATIENCE and duration > 1e300:
            return found, _SILENT
        for c in range(currents.shape[1] if t >= 0 or not held else 0):
            currents[2, c] *= math.exp(-passed / currents[1, c])
            if spiked:
                decay = math.exp(-dead_time / currents[1, c])
                currents[2, c] = (currents[2, c] + currents[0, c]) * decay
        v, t = after, t + passed + dead_time * spiked
    return found, _DONE


@kernel
def build_up(gaps: Floats, time_constant: float) -> Floats:
    """Just after each spike, a current that jumps by 1. `gaps` are the times since the last."""
    levels, level = np.empty(gaps.size), 0.0
    for i in range(gaps.size):
        level = 1 + level * math.exp(-gaps[i] / time_constant)
        levels[i] = level
    return levels
