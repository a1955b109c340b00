"""The numbers behind the paired plots: each cell's values of a parameter, by condition."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from spikefit.report.style import CHANGES
from spikefit.report.text import measure_title
from spikefit.stats.across_cells import DISCOVERY_RATE
from spikefit.stats.condition_statistics import STATISTICS

_UNCLEAR, _UP, _DOWN = CHANGES
_WIDE = 10  # a ratio of values beyond which a linear axis would crush the small ones
Row = Mapping[Any, Any]


class Cell(NamedTuple):
    name: str
    values: list[float]  # NaN in a condition that has none
    kind: str  # of its clearest change, as a key of `CHANGES`


class Pairs(NamedTuple):
    model: str
    parameter: str
    title: str
    cells: list[Cell]
    n_undetermined: int  # cells left out, since their values are no measurements
    spans_decades: bool


def paired_values(rows: Iterable[Row], conditions: Sequence[str]) -> list[Pairs]:
    """`rows` are those of `conditions.csv`."""
    groups: dict[tuple[str, str], dict[str, list[Row]]] = defaultdict(lambda: defaultdict(list))
    for row in rows:
        if math.isfinite(row["difference"]):
            groups[row["model"], row["parameter"]][row["cell"]].append(row)
    return [_pairs(*key, by_cell, conditions) for key, by_cell in groups.items()]


def _pairs(
    model: str, parameter: str, by_cell: dict[str, list[Row]], conditions: Sequence[str]
) -> Pairs:
    cells = []
    for name, rows in by_cell.items():
        if known := [row for row in rows if "not_determined" not in row["note"]]:
            values = {row["condition"]: row["reference"] + row["difference"] for row in known}
            values[conditions[0]] = known[0]["reference"]
            cells.append(Cell(name, [values.get(x, math.nan) for x in conditions], _kind(known)))
    unit = next(iter(by_cell.values()))[0]["unit_of_measure"]
    title = f"{parameter} of {model}" + f" ({unit})" * bool(unit)
    title = measure_title(parameter) if parameter in STATISTICS else title
    drawn = [x for cell in cells for x in cell.values if math.isfinite(x)]
    is_wide = bool(drawn) and 0 < _WIDE * min(drawn) < max(drawn)
    return Pairs(model, parameter, title, cells, len(by_cell) - len(cells), is_wide)


def _kind(rows: list[Row]) -> str:
    found = [row for row in rows if row["q_value"] < DISCOVERY_RATE]
    if not found:
        return _UNCLEAR
    return _UP if min(found, key=lambda row: row["q_value"])["difference"] > 0 else _DOWN
