"""Choose the time step for simulating a one-dimensional neuron."""

import math
from typing import NamedTuple

import numpy as np

from spikefit.errors import InputError
from spikefit.numerics.drift import Drift, drift_at
from spikefit.numerics.inputs import Jumps, Noise

_POINTS = 2000


class Plan(NamedTuple):
    dt: float
    reset: float
    threshold: float
    delay: float  # the time spent outside the new reset and threshold


def plan_steps(
    drift: Drift,
    noise: Noise,
    jumps: tuple[Jumps, ...],
    reset: float,
    threshold: float,
    t_ref: float,
) -> Plan:
    """A step that resolves the drift, between ends pulled in from where the drift runs away.

    Where a voltage diverges (the EIF's upswing, both ends of the θ-neuron), no step is short
    enough, but noise has no effect either. That stretch becomes a fixed delay.
    """
    centre, span = min(max(0.0, reset), threshold), threshold - reset
    unit = min(span, 10.0, max(noise.sigma ** (2 / 3), span * 1e-7))
    ends = np.arcsinh((np.array([reset, threshold]) - centre) / unit)
    edges = centre + unit * np.sinh(np.linspace(ends[0], ends[1], _POINTS + 1))
    middles, width = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    f, slope = drift_at(*drift, middles), np.diff(drift_at(*drift, edges)) / width
    if not np.isfinite(slope).all():
        raise InputError("The drift is NaN or infinite below the threshold. Check its equation.")
    steepness, bend = np.abs(slope), np.abs(np.gradient(slope, middles))
    tau_n = noise.tau_n / noise.tau_m
    diffusion = noise.sigma**2 / 2 / (1 + tau_n)
    # The slowest rate of the dynamics, per tau_m: 1 for a plain leak.
    pace = max(np.min(steepness + np.sqrt(bend * np.abs(f)) + np.cbrt(diffusion * bend**2)), 1e-6)

    speed = np.maximum(f, 1e-30)
    variance = 2 * diffusion * width / speed**3
    jitter = min(math.sqrt(variance.sum()), 1 / pace)
    runaway = (steepness > 4 * pace) & (diffusion < 1e-3 * jitter * speed**2) & (not jumps)
    neglected = np.where(runaway, variance, np.inf)
    from_nearer_end = np.minimum(np.cumsum(neglected), np.cumsum(neglected[::-1])[::-1])
    kept = np.flatnonzero(from_nearer_end >= 1e-4 * jitter**2)
    inside = slice(kept[0], kept[-1] + 1) if kept.size else slice(0, _POINTS)
    travel = width / speed
    delay = travel[: inside.start].sum() + travel[inside.stop :].sum()

    if tau_n:  # smooth noise allows longer steps
        shortest = np.sum((width / np.maximum(f + 3 * noise.colored_sd, 1e-30))[inside])
        resting = min(t_ref / noise.tau_m / 12, tau_n / 100)
        dt = min(1 / (30 * pace), tau_n / 8, max(shortest / 10, resting))
    else:
        dt = min(1 / (100 * pace), travel[inside].sum() / 20, (jitter / 2) or math.inf)
        dt = min(dt, span**2 / (diffusion or 1e-30))
    dt = noise.tau_m * min(dt, 0.12 / max(steepness[inside].max(), 1e-9))
    steepest = inside.start + int(np.argmax(steepness[inside]))
    if not tau_n and steepness[steepest] > 4 * pace:  # noise must not skip over the drift's bend
        reach = 0.35 * steepness[steepest] / (bend[steepest] * noise.sigma + 1e-30)
        dt = min(dt, noise.tau_m * reach**2)
    for source in jumps:  # events act at the nearest step
        dt = min(dt, source.mean_gap / 5)
    return Plan(float(dt), edges[inside.start], edges[inside.stop], noise.tau_m * delay)
