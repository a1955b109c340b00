"""Run the stepping loop to get intervals or a voltage trace. Times are in ms."""

import inspect
import math
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import partial
from threading import Event
from typing import NamedTuple

import numpy as np

from spikefit.arrays import Floats
from spikefit.errors import DivergenceError, InputError, SilentNeuronError
from spikefit.numerics import stepping
from spikefit.numerics.inputs import Jumps, Noise
from spikefit.numerics.jit import Equations
from spikefit.numerics.lanes import LANES
from spikefit.numerics.threads import run_tasks

_CHUNK = 2**20  # lane-steps between checks for Ctrl-C
_SPIKES_PER_CHUNK = 2**14
_PATIENCE_MS, _PATIENCE_STEPS = 1e5, 2e7  # per spike: past both, a neuron counts as silent
_GAP_IN_PATIENCES = 15
_FEWEST_STEPS = 4  # in the mean interval: a step holds one spike at most
_GRACE_STEPS = 2**16  # one deep excursion early in a run is no reason to give up
_FEW_LANES, _FEW_INTERVALS = 16, 4096  # each lane must warm up, which a short run cannot afford


class Brief(NamedTuple):
    """What spikefit asks of the simulator through a model's hook, which has no arguments for it."""

    patience_ms: float | None = None  # a mean interval beyond this counts as silence
    side_by_side: bool = False  # successive intervals may be those of many runs, end to end
    most_parts: float = 30  # of retaken steps, for each step; more would take hours
    shortest_step: float = 0.0  # a point that needs shorter ones is not worth its cost


_brief = ContextVar("brief", default=Brief())  # noqa: B039 (it is immutable)


@contextmanager
def briefed(brief: Brief) -> Iterator[None]:
    token = _brief.set(brief)
    try:
        yield
    finally:
        _brief.reset(token)


@dataclass(frozen=True)
class System:
    """One neuron with its input. `dynamics(*state, noise, *arguments)` gives the slopes."""

    dynamics: Equations
    arguments: tuple[float, ...]
    initial: tuple[float, ...]
    threshold: float
    dt: float
    noise: Noise
    jumps: tuple[Jumps, ...] = ()
    reset: Equations | None = None  # without one, the voltage must fall below `rearm`
    reset_arguments: tuple[float, ...] = ()
    rearm: float = -math.inf
    t_ref: float = 0.0
    memory: float = 0.0  # how long the state remembers its start; the noise starts stationary
    tolerance: float = 0.0  # a step with a larger relative error is retaken; 0 checks none
    draws: int = 1
    brief: Brief = field(default_factory=_brief.get)

    @property
    def slowest(self) -> float:
        return max(self.memory, self.noise.tau_n)


class Trace(NamedTuple):
    dt: float
    voltage: Floats
    spikes: Floats
    events: list[Floats]  # the times of each of the system's `jumps`


def intervals(system: System, n_isis: int, seed: int, keep_order: bool) -> Floats:
    if keep_order and system.brief.side_by_side:
        return run_tasks(partial(_side_by_side, system), n_isis, seed)
    return (_successive_intervals if keep_order else _pooled_intervals)(system, n_isis, seed)


def _pooled_intervals(system: System, n_isis: int, seed: int) -> Floats:
    """Intervals with the stationary distribution, from many neurons and in random order."""
    if system.noise.tau_n:
        pilot = Run(system, LANES, np.random.default_rng(seed))
        mean = float(pilot.intervals_begun(count=4 * LANES).mean())
        if system.noise.tau_n > 4 * mean:
            return run_tasks(partial(_from_short_runs, system, mean), n_isis, seed)
    return run_tasks(partial(_from_long_run, system), n_isis, seed)


def _successive_intervals(system: System, n_isis: int, seed: int) -> Floats:
    """The intervals of one continuous run, which keeps serial correlations."""
    run = Run(system, 1, np.random.default_rng(seed))
    run.warm_up(5 * system.memory)
    # The first spike after a fixed time tends to open a burst, so start many spikes later.
    skipped = 10 + min(int(system.slowest / system.dt / 10), 5000)
    times = [run.advance(1)[:, 1]]
    first = run.n_spikes - times[0].size
    while (missing := first + skipped + n_isis + 1 - run.n_spikes) > 0:
        times.append(run.advance(missing)[:, 1])
    return np.diff(np.concatenate(times))[skipped : skipped + n_isis]


def trace(system: System, duration: float, seed: int) -> Trace:
    """One neuron's voltage, spikes and input events, from its initial state."""
    run = Run(system, 1, np.random.default_rng(seed), recording=True)
    last_step = math.ceil(duration / system.dt)
    spikes = []
    while run.step < last_step:
        spikes.append(run.advance(_SPIKES_PER_CHUNK, last_step)[:, 1])
    events = np.concatenate(run.events)
    by_source = [events[events[:, 0] == i, 1] for i in range(len(system.jumps))]
    return Trace(system.dt, np.concatenate(run.voltages), np.concatenate(spikes), by_source)


