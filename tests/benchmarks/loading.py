"""Time `load` on large Phy and NWB files against a bare read, sort and split.

python tests/benchmarks/loading.py [--spikes 10000000] [--units 1000]
"""

import argparse
import tempfile
import time
import tracemalloc
from pathlib import Path

import h5py
import numpy as np

from spikefit.io import load

RATE_HZ = 30_000


def write_files(folder, n_spikes, n_units):
    rng = np.random.default_rng(0)
    samples = np.cumsum(rng.integers(1, 20, n_spikes), dtype=np.uint64)
    clusters = rng.integers(0, n_units, n_spikes, dtype=np.int32)
    np.save(folder / "spike_times.npy", samples)
    np.save(folder / "spike_clusters.npy", clusters)
    (folder / "params.py").write_text(f"sample_rate = {RATE_HZ}\n")
    with h5py.File(folder / "units.nwb", "w") as file:
        file.attrs["nwb_version"] = "2.7.0"
        file["units/id"] = np.arange(n_units)
        file["units/spike_times"] = samples[np.argsort(clusters, kind="stable")] / RATE_HZ
        file["units/spike_times_index"] = np.cumsum(np.bincount(clusters, minlength=n_units))


def bare_phy(folder):
    times = np.load(folder / "spike_times.npy") / RATE_HZ
    clusters = np.load(folder / "spike_clusters.npy")
    order = np.argsort(clusters, kind="stable")
    return np.split(times[order], np.flatnonzero(np.diff(clusters[order])) + 1)


def bare_nwb(path):
    with h5py.File(path) as file:
        times, ends = file["units/spike_times"][()], file["units/spike_times_index"][()]
    return [np.sort(train) for train in np.split(times, ends[:-1])]


def cpu_seconds(read, path):
    start = time.process_time()
    read(path)
    return time.process_time() - start


def peak_megabytes(read, path):
    tracemalloc.start()
    read(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--spikes", type=int, default=10_000_000)
    parser.add_argument("--units", type=int, default=1000)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_files(folder, arguments.spikes, arguments.units)
        print("format  load (s)  bare (s)  ratio  peak (MB)")
        for title, path, bare in [
            ("Phy", folder, bare_phy),
            ("NWB", folder / "units.nwb", bare_nwb),
        ]:
            if not all(map(np.array_equal, (t.magnitude for t in load(path)), bare(path))):
                raise SystemExit(f"{title}: the two readings differ")
            runs = [
                [cpu_seconds(read, path) for read in (load, bare)] for _ in range(arguments.repeats)
            ]
            ours, peer = np.min(runs, axis=0)
            peak = peak_megabytes(load, path)
            print(f"{title:6}  {ours:8.2f}  {peer:8.2f}  {ours / peer:5.2f}  {peak:9.0f}")


if __name__ == "__main__":
    main()
