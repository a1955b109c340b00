"""Which group and sample each unit belongs to, from the user's table or from the units' files."""

import os
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path, PurePath
from typing import Any

import pandas as pd

from spikefit.batch.csv_tables import GROUPS, write_csv
from spikefit.batch.storage import claimed, stored_run, whole_file
from spikefit.errors import InputError, notes
from spikefit.io import names
from spikefit.io.failures import listed, located
from spikefit.io.user_table import read_columns
from spikefit.stats.unit_table import Row, metadata_of

GROUPS_FILE = f"{GROUPS}.csv"
# For each role, the headers that can have it, in order of preference.
_HEADERS = {
    "unit": "unit train cell neuron cluster key id name file filename path recording session",
    "group": "group genotype treatment",
    "sample": "sample animal subject mouse rat patient culture well slice",
}


def grouping(
    trains: Sequence[Any],
    groups: Any = None,
    group_by: str | None = None,
    sample_by: str | None = None,
) -> dict[str, Any] | None:
    """The entry `groups` of run.json, or None if nothing was asked for.

    `groups` is a file or a DataFrame. The others name its columns, or the units' metadata.
    """
    table, by, sample = groups, group_by, sample_by
    if table is None and not by and not sample:
        return None
    labels = ({"label": train.annotations.get("label")} for train in trains)
    known = [label | own for label, own in zip(labels, metadata_of(trains), strict=True)]
    order: list[Row] = []
    if table is not None:
        order = _rows(table)
        with located("--groups"):
            key = _key_column(order[0], (by, sample))
            by, sample = by or _header("group", order[0]), sample or _header("sample", order[0])
            roles = [x for x in (by, sample) if x and x in order[0]]
            if not by and not any("cell" in train.annotations for train in trains):
                raise InputError(
                    f"It has the columns {listed(order[0])}. Head the column of groups 'group', "
                    "or name it with --group-by."
                )
            found = _assigned(trains, order, key, roles)
        known = [own | row for own, row in zip(known, found, strict=True)]
    columns = {role: name for role, name in (("group", by), ("sample", sample)) if name}
    for role, name in columns.items():
        if name not in known[0]:
            choices = listed(dict.fromkeys([*(order[0] if order else ()), *known[0]]), 40)
            raise InputError(f"--{role}-by: the units have no {name!r}. Choose from {choices}.")
        for pair in filter(None, [names.spelt_two_ways(_text(x[name]) for x in known)]):
            raise InputError(f"The {role}s include {pair[0]!r} and {pair[1]!r}. Spell them alike.")
    units = {
        str(train.name): {role: _text(own[name]) for role, name in columns.items()}
        for train, own in zip(trains, known, strict=True)
    }
    used = {own.get("group") for own in units.values()} - {"", None}
    names_in_order = [
        x for x in dict.fromkeys(_text(row.get(by or "")) for row in order + known) if x in used
    ]
    if by and len(used) < 2:
        raise InputError(
            f"A comparison needs two groups, and by {by!r} the units have {listed(used) or 'none'}."
        )
    if by and by == sample:
        raise InputError(f"{by!r} is both the group and the sample. A group needs several samples.")
    for role, name in columns.items():
        if blank := [unit for unit, own in units.items() if not own[role]]:
            notes.warning(f"These units have no {name}, so no group counts them: {listed(blank)}.")
    return {"by": by, "sample": sample, "names": names_in_order, "units": units}


def write_groups(path: Path, rows: list[dict[str, Any]]) -> Path:
    """For a comparison without fits."""
    with claimed(path):
        spare_users_table(path / GROUPS_FILE)
        if "groups" in stored_run(path):
            raise InputError(f"{path} holds the groups of a fit. Choose another folder with --out.")
        with whole_file(path / GROUPS_FILE, path) as file:
            write_csv(file, rows)
    return path / GROUPS_FILE


def holds_comparison(file: Path) -> bool:
    if not file.is_file():
        return False
    with file.open("rb") as opened:
        return b"measure,group,n_units," in opened.readline(200)


