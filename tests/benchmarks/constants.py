"""Coverage and ranking on neurons whose constants are not the defaults, from a plain simulator.

python tests/benchmarks/constants.py coverage|ranking [MODEL...] [--trains 400]
"""

import argparse
import logging
import sys
from pathlib import Path

import numpy as np

import spikefit

sys.path.append(str(Path(__file__).parents[1]))
import plain_neurons

ONSETS = {"lif": 20, "eif": 9}


def random_cell(name, seed):
    """About half are below the onset of firing, by up to one `sigma`."""
    rng = np.random.default_rng([seed, 7])

    def log_uniform(low, high):
        return low * (high / low) ** rng.random()

    sigma, above = log_uniform(1.5, 8), rng.uniform(-1, 1.3)
    if name == "wang_buzsaki":
        return {"mu": 1.6 + 0.6 * above * sigma, "sigma": sigma, "time_scale": log_uniform(0.5, 2)}
    constants = {"tau_m": log_uniform(5, 40), "t_ref": rng.uniform(1, 5)}
    return {"mu": ONSETS[name] + above * sigma, "sigma": sigma} | constants


def coverage(name, n_trains):
    rows = []
    for seed in range(n_trains):
        truth = random_cell(name, seed)
        fit = spikefit.fit(getattr(plain_neurons, name)(1000, **truth, seed=seed), name)
        ends = {x: fit.interval(x) for x in ("mu", "sigma")}
        covered = [low <= truth[x] <= high for x, (low, high) in ends.items()]
        within = [abs(fit.values[x] - truth[x]) < 1.96 * fit.stderr.get(x, np.inf) for x in ends]
        rows.append([*covered, *within, fit.p_value < 0.05, fit.p_order < 0.05])
    return np.mean(rows, axis=0)


def ranking(name, n_trains):
    rows = []
    for seed in range(n_trains):
        train = getattr(plain_neurons, name)(3000, **random_cell(name, seed), seed=seed)
        results = spikefit.fit_all([train], jobs=1, progress=False)
        table, preferred = results.fits.set_index("model"), results.units["preferred_model"][0]
        rows.append([table.index[0] == name, table.loc[name, "delta_bic"] < 6, preferred == name])
    return np.mean(rows, axis=0)


HEADERS = {
    coverage: ["Interval, mu", "sigma", "±1.96 errors, mu", "sigma", "Shape rejected", "Order"],
    ranking: ["Best", "Best or tied", "Preferred"],
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["coverage", "ranking"])
    parser.add_argument("models", nargs="*", default=["lif", "eif", "wang_buzsaki"])
    parser.add_argument("--trains", type=int, default=400)
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    study = globals()[options.study]
    print("| Model |", " | ".join(HEADERS[study]), "|")
    for name in options.models:
        print(f"| `{name}` |", *(f"{x:.1%} |" for x in study(name, options.trains)), flush=True)
