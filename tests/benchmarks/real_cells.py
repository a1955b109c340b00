"""Checks on real cells that need no simulation: repeatability, and a known injected current.

python tests/benchmarks/real_cells.py halves|repeats KILOSORT_FOLDER
python tests/benchmarks/real_cells.py search|restarts KILOSORT_FOLDER [--every 4]
python tests/benchmarks/real_cells.py currents CURRENT_LEVELS_FOLDER
"""

import argparse
import logging
from pathlib import Path

import numpy as np
import pandas as pd

import spikefit
from spikefit.fitting.estimation import estimate_at
from spikefit.fitting.search.descent import descend
from spikefit.fitting.search.multistart import Effort, finished
from spikefit.fitting.uncertainty.standard_errors import Errors
from spikefit.models.registry import FALLBACK, select_models

SWEEP = 1.106, 6.694  # s: while the current is on, less its first second


def halves(folder, every):
    """The common LIF in the two halves of each good unit."""
    rows = []
    for train in spikefit.load(folder, labels=["good"])[::every]:
        ends = np.linspace(float(train.t_start), float(train.t_stop), 3)
        parts = [spikefit.load(train, time_range=ends[k : k + 2])[0] for k in (0, 1)]
        if min(map(len, parts)) > 50:
            fits = [spikefit.fit(x, free=["mu", "sigma"]).values for x in parts]
            distances = [(x["mu"] - x["v_th"]) / x["sigma"] for x in fits]
            rows.append([train.size, *(x["sigma"] for x in fits), *distances])
    table = pd.DataFrame(rows)
    for kept in (table, table[table[0] > 300]):
        ranks = kept.corr("spearman")
        print(f"{len(kept)} units: sigma {ranks[1][2]:.2f}, (mu - v_th)/sigma {ranks[3][4]:.2f}")


def repeats(folder, every):
    """How often the two halves of a good unit get the same model."""
    rows = []
    for train in [x for x in spikefit.load(folder, labels=["good"]) if x.size > 600][::every]:
        ends = np.linspace(float(train.t_start), float(train.t_stop), 3)
        parts = {str(k): spikefit.load(train, time_range=ends[k : k + 2])[0] for k in (0, 1)}
        units = spikefit.fit_all(parts, jobs=1, progress=False).units
        neurons = units["preferred_model"].fillna("").str.partition(":")[0]
        names = units["best_model"], units["preferred_model"], neurons
        rows.append([x[0] == x[1] for x in names])
    print(f"{len(rows)} units: best, preferred, its neuron", np.mean(rows, axis=0).round(2))


def search(folder, every):
    """The default set's shortcuts, against each of its models fitted alone."""
    rows = []
    for train in spikefit.load(folder)[::every]:
        pruned = spikefit.compare(train).query("status == 'ok'").set_index("model")["bic"]
        if not len(pruned):
            continue
        full = pd.concat(spikefit.compare(train, [x]) for x in select_models(None) if x != FALLBACK)
        full = full.query("status == 'ok'").groupby("model")["bic"].min()
        rows.append(agreement(pruned[~pruned.index.str.startswith("gamma:")], full))
    best, ties = np.mean(rows, axis=0)
    print(f"{len(rows)} units: best BIC within 1 {best:.1%}, the same ties {ties:.1%}")


def restarts(folder, every):
    """The default run, against eight more starts of each model within 25 of the best BIC."""
    rows = []
    for train in spikefit.load(folder)[::every]:
        pruned = spikefit.compare(train).query("status == 'ok'").set_index("model")["bic"]
        close = pruned[pruned < pruned.min() + 25]
        again = pd.Series({x: min(bic, restarted(train, x)) for x, bic in close.items()})
        rows.append(agreement(pruned, again))
    best, ties = np.mean(rows, axis=0)
    print(f"{len(rows)} units: best BIC within 1 {best:.1%}, the same ties {ties:.1%}")


def restarted(train, model):
    fit = spikefit.fit(train, model)
    objective, trial, *_ = fit._errors.optimum
    starts = np.random.default_rng(0).normal(trial.point, 0.15, (8, trial.point.size))
    ends = [descend(objective, start.clip(0.02, 0.98), 25, 0.1) for start in starts]
    ends.sort(key=lambda end: end.deviance)
    if ends[0].deviance > trial.deviance - 0.5:
        return np.inf
    return estimate_at(Errors(finished(objective, ends, Effort())), fit._simulator.data).bic


def agreement(pruned, full):
    tied = [set(x.index[x < x.min() + 6]) for x in (pruned, full)]
    return pruned.min() - full.min() < 1, tied[0] == tied[1]


def currents(folder, every):
    """One cell under noisy currents, as conditions that share its constants."""
    levels = pd.read_csv(Path(folder, "levels.csv"), index_col="set").query("sd_pA > 10")
    spikes = pd.read_csv(Path(folder, "spikes.csv"))
    spikes["time_s"] += 10 * spikes["repeat"]
    windows = np.add.outer(10 * spikes["repeat"].unique(), SWEEP)
    trains = {
        name: spikefit.load(spikes["time_s"][spikes["set"] == name].to_numpy(), windows=windows)[0]
        for name in levels.index
    }
    for model in ("lif", "lif:drifting", "lif:adapting"):
        fits = spikefit.fit_conditions(trains, model).fits
        values = pd.DataFrame({name: fit.values for name, fit in fits.items()}).T.astype(float)
        mean, noise = values["mu"].corr(levels["mean_pA"]), values["sigma"].corr(levels["sd_pA"])
        tau_m = values["tau_m"].iloc[0]
        print(f"{model}: mu {mean:.2f}, sigma {noise:.2f}, tau_m {tau_m:.1f} ms", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["halves", "repeats", "search", "restarts", "currents"])
    parser.add_argument("folder")
    parser.add_argument("--every", type=int, default=1, help="use every so many units")
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    globals()[options.study](options.folder, options.every)
