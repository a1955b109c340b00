"""The user's table of conditions: epochs, trials, or which trains are one cell."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spikefit.arrays import Floats
from spikefit.errors import InputError
from spikefit.io import names
from spikefit.io.failures import listed, located, reading
from spikefit.io.formats import format_of
from spikefit.io.reading_options import Request
from spikefit.io.user_table import read_columns
from spikefit.io.window_table import frame_windows

_CONDITION = frozenset(["condition", "conditions", "state", "treatment", "epoch", "label", "tags"])
_UNIT = frozenset(["unit", "units", "train", "file", "filename", "path", "recording"])
_CELL = frozenset(["cell", "neuron"])
_TRIAL = names.TRIAL_WORDS - _CONDITION
_LIMITS = names.STARTS | names.STOPS | names.TIME_WORDS | {*names.PER_SECOND}
_FORMS = "condition,start,stop; or unit,cell,condition; or trial,condition"


@dataclass(frozen=True)
class ConditionTable:
    """One condition a row, and whichever of the other columns the table has."""

    conditions: list[str]
    epochs: Floats | None = None
    units: list[str] | None = None
    cells: list[str] | None = None
    trials: dict[str, str] | None = None  # every trial's condition, empty for one to skip

    @property
    def names(self) -> list[str]:
        """In order of appearance; the first is the reference."""
        return list(dict.fromkeys(self.conditions))

    def rows_of(self, condition: str) -> list[int]:
        return [row for row, name in enumerate(self.conditions) if name == condition]


def condition_table(source: Any, column: str | None = None) -> ConditionTable:
    """From a file, a DataFrame, or a dict of epochs by condition.

    `column` names the column of conditions. In an NWB file it may be `table.column`.
    """
    is_file = isinstance(source, str | os.PathLike)
    with located("--conditions" if is_file else None):  # the reader names the file
        columns = _file_columns(Path(source), column) if is_file else _columns(source)
    with located(f"--conditions: {source}" if is_file else None):
        table = _table(
            columns, column if not column or column in columns else column.split(".", 1)[-1]
        )
        for pair in filter(None, map(names.spelt_two_ways, [table.names, table.cells or []])):
            raise InputError(
                f"It has {pair[0]!r} and {pair[1]!r}. Spell them alike, or rename one."
            )
        if len(table.names) < 2:
            found = listed(table.names) if table.names else "none"
            raise InputError(f"A comparison needs two or more conditions, and it has {found}.")
        return table


def _file_columns(path: Path, column: str | None) -> dict[str, list[Any]]:
    if not path.expanduser().is_file() or format_of(path.expanduser()) != "hdf5":
        return read_columns(path)
    from spikefit.io.formats import nwb
    from spikefit.io.formats.hdf5_access import open_file

    with located(os.fspath(path)), reading("NWB"), open_file(path.expanduser()) as file:
        tables = list(nwb.interval_tables(file))
        table, is_named, _ = (column or "").partition(".")
        if not is_named:
            table = tables[0] if len(tables) == 1 else "trials"
        if tables and table not in tables:
            raise InputError(
                f"It has the tables {listed(tables)}. Pass --condition-column TABLE.COLUMN."
            )
    return read_columns(path, table)


def _columns(source: Any) -> dict[str, list[Any]]:
    if isinstance(source, pd.DataFrame):
        frame = source.astype(object).where(source.notna(), None)
        return {str(name): cells.tolist() for name, cells in frame.items()}
    if not isinstance(source, Mapping):
        raise InputError(f"conditions must be a file or a DataFrame with the columns {_FORMS}.")
    try:
        rows = [
            (k, *x) for k, v in source.items() for x in np.reshape(np.asarray(v, float), (-1, 2))
        ]
    except (TypeError, ValueError):
        raise InputError("In a dict of conditions, give each its (start, stop) rows.") from None
    return dict(
        zip(("condition", "start", "stop"), map(list, zip(*rows, strict=True)), strict=False)
    )


def _has(vocabulary: frozenset[str]) -> Callable[[Any], bool]:
    return lambda name: names.mentions(str(name), vocabulary)


def _table(columns: dict[str, list[Any]], wanted: str | None) -> ConditionTable:
    def column_of(vocabulary: frozenset[str], plain: frozenset[str] = frozenset()) -> str | None:
        """A plain header, such as "start_time", goes before one such as "stim_onset"."""
        found = [x for x in columns if x != wanted and _has(vocabulary)(x)]
        found = [x for x in found if names.means(x, vocabulary | plain)] or found
        if len(found) > 1:
            raise InputError(f"The columns {listed(found)} have the same role. Keep one of them.")
        return found[0] if found else None

    limits = [column_of(names.STARTS, _LIMITS), column_of(names.STOPS, _LIMITS)]
    if list(columns) == ["1", "2", "3"] and not any(isinstance(x, str) for x in columns["3"]):
        limits = ["2", "3"]  # no header
    timed = all(limits)
    trial = None if timed else column_of(_TRIAL)
    if trial and not names.means(trial, _TRIAL):  # "trial_type" numbers nothing
        trial = None
    unit, cell = (None, None) if timed or trial else (column_of(_UNIT), column_of(_CELL))
    keys = [x for x in columns if names.means(x, _TRIAL)]
    label = _condition_column(columns, wanted, taken=[*limits, unit, cell, *keys])
    rows = [row for row, name in enumerate(columns[label]) if name is not None]

    def cells_of(name: str) -> list[Any]:
        for row in (row for row in rows if columns[name][row] is None):
            raise InputError(f"Row {row + 1} has no {name}. Fill it in, or remove the row.")
        return [columns[name][row] for row in rows]

    conditions = _texts(cells_of(label))
    if timed:
        for owner in (x for x in columns if x != label and names.means(x, _UNIT | _CELL)):
            raise InputError(
                f"Epochs apply to every unit. Remove the column {owner}, or the times."
            )
        frame = pd.DataFrame({name: cells_of(name) for name in limits if name})
        return ConditionTable(conditions, epochs=frame_windows(frame, Request()))
    if unit:
        if not cell and len(set(conditions)) < len(conditions):
            raise InputError(
                "A condition has several rows. Add a column cell that says which are one cell."
            )
        owners = _texts(cells_of(cell)) if cell else [""] * len(rows)
        return ConditionTable(conditions, units=_texts(cells_of(unit)), cells=owners)
    if trial:
        cells_of(trial)
        trials = _trials(columns[trial], columns[label])
        return ConditionTable([x for x in trials.values() if x], trials=trials)
    raise InputError(f"It has the columns {listed(list(columns))}. Give it {_FORMS}.")


def _trials(trials: list[Any], conditions: list[Any]) -> dict[str, str]:
    """Rows may repeat, as they do in the table of the spikes themselves."""
    found: dict[str, str] = {}
    for pair in dict.fromkeys(zip(trials, conditions, strict=True)):
        trial, condition = _texts(["" if cell is None else cell for cell in pair])
        if trial and found.setdefault(trial, condition) != condition:
            raise InputError(
                f"Trial {trial} is in two conditions, {found[trial]!r} and {condition!r}. Number "
                "the trials so that each has one."
            )
    return found


def _condition_column(columns: dict[str, list[Any]], wanted: str | None, taken: list[Any]) -> str:
    others = [name for name in columns if name not in taken and name != "id"]
    if not others:
        raise InputError(f"It has only the columns {listed(list(columns))}. Give it {_FORMS}.")
    named = [x for x in others if _has(frozenset(["condition"]))(x)] or list(
        filter(_has(_CONDITION), others)
    )
    choices = [wanted] * (wanted in columns) if wanted else named or others
    if len(choices) != 1:
        fault = (
            f"There is no column {wanted!r}"
            if wanted
            else "It is unclear which column has the conditions"
        )
        raise InputError(f"{fault}. Name one of {listed(others)} with --condition-column.")
    return str(choices[0])


def _texts(cells: Sequence[Any]) -> list[str]:
    return [f"{x:.15g}" if isinstance(x, float) else str(x).strip() for x in cells]
