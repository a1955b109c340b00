"""Exact simulation of a leaky neuron that only Poisson jumps drive, event by event."""

import math
from concurrent.futures import CancelledError
from functools import partial
from threading import Event

import numpy as np

from spikefit.arrays import Floats
from spikefit.errors import SilentNeuronError
from spikefit.numerics.inputs import Jumps
from spikefit.numerics.jit import kernel
from spikefit.numerics.threads import run_tasks

_CHUNK = 2**21  # events between checks for Ctrl-C
_PATIENCE = 2e7  # events per spike


def event_driven_intervals(
    tau_m: float, reset: float, threshold: float, jumps: list[Jumps], n_isis: int, seed: int
) -> Floats:
    """Passage times in ms. Between events the voltage decays towards 0, below the threshold."""
    sources = np.array([[j.rate / 1000, j.gain, j.offset] for j in jumps if j.rate])
    if not sources.size:
        raise SilentNeuronError("The neuron never fires, as it has no input. Raise rate_e.")
    return run_tasks(partial(_task, tau_m, reset, threshold, sources), n_isis, seed)


def _task(
    tau_m: float,
    reset: float,
    threshold: float,
    sources: Floats,
    n_isis: int,
    rng: np.random.Generator,
    cancelled: Event,
) -> Floats:
    intervals, state = np.empty(n_isis), np.array([reset, 0.0])
    done = n_events = 0
    while done < n_isis:
        if cancelled.is_set():
            raise CancelledError
        if n_events > _PATIENCE * (done + 2):
            raise SilentNeuronError("The neuron never fires. Raise its excitatory rate or jump.")
        done += _run(
            1 / tau_m, float(reset), float(threshold), sources, state, rng, intervals[done:]
        )
        n_events += _CHUNK
    return intervals


@kernel
def _run(
    leak: float,
    reset: float,
    threshold: float,
    sources: Floats,
    state: Floats,
    rng: np.random.Generator,
    intervals: Floats,
) -> int:
    total_rate, v, elapsed, count = sources[:, 0].sum(), state[0], state[1], 0
    reached = threshold - 1e-12 * (threshold - reset)  # ten jumps of 0.1 do reach 1
    for _ in range(_CHUNK):
        wait = rng.standard_exponential() / total_rate
        share, k = rng.random() * total_rate, 0
        while k < len(sources) - 1 and share > sources[k, 0]:
            share, k = share - sources[k, 0], k + 1
        v, elapsed = v * math.exp(-leak * wait) * sources[k, 1] + sources[k, 2], elapsed + wait
        if v >= reached:
            intervals[count], v, elapsed, count = elapsed, reset, 0.0, count + 1
            if count == intervals.size:
                break
    state[0], state[1] = v, elapsed
    return count
