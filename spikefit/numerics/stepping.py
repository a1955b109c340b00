"""The one stepping loop, for many neurons side by side and with any input.

A neuron that is reset takes Heun's steps. One that draws its own spikes takes classical
Runge–Kutta steps, which can be five times as long for the same error in the spike's shape.

The state is float32 and times are float64. Spikes, input events and steps that must be
retaken are rare, and are handled one lane at a time.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from spikefit.arrays import Floats
from spikefit.numerics import substeps
from spikefit.numerics.jit import Equations, exact_helper, specialised_helper, specialised_kernel
from spikefit.numerics.lanes import LANES, at, first_apart, halfway, load, moved, store
from spikefit.numerics.vectormath import exp, inlined, normal_and_uniform, xoshiro

# Where each row starts. WAIT is what is left of the refractory period. From STATE on come the
# state variables, voltage first, then the latest guess of each, and then Runge–Kutta's sum.
COLORED, SYNAPTIC, WAIT, ARMED, NOISE = range(0, 5 * LANES, LANES)
UNIFORM, BEFORE, SPAN, CROSSED, MISSTEP, STATE = range(5 * LANES, 11 * LANES, LANES)
# The columns of the table of input sources.
MEAN_GAP, GAP_CV, GAIN, OFFSET, INTO_NOISE = range(5)
# What a run records of retaken steps: their parts, and the variable and voltage of the latest.
PARTS, VARIABLE, VOLTAGE, FAILED = range(4)
PARTS_PER_CHUNK = 2**17
_ZERO, _HALF, _ONE, _TWO, _TINY, _ROOT_HALF = map(np.float32, (0, 0.5, 1, 2, 1e-12, 0.5**0.5))
_THIRD, _SIXTH = np.float32(1 / 3), np.float32(1 / 6)
_FAR = np.float32(7.5)  # a hidden crossing is then less likely than the least uniform number
_LENIENCE = np.float32(4)  # a fourth-order step is far better than the guess it is checked against

# Bound for each model by `stepper`.
dynamics: Any = None
reset: Any = None
retake_step: Any = None
RESETS = GUARDED = False


class Settings(NamedTuple):
    dt: np.float32
    threshold: np.float32
    rearm: np.float32
    white: np.float32  # the intensity of the white noise
    voltage_variance: np.float32  # per ms, from white noise: decides hidden threshold crossings
    colored_loss: np.float32  # per step
    colored_kick: np.float32
    synaptic_loss: np.float32
    voltage_tolerance: np.float32  # for the difference between a step and its last guess
    tolerance: np.float32
    draws: np.float32  # normal numbers a step; with 2, the noise is that of half the step


class Schedule(NamedTuple):
    """What happens between steps, in float64."""

    dt: float
    t_ref: float
    sources: Floats
    next_events: Floats  # by lane and source
    releases: Floats  # when each lane's refractory period ends


@cache
def stepper(model_dynamics: Equations, model_reset: Equations | None, guarded: bool) -> Any:
    """The stepping loop, compiled around one model's equations."""
    names: dict[str, Any] = {"dynamics": model_dynamics, "RESETS": model_reset is not None}
    retake = specialised_helper(substeps.retake_step, **names) if guarded else None
    return specialised_kernel(
        _advance, reset=model_reset, retake_step=retake, GUARDED=guarded, **names
    )


