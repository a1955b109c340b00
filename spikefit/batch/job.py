"""What is done to each unit, and the plain record that comes of it."""

import math
import warnings
from dataclasses import dataclass, field
from importlib.metadata import version
from typing import Any

from spikefit.errors import InputError
from spikefit.fitting.comparison import fit_models, verdict, warm_up
from spikefit.fitting.placement import lif_region_p
from spikefit.fitting.record import FitRecord
from spikefit.fitting.regions import region
from spikefit.models.registry import register
from spikefit.report.panels import panels
from spikefit.stats.describe import statistics
from spikefit.stats.intervals import MIN_INTERVALS, Intervals

# "unit": its row of units.csv. "fits": for each model its "row", "parameters" and "record".
# "panels": what the report draws. "retry": set where another attempt could end differently.
Outcome = dict[str, Any]


def _versions() -> dict[str, str]:
    return {name: version(name) for name in ("spikefit", "numpy", "scipy", "numba", "lmfit", "neo")}


@dataclass(frozen=True)
class Unit:
    identity: dict[str, str]
    intervals: Intervals


@dataclass(frozen=True)
class Job:
    models: list[str]
    fixed: dict[str, Any]
    free: list[str] | None
    held_out: bool
    seed: int
    plugins: list[Any]
    versions: dict[str, str] = field(default_factory=_versions)

    def prepare(self) -> None:
        """Compile and cache what the fits need, so that no unit's time limit pays for it."""
        for name, found in _versions().items():
            if found != self.versions[name]:  # run.json would name the wrong one
                raise InputError(
                    f"it has {name} {found}, not {self.versions[name]}. "
                    "Install the same versions on every machine."
                )
        for plugin in self.plugins:
            register(plugin)
        warm_up(self.models)
        region("lif")

    def analyse(self, unit: Unit) -> Outcome:
        try:
            # Doubts about a fit are its flags. A warning here could not even name the unit.
            with warnings.catch_warnings(action="ignore"):
                return self._fitted(unit)
        except Exception as error:
            return unfitted(self, unit, f"{type(error).__name__}: {error}")

    def _fitted(self, unit: Unit) -> Outcome:
        records = fit_models(
            unit.intervals, self.models, fixed=self.fixed, free=self.free, held_out=self.held_out
        )
        clean = unit.intervals.without_double_counts()
        enough = clean.lengths.size >= MIN_INTERVALS
        return _outcome(unit, records, lif_region_p(clean, self.seed) if enough else math.nan)


def unfitted(job: Job, unit: Unit, reason: str) -> Outcome:
    """The outcome of a unit whose fits were lost. Its statistics need no worker."""
    clean = unit.intervals.without_double_counts()
    records = [FitRecord(name, f"failed: {reason}", clean.lengths.size) for name in job.models]
    return _outcome(unit, records, math.nan)


def _outcome(unit: Unit, records: list[FitRecord], region_p: float) -> Outcome:
    """`records` are best first, so the first one's status is "ok" if any is."""
    summary = verdict(records) | {"lif_region_p": region_p, "status": records[0].status}
    fitted = [record for record in records if record.status == "ok"]
    return {
        "unit": unit.identity | statistics(unit.intervals) | summary,
        "fits": [
            {"row": fit.row(), "parameters": fit.parameter_rows(), "record": fit.to_dict()}
            for fit in records
        ],
        "panels": panels(unit.intervals.without_double_counts(), fitted),
        "retry": any(record.status.startswith("failed") for record in records),
    }
