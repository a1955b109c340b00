"""Stored results, back in Python."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from spikefit.batch.csv_tables import columns_of, rows_of
from spikefit.batch.storage import from_json
from spikefit.errors import InputError
from spikefit.progress import progress
from spikefit.report.text import regime_label

if TYPE_CHECKING:
    from spikefit.fitting.record import FitRecord

FORMAT_VERSION = 2
RUN = "run.json"
RECORDS = "results.jsonl"


class Results:
    """The tables `units`, `fits` and `parameters` of a run, and its provenance in `run`.

    `conditions` and `conditions_summary` are empty unless the run compared conditions, and
    `effects` and `kernels` unless it had a stimulus or events.
    """

    def __init__(self, run: dict[str, Any], outcomes: list[dict[str, Any]]) -> None:
        self.run = run
        self.units = _table("units", outcomes)
        self.fits = _table("fits", outcomes)
        self.parameters = _table("parameters", outcomes)
        self.conditions = _table("conditions", outcomes)
        self.conditions_summary = _table("conditions_summary", outcomes)
        self.effects = _table("effects", outcomes)
        self.kernels = _table("kernels", outcomes)
        self._fits = {outcome["unit"]["unit"]: outcome["fits"] for outcome in outcomes}

    def fit(self, unit: str | int, model: str | None = None) -> "FitRecord":
        """One stored fit, with its `distribution`. By default the unit's best."""
        from spikefit.fitting.record import FitRecord

        if str(unit) not in self._fits:
            names = ", ".join(list(self._fits)[:10]) + (", ..." if len(self._fits) > 10 else "")
            raise InputError(f"No unit {unit!r} in these results. Units: {names}.")
        fits = {fit["row"]["model"]: fit for fit in self._fits[str(unit)]}
        model = model or next(iter(fits))
        if model not in fits:
            raise InputError(f"Model {model!r} was not fitted. Models: {', '.join(fits)}.")
        if (status := fits[model]["row"]["status"]) != "ok":
            raise InputError(f"Unit {unit!r} has no {model} fit: {status}.")
        return FitRecord.from_dict(fits[model]["record"])

    def __repr__(self) -> str:
        return f"{self._headline()}\n{self._summary()}"

    def _repr_html_(self) -> str:
        return f"<p>{self._headline()}</p>{self._summary().to_html(max_rows=20, index=False)}"

    def _headline(self) -> str:
        return f"{(self.units['status'] == 'ok').sum()} of {len(self.units)} units fitted"

    def _summary(self) -> pd.DataFrame:
        shown = self.units[["unit", "rate_hz", "cv", "regime", "best_model", "best_neuron_model"]]
        return shown.assign(regime=[regime_label(row) for row in self.units.to_dict("records")])


@progress("Reading results")
def read_results(folder: str | os.PathLike[str]) -> Results:
    """The results that `spikefit fit` or `fit_all` wrote to `folder`."""
    path = Path(folder)
    try:
        run = from_json((path / RUN).read_text("utf-8"))
        _check_readable(path, run)
        with (path / RECORDS).open(encoding="utf-8") as file:
            outcomes = [from_json(line) | {"panels": None} for line in file]
        if len(outcomes) != run["n_units"]:
            raise ValueError(f"{RECORDS} has {len(outcomes)} of {run['n_units']} units")
        return Results(run, outcomes)
    except InputError:
        raise
    except OSError as error:
        raise InputError(
            f"{error.filename}: {error.strerror}. Give a folder that spikefit fit wrote."
        ) from None
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{path}: the results are damaged ({error}). Run the fit again to repair them."
        ) from None


def _check_readable(path: Path, run: dict[str, Any]) -> None:
    if run["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{path}: these results have format {run['format_version']}, and this spikefit "
            f"reads up to {FORMAT_VERSION}. Upgrade spikefit."
        )
    if not run["complete"]:
        raise InputError(f"{path}: the run is not finished. Run the same command to resume it.")


def _table(table: str, outcomes: list[dict[str, Any]]) -> pd.DataFrame:
    rows = list(rows_of(table, outcomes))
    return pd.DataFrame(rows, columns=columns_of(rows, table))
