"""Neurons stepped plainly in double precision, with none of spikefit's code. Times are in ms.

Each function returns spike times in seconds. `mu` is a number, or an array with a value a ms.
"""

import math

import numpy as np
from numba import njit
from scipy.signal import lfilter


def lif(count, mu, sigma, tau_m=10.0, t_ref=2.0, seed=0):
    return _lif(count, _series(mu), float(sigma), float(tau_m), float(t_ref), _rng(seed))


def eif(count, mu, sigma, tau_m=10.0, t_ref=2.0, seed=0):
    return _eif(count, float(mu), float(sigma), float(tau_m), float(t_ref), _rng(seed))


def wang_buzsaki(count, mu, sigma, time_scale=1.0, seed=0):
    return time_scale * _wang_buzsaki(count, float(mu), float(sigma), _rng(seed))


def wandering(mean, sd, tau_s, seed, seconds=1500):
    """An Ornstein–Uhlenbeck process."""
    kept, noise = math.exp(-0.001 / tau_s), _rng([seed, 1]).standard_normal(1000 * seconds)
    noise[1:] *= math.sqrt(1 - kept**2)
    return mean + sd * lfilter([1], [1, -kept], noise)


def swinging(mean, sd, period_s, seed, seconds=1500):
    phase = np.arange(1000 * seconds) / 1000 / period_s + _rng([seed, 1]).random()
    return mean + sd * math.sqrt(2) * np.sin(2 * np.pi * phase)


def switching(levels, dwells_s, seed, seconds=1500):
    """Two states that take turns."""
    count, rng = int(4 * seconds / sum(dwells_s)), _rng([seed, 1])
    stays = (1000 * rng.exponential(np.tile(dwells_s, count))).astype(int)
    return np.repeat(np.tile(levels, count), stays).astype(float)


def _rng(seed):
    return np.random.default_rng(seed)


def _series(mu):
    return np.atleast_1d(np.asarray(mu, dtype=float))


@njit(cache=True)
def _lif(count, mu, sigma, tau_m, t_ref, rng):
    """Exact steps of the free membrane, and a test for crossings between them."""
    dt = tau_m / 200
    kept = math.exp(-dt / tau_m)
    kick, variance = sigma * math.sqrt((1 - kept**2) / 2), sigma**2 * dt / tau_m
    times, t = np.empty(count + 1), 0.0
    for spike in range(count + 1):
        v = 10.0
        while True:
            level = mu[min(int(t), mu.size - 1)]
            after = level + (v - level) * kept + kick * rng.standard_normal()
            distance = 2 * (20 - v) * (20 - after) / variance
            if after >= 20 or (distance < 15 and rng.random() < math.exp(-distance)):
                break
            v, t = after, t + dt
        times[spike] = t + dt * rng.random()
        t = times[spike] + t_ref
    return times / 1000


@njit(cache=True)
def _eif(count, mu, sigma, tau_m, t_ref, rng):
    """Heun's method, up to 5 mV above v_th. From there the upswing is left to itself."""
    h, times, t = 1 / 400, np.empty(count + 1), 0.0
    for spike in range(count + 1):
        v = 3.0
        while v < 15:
            kick, slope = sigma * math.sqrt(h) * rng.standard_normal(), math.exp(v - 10) + mu - v
            guess = v + h * slope + kick
            v += h * (slope + math.exp(guess - 10) + mu - guess) / 2 + kick
            t += h * tau_m
        times[spike] = t = t + tau_m * math.exp(10 - v)
        t += t_ref
    return times / 1000


@njit(cache=True, fastmath=True)
def _slopes(v, h, n, drive):
    alpha_m = 0.1 * (v + 35) / (1 - math.exp(-0.1 * (v + 35)))
    m = alpha_m / (alpha_m + 4 * math.exp(-(v + 60) / 18))
    return (
        0.1 * (drive - v - 65) - 35 * m**3 * h * (v - 55) - 9 * n**4 * (v + 90),
        0.35 * math.exp(-(v + 58) / 20) * (1 - h) - 5 / (1 + math.exp(-0.1 * (v + 28))) * h,
        0.05 * (v + 34) / (1 - math.exp(-0.1 * (v + 34))) * (1 - n)
        - 0.625 * math.exp(-(v + 44) / 80) * n,
    )


@njit(cache=True, fastmath=True)
def _wang_buzsaki(count, mu, sigma, rng):
    v, h, n, t, armed = -65.0, 0.8, 0.1, 0.0, True
    times, spike = np.empty(count + 1), 0
    while spike <= count:
        dt = 0.01 if v > -50 else 0.1  # only the spike needs short steps
        drive = mu + sigma * math.sqrt(10 / dt) * rng.standard_normal()
        a = _slopes(v, h, n, drive)
        b = _slopes(v + dt * a[0], h + dt * a[1], n + dt * a[2], drive)
        v, h = v + dt * (a[0] + b[0]) / 2, h + dt * (a[1] + b[1]) / 2
        n, t, armed = n + dt * (a[2] + b[2]) / 2, t + dt, armed or v < -40
        if armed and v > 0:
            times[spike], spike, armed = t, spike + 1, False
    return times / 1000
