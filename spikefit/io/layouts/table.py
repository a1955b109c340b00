"""Units in a table: one spike a row, one column a unit, or one row a unit."""

import re
import shlex
from dataclasses import replace

import numpy as np
import pandas as pd

from spikefit.arrays import Floats, seconds
from spikefit.errors import InputError
from spikefit.io import names
from spikefit.io.evidence import ascends
from spikefit.io.failures import NoSpikes, listed
from spikefit.io.layouts import spike_rows
from spikefit.io.layouts.columns import Column, columns_of, without_row_names
from spikefit.io.layouts.matrix import matrix_units, orientation, train_units
from spikefit.io.layouts.properties import label_units
from spikefit.io.layouts.segments import join_trials
from spikefit.io.request import Request
from spikefit.io.unit import BY_CONVENTION, SECONDS, Array, Unit, as_text, group_by_id
from spikefit.io.windows import merged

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
        return _train_per_cell(columns, nested, request, is_nwb=frame.index.name == "id")
    if (roles := spike_rows.roles_of(columns, request)) is not None:
        return spike_rows.units_of(roles, request)
    row_names, columns = without_row_names(columns)
    if request.variable:
        columns = _chosen(columns, request.variable)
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
    spike_rows.require_no_intervals(columns, request)
    layout = request.layout or _layout(columns, row_names, request)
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
    return any(isinstance(cell, list | tuple | np.ndarray) for cell in column.cells.head(1000))


def _train_per_cell(
    columns: list[Column], nested: list[Column], request: Request, is_nwb: bool
) -> list[Unit]:
    """A units table, in which each cell of one column is a whole train."""
    by_name = {column.name: column.cells for column in columns}
    if not request.by_trial and request.layout != "rows":
        replace(request, intervals=False, bin_width=None).refuse("A table of lists", but="variable")
    if request.variable:
        nested = _chosen(nested, request.variable)
    elif len(nested) > 1:
        nested = [column for column in nested if names.is_time(column.name)] or nested
    if len(nested) > 1:
        choices = listed(column.name for column in nested)
        raise InputError(f"Several columns could hold the trains: {choices}. Pass --variable.")
    trains = nested[0]
    keys = [c for c in columns if names.is_key(c.name) and not _holds_trains(c)]
    trials = (
        [key for key in keys if names.means(key.name, names.TRIAL_WORDS)]
        if request.by_trial
        else []
    )
    cells = [key.cells for key in keys if key not in trials]
    if is_nwb:  # named as in its file
        cells = [by_name.get("unit_name", by_name["id"])]
    elif not cells and not request.by_trial:
        index = trains.cells.index
        first = columns[0] if columns[0] not in nested and not columns[0].name else None
        cells = [first.cells if first else pd.Series(range(len(index)) if index.name else index)]
    clock = trains.clock or (BY_CONVENTION if is_nwb else None)
    units = []
    for row, cell in enumerate(trains.cells):
        name = "_".join(as_text(key.iloc[row]) for key in cells)
        if isinstance(cell, str):
            raise InputError(
                f"{trains.place(row)}: {cell[:40]!r} is not a list of times. Correct it."
            )
        if hasattr(cell, "dimensionality"):
            units.append(Unit(name, seconds(cell), SECONDS))
        else:
            units.append(
                Unit(name, np.array([] if cell is None or cell is pd.NA else cell).ravel(), clock)
            )
    label_units(units, by_name, lambda name: list(by_name[name]))
    for unit, rows in zip(units, by_name.get("obs_intervals", []), strict=False):
        if isinstance(rows, list | np.ndarray) and len(rows):
            unit.windows = merged(np.array(list(rows), dtype=np.float64).reshape(-1, 2))
    if not request.by_trial:
        return units
    numbers = spike_rows.combined(trials, len(units))[0] if trials else np.arange(len(units))
    return join_trials([[units[row] for row in rows] for rows in group_by_id(numbers).values()])
