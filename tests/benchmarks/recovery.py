"""Fit 5,000 simulated intervals at random points of each model's search range.

python tests/benchmarks/recovery.py [MODEL...] [--points 10]
"""

import argparse
import time

import numpy as np

import spikefit
from spikefit.fitting.search.space import Limits, Space
from spikefit.models.base import input_names
from spikefit.models.registry import all_models, get_model
from spikefit.models.tables.lookup import density_of
from spikefit.numerics.density import approximation_of, moments, quantiles

SLOW = {"jump_diffusion_ig"}  # minutes a fit, so only when named


def plausible_points(name, rng):
    """Points that fire at 0.5 to 300 Hz, with CV 0.04 to 3 and few intervals under 0.5 ms."""
    model = get_model(name)
    space = Space(model, {}, input_names(model), Limits(20))
    while True:
        p = space.values(rng.uniform(0.02, 0.98, len(space.names)))
        if name == "eif" and p.sigma > 40:  # its time step falls as 1/sigma²
            continue
        try:
            density = approximation_of(density_of(model, p))
            mean, cv, _ = moments(density)
        except spikefit.InputError:
            continue
        if 3.3 < mean < 2000 and 0.04 < cv < 3 and quantiles(density, np.array([0.02]))[0] > 0.5:
            yield spikefit.model(name, **vars(p))


def study(name, n_points):
    shortfalls, scores, seconds = [], [], []
    points = plausible_points(name, np.random.default_rng(0))
    for seed, truth in zip(range(n_points), points, strict=False):
        train, start = truth.simulate(5000, seed), time.process_time()
        fit = spikefit.fit(train, name)
        seconds.append(time.process_time() - start)
        shortfalls.append(
            spikefit.fit(train, name, fixed=truth.params, free=[]).loglik - fit.loglik
        )
        scores += [abs(fit.values[k] - truth.params[k]) / x for k, x in fit.stderr.items()]
    reached = np.sum(np.array(shortfalls) < 1)
    print(
        f"| `{name}` | {reached} of {n_points} | {max(*shortfalls, 0):.1f} "
        f"| {np.sum(np.array(scores) < 3)} of {len(scores)} | {np.median(seconds):.2g} |",
        flush=True,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=sorted(all_models().keys() - SLOW))
    parser.add_argument("--points", type=int, default=10)
    options = parser.parse_args()
    print("| Model | Reach the truth | Worst shortfall | Within 3 errors | Seconds a fit |")
    print("|---|---|---|---|---|")
    for name in options.models:
        study(name, options.points)
