"""How well the default models fit real units with over 300 spikes, from result folders.

python tests/benchmarks/recordings.py RESULTS...    (each written by `spikefit fit`)
"""

import sys
from pathlib import Path

import numpy as np

import spikefit
from spikefit.models.registry import get_model

HEADER = ["Recording", "Units", "Intervals", "Best", "A neuron", "KS", "Correlation"]


def scored_units(results):
    units = results.units[(results.units["n_spikes"] > 300) & (results.units["status"] == "ok")]
    good = units["label"] == "good" if "label" in units else []
    return units[good] if any(good) else units


def summary(folder):
    results, rows = spikefit.read_results(folder), []
    fitted = results.fits[results.fits["status"] == "ok"]
    for unit in scored_units(results)["unit"]:
        best, *others = (results.fit(unit, x) for x in fitted["model"][fitted["unit"] == unit])
        neurons = [x for x in (best, *others) if get_model(x.model).kind == "neuron"]
        left = np.nanmax(np.abs(best.tables["order"]["correlation"]))
        passes = best.is_adequate, any(x.is_adequate for x in neurons)
        rows.append([*passes, best.n_isis, best.ks, left])
    if not rows:
        return [Path(folder).name, 0]
    (best, neuron), (size, ks, left) = np.mean(rows, axis=0)[:2], np.median(rows, axis=0)[2:]
    shares = f"{best:.0%}", f"{neuron:.0%}"
    return [Path(folder).name, len(rows), f"{size:,.0f}", *shares, f"{ks:.3f}", f"{left:.2f}"]


if __name__ == "__main__":
    for row in [HEADER, ["---"] * len(HEADER), *map(summary, sys.argv[1:])]:
        print("|", " | ".join(map(str, row)), "|")
