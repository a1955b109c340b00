"""Simulate a diffusion with hidden states, spike-triggered currents and a known input, in ms."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from spikefit.arrays import Floats
from spikefit.errors import DivergenceError, SilentNeuronError
from spikefit.numerics.drift import call
from spikefit.numerics.elements import Membrane, span_of
from spikefit.numerics.jit import kernel
from spikefit.numerics.markov import next_state, stationary

_LONGEST_STEP = 0.02  # in tau_m
_STEPS_ACROSS = 40  # at least, for drift or noise to cross from the reset to the threshold
_STEPS_A_CYCLE = 20
_MOST_CHANGE = 0.15  # of the speed within a step, where the drift is steep
_PATIENCE = 30_000_000  # steps without a spike, in a run that waits for spikes
_FASTEST = 0.02  # ms: a mean interval below this is a runaway
_USUAL = 4.0  # ms: there is room at first for a mean interval this short
_CHECKED_EVERY = 1000  # spikes
_DONE, _FULL, _SILENT, _RUNAWAY = range(4)


class Oscillation(NamedTuple):
    """An input of `amplitude` times the cosine of a phase that turns and diffuses."""

    amplitude: float = 0.0
    period: float = math.inf
    tau_phase: float = math.inf  # in which the phase is forgotten


class Dynamics(NamedTuple):
    membranes: Sequence[Membrane | None]  # in each hidden state; None where that is silent
    rates: Floats  # between the states
    at_spike: Floats
    oscillation: Oscillation
    tau_m: float
    t_ref: float
    jumps: Floats  # of each current at a spike
    time_constants: Floats


class SampledInput(NamedTuple):
    """Constant within steps. Before and after, its first and last values hold."""

    values: Floats
    step: float


NO_INPUT = SampledInput(np.zeros(1), math.inf)


def free_runs(
    cell: Dynamics,
    rng: np.random.Generator,
    leads: Iterable[float],
    known: SampledInput = NO_INPUT,
    duration: float = math.inf,
    count: int | None = None,
    currents: Floats | None = None,
    coarseness: float = 1.0,
) -> list[Floats]:
    """Spike times from 0, for a `duration` or up to a `count`, after running for each lead before.

    `currents` are held at these values until 0. Without them they build up during the lead.
    `coarseness` lengthens the steps, as far as the inputs allow.
    """
    firing = next(x for x in cell.membranes if x is not None)
    distinct = {id(x): x for x in cell.membranes if x is not None}
    settings = {key: _settings(cell, x, known, coarseness) for key, x in distinct.items()}
    states = np.array([settings.get(id(x), np.zeros(7)) for x in cell.membranes])
    arguments = np.array([(x or firing).drift.arguments for x in cell.membranes])
    amplitude, period, tau_phase = cell.oscillation
    shares, runs = stationary(cell.rates), []
    most = count or int(duration / _FASTEST) + 2 * _CHECKED_EVERY
    for lead in leads:
        status, size, seed = (
            _FULL,
            count or min(most, int(duration / _USUAL) + 4096),
            int(rng.integers(2**62)),
        )
        while status == _FULL:  # the same run again, with more room
            times, own = np.empty(size), np.random.default_rng(seed)
            found, status = _run(
                firing.drift[0],
                arguments,
                states,
                cell.rates,
                cell.at_spike,
                int(own.choice(shares.size, p=shares)),
                np.array([cell.tau_m, -lead, duration, amplitude, 1 / period, 2 / tau_phase]),
                np.array(
                    [
                        cell.jumps,
                        cell.time_constants,
                        0 * cell.jumps if currents is None else currents,
                    ]
                ),
                currents is not None,
                *known,
                times,
                own,
            )
            status = _DONE if status == _FULL and size >= most else status
            size = min(most, int(1.3 * size * max(duration / times[found - 1], 2))) if status else 0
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


def _settings(cell: Dynamics, membrane: Membrane, known: SampledInput, coarseness: float) -> Floats:
    """A state's noise, reset, threshold, dead time, longest step, speed and steps across."""
    strongest = float(np.abs(known.values).max()) + abs(cell.oscillation.amplitude)
    limits = known.step, cell.oscillation.period / _STEPS_A_CYCLE, *cell.time_constants / 10
    step = min(coarseness * _LONGEST_STEP, min(limits) / cell.tau_m)
    span = span_of(membrane, strongest + np.abs(cell.jumps).sum(), step)
    speed = abs(membrane.at(np.array([span.slowest]))[0]) + known.values.std() + 1e-300
    dead_time = cell.t_ref + span.delay * cell.tau_m
    across = _STEPS_ACROSS / coarseness
    return np.array([membrane.sigma, span.reset, span.threshold, dead_time, step, speed, across])


