"""Spike trains whose regime and faults are known. Shared by the tests and the long study."""

import numpy as np
from scipy import signal, special, stats

import spikefit


def train_of(lengths):
    return np.append(0, np.cumsum(lengths))


def gamma(rng, n, cv, rate_hz=10):
    return rng.gamma(cv**-2, cv**2 / rate_hz, n)


def lif(rng, n, **params):
    return np.diff(spikefit.model("lif", **params).simulate(n, seed=rng.integers(2**31)).magnitude)


def with_pauses(rng, lengths):
    return lengths * np.where(rng.random(lengths.size) < 0.01, 50, 1)


def with_double_counts(rng, lengths):
    times = train_of(lengths)
    return np.diff(np.sort(np.append(times, times[rng.random(times.size) < 0.02] + 0.2e-3)))


def swinging(rng, n, cycles):
    """Gamma of shape 3, whose rate swings between 2.5 and 20 Hz."""
    warped = train_of(rng.gamma(3, 1 / 3, n))
    phase = np.linspace(0, 2 * np.pi * cycles, 200 * cycles)
    expected = np.cumsum(8 ** (np.sin(phase) / 2))
    expected = (expected - expected[0]) / (expected[-1] - expected[0]) * warped[-1]
    return np.diff(np.interp(warped, expected, phase / phase[-1] * n / 9))


def bursts(rng, n, spikes=8):
    lengths = gamma(rng, n, 0.1, 250)
    lengths[::spikes] = gamma(rng, lengths[::spikes].size, 0.2, 1 / 0.3)
    return lengths


def with_doublets(rng, lengths):
    return np.where(rng.random(lengths.size) < 0.15, gamma(rng, lengths.size, 0.15, 400), lengths)


def correlated_gamma(rng, n, cv, correlation):
    """Exactly gamma distributed, with the ranks of an autoregressive process."""
    noise = rng.normal(size=n + 200) * np.sqrt(1 - correlation**2)
    normal = signal.lfilter([1], [1, -correlation], noise)[200:]
    return stats.gamma.ppf(special.ndtr(normal), cv**-2, scale=cv**2 / 10)


def on_clock(lengths, tick):
    return np.diff(np.round(train_of(lengths) / tick) * tick)


# name: (intervals from a generator and a count, regime, flag that must be raised)
REGIMES = {
    **{
        f"LIF {mu}, {sigma}, t_ref {t_ref}": (
            lambda rng, n, mu=mu, sigma=sigma, t_ref=t_ref: lif(
                rng, n, mu=mu, sigma=sigma, t_ref=t_ref
            ),
            regime,
            None,
        )
        for t_ref in (0, 2)
        for mu, sigma, regime in [
            (20.2, 0.5, "regular"),
            (16.6, 5, "refractory"),
            (6.22, 14, "bursting"),
        ]
    },
    "gamma 3 Hz": (lambda rng, n: gamma(rng, n, 0.15, 3), "regular", None),
    "gamma 150 Hz": (lambda rng, n: gamma(rng, n, 0.15, 150), "regular", None),
    "gamma 3 Hz, pauses": (
        lambda rng, n: with_pauses(rng, gamma(rng, n, 0.15, 3)),
        "regular",
        "pauses",
    ),
    "gamma 150 Hz, pauses": (
        lambda rng, n: with_pauses(rng, gamma(rng, n, 0.15, 150)),
        "regular",
        "pauses",
    ),
    "one eightfold swing": (lambda rng, n: swinging(rng, n, 1), "refractory", "rate_drift"),
    "20 eightfold swings": (lambda rng, n: swinging(rng, n, 20), "refractory", "rate_drift"),
    "double counts": (
        lambda rng, n: with_double_counts(rng, gamma(rng, n, 0.75) + 2e-3),
        "refractory",
        "double_counts",
    ),
    "bursts of 2": (lambda rng, n: bursts(rng, n, 2), "bursting", "multimodal"),
    "bursts of 8": (bursts, "bursting", "multimodal"),
    "15% doublets": (
        lambda rng, n: with_doublets(rng, gamma(rng, n, 0.3, 40)),
        "bursting",
        "multimodal",
    ),
    "Poisson": (lambda rng, n: gamma(rng, n, 1), "refractory", None),
}

# Stationary renewal trains with a refractory period: no flag should be raised.
FAULTLESS = {
    "gamma, CV 0.15": lambda rng, n: gamma(rng, n, 0.15),
    "gamma, CV 0.5": lambda rng, n: gamma(rng, n, 0.5),
    "gamma, CV 0.3, 100 Hz, 1 ms clock": lambda rng, n: on_clock(gamma(rng, n, 0.3, 100), 1e-3),
    "Poisson with dead time": lambda rng, n: gamma(rng, n, 1) + 2e-3,
    "the same, 1 ms clock": lambda rng, n: on_clock(gamma(rng, n, 1, 40) + 2e-3, 1e-3),
    "inverse Gaussian, CV 1.4": lambda rng, n: rng.wald(0.2, 0.1, n),
    "lognormal, CV 1.3": lambda rng, n: rng.lognormal(-2, 1, n),
}
