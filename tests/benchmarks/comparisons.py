"""How often comparisons of conditions and of groups find an effect, with one and without.

python tests/benchmarks/comparisons.py STUDY [--runs N] [--model M]
"""

import argparse
import logging
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import spikefit
from spikefit.stats.condition_statistics import statistic_rows

sys.path.append(str(Path(__file__).parents[1]))
from designs import (
    animals,
    bursting,
    in_windows,
    pausing,
    renewal,
    rhythmic,
    summary_of,
    thinned,
    trials,
)

RECORDINGS = Path(__file__).parents[3] / "shared/recordings"


def shares(rows):
    found = (rows["p_value"].dropna() < 0.05).groupby(rows["parameter"], sort=False)
    return "; ".join(f"{name} {x.mean():.1%} of {x.size}" for name, x in found)


def windows(options):
    for shape in (0.5, 1, 8):
        for short, long, n in ((0.2, 5, 200), (0.4, 3, 100), (0.4, 3, 20), (1, 1, 40)):
            epochs = trials(n, short, long)
            for rates in ((8, 8), (4, 6)):
                rows = []
                for seed in range(options.seed, options.seed + options.runs):
                    rng, end = np.random.default_rng(seed), epochs["b"].max()
                    cell = {
                        x: in_windows(renewal(rng, rate, shape, end), epochs[x])
                        for x, rate in zip(epochs, rates, strict=True)
                    }
                    rows += statistic_rows(cell)
                rows = pd.DataFrame(rows)
                change = rows.query("parameter == 'rate_hz'")["difference"].mean()
                print(f"shape {shape}, {n} × {short} and {long} s, {rates} Hz: {change:+.2f} Hz;")
                print("   ", shares(rows), flush=True)


def patterns(options):
    for kind in (bursting, pausing, rhythmic):
        for short, long, n in ((0.2, 5, 200), (1, 5, 60), (2, 2, 40), (100, 100, 1)):
            epochs = trials(n, short, long)
            for amounts in ((1, 1), (1, 0.5)):
                rows = []
                for seed in range(options.seed, options.seed + options.runs):
                    rng, end = np.random.default_rng(seed), epochs["b"].max()
                    cell = {
                        x: in_windows(kind(rng, end, amount), epochs[x])
                        for x, amount in zip(epochs, amounts, strict=True)
                    }
                    rows += statistic_rows(cell)
                print(f"{kind.__name__}, {n} × {short} and {long} s, amounts {amounts}:")
                print("   ", shares(pd.DataFrame(rows)), flush=True)


def groups(options):
    for sizes in ((3, 3), (3, 8), (5, 5), (8, 8)):
        for spread in (0.2, 0.5, 1.0):
            found = []
            for effect in (0, 1.5 * np.hypot(spread, 0.3)):
                p_values = []
                for seed in range(options.seed, options.seed + options.runs):
                    table = animals(np.random.default_rng(seed), sizes, spread, effect)
                    ours = spikefit.compare_groups(table, "group", "animal", ["x"])["p_value"][0]
                    means = table.groupby(["group", "animal"])["x"].mean()
                    p_values.append([ours, stats.ttest_ind(means["a"], means["b"]).pvalue])
                found.append("{:.1%} (t-test {:.1%})".format(*np.less(p_values, 0.05).mean(axis=0)))
            print(f"{sizes} animals, SD {spread}: level {found[0]}, power {found[1]}", flush=True)


def shams(options):
    """18 epochs labelled at random. For a real change, a fifth of the spikes of "b" are dropped."""
    path = RECORDINGS / options.study
    loaded = spikefit.load(path, labels=["good"] if options.study == "kilosort4" else None)
    trains = [x.magnitude for x in loaded if x.size > 300][: options.cells]
    edges = np.linspace(min(x[0] for x in trains), max(x[-1] for x in trains), 19)
    limits = np.column_stack([edges[:-1], edges[1:]])
    for kept in (1.0, 0.8)[: 1 if options.model else 2]:
        rows = []
        for seed in range(options.seed, options.seed + options.runs):
            rng = np.random.default_rng(seed)
            second = rng.permutation(18) < rng.integers(6, 13)
            cells = [
                {
                    "a": in_windows(x, limits[~second]),
                    "b": in_windows(thinned(rng, x, kept), limits[second]),
                }
                for x in trains
            ]
            rows += summary_of(cells, options.model)
        print(f"{len(trains)} cells, {kept:.0%} of the rate:", shares(pd.DataFrame(rows)))


if __name__ == "__main__":
    studies = {
        "windows": windows,
        "patterns": patterns,
        "groups": groups,
        "kilosort4": shams,
        "mea-hdf5": shams,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=list(studies))
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cells", type=int, default=30)
    parser.add_argument("--model", help="also fit this model in the shams")
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    studies[options.study](options)
