"""How `spikefit fit` scales with workers and with units, in wall time and peak memory.

python tests/benchmarks/scaling.py [--units 200]
"""

import argparse
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

import spikefit


def run(folder, n_units, jobs):
    """Seconds, and the peak resident MB of any one process."""
    model = spikefit.model("lognormal+gamma", weight=0.2, a_median=6, b_shape=1.5, b_mean=150)
    trains = {f"unit{seed}": model.simulate(500, seed).magnitude for seed in range(n_units)}
    np.savez(folder / "units.npz", **trains)
    command = [
        sys.executable,
        "-m",
        "spikefit.cli",
        "fit",
        folder / "units.npz",
        "--jobs",
        str(jobs),
    ]
    command += ["--time-unit", "s", "--out", tempfile.mkdtemp(dir=folder)]
    start, peak = time.perf_counter(), 0
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            peak = max(peak, *(x.memory_info().rss for x in [process, *process.children(True)]))
        time.sleep(0.25)
    if process.returncode:
        sys.exit(f"spikefit fit ended with status {process.returncode}")
    return time.perf_counter() - start, peak / 1e6


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--units", type=int, default=200)
    many = parser.parse_args().units
    with tempfile.TemporaryDirectory() as scratch:
        run(Path(scratch), 2, 1)  # fills the caches
        few, one, two = (run(Path(scratch), *x) for x in ((many // 10, 1), (many, 1), (many, 2)))
    print(
        f"{many} units: {one[0]:.0f} s on one worker, {two[0]:.0f} s on two, {one[0] / two[0]:.2f}×"
    )
    print(f"ten times the units: {one[0] / few[0]:.1f}× the time; {few[1]:.0f} to {one[1]:.0f} MB")
