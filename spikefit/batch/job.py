"""What is done to each unit, and the plain record that comes of it."""

import math
import warnings
from dataclasses import dataclass, field
from functools import partial
from importlib.metadata import version
from typing import Any

from spikefit.batch.drive import Drive
from spikefit.errors import InputError
from spikefit.fitting.comparison import attempt, ranked, ranked_fits, settings_by_model, warm_up
from spikefit.fitting.conditions.joint_fit import compared
from spikefit.fitting.driven import data_of, fit_data
from spikefit.fitting.fit import histogram_of
from spikefit.fitting.inputs.recording import recording_of
from spikefit.fitting.likelihood.histogram import Histogram
from spikefit.fitting.placement import lif_region_p
from spikefit.fitting.record import FitRecord
from spikefit.fitting.regions import region
from spikefit.fitting.search.constraints import Constraints
from spikefit.fitting.verdict import common_input, verdict
from spikefit.models.base import Model
from spikefit.models.registry import register
from spikefit.report.panels import panels
from spikefit.report.sentences import leading_model
from spikefit.stats.condition_statistics import compare_statistics
from spikefit.stats.describe import statistics
from spikefit.stats.intervals import Intervals

# "unit": its row of units.csv. "fits": for each model its "row", "parameters" and "record".
# "panels": what the report draws. "retry": set where another attempt could end differently.
# "differences": with conditions, its rows of conditions.csv. "epochs": the sums behind them.
Outcome = dict[str, Any]


def _versions() -> dict[str, str]:
    return {name: version(name) for name in ("spikefit", "numpy", "scipy", "numba", "lmfit", "neo")}


@dataclass(frozen=True)
class Unit:
    identity: dict[str, str]
    intervals: Intervals
    drive: Drive | None = None
    repeats: list[Intervals] = field(default_factory=list)  # with a drive, on their own clocks


Task = list[Unit]


@dataclass(frozen=True)
class Job:
    """Its task is one unit, or with `conditions` the units that are one cell in each of them."""

    models: list[str]
    fixed: dict[str, Any]
    free: list[str] | None
    held_out: bool
    seed: int
    plugins: list[Any]
    conditions: list[str] = field(default_factory=list)
    vary: list[str] | None = None
    driven_models: list[str] = field(default_factory=list)  # for the units that have a drive
    describing: dict[str, Any] = field(default_factory=dict)  # the keywords of `describe`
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
        # Adaptation uses the same kernels as any other known input.
        stepped = [f"{name.partition(':')[0]}:adapting" for name in self.driven_models]
        warm_up(list(dict.fromkeys(self.models + stepped)))
        region("lif")

    def analyse(self, units: Task) -> list[Outcome]:
        try:
            # Doubts about a fit are its flags. A warning here could not even name the unit.
            with warnings.catch_warnings(action="ignore"):
                return self._compared(units) if self.conditions else [self._fitted(units[0])]
        except Exception as error:
            return unfitted(self, units, f"{type(error).__name__}: {error}")

    @property
    def settings(self) -> dict[Model, Constraints]:
        return settings_by_model(self.models, self.fixed, self.free)

    def _fitted(self, unit: Unit) -> Outcome:
        histogram, status = _histogram_of(unit)
        if histogram is None:
            return self._outcome(unit, _failures(self, unit, status), None)
        if unit.drive:
            return self._driven(unit, unit.drive, histogram)
        return self._outcome(unit, ranked_fits(histogram, self.settings, self.held_out), histogram)

    def _driven(self, unit: Unit, drive: Drive, histogram: Histogram) -> Outcome:
        """All its models have the same inputs, and so likelihoods on one scale."""
        try:
            data = data_of(recording_of(unit.repeats, drive.stimulus, drive.events), drive.lags)
        except InputError as error:
            return self._outcome(unit, _failures(self, unit, str(error)), histogram)
        settings = settings_by_model(self.driven_models, self.fixed, self.free)
        fits = (
            attempt(x, partial(fit_data, x, data, own), data.histogram.size, self.held_out)
            for x, own in settings.items()
        )
        # A fit with inputs holds its grids, and its mu alone gives no input regime.
        records = [FitRecord(**fit.to_dict()) for fit in fits]
        outcome = self._outcome(unit, ranked(records), histogram)
        outcome["unit"]["input"] = "known"
        return outcome

    def _compared(self, units: Task) -> list[Outcome]:
        trains = {
            x: unit.intervals if unit.intervals.n_spikes else None
            for x, unit in zip(self.conditions, units, strict=True)
        }
        joint = {
            model.name: compared(trains, model, constraints, self._varying(model))
            for model, constraints in self.settings.items()
        }
        outcomes = []
        for condition, unit in zip(self.conditions, units, strict=True):
            histogram, status = _histogram_of(unit)
            status = status or "no other condition to compare with"
            records = [
                x.fits.get(condition) or FitRecord(name, status, unit.intervals.lengths.size)
                for name, x in joint.items()
            ]
            rows = [
                {"model": name} | row
                for name, x in joint.items()
                for row in x.rows
                if row["condition"] == condition
            ]
            outcomes.append(self._outcome(unit, ranked(records), histogram) | {"differences": rows})
        return self._with_statistics(units, outcomes)

    def _with_statistics(self, units: Task, outcomes: list[Outcome]) -> list[Outcome]:
        """The changes that need no model, which each model's rows repeat."""
        trains = {x: unit.intervals for x, unit in zip(self.conditions, units, strict=True)}
        rows, epochs = compare_statistics(trains, **self.describing)
        for condition, outcome in zip(self.conditions[1:], outcomes[1:], strict=True):
            own = [row for row in rows if row["condition"] == condition]
            outcome.setdefault("differences", []).extend(
                {"model": name} | row for name in self.models for row in own
            )
            outcome["epochs"] = epochs.get(condition)
        return outcomes

    def _varying(self, model: Model) -> list[str] | None:
        own = {x.name for x in model._variant(dict.fromkeys(self.vary or ())).parameters}
        return [name for name in self.vary or () if name in own] or None

    def _outcome(
        self, unit: Unit, records: list[FitRecord], histogram: Histogram | None
    ) -> Outcome:
        """`records` are best first, so the first one's status is "ok" if any is."""
        region_p = lif_region_p(histogram.intervals, self.seed) if histogram else math.nan
        summary = verdict(records) | common_input(histogram, self.fixed)
        summary |= {"lif_region_p": region_p, "status": records[0].status}
        fitted = [record for record in records if record.status == "ok"]
        return {
            "unit": unit.identity | statistics(unit.intervals, **self.describing) | summary,
            "fits": [
                {"row": fit.row(), "parameters": fit.parameter_rows(), "record": fit.to_dict()}
                for fit in records
            ],
            "panels": panels(unit.intervals, fitted, leading_model(summary), **self.describing),
            "retry": any(record.status.startswith("failed") for record in records),
        }


def unfitted(job: Job, units: Task, reason: str) -> list[Outcome]:
    """The outcomes of units whose fits were lost. Their statistics need no worker."""
    status = f"failed: {reason}"
    outcomes = [job._outcome(unit, _failures(job, unit, status), None) for unit in units]
    return job._with_statistics(units, outcomes) if job.conditions else outcomes


def _failures(job: Job, unit: Unit, status: str) -> list[FitRecord]:
    count = unit.intervals.without_double_counts().lengths.size
    return [FitRecord(x, status, count) for x in (job.driven_models if unit.drive else job.models)]


def _histogram_of(unit: Unit) -> tuple[Histogram | None, str]:
    try:
        return histogram_of(unit.intervals.without_double_counts()), ""
    except InputError as error:
        return None, str(error)
