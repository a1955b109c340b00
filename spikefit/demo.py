"""The example run: two real recordings, one with its sound, and simulated units of each kind."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import neo
import numpy as np
from threadpoolctl import threadpool_limits

from spikefit.batch.drive import drive_of
from spikefit.batch.run import job_for, provenance, run_batch
from spikefit.errors import notes
from spikefit.io import load
from spikefit.models.distribution import model
from spikefit.stats.describe import describe

_NOTE = (
    "The grasshopper units are real auditory receptors, driven by a noise stimulus (Rokem et al. "
    "2006). The second is fitted with that sound. The others are simulated."
)
_NEURONS: dict[str, tuple[str, dict[str, float]]] = {
    "regular": ("lif", {"mu": 20.2, "sigma": 0.5}),
    "refractory": ("lif", {"mu": 16.6, "sigma": 5}),
    "bursting": ("lif", {"mu": 6.22, "sigma": 14}),
    "rhythmic": ("lif:rhythmic", {"mu": 18, "sigma": 4, "frequency": 8, "amplitude": 2.5}),
    "drifting": ("lif:drifting", {"mu": 24, "sigma": 3, "drift_sd": 2, "tau_drift": 3000}),
}
_SIMULATED_INTERVALS = 1200
_DRIVEN_MODEL = "lif:adapting"
_LAGS = (0, 0.02)  # s


def data_folder() -> Path:
    """Inside the package when installed from a wheel, beside it in a checkout."""
    package = Path(__file__).parent
    return package / "data" if (package / "data").is_dir() else package.parent / "data"


def run_demo(out: Path, overwrite: bool) -> None:
    truths = "; ".join(
        f"{kind}: " + ", ".join(f"{name} {x:g}" for name, x in values.items())
        for kind, (_, values) in _NEURONS.items()
    )
    notes.info(_NOTE)
    notes.info(f"Their true values, in mV, ms and Hz, are these. {truths}.")
    paths = [data_folder() / f"grasshopper_spike_times{number}.txt" for number in (1, 2)]
    trains = {
        f"grasshopper {number}": load(path, time_unit="us")[0]
        for number, path in enumerate(paths, start=1)
    }
    for name, row in zip(trains, describe(list(trains.values())).itertuples(), strict=True):
        notes.info(f"{name}: {row.rate_hz:.0f} Hz, CV {row.cv:.2f}, {row.regime}.")
    notes.info("Now the fits. A first run also compiles them, which can take a minute.")
    for seed, (kind, (name, values)) in enumerate(_NEURONS.items()):
        trains[f"simulated {kind}"] = _simulated(name, values, seed)
    for name, train in trains.items():
        train.name = name
    driven = trains["grasshopper 2"]
    drive = drive_of([driven], data_folder() / "grasshopper_stimulus2.npz", None, _LAGS)
    units, drives = list(trains.values()), [drive if x is driven else None for x in trains.values()]
    job = replace(job_for(None), driven_models=[_DRIVEN_MODEL])
    source = provenance(paths, {"time_unit": "us"}) | {"note": _NOTE}
    with threadpool_limits(1):  # the matrices are so small that more threads only wait
        # A worker would take about as long to start as these units take to fit.
        run_batch(units, job, out, source, None, drives, overwrite=overwrite)


def _simulated(name: str, values: dict[str, float], seed: int) -> Any:
    neuron = model(name, **values)
    if name != "lif":
        return neuron.simulate(_SIMULATED_INTERVALS, seed)
    # Draws from the exact density spare a first run the compiling of the simulator.
    intervals = neuron.ppf(np.random.default_rng(seed).random(_SIMULATED_INTERVALS))
    times = np.append(0, np.cumsum(intervals))
    return neo.SpikeTrain(times, units="s", t_stop=times[-1])
