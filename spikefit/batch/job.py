"""What is done to each unit, and the plain record that comes of it."""

import math
import warnings
from dataclasses import dataclass, field
from functools import lru_cache
from importlib.metadata import version
from typing import Any

from spikefit.batch.drive import Drive
from spikefit.errors import InputError
from spikefit.fitting.comparison import ranked, ranked_fits, settings_by_model, warm_up
from spikefit.fitting.conditions.fits import compared
from spikefit.fitting.inputs.alignment import already_checked
from spikefit.fitting.inputs.recording import Recording, recording_of
from spikefit.fitting.observations import Observations, recording_from, with_regressors
from spikefit.fitting.placement import lif_region_p
from spikefit.fitting.record import FitRecord
from spikefit.fitting.regions import region
from spikefit.fitting.search.constraints import Constraints
from spikefit.fitting.search.problem import ALL_KERNELS
from spikefit.fitting.verdict import common_input, verdict
from spikefit.models.base import Model
from spikefit.models.composite import variant_of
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


@dataclass(frozen=True, eq=False)
class UnitData:
    identity: dict[str, str]
    intervals: Intervals
    drive: Drive | None = None
    repeats: list[Intervals] = field(default_factory=list)  # with a drive, on their own clocks

    @property
    def recording(self) -> Recording | InputError:
        """Or why there is none."""
        try:
            if not self.intervals.n_spikes:
                raise InputError("no spikes")
            if self.drive:
                return recording_of(self.repeats, self.drive.stimulus, self.drive.events)
            return recording_from(self.intervals)
        except InputError as error:
            return error


Task = list[UnitData]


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
            with warnings.catch_warnings(action="ignore"), already_checked():
                return self._compared(units) if self.conditions else [self._fitted(units[0])]
        except Exception as error:
            return unfitted(self, units, f"{type(error).__name__}: {error}")

    def _settings(self, unit: UnitData) -> dict[Model, Constraints]:
        models = self.driven_models if unit.drive else self.models
        return settings_by_model(models, self.fixed, self.free)

    def _fitted(self, unit: UnitData) -> Outcome:
        """With a drive, all models have the same inputs, and so likelihoods on one scale."""
        try:
            data, status = _observed(unit)
            if data is None:
                raise InputError(status)
            if unit.drive:
                if isinstance(recording := unit.recording, InputError):
                    raise recording
                (data,) = with_regressors([Observations.of(recording)], unit.drive.lags)
        except InputError as error:
            return self._outcome(unit, _failures(self, unit, str(error)))
        return self._outcome(unit, ranked_fits(data, self._settings(unit), self.held_out))

    def _compared(self, units: Task) -> list[Outcome]:
        recordings = {x: unit.recording for x, unit in zip(self.conditions, units, strict=True)}
        lags = next((unit.drive.lags for unit in units if unit.drive), None)
        joint = {
            model.name: compared(recordings, model, constraints, self._varying(model, units), lags)
            for model, constraints in self._settings(units[0]).items()
        }
        outcomes = []
        for condition, unit in zip(self.conditions, units, strict=True):
            status = _observed(unit)[1] or "no other condition to compare with"
            records = [
                fits.get(condition) or FitRecord(name, status, unit.intervals.lengths.size)
                for name, (fits, _) in joint.items()
            ]
            rows = [
                {"model": name} | row
                for name, (_, differences) in joint.items()
                for row in differences
                if row["condition"] == condition
            ]
            outcomes.append(self._outcome(unit, ranked(records)) | {"differences": rows})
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

    def _varying(self, model: Model, units: Task) -> list[str] | None:
        """Those of the names that this model has. Any other is an input's."""
        if not self.vary:
            return None
        own = {x.name for x in variant_of(model, dict.fromkeys(self.vary)).parameters}
        if isinstance(recording := units[0].recording, Recording) and units[0].drive:
            own |= {ALL_KERNELS, *recording.signals[0], *(x for x in self.vary if x[:4] == "gain")}
        return [name for name in self.vary if name in own] or None

    def _outcome(self, unit: UnitData, records: list[FitRecord], is_lost: bool = False) -> Outcome:
        """`records` are best first, so the first one's status is "ok" if any is."""
        data = None if is_lost else _observed(unit)[0]
        region_p = lif_region_p(data.histogram.intervals, self.seed) if data else math.nan
        summary = verdict(records) | common_input(data, self.fixed)
        summary |= {"input": "known"} if unit.drive and records[0].status == "ok" else {}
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
    outcomes = [job._outcome(unit, _failures(job, unit, status), is_lost=True) for unit in units]
    return job._with_statistics(units, outcomes) if job.conditions else outcomes


def _failures(job: Job, unit: UnitData, status: str) -> list[FitRecord]:
    count = unit.intervals.without_double_counts().lengths.size
    return [FitRecord(x, status, count) for x in (job.driven_models if unit.drive else job.models)]


@lru_cache(maxsize=2)
def _observed(unit: UnitData) -> tuple[Observations | None, str]:
    """Without any drive."""
    try:
        return Observations.of(recording_from(unit.intervals)), ""
    except InputError as error:
        return None, str(error)
