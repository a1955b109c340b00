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


def modulated(rng, n, rates_hz, durations_s, dead_s=3e-3, shape=1, random=False):
    """A Poisson or gamma train with a dead time, whose rate steps through `rates_hz` in turn."""
    cycles = int(3 * n / np.dot(rates_hz, durations_s)) + 20
    stays = np.tile(durations_s, cycles) * (
        rng.exponential(size=len(rates_hz) * cycles) if random else 1
    )
    expected = train_of(stays * np.tile(rates_hz, cycles))
    warped = train_of(rng.gamma(shape, 1 / shape, int(1.5 * n)))
    times = np.interp(warped[warped < expected[-1]], expected, train_of(stays))
    return np.diff(times[np.diff(times, prepend=-1) > dead_s])[:n]


def rhythmic(rng, n, rate_hz, rhythm_hz):
    """A Poisson train with a dead time, whose rate falls to zero in each cycle."""
    phase = 2 * np.pi * np.arange(16) / 16
    steps = np.full(16, 1 / 16 / rhythm_hz)
    return modulated(rng, n, rate_hz * (1.001 + np.cos(phase)), steps, 2e-3)


def followed(rng, lengths, share, lag_s):
    """A `share` of the spikes is followed by another."""
    times = train_of(lengths)
    extra = times[rng.random(times.size) < share] + lag_s
    return np.diff(np.sort(np.append(times, extra)))[: lengths.size]


def episodes(rng, n, spikes, rate_hz, silence_s, cv=0.1):
    lengths = gamma(rng, max(n, 6 * spikes), cv, rate_hz)
    silences = lengths[spikes - 1 :: spikes]
    silences[:] = gamma(rng, silences.size, 0.1, 1 / silence_s)
    return lengths


def contaminated(rng, n, share, rate_hz=10):
    """Spike times of a cell with a dead time of 2 ms, among which `share` are another's."""
    own = train_of(gamma(rng, round(n * (1 - share)), 0.7, rate_hz) + 2e-3)
    return np.sort(np.append(own, rng.uniform(0, own[-1], round(n * share))))


def label(regime):
    """The regime, or for a bursting unit the kind of its bursts."""
    return regime.burst_kind or regime.name


def _case(make, expected, flag, *arguments, **options):
    return (lambda rng, n: make(rng, n, *arguments, **options)), expected, flag


def _doublets(rng, n, rate_hz, share, lag_s):
    return followed(rng, gamma(rng, n, 3**-0.5, rate_hz), share, lag_s)


# name: (intervals from a generator and a count, label, flag that must be raised)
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
            (6.22, 14, "spikes"),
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
    "bursts of 2": (lambda rng, n: bursts(rng, n, 2), "spikes", "multimodal"),
    "bursts of 8": (bursts, "spikes", "multimodal"),
    "15% doublets": (
        lambda rng, n: with_doublets(rng, gamma(rng, n, 0.3, 40)),
        "spikes",
        "multimodal",
    ),
    "Poisson": (lambda rng, n: gamma(rng, n, 1), "refractory", None),
    **{
        f"{rates} Hz for {stays} s{', at random' * random}": _case(
            modulated, "refractory", "modulated", rates, stays, random=random
        )
        for rates, stays, random in [
            ((5, 15), (2.5, 0.5), False),
            ((5, 25), (2, 0.3), False),
            ((2, 8), (3, 1), True),
            ((10, 0.5), (0.8, 0.4), False),
            ((10, 0.5), (0.8, 0.4), True),
            ((20, 0.5), (0.6, 0.3), False),
            ((6, 0.2), (1, 0.6), False),
        ]
    },
    "gamma in up and down states": _case(
        modulated, "refractory", None, (10, 0.5), (0.8, 0.4), shape=3
    ),
    "theta rhythm": _case(rhythmic, "refractory", None, 15, 8),
    **{
        f"{rate} Hz, {share:.0%} followed at {1e3 * lag:g} ms": _case(
            _doublets, "spikes", None, rate, share, lag
        )
        for rate, share, lag in [(5, 0.1, 5e-3), (10, 0.05, 3e-3), (10, 0.1, 8e-3), (2, 0.2, 0.025)]
    },
    **{
        f"{spikes} spikes at {rate} Hz, CV {cv}, then {silence} s": _case(
            episodes, "episodes", None, spikes, rate, silence, cv
        )
        for spikes, rate, silence, cv in [
            (40, 50, 1, 0.1),
            (100, 20, 5, 0.1),
            (200, 10, 20, 0.1),
            (40, 50, 1, 1),
            (100, 20, 4, 0.5),
            (6, 10, 1, 0.2),
        ]
    },
}


def any_unit(rng):
    """A maker of intervals from one of seven families, with settings that straddle each border."""
    rate, cv = np.exp(rng.uniform(np.log([2, 0.15]), np.log([40, 1])))
    a, b = rng.random(2)
    lif_model = {"mu": 20 - 16 * a, "sigma": 1 + 14 * a * (0.8 + 0.4 * b)}
    return [
        lambda rng, n: gamma(rng, n, cv, rate),
        lambda rng, n: gamma(rng, n, 0.25 + 0.2 * a, rate),
        lambda rng, n: gamma(rng, n, 1, rate) + 3e-3 * a,
        lambda rng, n: modulated(rng, n, (rate, rate * a), (0.5 + b, 0.5)),
        lambda rng, n: followed(rng, gamma(rng, n, cv, rate), 0.2 * a, 3e-3 + 5e-3 * b),
        lambda rng, n: episodes(rng, n, 5 + int(20 * a), rate, (10 + 40 * b) / rate, cv),
        lambda rng, n: lif(rng, n, **lif_model),
    ][rng.integers(7)]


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


def detected(times, dead_time):
    """What a detector keeps if it is blind for a while after each spike."""
    times = np.sort(times)
    kept, last = np.ones(times.size, bool), 0.0
    for index in np.flatnonzero(np.diff(times) <= dead_time) + 1:
        last = times[index - 1] if kept[index - 1] else last
        kept[index] = times[index] - last > dead_time
    return times[kept]


def among_strays(rng, size, rate_hz, stray_hz, period_s, count=30, cv=0.7):
    """Spike times: `count` bursts of `size` spikes, one in each period, over Poisson spikes."""
    starts = period_s * (np.arange(count) + rng.uniform(0.05, 0.5, count))
    lengths = 0.002 + rng.gamma(cv**-2, cv**2 * (1 / rate_hz - 0.002), (count, size))
    strays = rng.uniform(0, count * period_s, rng.poisson(stray_hz * count * period_s))
    return detected(np.append(starts[:, None] + lengths.cumsum(axis=1), strays), 0.002)


def burst_scores(spikes, method):
    """Against marked bursts: their spikes found, other spikes taken, and the error in count."""
    times, marked = spikes["time_s"].to_numpy(), spikes["burst"].to_numpy() > 0
    found = spikefit.bursts(times, method=method)
    taken = found["start_s"].searchsorted(times, "right") > found["stop_s"].searchsorted(times)
    miscount = abs(len(found) / spikes["burst"][marked].nunique() - 1)
    return taken[marked].mean(), taken[~marked].sum() / max(1, (~marked).sum()), miscount
