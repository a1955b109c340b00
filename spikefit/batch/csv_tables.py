"""The tables of a run, as rows and as CSV."""

import csv
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from typing import Any, TextIO

from spikefit.fitting.inputs.headers import EFFECT_COLUMNS, KERNEL_COLUMNS
from spikefit.stats.across_cells import SUMMARY_COLUMNS

Row = dict[str, Any]

TABLES = ("units", "fits", "parameters")
CONDITION_TABLES = ("conditions", "conditions_summary")
DRIVE_TABLES = ("effects", "kernels")
FIT_TABLES = ("fits", "parameters", *DRIVE_TABLES)
GROUPS = "groups"
_HEADERS_IF_EMPTY = {
    "effects": ("unit", "model", *EFFECT_COLUMNS),
    "kernels": ("unit", "model", *KERNEL_COLUMNS),
    "parameters": (
        "unit",
        "model",
        "parameter",
        "value",
        "error",
        "unit_of_measure",
        "free",
        "note",
    ),
    "conditions_summary": SUMMARY_COLUMNS,
}
_FORMULA = re.compile(r"\s*[=+\-@]|\t")
_NUMBER = re.compile(r"-?\d+(\.\d+)?")


def tables_of(run: dict[str, Any]) -> tuple[str, ...]:
    """The names of those that a run writes."""
    options, has_groups = run["options"], bool(run.get("groups", {}).get("by"))
    comparisons = CONDITION_TABLES * ("conditions" in options) + (GROUPS,) * has_groups
    return TABLES + DRIVE_TABLES * ("drive" in options) + comparisons


def rows_of(table: str, outcomes: Iterable[dict[str, Any]]) -> Iterator[Row]:
    """Of one of `FIT_TABLES`. The other tables are attributes of a `Population`."""
    for outcome in outcomes:
        for fit in outcome["fits"]:
            names = {"unit": outcome["unit"]["unit"], "model": fit["row"]["model"]}
            for row in _rows_of_fit(table, fit):
                yield names | row


def _rows_of_fit(table: str, fit: dict[str, Any]) -> list[Row]:
    if table in DRIVE_TABLES:
        columns = (fit["record"].get("tables") or {}).get(table, {})
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    return [fit["row"]] if table == "fits" else list(fit["parameters"])


def columns_of(rows: Sequence[Row], table: str) -> list[str]:
    return list(rows[0] if rows else _HEADERS_IF_EMPTY.get(table, ()))


class CsvWriter:
    """Takes rows as they come, so that the table is never held in memory."""

    def __init__(self, file: TextIO, table: str = "") -> None:
        self._file, self._table = file, table
        self._writer: csv.DictWriter[str] | None = None

    def add(self, rows: Iterable[Row]) -> None:
        for row in rows:
            self._begun([row]).writerow({name: _cell(x) for name, x in row.items()})

    def close(self) -> None:
        """An empty table still has its header."""
        self._begun([])

    def _begun(self, first: Sequence[Row]) -> "csv.DictWriter[str]":
        if self._writer is None:
            columns = columns_of(first, self._table)
            self._writer = csv.DictWriter(self._file, columns, lineterminator="\n")
            self._writer.writeheader()
        return self._writer


def write_csv(file: TextIO, rows: Iterable[Row], table: str = "") -> None:
    with closing(CsvWriter(file, table)) as writer:
        writer.add(rows)


def _cell(value: Any) -> Any:
    if isinstance(value, float) and math.isnan(value):
        return ""
    if isinstance(value, str):
        value = value.replace("\r", "\n")  # the writer quotes only this kind of line break
    if isinstance(value, str) and _FORMULA.match(value) and not _NUMBER.fullmatch(value):
        return f"'{value}"  # a spreadsheet would run it as a formula
    return value
