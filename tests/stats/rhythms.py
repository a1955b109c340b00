"""Spike trains with a known rhythm, and with none. Shared by the tests and the long study."""

import numpy as np
from scipy import signal

from stats.scenarios import correlated_gamma, gamma, modulated, on_clock, train_of


def log_uniform(rng, low, high):
    return np.exp(rng.uniform(np.log(low), np.log(high)))


def wandering(rng, size, memory):
    """An Ornstein-Uhlenbeck process of unit variance, with `memory` in samples."""
    kept = np.exp(-1 / memory)
    noise = rng.normal(size=size) * np.sqrt(1 - kept**2)
    return signal.lfilter([1], [1, -kept], noise, zi=[kept * rng.normal()])[0]


def at_rate(rng, rates, step, cv):
    """A gamma train whose rate is each of `rates` for `step` seconds."""
    expected = train_of(rates * step)
    warped = train_of(gamma(rng, int(1.2 * expected[-1]) + 50, cv, 1))
    return np.interp(warped[warped < expected[-1]], expected, step * np.arange(expected.size))


def oscillating(rng, n, rate_hz, frequency_hz, depth, cv=1, coherence_s=np.inf):
    step = 1 / frequency_hz / 24
    size = int(n / rate_hz / step)
    turns = 2 * np.pi / 24 + np.sqrt(2 * step / coherence_s) * rng.normal(size=size)
    return at_rate(rng, rate_hz * (1 + depth * np.cos(np.cumsum(turns))), step, cv)


def pacemaker(rng, n):
    return gamma(rng, n, log_uniform(rng, 0.02, 0.4), log_uniform(rng, 2, 100))


def burster(rng, n):
    mean_size = rng.integers(2, 12)
    sizes = [
        np.full(n, mean_size),
        1 + rng.poisson(mean_size - 1, n),
        rng.geometric(1 / mean_size, n),
    ][rng.integers(3)]
    within = log_uniform(rng, 50, 300)
    lengths = gamma(rng, n, rng.uniform(0.05, 0.5), within)
    last = np.cumsum(sizes)[np.cumsum(sizes) < n]
    lengths[last] += gamma(rng, last.size, rng.uniform(0.2, 1), within / log_uniform(rng, 20, 200))
    return lengths


def adapting(rng, n):
    """A noisy integrator with a current that each spike adds to, or gamma with that effect."""
    if rng.random() < 0.5:
        return correlated_gamma(rng, n, log_uniform(rng, 0.1, 0.8), rng.uniform(-0.6, -0.2))
    needed, tau = gamma(rng, n, log_uniform(rng, 0.1, 1), 1), log_uniform(rng, 1, 20)
    jump, current, lengths = rng.uniform(0.5, 4) / tau, 0.0, []
    for charge in needed:
        lengths.append(charge + current)
        current = (current + jump) * np.exp(-lengths[-1] / tau / 2)
    return np.array(lengths) / log_uniform(rng, 10, 100)


def drifting(rng, n):
    rate, memory = log_uniform(rng, 3, 60), log_uniform(rng, 10, 1000)
    rates = rate * np.exp(rng.uniform(0.1, 0.6) * wandering(rng, n, memory))
    return np.diff(at_rate(rng, rates, 1 / rate, log_uniform(rng, 0.05, 1)))


def switching(rng, n):
    fast = log_uniform(rng, 10, 80)
    rates, stays = (fast, fast / log_uniform(rng, 2, 30)), log_uniform(rng, 5, 100) / fast
    shape = log_uniform(rng, 1, 100)
    stays = (stays, stays * log_uniform(rng, 0.5, 3))
    return modulated(rng, n, rates, stays, 2e-3, shape, random=True)


ARRHYTHMIC = {
    "Poisson": lambda rng, n: gamma(rng, n, 1, log_uniform(rng, 1, 60)) + 2e-3,
    "pacemaker": pacemaker,
    "pacemaker, 1 ms clock": lambda rng, n: on_clock(pacemaker(rng, n), 1e-3),
    "burster": burster,
    "adapting": adapting,
    "drifting": drifting,
    "switching": switching,
}


def short_windows(rng, times):
    """Evenly spaced windows of 0.5 to 4 s, which hold two thirds of the time."""
    length = log_uniform(rng, 0.5, 4)
    return np.arange(0, times[-1], 1.5 * length)[:, None] + [0, length]
