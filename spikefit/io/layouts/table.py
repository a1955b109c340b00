"""Units in a table: one spike a row, one column a unit, or one row a unit."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from spikefit.arrays import Floats, seconds
from spikefit.errors import InputError
from spikefit.io import names
from spikefit.io.failures import NoSpikes, listed
from spikefit.io.layouts import spike_rows
from spikefit.io.layouts.columns import Column, columns_of, without_row_names
from spikefit.io.layouts.matrix import ascends, matrix_units, orientation, train_units
from spikefit.io.request import Request
from spikefit.io.unit import SECONDS, Array, Unit, as_text

_LIMIT = re.compile(r"(?:(.*)[_ ])?(start|stop|end)", re.IGNORECASE)
_WHOLE_RECORDING = ("", "sweep", "allfile", "recording", "window")


def array_units(array: Array, request: Request) -> list[Unit]:
    """An array's units. A --layout that gives its columns roles makes it a table."""
    matrix = array.squeeze() if array.ndim > 2 else array
    if not (request.roles and matrix.ndim == 2 and matrix.size and matrix.dtype.kind in "iuf"):
        return matrix_units(array, request)
    transposed = matrix.shape[1] != len(request.roles) == len(matrix)
    return table_units(pd.DataFrame(matrix.T if transposed else matrix), request)


def table_units(frame: pd.DataFrame, request: Request) -> list[Unit]:
    columns = columns_of(frame)
    if not columns or frame.empty:
        raise NoSpikes("The table holds no spike times. Check that it is the right file.")
    if nested := [column for column in columns if _holds_trains(column)]:
        return _train_per_cell(columns, nested, request)
    if (roles := spike_rows.roles_of(columns, request)) is not None:
        return spike_rows.units_of(roles, request)
    row_names, columns = without_row_names(columns)
    if request.variable:
        columns = _chosen(columns, request.variable)
    if not any(column.is_numeric and column.cells.count() for column in columns):
        raise NoSpikes("The table holds no numbers. Check that it is the right file.")
    if remarks := [column for column in columns if column.name and not column.is_numeric]:
        request.note(f"Ignored the text in {listed(column.title for column in remarks)}.")
        columns = [column for column in columns if column not in remarks]
    if not request.intervals and all(names.is_interval(column.name) for column in columns):
        raise InputError(f"The header {columns[0].name!r} suggests intervals. Pass --intervals.")
    layout = request.layout or _layout(columns, row_names, request)
    if layout is None:
        return matrix_units(_matrix(columns), request)
    if layout.endswith("columns"):
        return _train_per_column(columns, request)
    if row_names is None:
        return matrix_units(_matrix(columns), replace(request, layout=layout))
    return train_units(list(_matrix(columns)), [as_text(n) for n in row_names.cells], request)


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
    if not request.intervals:
        _require_trains(columns)
    return "columns"


def _require_trains(columns: list[Column]) -> None:
    """Unpadded columns, only some of them ascending, are more likely fields of one spike."""
    if len(columns[0].cells) < 8 or any(column.cells.isna().any() for column in columns):
        return
    odd = [column.title for column in columns if not ascends(column.numbers())]
    if 0 < len(odd) < len(columns):
        raise InputError(
            f"The values of {listed(odd, 3)} do not ascend like spike times. Pass --layout "
            "columns if each column is a unit, or name the columns to read with --variable."
        )


def _matrix(columns: list[Column]) -> Array:
    return np.column_stack([column.numbers() for column in columns])


def _chosen(columns: list[Column], variable: str) -> list[Column]:
    known = {column.name: column for column in columns if column.name}
    wanted = [variable] if variable in known else [name.strip() for name in variable.split(",")]
    if unknown := [name for name in wanted if name not in known]:
        remedy = f"--variable takes {listed(known, 30)}" if known else "Drop --variable"
        raise InputError(f"There is no column named {listed(unknown)}. {remedy}.")
    return [known[name] for name in wanted]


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


def _holds_trains(column: Column) -> bool:
    if column.cells.dtype.kind != "O":
        return False
    return any(isinstance(cell, list | np.ndarray) for cell in column.cells.head(1000))


def _train_per_cell(columns: list[Column], nested: list[Column], request: Request) -> list[Unit]:
    """A units table, in which each cell of one column is a whole train."""
    if request.variable:
        nested = _chosen(nested, request.variable)
    elif len(nested) > 1:
        nested = [column for column in nested if names.is_time(column.name)] or nested
    if len(nested) > 1:
        choices = listed(column.name for column in nested)
        raise InputError(f"Several columns could hold the trains: {choices}. Pass --variable.")
    trains = nested[0]
    keys = [c.cells for c in columns if names.is_key(c.name) and not _holds_trains(c)]
    rows = zip(*(keys or [trains.cells.index.to_series()]), strict=True)
    labels = next((c.cells for c in columns if spike_rows.holds_labels(c)), None)
    units = []
    for row, (key, cell) in enumerate(zip(rows, trains.cells, strict=True)):
        unit = Unit("_".join(map(as_text, key)), np.empty(0), trains.clock)
        if hasattr(cell, "dimensionality"):
            unit = Unit(unit.name, seconds(cell), SECONDS)
        elif isinstance(cell, list | np.ndarray):
            unit = Unit(unit.name, np.array(cell).ravel(), trains.clock)
        if labels is not None and pd.notna(labels.iloc[row]):
            unit.label = as_text(labels.iloc[row])
        units.append(unit)
    return units
