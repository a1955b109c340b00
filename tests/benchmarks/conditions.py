"""How often `fit_conditions` finds a change, when there is none and when there is one.

python tests/benchmarks/conditions.py STUDY... [--pairs 400] [--model lif]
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


def trains(seed, means, drift=0.0):
    rng = np.random.default_rng([seed, 7])
    cell = {"sigma": 3.5, "tau_m": 5 * 8 ** rng.random(), "t_ref": rng.uniform(1, 5)}
    tau_s = rng.uniform(2, 10)
    for index, mu in enumerate(means):
        own = 2 * seed + index
        signal = plain_neurons.wandering(mu, drift, tau_s, own) if drift else mu
        yield index, plain_neurons.lif(1500, signal, **cell, seed=own)


STUDIES = {
    "same": {"means": (19, 19)},
    "drifting": {"means": (19, 19), "drift": 1.0},
    "raised": {"means": (18, 20)},
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="+", choices=list(STUDIES))
    parser.add_argument("--pairs", type=int, default=400)
    parser.add_argument("--model", default="lif")
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    for name in options.studies:
        rows = pd.concat(
            spikefit.fit_conditions(dict(trains(seed, **STUDIES[name])), options.model).differences
            for seed in range(options.pairs)
        )
        shares = (rows["p_value"] < 0.05).groupby(rows["parameter"], sort=False).mean()
        print(f"{name}:", "; ".join(f"{k} {x:.1%}" for k, x in shares.items()), flush=True)
