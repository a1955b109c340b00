"""Tables in which each cell of one column is a whole train, such as NWB's units table."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from spikefit.arrays import seconds
from spikefit.errors import InputError
from spikefit.io import names
from spikefit.io.failures import listed
from spikefit.io.layouts.columns import Column, chosen_columns, combined
from spikefit.io.layouts.properties import describe_units
from spikefit.io.layouts.segments import join_trials
from spikefit.io.reading_options import Request
from spikefit.io.unit import BY_CONVENTION, SECONDS, Unit, as_text, group_by_id
from spikefit.io.windows import merged

_LISTS = (list, tuple, np.ndarray)


def holds_trains(column: Column) -> bool:
    is_object = column.cells.dtype.kind == "O"
    return is_object and any(isinstance(cell, _LISTS) for cell in column.cells.head(1000))


def units_of(columns: list[Column], request: Request, index: object) -> list[Unit]:
    if not request.by_trial and request.layout != "rows":
        replace(request, intervals=False, bin_width=None).refuse("A table of lists", but="variable")
    trains = _trains(list(filter(holds_trains, columns)), request)
    by_name = {column.name: column.cells for column in columns}
    keys = [c for c in columns if names.is_key(c.name) and not holds_trains(c)]
    trials = [key for key in keys if names.means(key.name, names.TRIAL_WORDS)]
    by_trial = request.by_trial or bool(trials and not request.layout)
    naming = [key.cells for key in keys if not (by_trial and key in trials)]
    from_pynwb = index == "id" and trains.name == "spike_times" and not by_trial
    if from_pynwb:  # named as in its file
        naming = [by_name.get("unit_name", by_name["id"])]
    elif not naming and not by_trial:
        naming = [_row_names(columns[0], trains)]
    units = []
    for row in range(len(trains.cells)):
        unit = _unit("_".join(as_text(cells.iloc[row]) for cells in naming), trains, row)
        units.append(replace(unit, clock=unit.clock or (BY_CONVENTION if from_pynwb else None)))
    describe_units(units, [x for x in by_name if x not in ("", "id", trains.name)], by_name.get)
    for unit, rows in zip(units, by_name.get("obs_intervals", []), strict=False):
        if isinstance(rows, _LISTS) and len(rows):
            unit.windows = merged(np.array(list(rows), dtype=np.float64).reshape(-1, 2))
    if not by_trial:
        return units
    numbers = combined(trials, len(units))[0] if trials else np.arange(len(units))
    return join_trials([[units[row] for row in rows] for rows in group_by_id(numbers).values()])


def _trains(nested: list[Column], request: Request) -> Column:
    if request.variable:
        nested = chosen_columns(nested, request.variable)
    elif len(nested) > 1:
        nested = [column for column in nested if names.is_time(column.name)] or nested
    if len(nested) > 1:
        choices = listed(column.name for column in nested)
        raise InputError(f"Several columns could hold the trains: {choices}. Pass --variable.")
    return nested[0]


def _row_names(first: Column, trains: Column) -> "pd.Series[Any]":
    if not first.name and not holds_trains(first):  # an index, as it was saved
        return first.cells
    index = trains.cells.index
    return pd.Series(range(len(index)) if index.name == "line" else list(index))


def _unit(name: str, trains: Column, row: int) -> Unit:
    cell = trains.cells.iloc[row]
    if isinstance(cell, str):
        raise InputError(f"{trains.place(row)}: {cell[:40]!r} is not a list of times. Correct it.")
    if hasattr(cell, "dimensionality"):
        return Unit(name, seconds(cell), SECONDS)
    return Unit(name, np.array([] if cell is None or cell is pd.NA else cell).ravel(), trains.clock)