def spare_users_table(file: Path) -> None:
    """The table given to --groups is likely to have the very name of the result."""
    if file.exists() and not holds_comparison(file):
        raise InputError(f"{file} would be overwritten. Rename it, or choose another --out.")


def _rows(table: Any) -> list[Row]:
    if isinstance(table, str | os.PathLike):
        table = pd.DataFrame(read_columns(table), dtype=object)
    if not isinstance(table, pd.DataFrame) or table.empty:
        raise InputError(
            "--groups needs a table with rows, and the columns unit (or file), group and sample."
        )
    return [{str(k): x for k, x in row.items()} for row in table.to_dict("records")]


def _header(role: str, row: Row) -> str | None:
    words = _HEADERS[role].split()
    exact = (x for word in words for x in row if x.strip().lower() == word)
    loose = (x for word in words for x in row if names.means(x, frozenset([word, f"{word}s"])))
    return next(exact, None) or next(loose, None)


def _key_column(row: Row, taken: Sequence[str | None]) -> str:
    if key := _header("unit", {x: None for x in row if x not in taken}) or _header("unit", row):
        return key
    raise InputError(f"It has the columns {listed(row)}. Add one headed unit or file.")


def _assigned(trains: Sequence[Any], rows: list[Row], key: str, roles: list[str]) -> list[Row]:
    """For each train, what its rows say in the columns `roles`."""
    is_file = names.mentions(key, frozenset(["file", "filename", "path"]))
    called = _by_name(trains, files_first=is_file)
    file_column = None if is_file else next((x for x in rows[0] if x.lower() == "file"), None)
    found: dict[int, Row] = {}
    unknown = []
    for row in rows:
        name = _text(row[key])
        places = called.get(name) or called.get(PurePath(name.replace("\\", "/")).as_posix(), [])
        if file_column and (own := called.get(_text(row[file_column]))):  # unit 3 of this file
            places = [x for x in own if f"/{_cell(trains[x])}".endswith(f"/{name}")]
        unknown += [name or "(blank)"] * (not places)
        said = {role: _text(row[role]) for role in roles}
        for place in places:
            for role, earlier in found.setdefault(place, said).items():
                if earlier != said[role]:
                    raise InputError(
                        f"{trains[place].name} has two values of {role}, {earlier!r} and "
                        f"{said[role]!r}. Give each unit one."
                    )
    missing = [str(x.name) for place, x in enumerate(trains) if place not in found]
    if unknown and missing:  # as a misspelt name leaves it
        raise InputError(
            f"No unit or file is called {listed(unknown)}, and there is no row for "
            f"{listed(missing)}. Use the names that spikefit stats prints."
        )
    if unknown:
        notes.warning(f"--groups also names these, which were not read: {listed(unknown)}.")
    return [found.get(place, dict.fromkeys(roles)) for place in range(len(trains))]


def _by_name(trains: Sequence[Any], files_first: bool) -> dict[str, list[int]]:
    """The trains that each name stands for: a unit, a cell, or the end of one file's path."""
    units, files = defaultdict(list), defaultdict(list)
    for place, train in enumerate(trains):
        for name in {str(train.name), _cell(train)}:
            units[name].append(place)
        if train.file_origin:
            path = PurePath(os.path.abspath(train.file_origin))  # noqa: PTH100
            forms = (path.parts, (*path.parts[:-1], path.stem))
            for name in {PurePath(*x[k:]).as_posix() for x in forms for k in range(len(x))}:
                files[name].append(place)
    clear = {x: own for x, own in files.items() if len({trains[k].file_origin for k in own}) == 1}
    return units | clear if files_first else clear | units


def _cell(train: Any) -> str:
    return str(train.annotations.get("cell", train.name))


def _text(value: Any) -> str:
    if value is None or pd.isna(value):
        return ""
    return f"{value:.15g}" if isinstance(value, float) else str(value).strip()
