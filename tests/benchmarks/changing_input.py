"""Recovery and calibration of changing inputs and missed spikes, from a plain simulator.

python tests/benchmarks/changing_input.py STUDY... [--trains 400]
"""

import argparse
import logging
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import spikefit

sys.path.append(str(Path(__file__).parents[1]))
import plain_neurons


def random_cell(seed):
    rng = np.random.default_rng([seed, 7])
    constants = {"tau_m": 5 * 8 ** rng.random(), "t_ref": rng.uniform(1, 5)}
    return rng.uniform(18, 22), rng.uniform(2, 10), {"sigma": rng.uniform(2.5, 5)} | constants


def calibration(fit, truth):
    ends = {name: fit.interval(name) for name in truth}
    row = {f"{x} covered": low <= truth[x] <= high for x, (low, high) in ends.items()}
    return row | {"shape rejected": fit.p_value < 0.05, "order rejected": fit.p_order < 0.05}


def drifting(seed):
    mu, tau_s, cell = random_cell(seed)
    train = plain_neurons.lif(
        3000, plain_neurons.wandering(mu, 1.5, tau_s, seed), **cell, seed=seed
    )
    truth = {"mu": mu, "sigma": cell["sigma"], "drift_sd": 1.5, "tau_drift": 1000 * tau_s}
    return calibration(spikefit.fit(train, "lif:drifting"), truth)


def switching(seed):
    mu, tau_s, cell = random_cell(seed)
    levels, dwells = (mu - 1.5, mu + 1.5), (tau_s / 3, tau_s / 2)
    train = plain_neurons.lif(
        3000, plain_neurons.switching(levels, dwells, seed), **cell, seed=seed
    )
    fit = spikefit.fit(train, "lif:switching")
    truth = {
        "mu_1": levels[0],
        "mu_2": levels[1],
        "dwell_1": 1e3 * dwells[0],
        "dwell_2": 1e3 * dwells[1],
    }
    return calibration(fit, truth) | {"two states": fit.values["states"] == 2}


def missed(seed):
    mu, _, cell = random_cell(seed)
    train = plain_neurons.lif(3300, mu + 1, **cell | {"sigma": 2}, seed=seed)
    fit = spikefit.fit(train[np.random.default_rng(seed).random(train.size) > 0.1], "lif:missed")
    return calibration(fit, {"mu": mu + 1, "sigma": 2, "missed": 0.1})


def steady(seed):
    mu, _, cell = random_cell(seed)
    train = plain_neurons.lif(1000, mu, **cell, seed=seed)
    fits = {x: spikefit.fit(train, f"lif{x}") for x in ("", ":drifting", ":switching")}
    row = {f"{x} not steady": "steady_input" not in fits[x].flags for x in list(fits)[1:]}
    return row | {"a changing input wins": min(fits, key=lambda x: fits[x].bic) != ""}


def recovery(seed, path=plain_neurons.wandering, slower=1):
    mu, tau_s, cell = random_cell(seed)
    signal = path(mu, 1.5, slower * tau_s, seed)
    train = plain_neurons.lif(3000, signal, **cell, seed=seed)
    known = spikefit.fit(train, "lif:drifting", fixed={x: cell[x] for x in ("tau_m", "t_ref")})
    fit = spikefit.fit(train, "lif:drifting")
    track, rivals = fit.input(), spikefit.compare(train, "colored_lif,jump_diffusion")
    true = signal[(1000 * track["time_s"]).astype(int)]
    correlation = np.corrcoef(track["value"], true)[0, 1]
    return {
        "sigma within 7%, constants known": abs(known.values["sigma"] / cell["sigma"] - 1) < 0.07,
        "sigma within 7%": abs(fit.values["sigma"] / cell["sigma"] - 1) < 0.07,
        "correlation": correlation,
        "correlation over 0.9": correlation > 0.9,
        "inside the band": ((track["low"] < true) & (true < track["high"])).mean(),
        "beats coloured noise and jumps": fit.bic < rivals["bic"].min(),
    }


def sinusoid(seed):
    return recovery(seed, plain_neurons.swinging, slower=5)


if __name__ == "__main__":
    studies = {x.__name__: x for x in (drifting, switching, missed, steady, recovery, sinusoid)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="+", choices=list(studies))
    parser.add_argument("--trains", type=int, default=400)
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    for name in options.studies:
        rows = []
        for seed in range(options.trains):
            rows.append(studies[name](seed))
            if len(rows) % 50 == 0 or len(rows) == options.trains:
                shares = (f"{k} {x:.1%}" for k, x in pd.DataFrame(rows).mean().items())
                print(f"{name}, {len(rows)} trains:", "; ".join(shares), flush=True)