def _from_long_run(
    system: System, n_isis: int, rng: np.random.Generator, cancelled: Event
) -> Floats:
    run = Run(system, LANES, rng, cancelled)
    run.warm_up(5 * system.memory)
    return rng.permutation(run.intervals_begun(count=n_isis))[:n_isis]


def _side_by_side(
    system: System, n_isis: int, rng: np.random.Generator, cancelled: Event
) -> Floats:
    run = Run(system, LANES if n_isis > _FEW_INTERVALS else _FEW_LANES, rng, cancelled)
    run.warm_up(5 * system.memory)
    return run.intervals_begun(count=n_isis)[:n_isis]


def _from_short_runs(
    system: System, mean: float, n_isis: int, rng: np.random.Generator, cancelled: Event
) -> Floats:
    """Under slow noise a long run repeats one interval many times, so draw the noise afresh."""
    batches: list[Floats] = []
    while sum(map(len, batches)) < n_isis:
        run = Run(system, LANES, rng, cancelled)
        run.warm_up(min(4 * system.memory, 40 * mean) + 4 * mean * rng.random())  # a random phase
        batches.append(run.intervals_begun(duration=6 * mean))
    return rng.permutation(np.concatenate(batches))[:n_isis]


class Run:
    """The lanes of one task, advanced chunk by chunk."""

    def __init__(
        self,
        system: System,
        n_lanes: int,
        rng: np.random.Generator,
        cancelled: Event | None = None,
        recording: bool = False,
    ) -> None:
        if system.dt < system.brief.shortest_step:
            raise DivergenceError(f"These values need steps of only {system.dt:.2g} ms.")
        self.system, self.n_lanes, self.rng = system, n_lanes, rng
        self.cancelled, self.recording = cancelled, recording
        self.step = self.n_spikes = self.n_parts = 0
        self._size = LANES * len(system.initial)
        self.last_spike = np.zeros(n_lanes)
        self.voltages: list[Floats] = []
        self.events: list[Floats] = []
        self.generators = rng.integers(2**32, size=4 * LANES, dtype=np.uint32)
        self.settings = _settings(system)
        sources = system.jumps or (Jumps(0, 0),)
        self.schedule = stepping.Schedule(
            float(system.dt),
            float(system.t_ref),
            np.array([_source_row(jumps) for jumps in sources]),
            np.array([_first_events(jumps, n_lanes, rng) for jumps in sources]).T.copy(),
            np.zeros(n_lanes),
        )

        rows = np.zeros((stepping.STATE // LANES + 3 * len(system.initial), LANES))
        rows[stepping.STATE // LANES :] = np.array(3 * system.initial)[:, None]
        rows[stepping.ARMED // LANES] = 1
        rows[stepping.COLORED // LANES] = rng.normal(0, system.noise.colored_sd, LANES)
        self.lanes = rows.astype(np.float32).ravel()

    def warm_up(self, duration: float) -> None:
        last_step = math.ceil(duration / self.system.dt)
        while self.step < last_step:
            self.advance(_SPIKES_PER_CHUNK, last_step)

    def intervals_begun(self, count: float = math.inf, duration: float = math.inf) -> Floats:
        """The intervals that begin from now until `count` have, or `duration` has passed."""
        chunks, wanted = [], self.n_spikes + count
        last_step = self.step + np.ceil(duration / self.system.dt)
        while self.n_spikes < wanted and self.step < last_step:
            chunks.append(self.advance(wanted - self.n_spikes, last_step))
        opening = np.vstack(chunks)
        # Stopping now would drop the long intervals, so finish every one that has begun.
        waiting = np.unique(opening[:, 0])
        while waiting.size:
            spikes = self.advance(LANES * len(chunks))
            _, first = np.unique(spikes[:, 0], return_index=True)
            chunks.append(spikes[first[np.isin(spikes[first, 0], waiting)]])
            waiting = np.setdiff1d(waiting, spikes[:, 0], assume_unique=True)
        spikes = np.vstack(chunks)
        lane, time = spikes[np.argsort(spikes[:, 0].astype(np.uint8), kind="stable")].T
        return np.asarray(np.diff(time)[np.diff(lane) == 0])

    def advance(self, enough: float, last_step: float = math.inf) -> Floats:
        """Step for one chunk at most, and return its spikes as (lane, time) rows."""
        if self.cancelled is not None and self.cancelled.is_set():
            raise CancelledError
        system, first_step = self.system, self.step
        n_steps = int(min(_CHUNK // self.n_lanes, last_step - first_step))
        enough = int(min(enough, _SPIKES_PER_CHUNK))
        spikes = np.empty((enough + 64 * LANES, 2))
        voltages = np.empty(n_steps * self.recording)
        n_expected = n_steps * system.dt * sum(jumps.rate for jumps in system.jumps) / 1000
        events = np.empty((int(2 * n_expected + 1000) * self.recording, 2))
        trouble = np.zeros(4)
        stepper = stepping.stepper(system.dynamics, system.reset, system.tolerance > 0)
        self.step, n_spikes, n_events = stepper(
            *(self.lanes, self.generators, self.n_lanes),
            *(_singles(x) for x in (system.initial, system.arguments, system.reset_arguments)),
            *(self.settings, self.schedule, self.rng),
            *(first_step, first_step + n_steps, spikes, enough, voltages, events, trouble),
        )
        self._check_sound(trouble, n_spikes > len(spikes))
        spikes = spikes[:n_spikes]
        if system.tolerance and n_spikes > LANES * _FEWEST_STEPS:
            self._check_resolved((self.step - first_step) * self.n_lanes / n_spikes)
        self.n_spikes += n_spikes
        self.last_spike[spikes[:, 0].astype(int)] = spikes[:, 1]
        if self.recording:
            self.voltages.append(voltages[: self.step - first_step])
            self.events.append(events[:n_events])
        else:
            self._check_alive()
        return spikes

    def _check_sound(self, trouble: Floats, overflowed: bool) -> None:
        self.n_parts += int(trouble[stepping.PARTS])
        affordable = self.system.brief.most_parts * (self.step * self.n_lanes + _GRACE_STEPS)
        if trouble[stepping.FAILED] or self.n_parts > affordable:
            names = list(inspect.signature(self.system.dynamics).parameters)
            raise DivergenceError(
                f"The simulation diverged: {names[int(trouble[stepping.VARIABLE])]} is undefined, "
                f"or changes too fast to follow, where the voltage is "
                f"{trouble[stepping.VOLTAGE]:.4g}. Check its equation there, or choose parameters "
                "that keep the neuron away from that voltage."
            )
        if overflowed or not np.isfinite(self.lanes[stepping.STATE :][: self._size]).all():
            raise DivergenceError(
                "The simulation diverged (the state became NaN or infinite). "
                "Check the parameters and the equations."
            )

    def _check_resolved(self, steps_an_interval: float) -> None:
        if steps_an_interval < _FEWEST_STEPS:
            raise DivergenceError(
                f"The neuron fires every {steps_an_interval * self.system.dt:.2g} ms, too fast for "
                "its time step. Check the reset, and that no spike makes the next come ever sooner."
            )

    def _check_alive(self) -> None:
        dt, now = self.system.dt, self.step * self.system.dt
        patience = self.system.brief.patience_ms or max(_PATIENCE_MS, _PATIENCE_STEPS * dt)
        mean_interval = now * self.n_lanes / (self.n_spikes + 2)
        longest_gap = max(2 * _PATIENCE_MS, 100 * mean_interval, 1e4 * self.system.slowest)
        if self.system.brief.patience_ms:  # one lane that has stopped would hold up all the others
            longest_gap = max(_GAP_IN_PATIENCES * patience, 20 * self.system.slowest)
            mean_interval *= now > min(patience, 2 * self.system.memory)
        if mean_interval > patience or now - self.last_spike.min() > longest_gap:
            raise SilentNeuronError(
                f"The neuron never fires, or stops firing ({self.n_spikes} spikes in "
                f"{now * self.n_lanes / 1000:.0f} simulated seconds). "
                "Raise its mean input or its noise."
            )


def _singles(values: tuple[float, ...]) -> tuple[np.float32, ...]:
    return tuple(map(np.float32, values))


def _source_row(jumps: Jumps) -> list[float]:
    return [jumps.mean_gap, jumps.cv or 0.0, jumps.gain, jumps.offset, float(jumps.decay > 0)]


def _first_events(jumps: Jumps, n_lanes: int, rng: np.random.Generator) -> Floats:
    """The waits for a stationary source: a random share of a length-biased gap."""
    if jumps.rate and jumps.cv:
        return jumps.mean_gap * rng.random(n_lanes) / rng.wald(1, jumps.cv**-2, n_lanes)
    return jumps.mean_gap * rng.exponential(size=n_lanes)


def _settings(system: System) -> stepping.Settings:
    noise, dt = system.noise, system.dt
    white = 0.0 if noise.tau_n else noise.intensity
    loss = -math.expm1(-dt / noise.tau_n) if noise.tau_n else 0.0
    kick = noise.colored_sd * math.sqrt(loss * (2 - loss))
    synaptic_taus = {jumps.decay for jumps in system.jumps} - {0.0}
    if len(synaptic_taus) > 1:
        raise InputError(f"Synaptic inputs must share one decay time, got {sorted(synaptic_taus)}.")
    synaptic_loss = -math.expm1(-dt / synaptic_taus.pop()) if synaptic_taus else 0.0

    def voltage_slope(noise_term: float) -> float:
        at_threshold = (system.threshold, *system.initial[1:])
        try:
            return float(np.ravel(system.dynamics(*at_threshold, noise_term, *system.arguments))[0])
        except (ArithmeticError, ValueError):
            return math.nan

    # Where the voltage blows up, the slopes are equal or undefined, and no crossing is hidden.
    with np.errstate(all="ignore"):
        kick_size = voltage_slope(white) - voltage_slope(0.0) if system.reset else 0.0
    variance = kick_size**2 if abs(kick_size) < 1e9 else 0.0
    values = (dt, system.threshold, system.rearm, white, variance, loss, kick, synaptic_loss)
    swing = max(abs(system.threshold - system.initial[0]), 1.0)
    limits = (system.tolerance * swing, system.tolerance, system.draws)
    return stepping.Settings(*_singles(values + limits))
