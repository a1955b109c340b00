"""Textbook neurons as plugins, and plain simulators of them that use none of spikefit's code."""

import math
from pathlib import Path

import numpy as np
from numba import njit

from spikefit.models.registry import load_plugin_file
from spikefit.plugin import ANY, POSITIVE, Neuron, Noise, Parameter, register

EXAMPLES = Path(__file__).parents[1] / "docs" / "examples"


class Izhikevich(Neuron):
    name = "izhikevich"
    parameters = (
        Parameter("mu", "", 10, ANY, "mean input", "free"),
        Parameter("sigma", "", 2, POSITIVE, "noise amplitude", "free"),
        Parameter("d", "", 8, ANY, "rise of u at each spike", "free"),
        Parameter("a", "1/ms", 0.02, POSITIVE, "rate of recovery"),
        Parameter("c", "mV", -65, ANY, "reset"),
        Parameter("v_th", "mV", 30, ANY, "peak of the spike"),
    )

    def dynamics(v, u, noise, mu, a):
        return 0.04 * v**2 + 5 * v + 140 - u + mu + noise, a * (0.2 * v - u)

    def reset(v, u, c, d):
        return c, u + d

    def initial(self, p):
        return -65, -13

    def noise(self, p):
        return Noise(p.sigma, 1)


class Traub(Neuron):
    """Stiffer than Hodgkin–Huxley, and with a third rate that is 0/0."""

    name = "traub"
    parameters = (
        Parameter("mu", "mV", 3, ANY, "mean input", "free"),
        Parameter("sigma", "mV", 4, POSITIVE, "noise amplitude", "free"),
        Parameter("tau_m", "ms", 10, POSITIVE, "time constant of the leak"),
        Parameter("v_th", "mV", 0, ANY, "voltage at which a spike is counted"),
    )
    rearm = -50

    def dynamics(v, m, h, n, noise, mu):
        alpha_m = 0.32 * (v + 54) / (1 - math.exp(-(v + 54) / 4))
        beta_m = 0.28 * (v + 27) / (math.exp((v + 27) / 5) - 1)
        alpha_h, beta_h = 0.128 * math.exp(-(v + 50) / 18), 4 / (1 + math.exp(-(v + 27) / 5))
        alpha_n = 0.032 * (v + 52) / (1 - math.exp(-(v + 52) / 5))
        beta_n = 0.5 * math.exp(-(v + 57) / 40)
        return (
            -100 * m**3 * h * (v - 50) - 80 * n**4 * (v + 100) + 0.1 * (mu + noise - v - 67),
            alpha_m * (1 - m) - beta_m * m,
            alpha_h * (1 - h) - beta_h * h,
            alpha_n * (1 - n) - beta_n * n,
        )

    def initial(self, p):
        return -54, 0, 1, 0  # just where alpha_m is 0/0


def load(name):
    if name in ("izhikevich", "traub"):
        register(globals()[name.title()])
    else:
        load_plugin_file(EXAMPLES / f"{name}.py")
    return name


def spike_times(name, count, seed, **values):
    """In seconds, after 20 spikes of settling."""
    numbers = {key: float(value) for key, value in values.items()}
    return globals()[f"_{name}"](count + 21, np.random.default_rng(seed), **numbers)[20:] / 1000


@njit(cache=True, fastmath=True)
def _adex(count, rng, mu, sigma, b, tau_w=144.0, v_reset=-70.6):
    times, t, v, w, dt = np.empty(count), 0.0, -70.6, 0.0, 0.01
    for spike in range(count):
        while v < 20:
            drift = -(v + 70.6) + 2 * math.exp((v + 50.4) / 2) - w + mu
            w += dt * (0.133 * (v + 70.6) - w) / tau_w
            v += dt * drift / 9.37 + sigma * math.sqrt(dt / 9.37) * rng.standard_normal()
            t += dt
        times[spike], v, w = t, v_reset, w + b
    return times


@njit(cache=True, fastmath=True)
def _izhikevich(count, rng, mu, sigma, d, a=0.02, c=-65.0):
    times, t, v, u, dt = np.empty(count), 0.0, -65.0, -13.0, 0.005
    for spike in range(count):
        while v < 30:
            drift = 0.04 * v * v + 5 * v + 140 - u + mu
            u += dt * a * (0.2 * v - u)
            v += dt * drift + sigma * math.sqrt(dt) * rng.standard_normal()
            t += dt
        times[spike], v, u = t, c, u + d
    return times


@njit(cache=True, fastmath=True)
def _hodgkin_huxley(count, rng, mu, sigma):
    times, t, dt, spike, armed = np.empty(count), 0.0, 0.002, 0, True
    v, m, h, n = -65.0, 0.05, 0.6, 0.32
    while spike < count:
        x, slow = math.exp(-(v + 40) / 10), math.exp(-(v + 65) / 80)
        m += dt * (0.1 * (v + 40) / (1 - x) * (1 - m) - 4 * math.exp(-(v + 65) / 18) * m)
        h += dt * (0.07 * slow**4 * (1 - h) - h / (1 + x * math.exp(0.5)))
        n += dt * (0.01 * (v + 55) / (1 - x * math.exp(-1.5)) * (1 - n) - 0.125 * slow * n)
        current = -120 * m**3 * h * (v - 50) - 36 * n**4 * (v + 77) + 0.3 * (mu - v - 54.387)
        v += dt * current + sigma * math.sqrt(0.3 * dt) * rng.standard_normal()
        t, armed = t + dt, armed or v < -40
        if armed and v > 0:
            times[spike], spike, armed = t, spike + 1, False
    return times
