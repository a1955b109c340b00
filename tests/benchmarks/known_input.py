"""Known input and adaptation, on neurons from a separate simulator.

python tests/benchmarks/known_input.py [STUDY...] [--repeats 30]
"""

import argparse
import logging
import sys
import time
from contextlib import suppress
from itertools import product
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import spikefit
from spikefit.numerics.ages import Steps

sys.path.append(str(Path(__file__).parents[1]))
import driven_neurons as neurons

MEAN_INPUT = {"lif": 19.0, "eif": 10.0}
SECONDS, LAGS = 24, (0, 0.1)


def experiment(kind, sign, seed, seconds=SECONDS, adapts=True):
    """A neuron under a current and events, with constants away from the defaults."""
    rng = np.random.default_rng([seed, sign + 1, ord(kind[0])])
    truth = {
        "tau_m": np.exp(rng.uniform(np.log(5), np.log(40))),
        "t_ref": rng.uniform(1, 5),
        "sigma": rng.uniform(2.5, 4),
        "b": rng.uniform(1, 3) * adapts,
        "tau_w": rng.uniform(50, 200),
        "gain": sign * rng.uniform(0.01, 0.03),
    }
    truth["mu"] = MEAN_INPUT[kind] + 0.025 * truth["b"] * truth["tau_w"]
    kernel = neurons.alpha(sign * rng.uniform(2, 5), rng.uniform(0.008, 0.015))
    current = 100 * neurons.noise(seconds, 0.01, rng)
    times = np.sort(rng.uniform(0, seconds, 4 * seconds))
    drive = truth["mu"] + truth["gain"] * current + neurons.evoked(times, kernel, seconds, 0.3)
    cell = *(truth[x] for x in ("sigma", "tau_m", "t_ref")), [(truth["b"], truth["tau_w"])]
    spikes = neurons.spikes(kind, drive, *cell, seed=rng)
    inputs = {"stimulus": neurons.signal(current), "events": times, "lags": {"events": LAGS}}
    return spikefit.fit(spikes, kind + ":adapting" * adapts, **inputs), truth, kernel


def coverage(repeats):
    """Of `fit.interval`, and in brackets of 1.96 errors. A kernel's band is taken lag by lag."""
    names, rows = ["b", "tau_w", "gain"], []
    for seed, kind, sign in product(range(repeats), MEAN_INPUT, (1, -1)):
        fit, truth, kernel = experiment(kind, sign, seed)
        band, row = fit.kernels.query("input == 'events'"), {"model": kind, "input": sign}
        for name in names:
            low, high = fit.interval(name)
            row[name] = low < truth[name] < high
            row[f"({name})"] = abs(fit.values[name] - truth[name]) < 1.96 * fit.stderr.get(name, 0)
        row["kernel"] = (abs(band["value"] - kernel(band["lag_s"])) < 1.96 * band["error"]).mean()
        rows.append(row | {"rejected": not fit.is_adequate, "two currents": "b_2" in fit.values})
        if len(rows) % 40 == 0 or len(rows) == 4 * repeats:
            table = pd.DataFrame(rows)
            shares = table.drop(columns=["model", "input"]).astype(float)
            groups = [shares.groupby(table[x]).mean() for x in ("model", "input")]
            summary = pd.concat([*groups, shares.mean().to_frame(f"all {len(rows)}").T])
            print((100 * summary).round(1).to_string(), flush=True)


def false_alarms(repeats):
    """About 40, 100 and 600 spikes fall within the kernel's lags."""
    found = []
    for (seconds, count), kind in product(((4, 2), (10, 2), (60, 0.5)), MEAN_INPUT):
        seeds = range(1000 * seconds, 1000 * seconds + round(count * repeats))
        fits = []
        for seed in seeds:
            with suppress(spikefit.InputError):  # too few intervals
                fits.append(experiment(kind, 0, seed, seconds, adapts=False)[0])
        found += (own := [x.effects["p_value"] < 0.05 for x in fits])
        gains, kernels = np.mean(own, axis=0)
        print(
            f"{len(own)} {kind}, {seconds} s: gains {gains:.1%}, kernels {kernels:.1%}", flush=True
        )
    gains, kernels = np.mean(found, axis=0)
    print(f"No effect, p < 0.05 in {len(found)} fits: gains {gains:.1%}, kernels {kernels:.1%}")


def steps(repeats):
    """Each fit is made again from the start, with half the steps on which it ended."""
    shifts, through = [], Steps.through
    for kind, sign, seed in product(MEAN_INPUT, (1, -1), range(max(repeats // 10, 1))):
        fit = experiment(kind, sign, seed)[0]
        least = 2 * fit._errors.optimum.objective.likelihood.resolution.parts

        def halved(marks, grid, parts, sharp=False, least=least):
            return through(marks, grid, max(parts, least), sharp)

        with patch.object(Steps, "through", halved):
            finer = experiment(kind, sign, seed)[0]
        moved = (finer.kernels["value"] - fit.kernels["value"]) / fit.kernels["error"]
        own = [(finer.values.get(k, np.inf) - fit.values[k]) / x for k, x in fit.stderr.items()]
        shifts.append(np.abs([*own, *moved]).max())
    print(
        f"Halving the step, {len(shifts)} fits: a fit's largest shift is {np.median(shifts):.2f} "
        f"errors in the median, and {max(shifts):.2f} at most"
    )


def constant_input(_):
    """Against `spikefit.model`, whose densities come by another method."""
    from fitting.test_known_likelihood import random_neurons, stepped_cdf

    gaps = []
    for name, values in random_neurons(50):
        exact = spikefit.model(name, **values)
        lengths = exact.ppf(np.random.default_rng(1).uniform(0.001, 0.999, 200))
        found = stepped_cdf(name, values, np.append(0, np.cumsum(lengths)), level=7)
        gaps.append(np.abs(found - exact.cdf(lengths)).max())
    print(f"A constant input, {len(gaps)} neurons: the CDF is off by at most {max(gaps):.2e}")


def speed(_):
    from speed import cpu_seconds, textbook_seconds

    constants = {"tau_m": 10, "t_ref": 2}

    def adaptation(count, fixed):
        drive = np.full(count * 80, 30.0)
        spikes = neurons.spikes("lif", drive, 3, currents=[(3, 100)])[:count]
        return lambda: spikefit.fit(spikes, "lif:adapting", fixed)

    def kernel(count, fixed):
        times = np.arange(0.3, count / 25, 0.5)
        drive = 18 + neurons.evoked(times, neurons.alpha(4, 0.01), count / 25, 0.2)
        spikes = neurons.spikes("lif", drive, 4)[:count]
        return lambda: spikefit.fit(spikes, "lif", fixed, events=times, lags=LAGS)

    baseline = textbook_seconds()
    print(f"The textbook fit: {baseline:.2f} s")
    for (make, count), fixed in product(((adaptation, 1000), (kernel, 3400)), (constants, {})):
        cost = cpu_seconds(make(count, fixed), 3)
        longer = make(10 * count, fixed)
        start = time.process_time()
        longer()
        print(
            f"{make.__name__}, {count} spikes, constants {'fixed' if fixed else 'free'}: "
            f"{cost:.2f} s, {cost / baseline:.2f} textbook fits. Ten times the spikes: "
            f"{(time.process_time() - start) / cost:.1f}×",
            flush=True,
        )


if __name__ == "__main__":
    studies = {
        study.__name__: study for study in (speed, constant_input, steps, coverage, false_alarms)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=list(studies))
    parser.add_argument("--repeats", type=int, default=30)
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    with threadpool_limits(1):
        for study in options.studies:
            studies[study](options.repeats)
