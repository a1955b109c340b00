"""Units in a table: one spike a row, one column a unit, or one row a unit."""

import re
import shlex
from dataclasses import replace

import numpy as np
import pandas as pd

from spikefit.arrays import Floats
from spikefit.errors import InputError
from spikefit.io import names
from spikefit.io.evidence import ascends
from spikefit.io.failures import NoSpikes, listed
from spikefit.io.layouts import column_roles, spike_rows, unit_rows
from spikefit.io.layouts.columns import Column, chosen_columns, columns_of, without_row_names
from spikefit.io.layouts.matrix import matrix_units, orientation, train_units
from spikefit.io.reading_options import Request
from spikefit.io.unit import Array, Unit, as_text

_LIMIT = re.compile(r"(?:(.*)[_ ])?(start|stop|end)", re.IGNORECASE)
_WHOLE_RECORDING = ("", "sweep", "allfile", "recording", "window")


def array_units(array: Array, request: Request) -> list[Unit]:
    """An array's units. A --layout that gives its columns roles makes it a table."""
    matrix = array.squeeze() if array.ndim > 2 else array
    if request.columns and matrix.ndim == 2:
        return table_units(pd.DataFrame(matrix), request)
    if request.columns:
        raise InputError("--columns needs a table, and this is one vector. Drop it.")
    if not (request.roles and matrix.ndim == 2 and matrix.size and matrix.dtype.kind in "iuf"):
        return matrix_units(array, request)
    transposed = matrix.shape[1] != len(request.roles) == len(matrix)
    return table_units(pd.DataFrame(matrix.T if transposed else matrix), request)


def table_units(frame: pd.DataFrame, request: Request) -> list[Unit]:
    columns = columns_of(frame)
    if not columns or frame.empty:
        raise NoSpikes("The table holds no spike times. Check that it is the right file.")
    if any(map(unit_rows.holds_trains, columns)):
        return unit_rows.units_of(columns, request, frame.index.name)
    if (roles := column_roles.roles_of(columns, request)) is not None:
        return spike_rows.units_of(roles, request)
    row_names, columns = without_row_names(columns)
    if request.variable:
        columns = chosen_columns(columns, request.variable)
    if request.bin_width:
        columns = [
            Column(c.name, c.position, c.cells.astype(int)) if c.cells.dtype == bool else c
            for c in columns
        ]
    if not any(column.is_numeric and column.cells.count() for column in columns):
        raise NoSpikes("The table holds no numbers. Check that it is the right file.")
    if remarks := [column for column in columns if _is_text(column)]:
        request.note(f"Ignored the text in {listed(column.title for column in remarks)}.")
        columns = [column for column in columns if column not in remarks]
    column_roles.require_no_intervals(columns, request)
    layout = request.layout or _layout(columns, row_names, request)
    by_row = layout == "rows" and row_names is not None
    titles = row_names.cells if row_names and by_row else [column.name for column in columns]
    if not request.layout and len(titles) > 1 and all(names.is_trial(str(x)) for x in titles):
        request.note(f"Read each trial as a unit; --layout trial-{layout} joins them as one.")
    if layout and layout.endswith("columns"):
        return _train_per_column(columns, request)
    if layout is None or row_names is None:
        units = matrix_units(_matrix(columns), replace(request, layout=layout))
    else:
        units = train_units(list(_matrix(columns)), [as_text(n) for n in row_names.cells], request)
    if len(stated := {column.clock for column in columns} - {None}) > 1:
        raise InputError("The columns are in different time units. Convert them to one.")
    return [replace(unit, clock=next(iter(stated), None)) for unit in units]


def _is_text(column: Column) -> bool:
    is_remark = names.means(column.name, names.REMARK_WORDS) and column.cells.dtype.kind != "f"
    return is_remark or (bool(column.name) and not column.is_numeric)


def _layout(columns: list[Column], row_names: Column | None, request: Request) -> str | None:
    """What the header and the row names show, or None if it is left to the numbers."""
    if row_names is not None and (not row_names.is_numeric or names.is_key(row_names.name)):
        return "rows"
    if len(columns) == 1:
        return "columns"
    header = [column.name for column in columns]
    if not any(header) or header == [str(n) for n in range(len(header))]:
        if row_names is None or len(columns) == 2:
            return None
        return orientation(_matrix(columns), request)
    if not (request.intervals or request.bin_width):
        _require_trains([c for c in columns if not names.about_intervals(c.name)] or columns)
    return "columns"


def _require_trains(columns: list[Column]) -> None:
    """Unpadded columns, only some of them ascending, are more likely fields of one spike."""
    if len(columns[0].cells) < 8 or any(column.cells.isna().any() for column in columns):
        return
    odd = [column.title for column in columns if not ascends(column.numbers())]
    if 0 < len(odd) < len(columns):
        rest = ",".join(column.name for column in columns if column.title not in odd)
        raise InputError(
            f"The values of {listed(odd, 3)} do not ascend like spike times. Name the columns to "
            f"read with --variable {shlex.quote(rest)}, or pass --layout columns if each is a unit."
        )


def _matrix(columns: list[Column]) -> Array:
    return np.column_stack([column.numbers() for column in columns])


def _train_per_column(columns: list[Column], request: Request) -> list[Unit]:
    windows, columns = _without_limits(columns, request)
    if not columns:
        raise NoSpikes("The table holds starts and stops, but no spikes. Pass it as --windows.")
    titles = [names.without_clock(c.name) or str(c.position + 1) for c in columns]
    if len(columns) == 1 and (titles[0].isdigit() or _names_no_unit(columns[0].name)):
        titles = [""]
    units = train_units([column.numbers() for column in columns], titles, request)
    stated = {column.clock for column in columns} - {None}
    if len(units) < len(columns) and len(stated) > 1:
        raise InputError("The trials are in different time units. Convert them to one.")
    for unit, column in zip(units, columns, strict=False):
        unit.clock = column.clock or (next(iter(stated)) if len(stated) == 1 else None)
        unit.windows = windows if unit.trial is None else unit.windows
    return units


def _names_no_unit(name: str) -> bool:
    return names.is_time(name) or names.is_interval(name)


def _without_limits(columns: list[Column], request: Request) -> tuple[Floats | None, list[Column]]:
    """NeuroExplorer exports periods as column pairs, such as Sweep_Start and Sweep_Stop."""
    pairs: dict[str, list[Column]] = {}
    for column in columns:
        if match := _LIMIT.fullmatch(names.without_clock(column.name)):
            pairs.setdefault((match[1] or "").lower(), []).append(column)
    windows, dropped = None, []
    for period, pair in pairs.items():
        if len(pair) != 2:
            continue
        dropped += pair
        titles = " and ".join(column.name for column in pair)
        if period in _WHOLE_RECORDING and windows is None:
            rows = _matrix(sorted(pair, key=lambda c: "start" not in c.name.lower()))
            windows = rows[~np.isnan(rows).all(axis=1)].astype(np.float64)
            request.note(f"Took {titles} as the observation windows.")
        else:
            request.note(f"Left out {titles}, which mark periods.")
    return windows, [column for column in columns if column not in dropped]
