"""From a table of units to the values that a comparison of groups tests and draws."""

from difflib import get_close_matches
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from spikefit.arrays import Floats
from spikefit.errors import InputError
from spikefit.io.failures import listed
from spikefit.stats.rhythm import SIGNIFICANT

_REGIMES = ("regular", "refractory", "bursting")
_USUAL = (
    *("mean_rate_hz", "rate_hz", "cv", "lv", "bursting", "burst_spike_share", "bursts_per_minute"),
    *("pause_time_share", "rhythmic", "rhythm_strength", "mu_common", "sigma_common"),
)


class Members(NamedTuple):
    """The units of one group that have a value."""

    name: Any
    samples: dict[Any, Floats]  # their values. Where no sample is named, each unit is its own.
    rows: dict[Any, list[int]]  # their places in the table
    n_left_out: int

    @property
    def values(self) -> Floats:
        return np.concatenate([np.empty(0), *self.samples.values()])

    @property
    def mean(self) -> float:
        """Of the samples' means."""
        return float(np.mean([x.mean() for x in self.samples.values()] or np.nan))


def default_measures(table: pd.DataFrame) -> list[str]:
    """The usual ones, or in a table that has none of them, every column of numbers."""
    known = {*table, *_REGIMES * ("regime" in table), *["rhythmic"] * ("rhythm_p" in table)}
    numeric: list[Any] = [x for x in table.select_dtypes(["number", "bool"]) if x != "unit"]
    return [x for x in _USUAL if x in known] or numeric


def values_of(table: pd.DataFrame, measure: str) -> tuple[Floats, bool]:
    """A number for each unit, NaN if it has none; and whether the mean of them is a share."""
    if measure == "rhythmic" and measure not in table:
        p_values = values_of(table, "rhythm_p")[0]
        return np.where(np.isnan(p_values), np.nan, p_values < SIGNIFICANT), True
    column, is_match, wanted = str(measure).partition("=")
    if measure in _REGIMES and measure not in table:
        column, is_match, wanted = "regime", "=", measure
    if is_match and measure not in table:
        require_column(table, column)
        texts = table[column].astype(str)
        if wanted not in (known := sorted({*texts.dropna(), *_REGIMES * (column == "regime")})):
            raise InputError(f"No unit has {column} {wanted!r}. Choose from {listed(known)}.")
        unknown = is_blank(table[column]) | (texts == "unclassified")
        return np.where(unknown, np.nan, texts == wanted), True
    require_column(table, measure)
    known_values = table[measure][~(blank := is_blank(table[measure]))]
    values = np.full(len(table), np.nan)
    try:
        values[~blank] = known_values.to_numpy(float)
    except (TypeError, ValueError):
        raise InputError(
            f"{measure!r} is not a column of numbers. For the share of units with one value, "
            f"ask for '{measure}={known_values.iloc[0]}'."
        ) from None
    is_share = pd.api.types.infer_dtype(known_values) == "boolean"
    return np.where(np.isfinite(values), values, np.nan), is_share


def members_of(
    table: pd.DataFrame, values: Floats, by: str, group: Any, sample: str | None
) -> Members:
    inside = table[by].isin([group]).to_numpy()
    labels = pd.Series(range(len(table))) if sample is None else table[sample]
    kept = np.flatnonzero(inside & ~np.isnan(values) & ~is_blank(labels))
    rows: dict[Any, list[int]] = {}
    for row, label in zip(kept.tolist(), labels.iloc[kept], strict=True):
        rows.setdefault(label, []).append(row)
    samples = {label: values[own] for label, own in rows.items()}
    return Members(group, samples, rows, int(inside.sum()) - kept.size)


def group_names(column: "pd.Series[Any]") -> list[Any]:
    found = column[~is_blank(column)].drop_duplicates()
    is_categorical = isinstance(column.dtype, pd.CategoricalDtype)
    return list(found.sort_values() if is_categorical else found)


def is_blank(column: "pd.Series[Any]") -> Any:
    return (column.isna() | column.isin([""])).to_numpy()


def require_column(table: pd.DataFrame, name: Any) -> None:
    if not pd.api.types.is_hashable(name) or name not in table:
        names = list(map(str, table))
        near = get_close_matches(str(name), names)
        hint = f"Did you mean {listed(near)}?" if near else f"It has {listed(names)}."
        raise InputError(f"The table of units has no column {name!r}. {hint}")
