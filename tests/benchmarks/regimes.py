"""How often the regime, the flags and the 95% intervals are right, over many seeds.

python tests/benchmarks/regimes.py [SEEDS]
"""

import sys
from collections import Counter
from pathlib import Path

import numpy as np

from spikefit.stats.confidence import shape_intervals
from spikefit.stats.intervals import intervals_of
from spikefit.stats.regime import regime_of
from spikefit.stats.unit_flags import unit_flags

sys.path.insert(0, str(Path(__file__).parents[1]))
from stats import scenarios


def units(make, n, seeds):
    for seed in range(seeds):
        yield intervals_of(scenarios.train_of(make(np.random.default_rng(seed), n)))


def regimes(seeds):
    print("Share of trains with the expected regime (and flag), at 5,000 and 500 intervals")
    for name, (make, regime, flag) in scenarios.REGIMES.items():
        shares = [
            np.mean(
                [
                    regime_of(unit).name == regime and (not flag or flag in unit_flags(unit))
                    for unit in units(make, n, seeds)
                ]
            )
            for n in (5000, 500)
        ]
        print(f"  {name:28} {regime:11} {flag or '':14} {shares[0]:6.1%} {shares[1]:6.1%}")


def false_alarms(seeds):
    print("False alarms on stationary renewal trains")
    for name, make in scenarios.FAULTLESS.items():
        for n in (50, 500, 5000):
            raised = Counter(flag for unit in units(make, n, seeds) for flag in unit_flags(unit))
            shares = ", ".join(f"{flag} {count / seeds:.1%}" for flag, count in raised.items())
            print(f"  {name:34} {n:5} {shares}")


def coverage(seeds):
    print("Coverage of the 95% intervals on gamma trains: CV, skewness, shape")
    for cv, correlation in [(0.2, 0), (0.6, 0), (1, 0), (0.6, -0.4), (0.6, 0.5), (0.6, 0.8)]:
        truth = {"cv": cv, "skewness": 2 * cv, "gamma_shape": cv**-2}
        for n in (100, 500, 5000):
            covered = Counter()
            for seed in range(seeds):
                rng = np.random.default_rng(seed)
                bounds = shape_intervals(scenarios.correlated_gamma(rng, n, cv, correlation))
                covered.update(k for k, (low, high) in bounds.items() if low <= truth[k] <= high)
            shares = " ".join(f"{covered[name] / seeds:6.1%}" for name in truth)
            print(f"  CV {cv:3}, correlation {correlation:4}, {n:4} intervals {shares}")


if __name__ == "__main__":
    for study in (regimes, false_alarms, coverage):
        study(int(sys.argv[1]) if len(sys.argv) > 1 else 400)
