"""Which column of a table holds the times, and which say what unit and trial a spike is in."""

import shlex
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from spikefit.arrays import Ints
from spikefit.errors import InputError
from spikefit.io import names
from spikefit.io.evidence import ascends, looks_like_time_axis, share_ascending
from spikefit.io.failures import counted, listed
from spikefit.io.layouts.columns import Column, combined, without_row_names
from spikefit.io.layouts.matrix import role_suggestions
from spikefit.io.reading_options import ROLES, Request
from spikefit.io.unit import SAMPLES, Array, as_text

_MOST_SPELT_OUT = 8  # columns, in a suggested layout


@dataclass
class Roles:
    time: Column
    unit: list[Column] = field(default_factory=list)
    trial: list[Column] = field(default_factory=list)
    label: list[Column] = field(default_factory=list)
    unknown: list[Column] = field(default_factory=list)
    skipped: list[Column] = field(default_factory=list)


def roles_of(columns: list[Column], request: Request) -> Roles | None:
    """The role of each column, or None if the table does not have one spike a row."""
    if request.roles:
        return _as_requested(columns, request.roles)
    if request.columns:
        return _as_named(columns, request)
    if request.layout or request.bin_width or len(columns) == 1:
        return None
    every = columns
    row_names, rest = without_row_names(columns)
    if row_names is not None and row_names.is_numeric and not names.is_key(row_names.name):
        columns = rest
    if len(columns) == 1:
        return None
    keys = [column for column in columns if _is_key(column)]
    time = _time_column([c for c in columns if c not in keys], keys, request)
    if time is None:
        return _by_values(columns, every, request)
    others = [column for column in columns if column is not time and column not in keys]
    roles = Roles(time, label=[column for column in others if holds_labels(column)][:1])
    roles.trial = [key for key in keys if names.means(key.name, names.TRIAL_WORDS)]
    roles.unit = [key for key in keys if key not in roles.trial]
    roles.unknown = [c for c in others if c not in roles.label and not _is_known_extra(c)]
    if request.variable and len(roles.unknown) > _MOST_SPELT_OUT:
        # Among so many measures of each spike, some repeat or alternate by chance.
        _require_irrelevant(roles, every, request, only_restarts=True)
        return roles
    if not roles.unit:
        _adopt_unit_column(roles, every, request)
    _require_irrelevant(roles, every, request)
    return roles


def holds_labels(column: Column) -> bool:
    if not names.mentions(column.name, names.LABEL_WORDS) or column.is_numeric:
        return False
    values = {as_text(value).lower() for value in column.cells.dropna().unique()}
    return "quality" in names.words(column.name) or not values.isdisjoint(names.QUALITIES)


def require_no_intervals(columns: list[Column], request: Request) -> None:
    """A header that says no more than "ISI" is believed. Others are checked by their values."""
    told = request.intervals or request.as_times
    if columns and not told and all(names.is_interval(column.name) for column in columns):
        raise InputError(f"The header {columns[0].name!r} suggests intervals. Pass --intervals.")


def _values(column: Column) -> Array:
    return pd.to_numeric(column.cells, errors="coerce").to_numpy(float, na_value=np.nan)


def _as_requested(columns: list[Column], roles: list[str]) -> Roles:
    if len(columns) == len(roles) + 1 and not columns[0].name:
        columns = without_row_names(columns)[1]
    if len(columns) != len(roles):
        raise InputError(
            f"--layout names {counted(len(roles), 'column')} but the table has {len(columns)}. "
            "Give each one a role; skip ignores a column."
        )
    unit, trial, label, skipped = (
        [column for column, role in zip(columns, roles, strict=True) if role == wanted]
        for wanted in ("unit", "trial", "label", "skip")
    )
    return Roles(columns[roles.index("time")], unit, trial, label, skipped=skipped)


