"""Tables with one spike a row, as units."""

from typing import Any

import numpy as np
import pandas as pd

from spikefit.arrays import Ints
from spikefit.errors import InputError
from spikefit.io import names
from spikefit.io.failures import NoSpikes, counted, listed
from spikefit.io.layouts.column_roles import Roles, explains_restarts
from spikefit.io.layouts.columns import Column, combined
from spikefit.io.layouts.properties import scalars_in
from spikefit.io.reading_options import Request
from spikefit.io.unit import Unit, as_text, group_by_id
from spikefit.io.windows import trial_limits


def units_of(roles: Roles, request: Request) -> list[Unit]:
    times = roles.time.numbers()
    present = ~np.isnan(times)
    if not present.any():
        raise NoSpikes(f"There are no times in {roles.time.title}. Check the file.")
    if n_blank := int(np.count_nonzero(~present)):
        request.note(f"Skipped {counted(n_blank, 'row')} with no time.")
    times = times[present]
    unit_keys = _telling_keys([column.rows(present) for column in roles.unit], request)
    unit_of_row, unit_names = combined(unit_keys, times.size)
    if not (request.roles or request.columns):
        _require_one_spelling(unit_names, np.bincount(unit_of_row))
    trial, trial_names = combined([column.rows(present) for column in roles.trial], times.size)
    group = unit_of_row * len(trial_names) + trial
    skipped = (column.rows(present) for column in roles.skipped)
    pooled = not request.intervals and any(explains_restarts(c, times, group) for c in skipped)
    limits = trial_limits(times, trial, len(trial_names)) if roles.trial else None
    labels = roles.label[0].cells[present] if roles.label else None
    units, titles = [], np.array(trial_names)
    for code, rows in group_by_id(unit_of_row).items():
        unit = Unit(unit_names[code], times[rows], roles.time.clock, windows=limits)
        if roles.trial:
            unit.trial, unit.trial_names = trial[rows], titles
        if pooled:  # as the user asked, so the restarts are no news
            unit.keep(np.argsort(unit.values, kind="stable"))
        if labels is not None:
            unit.label = "/".join(sorted(map(as_text, labels.iloc[rows].dropna().unique()))) or None
        units.append(unit)
    sites = [key for key in roles.unit if len(roles.unit) > 1 and not names.is_cell(key.name)]
    describing = [column.rows(present) for column in sites + roles.unknown + roles.label]
    constant = _by_unit(describing, unit_of_row) if roles.unit else {}
    for row, unit in enumerate(units):
        unit.metadata = scalars_in({name: values[row] for name, values in constant.items()})
    if ignored := [x.name for x in roles.unknown if x.name and x.name not in constant]:
        request.note(f"Ignored the columns {listed(ignored, 5)}; --columns gives them a role.")
    return units


def _by_unit(columns: list[Column], unit_of_row: Ints) -> dict[str, list[Any]]:
    """The named columns that have one value for each unit, such as its region."""
    first = np.unique(unit_of_row, return_index=True)[1]
    found = {}
    for column in (column for column in columns if column.name):
        codes = pd.factorize(column.cells)[0]
        if (codes == codes[first][unit_of_row]).all():
            cells = column.cells.iloc[first]
            found[column.name] = list(cells.astype("Int64") if column.is_whole else cells)
    return found


def _require_one_spelling(titles: list[str], counts: Ints) -> None:
    """A slip of the hand would take a few spikes from a unit, and merge its intervals."""
    if pair := names.spelt_two_ways(titles):
        few, many = sorted(counts[titles.index(title)] for title in pair)
        if 10 * few <= many:
            raise InputError(
                f"The units {pair[0]!r} and {pair[1]!r} look like one. Spell them alike, or "
                "rename one."
            )


def _telling_keys(keys: list[Column], request: Request) -> list[Column]:
    """Leave sites out of the name where the cell number alone tells the units apart."""
    cells = [key for key in keys if names.is_cell(key.name)]
    if len(keys) < 2 or request.roles:
        return keys
    if len(cells) == 1 and len(combined(keys, len(keys[0].cells))[1]) == cells[0].n_distinct:
        return cells
    request.note(
        f"A unit is a combination of {listed(key.name for key in keys)}; --layout says otherwise."
    )
    return keys
