"""Stored results, back in Python."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from spikefit.batch.csv_tables import columns_of, rows_of
from spikefit.batch.migration import FORMAT_VERSION, migrated
from spikefit.batch.storage import RECORDS, RUN, from_json
from spikefit.errors import InputError
from spikefit.progress import progress
from spikefit.report.population import Population
from spikefit.report.sentences import leading_model
from spikefit.report.text import regime_label

if TYPE_CHECKING:
    from spikefit.fitting.record import FitRecord


class Results:
    """The tables of a run, from `spikefit.fit_all` or `spikefit.read_results`.

    Attributes
    ----------
    units, fits, parameters : pandas.DataFrame
        A row for each unit, for each model of a unit, and for each parameter of a fit.
    conditions, conditions_summary : pandas.DataFrame
        Each cell's changes between conditions, and the typical change. Empty without conditions.
    groups : pandas.DataFrame
        As from `spikefit.compare_groups`. Empty unless the run had groups.
    effects, kernels : pandas.DataFrame
        What a stimulus or events do to each unit. Empty without them.
    run : dict
        The inputs, options and versions, as in `run.json`.
    """

    def __init__(self, run: dict[str, Any], outcomes: list[dict[str, Any]]) -> None:
        self.run, population = run, Population(run, outcomes)
        self.units = _table("units", population.units)
        self.fits = _table("fits", rows_of("fits", outcomes))
        self.parameters = _table("parameters", rows_of("parameters", outcomes))
        self.conditions = _table("conditions", population.conditions)
        self.conditions_summary = _table("conditions_summary", population.conditions_summary)
        self.groups = _table("groups", population.groups)
        self.effects = _table("effects", rows_of("effects", outcomes))
        self.kernels = _table("kernels", rows_of("kernels", outcomes))
        self._fits = {outcome["unit"]["unit"]: outcome["fits"] for outcome in outcomes}

    def fit(self, unit: str | int, model: str | None = None) -> "FitRecord":
        """One stored fit.

        Parameters
        ----------
        unit : str or int
            Its name in `units`.
        model : str, optional
            Its name in `fits`. The default is the unit's best.

        Returns
        -------
        FitRecord
            It has a fit's values, errors, tests and `distribution`, but not its spikes.
        """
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
        rows = self.units.to_dict("records")
        rate = "mean_rate_hz" if "mean_rate_hz" in self.units else "rate_hz"  # in older results
        shown = self.units[["unit", rate, "cv"]].assign(
            regime=list(map(regime_label, rows)), model=list(map(leading_model, rows))
        )
        return shown.assign(best_model=self.units["best_model"])


@progress("Reading results")
def read_results(folder: str | os.PathLike[str]) -> Results:
    """Open the results that `spikefit fit` or `spikefit.fit_all` wrote, in any release.

    Parameters
    ----------
    folder : str or path
        It must hold `run.json` and `results.jsonl`. The tables are made afresh from those.

    Returns
    -------
    Results
        With the tables `units`, `fits` and `parameters`, and each stored `fit`.

    Examples
    --------
    >>> import spikefit
    >>> results = spikefit.read_results("spikefit-results")  # doctest: +SKIP
    >>> results.units[["unit", "mean_rate_hz", "preferred_model"]]  # doctest: +SKIP
    """
    path = Path(folder)
    try:
        run = from_json((path / RUN).read_text("utf-8"))
        _check_readable(path, run)
        with (path / RECORDS).open(encoding="utf-8") as file:
            stored = (from_json(line) | {"panels": None} for line in file)
            outcomes = [migrated(outcome, run["format_version"]) for outcome in stored]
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


def _table(table: str, rows: Iterable[dict[str, Any]]) -> pd.DataFrame:
    listed = list(rows)
    return pd.DataFrame(listed, columns=columns_of(listed, table))
