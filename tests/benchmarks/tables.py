"""The shipped tables against fresh simulation, at random points between nodes.

python tests/benchmarks/tables.py [MODEL...] [--points 12]
"""

import argparse

import numpy as np

from spikefit.models.registry import all_models
from spikefit.models.tables.building import table_errors
from spikefit.models.tables.node_table import table_of

if __name__ == "__main__":
    shipped = {name: model for name, model in all_models().items() if model.table_file}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=list(shipped))
    parser.add_argument("--points", type=int, default=12)
    options = parser.parse_args()
    print("| Model | Nodes | Median gap | Largest gap | Beyond 0.005 plus sampling error |")
    print("|---|---|---|---|---|")
    for name in options.models:
        table = table_of(shipped[name])
        _, gaps, excesses = zip(*table_errors(table, options.points, 1, 3e6), strict=True)
        print(
            f"| `{name}` | {'×'.join(map(str, table.shape))} | {np.median(gaps):.4f} "
            f"| {max(gaps):.4f} | {np.sum(np.array(excesses) > 0)} of {options.points} |",
            flush=True,
        )
