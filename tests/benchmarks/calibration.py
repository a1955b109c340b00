"""At known constants: how often 95% intervals cover, and the test rejects the true model at 5%.

python tests/benchmarks/calibration.py [MODEL...] [--trains 400]
"""

import argparse
import logging

import numpy as np

import spikefit

CASES = {
    "lif": {"mu": 16.6, "sigma": 5},
    "eif": {"mu": 6, "sigma": 5},
    "theta": {"beta": -0.3, "sigma": 1},
    "wang_buzsaki": {"mu": 0, "sigma": 10},
    "colored_lif": {"mu": 17, "sigma": 8, "tau_n": 25},
}


def study(name, n_trains, clock):
    values = CASES[name]
    truth = spikefit.model(name, **values)
    method = "bootstrap" if name == "colored_lif" else "likelihood"
    covered, rejected = [], []
    for seed in range(n_trains):
        times = truth.simulate(500, seed=seed).magnitude
        fit = spikefit.fit(np.floor(times / clock) * clock if clock else times, name, free=values)
        ends = [fit.interval(parameter, method=method) for parameter in values]
        covered.append(
            [low <= x <= high for (low, high), x in zip(ends, values.values(), strict=True)]
        )
        rejected.append(fit.p_value < 0.05)
    shares = ", ".join(f"{k} {x:.1%}" for k, x in zip(values, np.mean(covered, 0), strict=True))
    label = "1 ms" if clock else "none"
    print(f"| `{name}` | {label} | {shares} | {np.mean(rejected):.1%} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=list(CASES))
    parser.add_argument("--trains", type=int, default=400)
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    print("| Model | Clock | Coverage | Rejected |\n|---|---|---|---|")
    for name in options.models:
        for clock in (0,) if name == "colored_lif" else (0, 1e-3):
            study(name, options.trains, clock)
