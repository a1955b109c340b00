"""How well the default models fit real units with over 300 spikes, from result folders.

python tests/benchmarks/recordings.py RESULTS...    (each written by `spikefit fit`)
"""

import sys
from pathlib import Path

import numpy as np

import spikefit


def summary(folder):
    results = spikefit.read_results(folder)
    attempted = results.fits[~results.fits["status"].str.startswith("too few")]
    units = results.units[(results.units["n_spikes"] > 300) & (results.units["status"] == "ok")]
    if "label" in units and (units["label"] == "good").any():
        units = units[units["label"] == "good"]
    row = f"| {Path(folder).name} | {(attempted['status'] == 'ok').mean():.1%} | {len(units)} |"
    if units.empty:
        return row + " | | | |"
    fits = results.fits.set_index(["unit", "model"])
    best, neuron = (
        fits.loc[list(zip(units["unit"], units[column], strict=True))]
        for column in ("best_model", "best_neuron_model")
    )
    close = best["ks"] < 1.36 / np.sqrt(best["n_isis"])
    none = best["flags"].fillna("").str.contains("none_adequate")
    medians = f"{best['ks'].median():.3f} | {neuron['ks'].median():.3f}"
    return row + f" {close.mean():.0%} | {medians} | {none.mean():.0%} |"


if __name__ == "__main__":
    print(
        "| Recording | Fits `ok` | Units | Best KS under 1.36/√n | Median KS, best model "
        "| Median KS, best neuron model | No model adequate |\n|---|---|---|---|---|---|---|"
    )
    print(*map(summary, sys.argv[1:]), sep="\n")