def _advance(
    lanes: Any,
    generators: Any,
    n_lanes: int,
    like: Any,
    arguments: Any,
    reset_arguments: Any,
    settings: Settings,
    schedule: Schedule,
    rng: np.random.Generator,
    step: int,
    last_step: int,
    spikes: Floats,
    enough: int,
    voltages: Floats,
    events: Floats,
    trouble: Floats,
) -> tuple[int, int, int]:
    """Step until `last_step` or `enough` spikes; return the step and the counts recorded.

    `spikes` gets (lane, time) rows. `voltages` and `events` get lane 0's trace and its
    (source, time) rows, as far as they have room.
    """
    dt, threshold = settings.dt, settings.threshold
    voltage_tolerance, tolerance = settings.voltage_tolerance, settings.tolerance
    if not RESETS:
        voltage_tolerance, tolerance = _LENIENCE * voltage_tolerance, _LENIENCE * tolerance
    exact_dt, t_ref, sources, next_events, releases = schedule
    width, guesses = min(n_lanes, LANES), STATE + len(like) * LANES
    sums = guesses + len(like) * LANES
    first_step, n_spikes, n_events, earliest_event = step, 0, 0, 0.0
    while step < last_step and n_spikes < enough and trouble[PARTS] < PARTS_PER_CHUNK:
        if step - first_step < voltages.size:
            voltages[step - first_step] = lanes[STATE]
        step += 1
        _draw_noise(lanes, generators, width, settings, RESETS)
        for stage in range(1 if RESETS else 3):
            reach = _ONE if RESETS or stage == 2 else _HALF
            weight = dt * (_THIRD if stage else _SIXTH)
            for lane in range(width):
                noise, span = lanes[at(NOISE, lane)], lanes[at(SPAN, lane)]
                state, guess = load(lanes, STATE + lane, like), load(lanes, guesses + lane, like)
                slope = dynamics(*((guess if stage else state) + (noise,) + arguments))
                store(lanes, guesses + lane, moved(state, slope, reach * span, reach * dt))
                if not RESETS:
                    total = load(lanes, sums + lane, like)
                    total = moved(total if stage else state, slope, weight, weight)
                    store(lanes, sums + lane, total)
        any_misstep = False
        for lane in range(width):
            noise, span = lanes[at(NOISE, lane)], lanes[at(SPAN, lane)]
            state, guess = load(lanes, STATE + lane, like), load(lanes, guesses + lane, like)
            slope = dynamics(*(guess + (noise,) + arguments))  # noqa: RUF005
            if RESETS:
                new = halfway(state, moved(guess, slope, span, dt))
            else:
                new = moved(load(lanes, sums + lane, like), slope, _SIXTH * dt, _SIXTH * dt)
            if GUARDED:
                misstep = first_apart(new, guess, voltage_tolerance, tolerance) >= 0
                lanes[at(MISSTEP, lane)] = _ONE if misstep else _ZERO
                new, any_misstep = state if misstep else new, any_misstep | misstep
            store(lanes, STATE + lane, new)
        if GUARDED and any_misstep:
            for lane in range(width):
                if lanes[at(MISSTEP, lane)]:
                    noise, span = lanes[NOISE + lane], lanes[SPAN + lane]
                    parts, variable, ended = retake_step(
                        lanes, STATE + lane, like, noise, span, arguments, settings
                    )
                    trouble[PARTS] += parts
                    trouble[VARIABLE], trouble[VOLTAGE] = variable, lanes[STATE + lane]
                    if not ended:
                        trouble[FAILED] = 1
                        return step, n_spikes, n_events

        now, due = step * exact_dt, (step + 0.5) * exact_dt
        if not _mark_crossings(lanes, width, settings, RESETS) and earliest_event >= due:
            continue
        earliest_event = np.inf
        for lane in range(width):
            source = _next_source(next_events, lane)
            while lanes[at(CROSSED, lane)] or next_events[lane, source] < due:
                if lanes[CROSSED + lane]:
                    lanes[CROSSED + lane] = 0
                    time = now - _time_since_crossing(lanes, lane, settings, rng)
                    if RESETS:
                        lanes[STATE + lane] = threshold
                else:
                    time = next_events[lane, source]
                    if n_events < len(events):
                        events[n_events, 0], events[n_events, 1] = source, time
                        n_events += 1
                    gain, offset = sources[source, GAIN], sources[source, OFFSET]
                    if sources[source, INTO_NOISE]:
                        lanes[SYNAPTIC + lane] += offset
                    elif time > releases[lane]:
                        lanes[STATE + lane] = gain * lanes[STATE + lane] + offset
                    gap = _draw_gap(sources[source, MEAN_GAP], sources[source, GAP_CV], rng)
                    next_events[lane, source] += gap
                    source = _next_source(next_events, lane)
                    if not (RESETS and lanes[STATE + lane] >= threshold):
                        continue
                if n_spikes < len(spikes):
                    spikes[n_spikes, 0], spikes[n_spikes, 1] = lane, time
                n_spikes += 1
                if RESETS:
                    state = load(lanes, STATE + lane, like)
                    store(lanes, STATE + lane, reset(*(state + reset_arguments)))
                    releases[lane], lanes[WAIT + lane] = time + t_ref, time + t_ref - now
            earliest_event = min(earliest_event, next_events[lane, source])
    return step, n_spikes, n_events


