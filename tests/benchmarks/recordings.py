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
    ok_share = (attempted["status"] == "ok").mean()
    units = results.units[(results.units["n_spikes"] > 300) & (results.units["status"] == "ok")]
    if "label" in units and (units["label"] == "good").any():
        units = units[units["label"] == "good"]
    row = f"| {Path(folder).name} | {len(results.units)} | {ok_share:.1%} | {len(units)} |"
    if units.empty:
        return row + " |" * 6
    fits = results.fits[results.fits["unit"].isin(units["unit"])]
    best, neuron = (
        fits.set_index(["unit", "model"]).loc[list(zip(units["unit"], units[column], strict=True))]
        for column in ("best_model", "best_neuron_model")
    )
    is_mixture = fits["model"].str.contains("+", regex=False)
    single = fits[~is_mixture].drop_duplicates("unit")  # a unit's rows are best first
    close = best["ks"] < 1.36 / np.sqrt(best["n_isis"])
    none = best["flags"].fillna("").str.contains("none_adequate")
    medians = " | ".join(
        f"{x['ks'].median():.3f}" for x in (best, neuron, single, fits[is_mixture])
    )
    return row + f" {close.mean():.0%} | {medians} | {none.mean():.0%} |"


if __name__ == "__main__":
    print(
        "| Recording | Units | Fits `ok` | Scored | Under 1.36/√n | KS, best | KS, neuron "
        "| KS, single | KS, mixture | All rejected |\n" + "|---" * 10 + "|"
    )
    print(*map(summary, sys.argv[1:]), sep="\n")
