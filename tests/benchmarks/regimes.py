"""How often the regime, the flags and the 95% intervals are right, over many seeds.

python tests/benchmarks/regimes.py [SEEDS [STUDY ...]]
"""

import sys
from collections import Counter
from functools import partial
from itertools import pairwise, product
from pathlib import Path

import numpy as np
import pandas as pd

from spikefit.stats.burst_rule import DEFAULT_LIMITS
from spikefit.stats.bursts import bursts_of
from spikefit.stats.confidence import shape_intervals
from spikefit.stats.contamination import contamination
from spikefit.stats.intervals import intervals_of
from spikefit.stats.regime import regime_of
from spikefit.stats.unit_flags import unit_flags

sys.path.insert(0, str(Path(__file__).parents[1]))
from stats import scenarios

SHARED = Path(__file__).parents[3] / "shared"


def units(make, n, seeds):
    for seed in range(seeds):
        yield intervals_of(scenarios.train_of(make(np.random.default_rng(seed), n)))


def is_right(unit, label, flag):
    found = regime_of(unit)
    return scenarios.label(found) == label and (not flag or flag in unit_flags(unit, found))


def regimes(seeds):
    print("Share of trains with the expected regime (and flag), at 5,000 and 500 intervals")
    for name, (make, regime, flag) in scenarios.REGIMES.items():
        shares = [
            np.mean([is_right(unit, regime, flag) for unit in units(make, n, seeds)])
            for n in (5000, 500)
        ]
        print(f"  {name:42} {regime:11} {flag or '':14} {shares[0]:6.1%} {shares[1]:6.1%}")


def short_poisson_trains(seeds):
    print("Poisson trains called bursting, at 30, 100 and 300 intervals")
    for rate in (2, 10, 50):
        make = partial(scenarios.gamma, cv=1, rate_hz=rate)
        names = [[regime_of(u).name for u in units(make, n, seeds)] for n in (30, 100, 300)]
        print(f"  {rate:2} Hz", *(f"{each.count('bursting') / seeds:6.1%}" for each in names))


def calibration(seeds):
    print("Confidence, and how often 30 to 3,000 intervals got the regime of 20,000")
    rng, found = np.random.default_rng(0), []
    for _ in range(2 * seeds):
        make = scenarios.any_unit(rng)
        sizes = [20_000, *np.exp(rng.uniform(np.log(30), np.log(3000), 6)).astype(int)]
        truth, *others = (regime_of(intervals_of(scenarios.train_of(make(rng, n)))) for n in sizes)
        found += [(r.confidence, r.name == truth.name) for r in others if r.name != "unclassified"]
    stated, right = np.transpose(found)
    for low, high in pairwise([0, 0.7, 0.85, 0.95, 0.99, 1]):
        chosen = (stated > low) & (stated <= high)
        print(f"  {stated[chosen].mean():6.1%} {right[chosen].mean():6.1%} of {chosen.sum()}")


def contaminated_units(seeds):
    print("Contamination of 40,000 spikes: within 0.03, covered by the interval, flagged")
    rng = np.random.default_rng(seeds)
    for rate, share in product((5, 10, 20), (0.05, 0.125, 0.3)):
        trains = (
            scenarios.detected(scenarios.contaminated(rng, 40_000, share, rate), dead_time)
            for dead_time in np.linspace(0, 1e-3, seeds)
        )
        value, low, high = np.transpose([contamination(intervals_of(t))[:3] for t in trains])
        shares = (abs(value - share) < 0.03, (low <= share) & (share <= high), low > 0.02)
        print(f"  {share:5} at {rate:2} Hz", *(f"{each.mean():6.1%}" for each in shares))


def bursts_among_strays(seeds):
    print("30 bursts of 5 to 100 spikes among strays: bursting, and counted within 25%")
    rng, found = np.random.default_rng(seeds), []
    for _ in range(2 * seeds):
        size, rate, strays = np.exp(rng.uniform(np.log([5, 20, 0.005]), np.log([100, 200, 0.1])))
        period, cv = max(rng.uniform(3, 20), 4 * size / rate), rng.uniform(0.1, 1)
        train = scenarios.among_strays(rng, round(size), rate, strays * rate, period, cv=cv)
        unit = intervals_of(train)
        count = bursts_of(unit).start.size
        found.append([regime_of(unit).name == "bursting", abs(count / 30 - 1) <= 0.25])
    print(*(f"  {share:6.1%}" for share in np.mean(found, axis=0)))


def marked_bursts(_):
    print("retina-bursts, medians: burst spikes found, other spikes taken, error in the count")
    units = pd.read_csv(SHARED / "experiments/retina-bursts/spikes.csv").groupby("unit")
    for method in DEFAULT_LIMITS:
        scores = [scenarios.burst_scores(spikes, method) for _, spikes in units]
        print(f"  {method:13}", *(f"{score:6.1%}" for score in np.median(scores, axis=0)))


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
    studies = regimes, short_poisson_trains, calibration, contaminated_units, false_alarms, coverage
    for study in (*studies, bursts_among_strays, marked_bursts):
        if study.__name__ in sys.argv[2:] or not sys.argv[2:]:
            study(int(sys.argv[1]) if len(sys.argv) > 1 else 400)
