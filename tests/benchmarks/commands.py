"""Whole commands, in CPU time as a multiple of the textbook fit's, and in peak memory.

python tests/benchmarks/commands.py demo | fit RECORDING | probe | events | workers [--units 400]
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
from scipy.signal import lfilter
from threadpoolctl import threadpool_limits

sys.path += [str(Path(__file__).parent), str(Path(__file__).parents[1])]
from speed import textbook_seconds

import cells_with_terms as cells

HOUR = 25_000  # spikes of a unit at 7 Hz


def command_line(out, *arguments):
    return [
        sys.executable,
        "-m",
        "spikefit.cli",
        *map(str, arguments),
        "--out",
        str(out),
        "--overwrite",
    ]


def peak_memory(process):
    peak = 0
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            peak = max(peak, *(x.memory_info().rss for x in [process, *process.children(True)]))
        time.sleep(0.25)
    return peak, time.perf_counter()


def run(label, scratch, *arguments, **environment):
    """CPU seconds. A machine's speed drifts, so the unit is measured before and after."""
    command, quiet = command_line(Path(scratch, label), *arguments), subprocess.DEVNULL
    unit_before, before = textbook_seconds(), resource.getrusage(resource.RUSAGE_CHILDREN)
    start = time.perf_counter()
    process = psutil.Popen(command, stdout=quiet, stderr=quiet, env=os.environ | environment)
    peak, end = peak_memory(process)
    if process.returncode:
        sys.exit(f"{label} ended with status {process.returncode}")
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    cpu = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    unit = (unit_before + textbook_seconds()) / 2
    print(
        f"{label}: {cpu:.0f} CPU s, {cpu / unit:.1f} textbook fits of {unit:.2f} s; "
        f"{end - start:.0f} s of waiting; {peak / 1e6:.0f} MB in the largest process",
        flush=True,
    )
    return cpu


def probe_file(scratch, n_units, n_spikes):
    """Gamma intervals whose scale drifts over about 50 spikes."""
    rng, path = np.random.default_rng(0), Path(scratch, f"{n_units}x{n_spikes}.npz")
    drifts = lfilter([0.08], [1, -0.98], rng.standard_normal((n_units, n_spikes)))
    lengths = 0.002 + rng.gamma(1.5, 0.085 * np.exp(drifts))
    np.savez(path, **{f"unit{k}": np.cumsum(row) for k, row in enumerate(lengths)})
    return "fit", path, "--time-unit", "s"


def demo(scratch, options):
    caches = {x: tempfile.mkdtemp(dir=scratch) for x in ("SPIKEFIT_CACHE", "NUMBA_CACHE_DIR")}
    for label in ("demo, cold", "demo, warm"):
        run(label, scratch, "demo", **caches)


def fit(scratch, options):
    run("fit", options.keep or scratch, "fit", options.recording)


def probe(scratch, options):
    tenth, whole = (
        run(str(count), options.keep or scratch, *probe_file(scratch, options.units, count))
        for count in (HOUR // 10, HOUR)
    )
    print(f"A spike of the hour costs {whole / tenth / 10:.2f} of one of its tenth.")


def events(scratch, options):
    """An hour of LIFs at about 7 Hz, which answer 1,150 events."""
    times, spikes, cues = cells.cues(3600, 3.13, 0), *(Path(scratch, x) for x in ("u.npz", "c.csv"))
    known = cells.evoked(times, 5, 25, 3600)
    trains = {f"u{k}": cells.spikes(3600, 14, 4, k, known=known) for k in range(options.units)}
    np.savez(spikes, **trains)
    np.savetxt(cues, times, header="time_s", comments="")
    inputs = "--time-unit", "s", "--events", cues, "--lags", 0, 0.3
    run("events", options.keep or scratch, "fit", spikes, *inputs)


def workers(scratch, options):
    """In wall time."""
    arguments, waits = probe_file(scratch, options.units, 500), []
    for jobs in (1, 2):
        command = command_line(Path(scratch, str(jobs)), *arguments, "--jobs", jobs)
        start = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True)
        waits.append(time.perf_counter() - start)
    print(f"Two workers are {waits[0] / waits[1]:.2f} times as fast as one.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["demo", "fit", "probe", "events", "workers"])
    parser.add_argument("recording", nargs="?")
    parser.add_argument("--units", type=int, default=400)
    parser.add_argument("--keep", help="a folder in which to keep the results of fit or probe")
    chosen = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        globals()[chosen.study](folder, chosen)
