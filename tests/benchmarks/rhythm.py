"""How often the test for a rhythm is right, on simulated cells and on ../shared/experiments.

python tests/benchmarks/rhythm.py [SEEDS [STUDY ...]]
"""

import logging
import sys
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import spikefit
from spikefit.stats.intervals import intervals_of
from spikefit.stats.rhythm import rhythm_of

sys.path.insert(0, str(Path(__file__).parents[1]))
from stats import rhythms, scenarios

SHARED = Path(__file__).parents[3] / "shared"


def found_in(experiment, band=None):
    """The experiment's table of units, with the rhythm of each."""
    units = pd.read_csv(SHARED / "experiments" / experiment / "units.csv")
    spikes = np.load(SHARED / "experiments" / experiment / "spikes.npz")
    found = [rhythm_of(intervals_of(spikes[key].astype(float)), band) for key in units["key"]]
    return units.join(pd.DataFrame(found).add_prefix("found_"))


def false_alarms(seeds):
    print("p < 0.01 with no rhythm, at 300, 3,000 and 30,000 spikes; then in short windows")
    for name, make in rhythms.ARRHYTHMIC.items():
        shares = []
        for windowed, n in product((False, True), (300, 3000, 30_000)):
            p = []
            for seed in range(seeds if n < 10_000 else seeds // 4):
                rng = np.random.default_rng([seed, n, seeds])
                train = scenarios.train_of(make(rng, n))
                if windowed:
                    (train,) = spikefit.load(train, windows=rhythms.short_windows(rng, train))
                p.append(rhythm_of(intervals_of(train)).p_value)
            shares.append(np.mean(np.array(p) < 0.01))
        print(f"  {name:22}", *(f"{share:6.1%}" for share in shares), flush=True)


def modulated(seeds):
    print("3,000 spikes at a depth of 0.5: share found within 3%, and their median strength")
    for rate, cv, (hz, coherence) in product(
        (2, 30), (1, 0.5), [(1, np.inf), (2, 2), (8, 0.5), (40, np.inf), (40, 0.2)]
    ):
        rngs = map(np.random.default_rng, range(seeds // 10))
        trains = (rhythms.oscillating(rng, 3000, rate, hz, 0.5, cv, coherence) for rng in rngs)
        found = pd.DataFrame([rhythm_of(intervals_of(train)) for train in trains])
        right = (found["p_value"] < 0.01) & (abs(found["frequency_hz"] / hz - 1) < 0.03)
        print(
            f"  rate {rate:2}, CV {cv:3}, {hz:2} Hz coherent for {coherence:3} s:",
            f"{right.mean():4.0%} {found['strength'][right].median():.2f}",
        )


def pallidum(_):
    units = found_in("gpe-sine")
    error = abs(units["found_frequency_hz"] - units["frequency_hz"])
    right = (units["found_p_value"] < 0.01) & (error <= 0.03 * units["frequency_hz"] + 0.15)
    print(f"gpe-sine: the injected frequency for {right.sum()} of {right.size}")
    print("  even and odd cells:", right.groupby(units["cell"] % 2).mean().round(3).tolist())
    ratio = (units["found_strength"] / units["vector_strength"] / 2)[right]
    print("  strength over twice the vector strength:", ratio.quantile([0.1, 0.5, 0.9]).tolist())


def nigra(_):
    units = found_in("basal-ganglia", (0.5, 4))
    rhythmic = units["found_p_value"] < 0.01
    for name, chosen in ("marked", units["verdict"] == 1), ("healthy", units["group"] == "healthy"):
        print(f"basal-ganglia, {name}: {rhythmic[chosen].sum()} of {chosen.sum()}")
        print("  by animal:", rhythmic[chosen].groupby(units["animal"]).mean().round(2).tolist())


def hippocampus(_):
    units = found_in("theta-lfp")
    found = units["found_frequency_hz"][units["found_p_value"] < 0.01]
    print(f"theta-lfp: {found.round(2).tolist()} Hz, of {len(units)} units")


def electroreceptors(_):
    cells = pd.read_csv(SHARED / "experiments/punit-eod/summary.csv")
    right = []
    for cell, hz in zip(cells["cell"], cells["eodf_hz"], strict=True):
        (path,) = (SHARED / "recordings/punits" / cell).glob("*.npy")
        found = rhythm_of(intervals_of(path))
        right.append(found.p_value < 0.01 and abs(found.frequency_hz / hz - 1) < 0.01)
    print(f"P-units: the discharge's frequency for {sum(right)} of {len(right)}")


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    for study in pallidum, nigra, hippocampus, electroreceptors, modulated, false_alarms:
        if study.__name__ in sys.argv[2:] or not sys.argv[2:]:
            study(int(sys.argv[1]) if len(sys.argv) > 1 else 200)
