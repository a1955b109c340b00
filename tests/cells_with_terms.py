"""A plainly stepped LIF with any of the terms, which shares no code with spikefit.

Times of the parameters are in ms, and spike times in seconds. Everything moves at every step.
"""

import math

import numpy as np
from numba import njit

DT = 0.05
SAMPLE = 1.0  # ms, of a known input


def spikes(
    seconds,
    mu,
    sigma,
    seed=0,
    *,
    tau_m=10.0,
    t_ref=2.0,
    known=(0.0,),
    currents=(),
    drift=(0, 1000),
    pauses=(0, 1000),
    bursts=(0, 2, 0),
    rhythm=(0, 1, 1000),
    with_phase=False,
):
    """`currents`: pairs of b and tau_w. `drift`: SD and time constant. `pauses`: Hz and length.

    `bursts`: chance, mean spikes and mean input. `rhythm`: amplitude, Hz and memory of the phase.
    """
    jumps, decays = np.array([*currents, (0.0, 1.0)], float).T.copy()
    settings = np.array([mu, sigma, tau_m, t_ref, *drift, *pauses, *bursts, *rhythm], float)
    steps, rng = round(1000 * seconds / DT), np.random.default_rng(seed)
    found = np.array(_run(steps, settings, np.asarray(known, float), jumps, decays, rng))
    return (found[:, 0], found[:, 1]) if with_phase else found[:, 0].copy()


def cues(seconds, gap, seed):
    """Irregular times in seconds, at least half a `gap` apart."""
    times = np.cumsum(
        gap * np.random.default_rng([seed, 7]).uniform(0.5, 1.5, int(2 * seconds / gap))
    )
    return times[times < seconds - gap]


def evoked(times, peak, at_ms, seconds):
    """An alpha function after each time."""
    lags = SAMPLE * (np.arange(round(10 * at_ms / SAMPLE)) + 0.5)
    pulses = np.bincount(
        np.rint(1000 * times / SAMPLE).astype(int), minlength=round(1000 * seconds)
    )
    return np.convolve(pulses, peak * lags / at_ms * np.exp(1 - lags / at_ms))[: pulses.size]


@njit(cache=True, fastmath=True)
def _run(steps, settings, known, jumps, decays, rng):
    """Euler's method. The threshold is lowered for crossings between steps."""
    mu, sigma, tau_m, t_ref, drift_sd, tau_drift, pause_hz, pause_ms = settings[:8]
    chance, burst_spikes, burst_mu, amplitude, frequency, tau_phase = settings[8:]
    kick, kept, each = sigma * math.sqrt(DT / tau_m), np.exp(-DT / decays), round(SAMPLE / DT)
    top, wander = 20 - 0.5826 * kick, math.exp(-SAMPLE / tau_drift)
    v, wake, w, drift, phase = 10.0, 0.0, np.zeros(jumps.size), rng.standard_normal(), 0.0
    is_paused, is_bursting, found = False, False, [(0.0, 0.0)][:0]
    for step in range(steps):
        if step % each == 0:
            drift = wander * drift + math.sqrt(1 - wander**2) * rng.standard_normal()
            phase += math.sqrt(2 * SAMPLE / tau_phase) * rng.standard_normal()
            is_paused ^= rng.random() < SAMPLE * (1 / pause_ms if is_paused else pause_hz / 1000)
        total = (burst_mu if is_bursting else mu) + drift_sd * drift
        total += known[min(step // each, known.size - 1)]
        if amplitude:
            phase += 2 * math.pi * frequency * DT / 1000
            total += amplitude * math.cos(phase)
        for c in range(w.size):
            total -= w[c]
            w[c] *= kept[c]
        if is_paused or (step + 0.5) * DT < wake:
            continue
        v += (total - v) * DT / tau_m + kick * rng.standard_normal()
        if v > top:
            found.append(((step + rng.random()) * DT / 1000, phase))
            v, wake = 10.0, (step + 1) * DT + t_ref
            w += jumps
            is_bursting ^= rng.random() < (1 / (burst_spikes - 1) if is_bursting else chance)
    return found
