"""Fits of cells with terms, from a separate simulator. Usage: terms.py STUDY [COUNT [CASE...]]

recovery: estimates, coverage and false alarms where terms, events and conditions combine.
auto: what `lif:auto` finds. check: how often true models reproduce their own trains.
rhythm: frequency and amplitude by `lif:auto`. rate: the coverage of `peak_hz`.
"""

import logging
import sys
import time
from collections import Counter
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter1d

sys.path.insert(0, str(Path(__file__).parents[1]))

import cells_with_terms as cells
import spikefit

KNOWN = {"tau_m": 14.0, "t_ref": 3.0}
SECONDS, LAGS = 100, (0, 0.2)


def cued(seed, peak, seconds=SECONDS, mu=18, **terms):
    times = cells.cues(seconds, 0.5, seed)
    known = cells.evoked(times, peak, 25, seconds)
    return cells.spikes(seconds, mu, 4, seed, known=known, **KNOWN, **terms), times


def estimates(fit, truth):
    return {x: (fit.values.get(x, np.nan), fit.stderr.get(x, np.nan), y) for x, y in truth.items()}


def peak_of(fit, truth):
    row = fit.kernels.iloc[(fit.kernels["lag_s"] - 0.025).abs().argmin()]
    return {"kernel": (row["value"], row["error"], truth)}


def adaptation_with_drift(seed):
    train = cells.spikes(SECONDS, 28, 3, seed, currents=[(2, 150)], drift=(2, 3000), **KNOWN)
    truth = {"sigma": 3, "b": 2, "tau_w": 150, "drift_sd": 2, "tau_drift": 3000}
    return estimates(spikefit.fit(train, "lif:adapting:drifting", KNOWN), truth), []


def events_with_drift(seed):
    train, times = cued(seed, 4, drift=(1.5, 3000))
    events = {"cue": times, "sham": cells.cues(SECONDS, 0.5, seed + 1000)}
    fit = spikefit.fit(train, "lif:drifting", KNOWN, events=events, lags=LAGS)
    truth = {"sigma": 4, "drift_sd": 1.5, "tau_drift": 3000}
    return estimates(fit, truth) | peak_of(fit, 4), [fit.effects["p_value"][1]]


def adaptation_with_conditions(seed, currents=((2, 150),)):
    trains = {
        name: cells.spikes(SECONDS, mu, 3, 2 * seed + k, currents=currents, **KNOWN)
        for k, (name, mu) in enumerate({"a": 30, "b": 34}.items())
    }
    joint = spikefit.fit_conditions(trains, "lif:adapting", KNOWN)
    truth = dict(zip(("b", "tau_w", "b_2", "tau_w_2"), np.ravel(currents), strict=False))
    p_value = joint.differences.set_index("parameter").loc["sigma", "p_value"]
    return estimates(joint.fits["a"], {"mu": 30, "sigma": 3} | truth), [p_value]


def two_currents_with_conditions(seed):
    return adaptation_with_conditions(seed, currents=((6, 30), (0.5, 700)))


def events_with_conditions(seed):
    (a, first), (b, second) = cued(2 * seed, 4), cued(2 * seed + 1, 4, mu=20)
    events = {"a": first, "b": second}
    joint = spikefit.fit_conditions({"a": a, "b": b}, "lif", KNOWN, events=events, lags=LAGS)
    p_values = joint.differences.set_index("parameter").loc[["sigma", "events"], "p_value"]
    return estimates(joint.fits["a"], {"sigma": 4}) | peak_of(joint.fits["a"], 4), list(p_values)


def recovery(count, *names):
    cases = [adaptation_with_drift, events_with_drift, adaptation_with_conditions]
    for case in [*cases, two_currents_with_conditions, events_with_conditions]:
        if names and case.__name__ not in names:
            continue
        start = time.process_time()
        found, p_values = zip(*map(case, range(count)), strict=True)
        print(f"{case.__name__}, {(time.process_time() - start) / count:.1f} s each")
        for name in found[0]:
            value, error, truth = np.array([x[name] for x in found]).T
            z, bias = (value - truth) / error, np.nanmedian(value / truth) - 1
            print(f"  {name}: median {bias:+.0%}, covered {np.mean(abs(z) < 1.96):.0%}", end="")
            print(f", off by {np.nanmean(z):.2f} ± {np.nanstd(z):.2f} errors")
        if p_values[0]:
            print("  rejected with no effect:", np.mean(~(np.array(p_values) >= 0.05), axis=0))


