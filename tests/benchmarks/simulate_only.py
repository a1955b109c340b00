"""Fits of models that can only be simulated, to trains from separate, plain simulators.

python tests/benchmarks/simulate_only.py cost [CASE...]
python tests/benchmarks/simulate_only.py coverage [CASE...] [--trains 100] [--spread 0.2]

`cost` starts each case with empty caches, of compiled code too. `coverage` draws each train's
truth within `spread` of the case's, as a share.
"""

import argparse
import multiprocessing
import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

import spikefit
from textbook_neurons import load, spike_times

N_ISIS = 3000
CASES = {
    "adex": ("adex", {"mu": 30, "sigma": 3, "b": 2}),
    "hodgkin_huxley": ("hodgkin_huxley", {"mu": 17, "sigma": 3}),
    "izhikevich": ("izhikevich", {"mu": 7, "sigma": 1.4, "d": 5}),
    "adex_5": ("adex", {"mu": 32, "sigma": 5, "b": 3.5, "tau_w": 100, "v_reset": -58}),
}


def timed_fits(name, free, trains):
    load(name)
    results = []
    for train in trains:
        start = time.process_time()
        fit = spikefit.fit(train, name, free=free)
        results.append((time.process_time() - start, fit.values, fit.stderr))
    return results


def in_new_process(*arguments):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(timed_fits, arguments)


def cost(cases):
    from speed import textbook_seconds

    unit = textbook_seconds()
    print(f"A textbook fit takes {unit:.2f} s.")
    print("| Case | First fit, s | Textbook fits | Second unit, share | Worst miss | Repeats |")
    print("|---|---|---|---|---|---|")
    for case in cases:
        name, truth = CASES[case]
        other = {key: 1.15 * value for key, value in truth.items()}
        trains = [spike_times(name, N_ISIS, seed, **x) for seed, x in enumerate((truth, other))]
        with tempfile.TemporaryDirectory() as folder:
            os.environ.update(SPIKEFIT_CACHE=folder, NUMBA_CACHE_DIR=folder)
            first, second = in_new_process(name, list(truth), trains)
            again = in_new_process(name, list(truth), trains[::-1])[::-1]
        repeats = [x[1:] for x in again] == [first[1:], second[1:]]
        miss = max(abs(first[1][k] - x) / first[2].get(k, np.nan) for k, x in truth.items())
        print(
            f"| `{case}` | {first[0]:.1f} | {first[0] / unit:.1f} | {second[0] / first[0]:.2f} "
            f"| {miss:.1f} errors | {'exactly' if repeats else 'NO'} |",
            flush=True,
        )


def coverage(cases, n_trains, spread, verbose):
    print("| Case | 95% intervals cover | No error | Within 3 errors | SD of misses | s a fit |")
    print("|---|---|---|---|---|---|")
    for case in cases:
        name, centre = CASES[case]
        covered, misses, seconds = [], [], []
        for seed in range(n_trains):
            factors = np.random.default_rng([seed, 1]).uniform(1 - spread, 1 + spread, len(centre))
            truth = {
                key: x * factor for (key, x), factor in zip(centre.items(), factors, strict=True)
            }
            train, start = spike_times(load(name), N_ISIS, seed, **truth), time.process_time()
            fit = spikefit.fit(train, name, free=list(truth))
            seconds.append(time.process_time() - start)
            ends = {key: [float(end) for end in fit.interval(key)] for key in truth}
            covered.append([ends[key][0] <= x <= ends[key][1] for key, x in truth.items()])
            misses.append(
                [(fit.values[k] - x) / fit.stderr.get(k, np.nan) for k, x in truth.items()]
            )
            if verbose:
                row = np.round([*truth.values(), *misses[-1], seconds[-1]], 2).tolist()
                print(seed, row, covered[-1], fit.flags, file=sys.stderr, flush=True)
        shares = zip(centre, np.mean(covered, axis=0), strict=True)
        given = np.array(misses)[np.isfinite(misses)]
        print(
            f"| `{case}` | {', '.join(f'`{key}` {share:.0%}' for key, share in shares)} "
            f"| {np.isnan(misses).mean():.0%} | {np.mean(abs(given) < 3):.0%} | {given.std():.2f} "
            f"| {np.median(seconds):.1f} |",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["cost", "coverage"])
    parser.add_argument("cases", nargs="*", default=list(CASES)[:3])
    parser.add_argument("--trains", type=int, default=100)
    parser.add_argument("--spread", type=float, default=0.2)
    parser.add_argument("--verbose", action="store_true", help="print each train's result")
    options = parser.parse_args()
    if options.study == "cost":
        cost(options.cases)
    else:
        coverage(options.cases, options.trains, options.spread, options.verbose)