def _as_named(columns: list[Column], request: Request) -> Roles:
    """A role that the user leaves out goes by the headers."""
    known = {column.key: column for column in columns}
    named: dict[str, list[Column]] = {role: [] for role in ROLES}
    for role, name in request.columns:
        found = names.matching(name, known) or [
            x.key for x in columns if str(x.position + 1) == name
        ]
        if len(found) != 1:
            raise InputError(f"There is no column {name!r}. --columns takes {listed(known, 30)}.")
        named[role].append(known[found[0]])
    rest = [x for x in columns if not any(x in own for own in named.values())]
    keys = list(filter(_is_key, rest))
    trials = [key for key in keys if names.means(key.name, names.TRIAL_WORDS)]
    rest = [column for column in rest if column not in keys]
    told = named["unit"] + named["trial"]
    time = next(iter(named["time"]), None) or _time_column(rest, keys + told, request)
    if time is None:
        raise InputError(f"Name the times too, as in --columns time=NAME, from {listed(known)}.")
    sites = [key for key in keys if key not in trials and not names.is_cell(key.name)]
    unit = sites + named["unit"] if named["unit"] else [x for x in keys if x not in trials]
    label = named["label"] or list(filter(holds_labels, rest))[:1]
    unknown = [x for x in rest if x is not time and x not in label and not _is_known_extra(x)]
    return Roles(time, unit, named["trial"] or trials, label, unknown, named["skip"])


def _time_column(columns: list[Column], keys: list[Column], request: Request) -> Column | None:
    if request.variable:
        heads = names.matching(request.variable, [column.name for column in columns])
        named = [column for column in columns if [column.name] == heads]
        require_no_intervals(named, request)
        return named[0] if named and (keys or names.is_time(request.variable)) else None
    is_wanted = names.is_interval if request.intervals else names.is_time
    found = [column for column in columns if is_wanted(column.name)]
    if not keys and len(found) == len(columns) and len({c.clock for c in found}) == 1:
        return None  # one column a unit, each headed "Time"
    if not found and any(key.repeats for key in keys):
        found = [c for c in columns if c.is_numeric and not _is_measure(c) and c.cells.count()]
        found = [c for c in found if names.mentions(c.name, names.TIME_WORDS)] or found
        require_no_intervals(found, request)
        # Times ascend, where a latency or a width does not.
        found.sort(key=lambda c: -round(share_ascending(_values(c)), 1))
    if len(found) > 1:
        found = [column for column in found if column.clock != SAMPLES] or found
    if len(found) > 1:
        raise InputError(
            f"Several columns could hold the times: {listed(c.name for c in found)}. Name one "
            "with --variable, or pass --layout rows or --layout columns if they are trains."
        )
    return found[0] if found else None


def _by_values(columns: list[Column], every: list[Column], request: Request) -> Roles | None:
    """With no telling header, values that repeat down a column mark units or trials."""
    has_header = any(column.name for column in columns)
    keys = [
        column
        for column in columns[:8]
        if column.repeats
        and not _is_remark(column)
        and column.cells.notna().all()
        and (not column.is_numeric or (has_header and 2 * column.n_distinct <= len(column.cells)))
    ]
    if not keys or len(keys) == len(columns) or request.variable:
        return None
    rest = [column for column in columns if column not in keys and not _is_remark(column)]
    are_trains = (
        has_header and len(rest) > 1 and all(c.is_numeric and ascends(c.numbers()) for c in rest)
    )
    untelling = any(c.cells.isna().any() for c in rest) or all(key.n_distinct == 1 for key in keys)
    if not rest or (are_trains and untelling and not keys[0].is_whole):
        return None  # one column a unit, beside remarks
    if len(keys) == len(rest) == 1:
        request.note(f"Took {keys[0].title} as the unit; --layout says otherwise.")
        return Roles(rest[0], unit=keys)
    layouts = role_suggestions([_values(c) for c in every], [every.index(key) for key in keys])
    choices = [f"{' or '.join(layouts)} (a role for each column)"] * (len(columns) < 9)
    choices += ["rows (one train a row)"]
    choices.insert(0 if are_trains else 2, "columns (one train a column)")
    raise InputError(
        f"The values in {keys[0].title} repeat, and no header says what the columns are. Pass "
        f"--layout {', or '.join(choices)}; or name them, as in --columns time=2,unit=1."
    )


def _is_remark(column: Column) -> bool:
    return names.means(column.name, names.REMARK_WORDS)


def _is_key(column: Column) -> bool:
    if names.words(column.name) in (("id",), ("i",)) and len(column.cells) > 2:
        return column.repeats  # else it numbers the spikes
    return names.is_key(column.name) and column.can_be_key


def _is_measure(column: Column) -> bool:
    return names.mentions(column.name, names.MEASURE_WORDS)


def _is_known_extra(column: Column) -> bool:
    is_derived = names.is_time(column.name) or names.about_intervals(column.name)
    return _is_measure(column) or is_derived or _is_remark(column) or not column.cells.count()


