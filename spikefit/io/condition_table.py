"""The user's table of conditions: epochs, trials, or which trains are one cell."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from spikefit.arrays import Floats
from spikefit.errors import InputError
from spikefit.io import names
from spikefit.io.failures import listed
from spikefit.io.layouts.columns import Column
from spikefit.io.periods import limit_columns, limits_in, periods_of
from spikefit.io.reading_options import Request
from spikefit.io.unit import as_text
from spikefit.io.user_table import Source, find, is_table, opened, table_of

_CONDITION = frozenset(["condition", "conditions", "state", "treatment", "epoch", "label", "tags"])
_UNIT = frozenset(["unit", "units", "train", "recording"]) | names.FILES
_CELL = frozenset(["cell", "neuron"])
_TRIAL = names.TRIAL_WORDS - _CONDITION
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
    """From a table, or a dict of epochs by condition.

    `column` names the column of conditions. In an NWB file it may be `table.column`.
    """
    with opened(source, "--conditions") as request:
        if isinstance(source, Mapping):
            epochs = {as_text(k): periods_of(x, request, str(k)) for k, x in source.items()}
            conditions = [name for name, rows in epochs.items() for _ in rows]
            table = ConditionTable(conditions, np.vstack([np.empty((0, 2)), *epochs.values()]))
        elif is_table(source):
            part = None
            is_file = isinstance(source, str | os.PathLike)
            if column and "." in column and is_file and Source.of(source).format == "hdf5":
                part, _, column = column.rpartition(".")
            table = _table(table_of(source, request, part), column, request)
        else:
            raise InputError(f"conditions must be a file or a DataFrame with the columns {_FORMS}.")
        for pair in filter(None, map(names.spelt_two_ways, [table.names, table.cells or []])):
            raise InputError(
                f"It has {pair[0]!r} and {pair[1]!r}. Spell them alike, or rename one."
            )
        if len(table.names) < 2:
            found = listed(table.names) if table.names else "none"
            raise InputError(f"A comparison needs two or more conditions, and it has {found}.")
    return table


def _table(columns: list[Column], wanted: str | None, request: Request) -> ConditionTable:
    named = names.matching(wanted, [x.key for x in columns]) if wanted else []
    others = [column for column in columns if column.key not in named]
    limits = limit_columns(others)
    if [x.key for x in columns] == ["1", "2", "3"] and columns[2].is_numeric:  # no header
        limits = columns[1:] if columns[1].is_numeric else []
        limits = limits if columns[0].cells.dtype.kind != "f" or columns[0].is_whole else []
    elif [x.key for x in columns] == ["1", "2", "3"]:  # as Audacity saves labels
        limits = columns[:2]
    trial = None if limits else find(others, _TRIAL, exactly=True)
    unit, cell = (None, None) if limits or trial else (find(others, _UNIT), find(others, _CELL))
    keys = [x for x in others if names.means(x.name, _TRIAL)]
    label = _condition_column(columns, wanted, named, taken=[*limits, unit, cell, *keys])
    labelled = np.array(label.texts()) != ""
    if not labelled.all() and not trial:
        request.note(f"Left out the rows with no {label.key}: {np.count_nonzero(~labelled)}.")

    def filled(column: Column) -> list[str]:
        texts = (own := column.rows(labelled)).texts()
        if "" in texts:
            raise InputError(f"{own.place(texts.index(''))} is blank. Fill it in.")
        return texts

    conditions = filled(label)
    if limits:
        for owner in (x for x in others if x is not label and names.means(x.name, _UNIT | _CELL)):
            if not all(map(names.clock_named, owner.texts())):
                raise InputError(
                    f"Epochs apply to every unit. Remove the column {owner.name}, or the times."
                )
        pair = [column.rows(labelled) for column in limits]
        return ConditionTable(conditions, epochs=limits_in(pair, others, request))
    if unit:
        if not cell and len(set(conditions)) < len(conditions):
            raise InputError(
                "A condition has several rows. Add a column cell that says which are one cell."
            )
        owners = filled(cell) if cell else [""] * len(conditions)
        return ConditionTable(conditions, units=filled(unit), cells=owners)
    if trial:
        filled(trial)
        trials = _trials(trial.texts(), label.texts())
        return ConditionTable([x for x in trials.values() if x], trials=trials)
    raise InputError(f"It has the columns {listed(x.key for x in columns)}. Give it {_FORMS}.")


def _trials(trials: list[str], conditions: list[str]) -> dict[str, str]:
    """Rows may repeat, as they do in the table of the spikes themselves."""
    found: dict[str, str] = {}
    for trial, condition in dict.fromkeys(zip(trials, conditions, strict=True)):
        if trial and found.setdefault(trial, condition) != condition:
            raise InputError(
                f"Trial {trial} is in two conditions, {found[trial]!r} and {condition!r}. Number "
                "the trials so that each has one."
            )
    return found


def _condition_column(
    columns: list[Column], wanted: str | None, named: list[str], taken: list[Column | None]
) -> Column:
    others = {x.key: x for x in columns if x not in taken and x.key != "id"}
    if not others:
        raise InputError(
            f"It has only the columns {listed(x.key for x in columns)}. Give it {_FORMS}."
        )
    for words in () if wanted else (frozenset(["condition"]), _CONDITION):
        named = named or [key for key in others if names.mentions(key, words)]
    if len(choices := named if wanted else named or list(others)) != 1:
        fault = (
            f"There is no column {wanted!r}"
            if wanted
            else "It is unclear which column has the conditions"
        )
        raise InputError(f"{fault}. Name one of {listed(others)} with --condition-column.")
    return next(column for column in columns if column.key == choices[0])