def random_cell(seed, terms, n_isis=3000):
    """Its constants, its inputs and the size of each term are drawn too."""
    rng = np.random.default_rng([seed, 3])
    u = rng.uniform
    sizes = {
        "pausing": {"pauses": (u(0.1, 0.4), u(700, 2500))},
        "bursting": {"bursts": (u(0.1, 0.3), u(2.5, 6), u(60, 120))},
        "drifting": {"drift": (u(1.5, 2.5), u(2000, 6000))},
        "adapting": {"currents": [(u(2, 4), u(100, 250))]},
    }
    settings = {"tau_m": u(7, 25), "t_ref": u(1, 3)}
    for term in terms:
        settings |= sizes[term]
    mu, sigma = u(19, 23) + 9 * ("adapting" in terms), u(2, 4)
    rate = cells.spikes(20, mu, sigma, seed, **settings).size / 20
    return cells.spikes(1.5 * n_isis / rate + 20, mu, sigma, seed, **settings)[: n_isis + 1]


def auto(count, *names):
    terms = ("adapting", "bursting", "pausing", "drifting")
    pairs = [(a, b) for k, a in enumerate(terms) for b in terms[k + 1 :]]
    for truth in [(), *((x,) for x in terms), *pairs]:
        if names and (":".join(truth) or "lif") not in names:
            continue
        start = time.process_time()
        seeds = range(100, 100 + count)  # the search was developed on lower ones
        found = [spikefit.fit(random_cell(x, truth), "lif:auto").model for x in seeds]
        has = np.mean([set(truth) <= set(x.split(":")) for x in found])
        exact = np.mean([x == ":".join(["lif", *truth]) for x in found])
        each = (time.process_time() - start) / count
        print(f"{truth}: found {has:.0%}, exactly {exact:.0%}, {each:.1f} s each", Counter(found))


def check(count):
    for terms in [(), ("pausing",), ("bursting",), ("drifting",)]:
        for n_isis in (300, 3000, 30_000):
            trains = [random_cell(x, terms, n_isis) for x in range(count)]
            shares = [
                np.mean([spikefit.fit(x, name).reproduces for x in trains])
                for name in dict.fromkeys([":".join(["lif", *terms]), "lif"])
            ]
            print(terms, n_isis, "true model, steady LIF:", np.round(shares, 2), flush=True)


def rhythm(count):
    for seed in range(count):
        rng = np.random.default_rng([seed, 4])
        hz, amplitude = np.exp(rng.uniform(np.log(4), np.log(40))), rng.uniform(2, 4)
        wave = (amplitude, hz, 1000 * rng.uniform(4, 15) / hz)
        train = cells.spikes(200, rng.uniform(16, 19), 4, seed, rhythm=wave, **KNOWN)
        fit = spikefit.fit(train, "lif:auto", KNOWN)
        ratios = [
            fit.values.get(x, np.nan) / y for x, y in (("frequency", hz), ("amplitude", amplitude))
        ]
        print(f"{hz:.1f} Hz: {fit.model}, frequency and amplitude times", np.round(ratios, 3))


def rate(count):
    rows = []
    for seed in range(count):
        rng = np.random.default_rng([seed, 5])
        peak, at_ms = rng.choice([-1, 1]) * rng.uniform(3, 7), rng.uniform(15, 40)
        cell = {"mu": rng.uniform(16, 20), "sigma": rng.uniform(3, 6), "tau_m": rng.uniform(6, 25)}

        def trials(seconds, seed, peak=peak, at_ms=at_ms, cell=cell):
            times = cells.cues(seconds, 1.0, seed)
            known = cells.evoked(times, peak, at_ms, seconds)
            return cells.spikes(seconds, seed=seed, known=known, **cell), times

        (train, times), (long, many) = trials(201, seed), trials(4000, seed + 1000)
        edges = np.arange(-0.1, 0.2, 0.002)
        counts = np.diff(np.searchsorted(long, many[:, None] + edges)).mean(axis=0) / 0.002
        changes = gaussian_filter1d(counts, 2.5) - counts[:45].mean()
        truth = changes[np.abs(changes).argmax()]
        effect = spikefit.fit(train, "lif", events=times, lags=(0, 0.25)).effects.iloc[0]
        low, high = effect["peak_hz_low"], effect["peak_hz_high"]
        rows.append([low <= truth <= high, high - low < abs(truth), effect["peak_hz"] / truth])
    covered, narrow, ratio = np.mean(rows, axis=0)
    print(f"covered {covered:.0%}, narrower than the change {narrow:.0%}, mean ratio {ratio:.2f}")


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    study, *rest = sys.argv[1:]
    globals()[study](int(rest[0]) if rest else 40, *rest[1:])