def _adopt_unit_column(roles: Roles, columns: list[Column], request: Request) -> None:
    """No header names a unit. Pooling several units would be wrong, so look for one."""
    if not (request.variable or request.as_times) and _is_axis(roles):
        raise InputError(
            f"The times in {roles.time.title} are evenly spaced, as in a sampled signal. Export "
            "the spike times, or name the column of spikes with --variable; counts per bin need "
            "--bin-width too."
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
        raise _unclear(f"It is unclear what {suspects[0].title} holds", suspects, roles, columns)


def _is_axis(roles: Roles) -> bool:
    """Trials of a regular neuron are evenly spaced too, but have no signal beside them."""
    has_signal = not roles.trial or any(map(_is_signal, roles.trial + roles.unknown))
    return has_signal and looks_like_time_axis(roles.time.numbers())


def _is_signal(column: Column) -> bool:
    return bool(np.mean(np.diff(_values(column)) < 0) > 0.1)


def _unclear(cause: str, suspects: list[Column], roles: Roles, columns: list[Column]) -> InputError:
    """The first suggestion pools nothing."""
    named = f"time={roles.time.key},unit={suspects[0].key}"
    by_name = f"--columns {shlex.quote(named)}, or the same with trial= or skip="
    if len(columns) > _MOST_SPELT_OUT:
        return InputError(f"{cause}. Pass {by_name}.")
    known = {roles.time: "time"}
    for role in ("unit", "trial", "label"):
        known |= dict.fromkeys(getattr(roles, role), role)
    layouts = []
    for role in ("unit", "trial", "skip"):
        chosen = known | {c: "unit" for c in suspects if c.can_be_key} | {suspects[0]: role}
        layouts.append("-".join(chosen.get(column, "skip") for column in columns))
    # Fractions cannot number anything.
    layouts = [*layouts, "columns"] if suspects[0].can_be_key else ["columns", layouts[-1]]
    return InputError(
        f"{cause}. Pass --layout {' or '.join(layouts)}; skip ignores a column, and columns "
        f"reads each as a unit. By name: {by_name}."
    )


def _require_irrelevant(
    roles: Roles, columns: list[Column], request: Request, only_restarts: bool = False
) -> None:
    """Stop if an unrecognised column seems to part a unit's spikes into trials or units."""
    suspects = [c for c in roles.unknown if c.can_be_key and 2 < 2 * c.n_distinct <= len(c.cells)]
    if request.intervals or not suspects:
        return
    times = roles.time.numbers()
    present = ~np.isnan(times)
    times = times[present]
    group = combined([key.rows(present) for key in roles.unit + roles.trial], times.size)[0]
    has_cells = any(names.is_cell(key.name) for key in roles.unit)
    for column in suspects:
        kept = column.rows(present)
        if explains_restarts(kept, times, group):
            raise _unclear(
                f"The times restart when {column.title} changes", [column], roles, columns
            )
        order = np.argsort(group, kind="stable")
        changes = np.diff(pd.factorize(kept.cells)[0][order])[np.diff(group[order]) == 0] != 0
        alternates = changes.size >= 20 and changes.mean() > 0.2 and column.n_distinct <= 30
        if (
            alternates
            and not only_restarts
            and (not has_cells or _names_neurons(kept, times, group))
        ):
            cause = f"The values in {column.title} may tell units apart"
            raise _unclear(cause, [column], roles, columns)


def _names_neurons(column: Column, times: Array, group: Ints) -> bool:
    """A remark falls on all units alike, and leaves their refractory periods whole."""
    codes = pd.factorize(column.cells, use_na_sentinel=False)[0]
    shares = pd.crosstab(group, codes, normalize="index")[
        pd.Series(group).value_counts().sort_index() >= 20
    ]
    if ((shares.min() == 0) & (shares.max() > 0.5)).any():
        return True
    order = np.lexsort((times, group))
    within = np.diff(group[order]) == 0
    lengths, changes = np.diff(times[order])[within], np.diff(codes[order])[within] != 0
    short = changes[lengths <= np.quantile(lengths, 0.25)]
    return bool(short.mean() > changes.mean() + 2 * changes.std() / short.size**0.5)


def explains_restarts(column: Column, times: Array, group: Ints) -> bool:
    if not column.can_be_key or not 1 < 2 * column.n_distinct <= times.size:
        return False
    finer = group * (column.n_distinct + 1) + pd.factorize(column.cells)[0] + 1
    return _restarts(times, group) and not _restarts(times, finer)


def _restarts(times: Array, group: Ints) -> bool:
    order = np.argsort(group, kind="stable")
    return bool(((np.diff(times[order]) < 0) & (np.diff(group[order]) == 0)).any())
