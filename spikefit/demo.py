"""The example run: two real recordings, and one simulated unit for each regime."""

import subprocess
import sys
from pathlib import Path

from spikefit.batch.run import job_for, provenance, run_batch
from spikefit.batch.scheduling import Resources
from spikefit.errors import notes
from spikefit.fitting.comparison import warm_up
from spikefit.fitting.regions import region
from spikefit.io import load
from spikefit.models.distribution import model
from spikefit.models.registry import all_models

_NOTE = (
    "The grasshopper units are real auditory receptors, driven by a noise stimulus "
    "(Rokem et al. 2006). The other three are simulated LIF neurons."
)
_INPUTS = {"regular": (20.2, 0.5), "refractory": (16.6, 5), "bursting": (6.22, 14)}
_SIMULATED_INTERVALS = 3000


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
    truths = ", ".join(f"{mu} and {sigma}" for mu, sigma in _INPUTS.values())
    note = f"{_NOTE} Their true mu and sigma are {truths} mV."
    notes.info(note)
    paths = [data_folder() / f"grasshopper_spike_times{number}.txt" for number in (1, 2)]
    trains = {
        f"grasshopper {number}": load(path, time_unit="us")[0]
        for number, path in enumerate(paths, start=1)
    }
    for seed, (regime, (mu, sigma)) in enumerate(_INPUTS.items()):
        neuron = model("lif", mu=mu, sigma=sigma)
        trains[f"simulated {regime}"] = neuron.simulate(_SIMULATED_INTERVALS, seed=seed)
    for name, train in trains.items():
        train.name = name
    source = provenance(paths, {"time_unit": "us"}) | {"note": note}
    run_batch(list(trains.values()), job_for(None), out, source, Resources(), overwrite=overwrite)


if __name__ == "__main__":  # what the first process needs last: the jump solver, then the regions
    warm_up(["jump_diffusion"])
    for plugin in all_models().values():
        if plugin.in_default_set and plugin.kind == "neuron":
            region(plugin.name)
