"""The example run: two real recordings with their sound, and simulated units of each kind."""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

from spikefit.batch.drive import DRIVEN_MODELS, Drive, drive_of
from spikefit.batch.run import job_for, provenance, run_batch
from spikefit.batch.scheduling import Resources
from spikefit.errors import notes
from spikefit.fitting.comparison import warm_up
from spikefit.fitting.fit import fit
from spikefit.fitting.regions import region
from spikefit.io import load
from spikefit.models.distribution import model
from spikefit.models.registry import all_models, select_models

_NOTE = (
    "The grasshopper units are real auditory receptors, fitted with the noise stimulus that drove "
    "them (Rokem et al. 2006). The others are simulated LIF neurons."
)
_NEURONS: dict[str, tuple[str, dict[str, float]]] = {
    "regular": ("lif", {"mu": 20.2, "sigma": 0.5}),
    "refractory": ("lif", {"mu": 16.6, "sigma": 5}),
    "bursting": ("lif", {"mu": 6.22, "sigma": 14}),
    "drifting": ("lif:drifting", {"mu": 24, "sigma": 3, "drift_sd": 2, "tau_drift": 3000}),
}
_SIMULATED_INTERVALS = 3000
_LAGS, _HALVES = (0, 0.02), ((0, 5), (5, 10))  # s


def data_folder() -> Path:
    """Inside the package when installed from a wheel, beside it in a checkout."""
    package = Path(__file__).parent
    return package / "data" if (package / "data").is_dir() else package.parent / "data"


def run_demo(out: Path, overwrite: bool) -> None:
    """A first run spends most of its time filling caches, so a second process shares that work."""
    command = [sys.executable, "-P", "-m", __name__]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as second:
        try:
            _fit_examples(out, overwrite)
        finally:
            second.terminate()


def _fit_examples(out: Path, overwrite: bool) -> None:
    truths = ", ".join(f"{x['mu']} and {x['sigma']}" for _, x in _NEURONS.values())
    note = f"{_NOTE} Their true mu and sigma are {truths} mV."
    notes.info(note)
    trains, drives, paths = [], [], []
    for number in (1, 2):
        paths.append(data_folder() / f"grasshopper_spike_times{number}.txt")
        trains += load(paths[-1], time_unit="us")
        trains[-1].name = f"grasshopper {number}"
        sound = data_folder() / f"grasshopper_stimulus{number}.npz"
        drives.append(drive_of(trains[-1:], sound, None, _LAGS))
    for seed, (kind, (name, values)) in enumerate(_NEURONS.items()):
        trains.append(model(name, **values).simulate(_SIMULATED_INTERVALS, seed=seed))
        trains[-1].name = f"simulated {kind}"
    job = replace(job_for(None), driven_models=select_models(DRIVEN_MODELS))
    source = provenance(paths, {"time_unit": "us"}) | {"note": note}
    run_batch(trains, job, out, source, Resources(), drives, overwrite=overwrite)
    notes.info(_prediction(trains[1], drives[1]))


def _prediction(train: Any, drive: Drive) -> str:
    seen, unseen = (load(train, time_range=half)[0] for half in _HALVES)
    driven = fit(seen, "lif:adapting", stimulus=drive.stimulus, lags=drive.lags)
    return (
        f"Fitted to the first half of {train.name}, lif:adapting predicts the spikes of the second "
        f"half from the sound at {driven.score(unseen, drive.stimulus):.2f} bits each. Without the "
        f"sound, lif gets {fit(seen, 'lif').score(unseen):.2f}."
    )


if __name__ == "__main__":  # what the first process needs last
    warm_up(["lif:adapting", "jump_diffusion"])
    for plugin in all_models().values():
        if plugin.in_default_set and plugin.kind == "neuron":
            region(plugin.name)
