"""Interspike-interval statistics and neuron-model fits for recorded spike trains.

The names in `__all__` and the modules `plugin`, `plots` and `theory` are public. Every other
module is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from spikefit.errors import InputError

if TYPE_CHECKING:
    from spikefit.batch.results import read_results
    from spikefit.batch.run import fit_all
    from spikefit.calls import fit, fit_conditions
    from spikefit.fitting.comparison import compare
    from spikefit.fitting.over_time import fit_over_time
    from spikefit.io import load
    from spikefit.io.drive.files import load_events
    from spikefit.kit.check_model import check_model
    from spikefit.models.distribution import model
    from spikefit.stats.bursts import bursts
    from spikefit.stats.describe import describe
    from spikefit.stats.groups import compare_groups
    from spikefit.stats.pauses import pauses
    from spikefit.stats.spectrum import spectrum
    from spikefit.theory.matching import match

__all__ = [
    "InputError",
    "bursts",
    "check_model",
    "compare",
    "compare_groups",
    "describe",
    "fit",
    "fit_all",
    "fit_conditions",
    "fit_over_time",
    "load",
    "load_events",
    "match",
    "model",
    "pauses",
    "read_results",
    "spectrum",
]

# Imported on first use, so that the command line starts without numba, lmfit or matplotlib.
_HOMES = {
    "bursts": "stats.bursts",
    "check_model": "kit.check_model",
    "compare": "fitting.comparison",
    "compare_groups": "stats.groups",
    "describe": "stats.describe",
    "fit": "calls",
    "fit_all": "batch.run",
    "fit_conditions": "calls",
    "fit_over_time": "fitting.over_time",
    "load": "io",
    "load_events": "io.drive.files",
    "match": "theory.matching",
    "model": "models.distribution",
    "pauses": "stats.pauses",
    "read_results": "batch.results",
    "spectrum": "stats.spectrum",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        from importlib.metadata import version

        return version("spikefit")
    if name in ("plots", "plugin", "theory"):
        return import_module(f"spikefit.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'spikefit' has no attribute {name!r}")
    return getattr(import_module(f"spikefit.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__", "plots", "plugin", "theory"]