@inlined
def _draw_noise(lanes: Any, generators: Any, width: int, settings: Settings, resets: bool) -> None:
    """Set each lane's mean noise over this step, and the span for which its voltage moves."""
    dt, _, _, white, _, colored_loss, kick, synaptic_loss, _, _, draws = settings
    for lane in range(width):
        bits, state = xoshiro(load(generators, lane, (0, 0, 0, 0)))
        more_bits, state = xoshiro(state)
        store(generators, lane, state)
        lanes[at(NOISE, lane)], lanes[at(UNIFORM, lane)] = normal_and_uniform(bits, more_bits)
    if draws > _ONE:
        for lane in range(width):
            bits, state = xoshiro(load(generators, lane, (0, 0, 0, 0)))
            more_bits, state = xoshiro(state)
            store(generators, lane, state)
            second = normal_and_uniform(bits, more_bits)[0]
            lanes[at(NOISE, lane)] = (lanes[at(NOISE, lane)] + second) * _ROOT_HALF
    is_filtered = colored_loss > _ZERO or synaptic_loss > _ZERO
    for lane in range(width):
        normal, span, slow = lanes[at(NOISE, lane)], dt, _ZERO
        if is_filtered:
            colored, synaptic = lanes[at(COLORED, lane)], lanes[at(SYNAPTIC, lane)]
            new_colored = colored + (kick * normal - colored_loss * colored)  # exact for any dt
            new_synaptic = synaptic - synaptic_loss * synaptic if abs(synaptic) > _TINY else _ZERO
            lanes[at(COLORED, lane)], lanes[at(SYNAPTIC, lane)] = new_colored, new_synaptic
            slow = (colored + synaptic + new_colored + new_synaptic) * _HALF
        if resets:
            wait = lanes[at(WAIT, lane)]
            span, lanes[at(WAIT, lane)] = max(dt - wait, _ZERO), max(wait - dt, _ZERO)
        fast = white * normal / np.sqrt(max(span, _TINY)) if white else _ZERO
        lanes[at(NOISE, lane)], lanes[at(SPAN, lane)] = slow + fast, span
        lanes[at(BEFORE, lane)] = lanes[at(STATE, lane)]


@inlined
def _mark_crossings(lanes: Any, width: int, settings: Settings, resets: bool) -> bool:
    threshold, variance, any_crossed = settings.threshold, settings.voltage_variance, False
    if resets:  # most steps end with every lane far from its threshold
        any_near = False
        for lane in range(width):
            short = threshold - lanes[at(STATE, lane)]
            distances = (threshold - lanes[at(BEFORE, lane)]) * short
            any_near |= (short <= _ZERO) | (distances < _FAR * variance * lanes[at(SPAN, lane)])
        if not any_near:
            return False
    for lane in range(width):
        voltage, span = lanes[at(STATE, lane)], lanes[at(SPAN, lane)]
        crossed = voltage >= threshold
        if resets:
            if variance:  # the path may have crossed and come back within the step
                distances = (threshold - lanes[at(BEFORE, lane)]) * (threshold - voltage)
                crossed |= lanes[at(UNIFORM, lane)] < exp(-_TWO * distances / (variance * span))
            crossed &= span > _ZERO
        else:
            armed = (lanes[at(ARMED, lane)] > _ZERO) | (voltage < settings.rearm)
            crossed &= armed
            lanes[at(ARMED, lane)] = _ONE if armed & (not crossed) else _ZERO
        lanes[at(CROSSED, lane)] = _ONE if crossed else _ZERO
        any_crossed |= crossed
    return any_crossed


@inlined
def _next_source(next_events: Floats, lane: int) -> int:
    first = 0
    for source in range(1, next_events.shape[1]):
        if next_events[lane, source] < next_events[lane, first]:
            first = source
    return first


@exact_helper
def _draw_gap(mean: float, cv: float, rng: np.random.Generator) -> float:
    """An inverse Gaussian interval, or an exponential one if `cv` is zero."""
    return float(rng.wald(mean, mean / cv**2) if cv else rng.exponential(mean))


@exact_helper
def _time_since_crossing(
    lanes: Any, lane: int, settings: Settings, rng: np.random.Generator
) -> float:
    span = np.float64(lanes[SPAN + lane])
    short = np.float64(settings.threshold - lanes[BEFORE + lane])
    if short <= 0:
        return float(span)
    odds = short / max(abs(lanes[STATE + lane] - settings.threshold), 1e-6 * short)
    if settings.voltage_variance:  # exact for a Brownian bridge
        odds = np.float64(rng.wald(odds, short**2 / (settings.voltage_variance * span)))
    return float(span / (1 + odds))
