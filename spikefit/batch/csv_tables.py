"""The three tables of a run, as rows and as CSV."""

import csv
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import Any, TextIO

Row = dict[str, Any]

TABLES = ("units", "fits", "parameters")
# The header of the one table that can be empty.
_NO_PARAMETERS = ["unit", "model", "parameter", "value", "error", "unit_of_measure", "free", "note"]
_FORMULA = re.compile(r"\s*[=+\-@]|\t")
_NUMBER = re.compile(r"-?\d+(\.\d+)?")


def rows_of(table: str, outcomes: Iterable[dict[str, Any]]) -> Iterator[Row]:
    for outcome in outcomes:
        if table == "units":
            yield outcome["unit"]
            continue
        for fit in outcome["fits"]:
            names = {"unit": outcome["unit"]["unit"], "model": fit["row"]["model"]}
            for row in [fit["row"]] if table == "fits" else fit["parameters"]:
                yield names | row


def columns_of(rows: Sequence[Row]) -> list[str]:
    return list(rows[0]) if rows else _NO_PARAMETERS


def write_csv(file: TextIO, rows: Iterable[Row]) -> None:
    """Streams the rows, so that the table is never held in memory."""
    rest = iter(rows)
    first = list(islice(rest, 1))
    writer = csv.DictWriter(file, columns_of(first), lineterminator="\n")
    writer.writeheader()
    writer.writerows({name: _cell(x) for name, x in row.items()} for row in chain(first, rest))


def _cell(value: Any) -> Any:
    if isinstance(value, float) and math.isnan(value):
        return ""
    if isinstance(value, str):
        value = value.replace("\r", "\n")  # the writer quotes only this kind of line break
    if isinstance(value, str) and _FORMULA.match(value) and not _NUMBER.fullmatch(value):
        return f"'{value}"  # a spreadsheet would run it as a formula
    return value
