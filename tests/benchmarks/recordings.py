"""How well the default models fit real units with over 300 spikes.

python tests/benchmarks/recordings.py FOLDER [NAME...] [--most 20]

The folder's `expected.json` lists each file's `path` and reading `options`. The first part of a
path names its recording.
"""

import argparse
import json
import logging
from pathlib import Path

import numpy as np

import spikefit
from spikefit.models.registry import get_model

HEADER = ["Recording", "Units", "Intervals", "Best", "Neuron", "KS", "Correlation"]


def scored_units(folder, entries, most):
    """Good ones where they are labelled, spread evenly over the files."""
    trains = [
        x for entry in entries for x in spikefit.load(folder / entry["path"], **entry["options"])
    ]
    trains = [x for x in trains if x.size > 300]
    trains = [x for x in trains if x.annotations.get("label") == "good"] or trains
    count = min(most, len(trains))
    return {str(k): trains[k * len(trains) // count] for k in range(count)}


def summary(trains):
    results, rows = spikefit.fit_all(trains, progress=False), []
    fitted = results.fits[results.fits["status"] == "ok"]
    for unit in fitted["unit"].unique():
        best, *others = (results.fit(unit, x) for x in fitted["model"][fitted["unit"] == unit])
        neurons = [x for x in (best, *others) if get_model(x.model).kind == "neuron"]
        left = np.nanmax(np.abs(best.tables["order"]["correlation"]))
        passes = best.is_adequate, any(x.is_adequate for x in neurons)
        rows.append([*passes, best.n_isis, best.ks, left])
    (best, neuron), (size, ks, left) = np.mean(rows, axis=0)[:2], np.median(rows, axis=0)[2:]
    shares = f"{best:.0%}", f"{neuron:.0%}"
    return [len(rows), f"{size:,.0f}", *shares, f"{ks:.3f}", f"{left:.2f}"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--most", type=int, default=20, help="units of a recording")
    options, recordings = parser.parse_args(), {}
    logging.disable(logging.WARNING)
    listed = {x["path"]: x for x in json.loads((options.folder / "expected.json").read_text())}
    for path, entry in listed.items():
        recording = Path(path).parts[0]
        if path == recording or recording not in listed:  # not a file of a folder that is listed
            recordings.setdefault(recording, []).append(entry)
    print("|", " | ".join(HEADER), "|")
    for name in options.names or recordings:
        if trains := scored_units(options.folder, recordings[name], options.most):
            print("|", " | ".join(map(str, [name, *summary(trains)])), "|", flush=True)
