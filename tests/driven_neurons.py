"""A plain simulator of adapting neurons under a known input, which shares no code with spikefit."""

import math

import neo
import numba
import numpy as np
import quantities as pq
from scipy.signal import lfilter

DT = 0.02  # ms
SAMPLE = 0.5e-3  # s, of an input
LIMITS = {"lif": (10.0, 20.0, 0.0), "eif": (3.0, 22.0, 1.0)}  # reset, top, delta_t


def spikes(kind, drive, sigma, tau_m=10.0, t_ref=2.0, currents=(), seed=0):
    """Spike times in s. `drive` is the whole mean input in mV, one value every `SAMPLE`."""
    jumps, decays = np.array([*currents, (0.0, 1.0)], float).T.copy()
    settings = (float(x) for x in (*LIMITS[kind], sigma, tau_m, t_ref))
    return _run(drive, *settings, jumps, np.exp(-DT / decays), np.random.default_rng(seed))


def noise(seconds, correlation_s, seed):
    """Of mean 0 and SD 1."""
    kept = math.exp(-SAMPLE / correlation_s)
    white = np.random.default_rng(seed).standard_normal(round(seconds / SAMPLE))
    return lfilter([math.sqrt(1 - kept**2)], [1, -kept], white)


def signal(values, units="pA", start=0.0, period=SAMPLE):
    return neo.AnalogSignal(values, units, sampling_period=period * pq.s, t_start=start * pq.s)


def alpha(peak, at_s):
    return lambda lag: peak * np.maximum(lag, 0) / at_s * np.exp(1 - np.maximum(lag, 0) / at_s)


def evoked(times, kernel, seconds, reach_s):
    drive = np.zeros(round(seconds / SAMPLE))
    for time in times:
        at = np.arange(int(time / SAMPLE), min(int((time + reach_s) / SAMPLE), drive.size))
        drive[at] += kernel((at + 0.5) * SAMPLE - time)
    return drive


def filtered(values, kernel, reach_s):
    """Each sample holds until the next, so the one at lag 0 acts for half a sample."""
    taps = kernel(np.arange(0, reach_s, SAMPLE)) * SAMPLE
    taps[0] /= 2
    return np.convolve(values, taps)[: values.size]


@numba.njit(cache=True)
def _run(drive, reset, top, delta_t, sigma, tau_m, t_ref, jumps, kept, rng):
    """Euler's method. The leaky neuron's threshold is lowered for crossings between steps."""
    kick, each = sigma * math.sqrt(DT / tau_m), round(1000 * SAMPLE / DT)
    top -= 0.0 if delta_t else 0.5826 * kick
    v, wake, w = reset, 0.0, np.zeros(jumps.size)
    times = [0.0][:0]
    for step in range(drive.size * each):
        total = drive[step // each]
        for c in range(w.size):
            total -= w[c]
            w[c] *= kept[c]
        if (step + 0.5) * DT < wake:
            continue
        if delta_t:
            total += delta_t * math.exp((v - 10) / delta_t)
        v += (total - v) * DT / tau_m + kick * rng.standard_normal()
        if v > top:
            times.append((step + rng.random()) * DT / 1000)
            v, wake = reset, (step + 1) * DT + t_ref
            w += jumps
    return np.array(times)