@kernel
def _run(
    address: int,
    arguments: Floats,
    states: Floats,
    rates: Floats,
    at_spike: Floats,
    state: int,
    settings: Floats,
    currents: Floats,
    held: bool,
    drive: Floats,
    drive_step: float,
    times: Floats,
    rng: np.random.Generator,
) -> tuple[int, int]:
    """Heun's method, with the chance that the path crossed the threshold between two steps."""
    tau_m, t, duration = settings[0], settings[1], settings[2]
    amplitude, turning, blur = settings[3], 2 * math.pi * settings[4], settings[5]
    v, found, fired, waited, checked = states[state, 1], 0, 0, 0, t
    phase, own = 2 * math.pi * rng.random(), arguments[state]
    change_at = t + rng.exponential() / (1e-300 - rates[state, state])
    while t < duration:
        sigma, threshold = states[state, 0], states[state, 2]
        passed, spiked = change_at - t, False
        if sigma:
            gap = threshold - min(v, states[state, 1])  # far below the reset, steps may grow
            crossing = min(gap / states[state, 5], (gap / sigma) ** 2)
            longest = tau_m * min(states[state, 4], crossing / states[state, 6])
            u = drive[int(min(max((t + longest / 2) / drive_step, 0.0), drive.size - 1.0))]
            for c in range(currents.shape[1]):
                u -= currents[2, c] * (1 - longest / 2 / currents[1, c])
            if amplitude:
                u += amplitude * math.cos(phase + turning * longest / 2)
            f, h = call(address, own, v), longest / tau_m
            for _ in range(60):
                change = call(address, own, min(v + h * (f + u), threshold)) - f
                if abs(change) <= _MOST_CHANGE * abs(f + u):
                    break
                h /= 2
            kick = sigma * math.sqrt(h) * rng.standard_normal()
            guess = min(v + h * (f + u) + kick, threshold)
            after = v + h * ((f + call(address, own, guess)) / 2 + u) + kick
            odds = 2 * (threshold - v) * (threshold - after) / (sigma * sigma * h)
            passed, waited = h * tau_m, waited + 1
            spiked = not after < threshold or (odds < 20 and rng.random() < math.exp(-odds))
            if spiked:
                passed *= max(threshold - v, 0.0) / (abs(threshold - v) + abs(after - threshold))
                after, fired, waited = states[state, 1], fired + 1, 0
            v = after
        if spiked:
            if 0 <= t + passed < duration:
                times[found], found = t + passed, found + 1
                if found == times.size:
                    return found, _FULL
            if fired % _CHECKED_EVERY == 0:
                if not t - checked > _CHECKED_EVERY * _FASTEST:
                    return found, _RUNAWAY
                checked = t
        elif waited > _PATIENCE and duration > 1e300:
            return found, _SILENT
        dead_time = states[state, 3] * spiked
        for c in range(currents.shape[1] if t >= 0 or not held else 0):
            currents[2, c] *= math.exp(-passed / currents[1, c])
            if spiked:
                decay = math.exp(-dead_time / currents[1, c])
                currents[2, c] = (currents[2, c] + currents[0, c]) * decay
        t += passed + dead_time
        if amplitude:
            turn = math.sqrt(blur * (passed + dead_time)) * rng.standard_normal()
            phase += turning * (passed + dead_time) + turn
        if len(states) > 1 and (spiked or t >= change_at or not sigma):
            was_silent = not sigma
            if t >= change_at or was_silent:
                state = next_state(rates, state, True, rng)
            state = next_state(at_spike, state, False, rng) if spiked else state
            own, v = arguments[state], states[state, 1] if spiked or was_silent else v
            change_at = t + rng.exponential() / (1e-300 - rates[state, state])
    return found, _DONE


@kernel
def build_up(gaps: Floats, time_constant: float) -> Floats:
    """Just after each spike, a current that jumps by 1. `gaps` are the times since the last."""
    levels, level = np.empty(gaps.size), 0.0
    for i in range(gaps.size):
        level = 1 + level * math.exp(-gaps[i] / time_constant)
        levels[i] = level
    return levels
