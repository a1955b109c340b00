"""Tables with one spike a row: a time, and columns that say which unit and trial it is in."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from spikefit.arrays import Ints
from spikefit.errors import InputError
from spikefit.io import names
from spikefit.io.failures import NoSpikes, counted, listed
from spikefit.io.layouts.columns import Column, without_row_names
from spikefit.io.layouts.matrix import ascends, role_suggestions
from spikefit.io.request import Request
from spikefit.io.tidy import looks_like_time_axis
from spikefit.io.unit import SAMPLES, Array, Unit, as_text, group_by_id
from spikefit.io.windows import trial_limits


@dataclass
class Roles:
    time: Column
    unit: list[Column] = field(default_factory=list)
    trial: list[Column] = field(default_factory=list)
    label: list[Column] = field(default_factory=list)
    unknown: list[Column] = field(default_factory=list)


def roles_of(columns: list[Column], request: Request) -> Roles | None:
    """The role of each column, or None if the table does not have one spike a row."""
    if request.roles:
        return _as_requested(columns, request.roles)
    if request.layout or len(columns) == 1:
        return None
    row_names, rest = without_row_names(columns)
    if row_names is not None and row_names.is_numeric and not names.is_key(row_names.name):
        columns = rest
    if len(columns) == 1:
        return None
    keys = [column for column in columns if _is_key(column)]
    time = _time_column([c for c in columns if c not in keys], keys, request)
    if time is None:
        return _by_values(columns, request)
    others = [column for column in columns if column is not time and column not in keys]
    roles = Roles(time, label=[column for column in others if holds_labels(column)][:1])
    roles.trial = [key for key in keys if names.means(key.name, names.TRIAL_WORDS)]
    roles.unit = [key for key in keys if key not in roles.trial]
    roles.unknown = [c for c in others if c not in roles.label and not _is_known_extra(c)]
    if not roles.unit:
        _adopt_unit_column(roles, columns, request)
    return roles


def units_of(roles: Roles, request: Request) -> list[Unit]:
    times = roles.time.numbers()
    present = ~np.isnan(times)
    if not present.any():
        raise NoSpikes(f"There are no times in {roles.time.title}. Check the file.")
    if n_blank := int(np.count_nonzero(~present)):
        request.note(f"Skipped {counted(n_blank, 'row')} with no time.")
    times = times[present]
    unit_keys = _telling_keys([column.rows(present) for column in roles.unit], request)
    unit_of_row, unit_names = _combined(unit_keys, times.size)
    trial, trial_names = _combined([column.rows(present) for column in roles.trial], times.size)
    if not request.intervals:
        for column in roles.unknown:
            _require_irrelevant(column.rows(present), times, unit_of_row * len(trial_names) + trial)
    if ignored := [column.name for column in roles.unknown if column.name]:
        request.note(f"Ignored the columns {listed(ignored, 5)}; --layout gives them a role.")
    limits = trial_limits(times, trial, len(trial_names)) if roles.trial else None
    labels = roles.label[0].cells[present] if roles.label else None
    units = []
    for code, rows in group_by_id(unit_of_row).items():
        unit = Unit(unit_names[code], times[rows], roles.time.clock, windows=limits)
        unit.trial = trial[rows] if roles.trial else None
        if labels is not None:
            unit.label = "/".join(sorted(map(as_text, labels.iloc[rows].dropna().unique()))) or None
        units.append(unit)
    return units


def holds_labels(column: Column) -> bool:
    if not names.mentions(column.name, names.LABEL_WORDS) or column.is_numeric:
        return False
    values = {as_text(value).lower() for value in column.cells.dropna().unique()}
    return "quality" in names.words(column.name) or not values.isdisjoint(names.QUALITIES)


def _as_requested(columns: list[Column], roles: list[str]) -> Roles:
    if len(columns) == len(roles) + 1 and not columns[0].name:
        columns = without_row_names(columns)[1]
    if len(columns) != len(roles):
        raise InputError(
            f"--layout names {counted(len(roles), 'column')} but the table has {len(columns)}. "
            "Give each one a role; skip ignores a column."
        )
    unit, trial, label = (
        [column for column, role in zip(columns, roles, strict=True) if role == wanted]
        for wanted in ("unit", "trial", "label")
    )
    return Roles(columns[roles.index("time")], unit, trial, label)


def _time_column(columns: list[Column], keys: list[Column], request: Request) -> Column | None:
    if request.variable:
        named = [column for column in columns if column.name == request.variable]
        return named[0] if named and (keys or names.is_time(request.variable)) else None
    is_wanted = names.is_interval if request.intervals else names.is_time
    found = [column for column in columns if is_wanted(column.name)]
    if not keys and len(found) == len(columns) and len({c.clock for c in found}) == 1:
        return None  # one column a unit, each headed "Time"
    if not found and any(key.repeats for key in keys):
        found = [c for c in columns if c.is_numeric and not _is_measure(c) and c.cells.count()]
        found = [c for c in found if names.mentions(c.name, names.TIME_WORDS)] or found
        if len(found) == 1 and names.is_interval(found[0].name) and not request.intervals:
            raise InputError(f"The header {found[0].name!r} suggests intervals. Pass --intervals.")
    if len(found) > 1:
        found = [column for column in found if column.clock != SAMPLES] or found
    if len(found) > 1:
        raise InputError(
            f"Several columns could hold the times: {listed(c.name for c in found)}. Name one "
            "with --variable, or pass --layout rows or --layout columns if they are trains."
        )
    return found[0] if found else None


def _by_values(columns: list[Column], request: Request) -> Roles | None:
    """With no telling header, values that repeat down a column mark units or trials."""
    has_header = any(column.name for column in columns)
    keys = [
        column
        for column in columns[:8]
        if column.repeats
        and column.cells.notna().all()
        and (not column.is_numeric or (has_header and 2 * column.n_distinct <= len(column.cells)))
    ]
    if not keys or len(keys) == len(columns) or request.variable:
        return None
    rest = [column for column in columns if column not in keys]
    padded = has_header and len(rest) > 1 and any(column.cells.isna().any() for column in rest)
    if padded and all(c.is_numeric and ascends(c.numbers()) for c in rest) and not keys[0].is_whole:
        return None  # one column a unit, beside remarks
    if len(columns) == 2:
        request.note(f"Took {keys[0].title} as the unit; --layout says otherwise.")
        return Roles(rest[0], unit=keys)
    layouts = role_suggestions(len(columns), [columns.index(key) for key in keys])
    by_role = f"a role for each column, such as {' or '.join(layouts)}, or " * (len(columns) < 9)
    raise InputError(
        f"The values in {keys[0].title} repeat, and no header says what the columns are. Pass "
        f"--layout with {by_role}rows (one train a row) or columns (one train a column)."
    )


def _is_key(column: Column) -> bool:
    if names.words(column.name) in (("id",), ("i",)) and len(column.cells) > 2:
        return column.repeats  # else it numbers the spikes
    return names.is_key(column.name) and column.can_be_key


def _is_measure(column: Column) -> bool:
    return names.mentions(column.name, names.MEASURE_WORDS)


def _is_known_extra(column: Column) -> bool:
    return _is_measure(column) or names.is_time(column.name) or not column.cells.count()


def _adopt_unit_column(roles: Roles, columns: list[Column], request: Request) -> None:
    """No header names a unit. Pooling several units would be wrong, so look for one."""
    if not (roles.trial or request.variable) and looks_like_time_axis(roles.time.numbers()):
        raise InputError(
            f"The times in {roles.time.title} are evenly spaced, as in a sampled signal. Export "
            "the spike times, or name the column with --variable if these are spikes."
        )
    suspects = [column for column in roles.unknown if column.can_be_key and column.n_distinct > 1]
    if len(suspects) == 1 and not roles.trial:
        only = suspects[0]
        if only.name and (not only.is_numeric or names.mentions(only.name, names.LABEL_WORDS)):
            request.note(f"Took {only.title} as the unit; --layout says otherwise.")
            roles.unit, roles.unknown = [only], [c for c in roles.unknown if c is not only]
            return
    suspects = [column for column in suspects if column.repeats]
    if not (roles.trial or request.variable):
        suspects += [c for c in roles.unknown if not c.can_be_key and ascends(c.numbers())]
    if suspects:
        known = {roles.time: "time", **dict.fromkeys(roles.trial, "trial")}
        layouts = [
            "-".join(role if c is suspects[0] else known.get(c, "skip") for c in columns)
            for role in ("unit", "trial", "skip")
        ]
        raise InputError(
            f"It is unclear what {suspects[0].title} holds. Pass --layout {', '.join(layouts)}, "
            "or columns if each column is a unit."
        )


def _telling_keys(keys: list[Column], request: Request) -> list[Column]:
    """Leave sites out of the name where the cell number alone tells the units apart."""
    cells = [key for key in keys if names.is_cell(key.name)]
    if len(keys) < 2 or request.roles:
        return keys
    if len(cells) == 1 and len(_combined(keys, len(keys[0].cells))[1]) == cells[0].n_distinct:
        return cells
    request.note(
        f"A unit is a combination of {listed(key.name for key in keys)}; --layout says otherwise."
    )
    return keys


def _combined(keys: list[Column], n_rows: int) -> tuple[Ints, list[str]]:
    """Number and name the combinations of the keys that occur."""
    if not keys:
        return np.zeros(n_rows, dtype=np.int64), [""]
    codes, titles = keys[0].codes()
    for key in keys[1:]:
        inner, inner_titles = key.codes()
        size = len(inner_titles)
        codes, pairs = pd.factorize(codes * size + inner, sort=True)
        titles = [f"{titles[pair // size]}_{inner_titles[pair % size]}" for pair in pairs]
    return codes, titles


def _require_irrelevant(column: Column, times: Array, group: Ints) -> None:
    """Stop if times restart just where an unrecognised column changes, as with conditions."""
    if not column.can_be_key or not 1 < 2 * column.n_distinct <= times.size:
        return
    finer = group * (column.n_distinct + 1) + pd.factorize(column.cells)[0] + 1
    if _restarts(times, group) and not _restarts(times, finer):
        raise InputError(
            f"The times restart when {column.title} changes. Give each column a role with "
            "--layout: trial or unit for this one, or skip to pool its values."
        )


def _restarts(times: Array, group: Ints) -> bool:
    order = np.argsort(group, kind="stable")
    return bool(((np.diff(times[order]) < 0) & (np.diff(group[order]) == 0)).any())
