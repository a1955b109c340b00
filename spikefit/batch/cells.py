"""Sort a run's trains into cells, each with a train for every condition."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import PurePath
from typing import Any

import neo
import numpy as np

from spikefit.arrays import Floats, seconds
from spikefit.errors import InputError, notes
from spikefit.io.condition_table import ConditionTable
from spikefit.io.failures import listed
from spikefit.io.windows import common, end_to_end_shifts, merged

_OVERHANG = 0.05  # of an epoch: more of it beyond the recording is worth a note
# The trains again, within these windows. Windows refer to the times as stored, as in each trial.
Reload = Callable[[Floats], Sequence[Any]]
Cells = dict[str, dict[str, Any]]


def trains_by_condition(trains: Sequence[Any], table: ConditionTable, reload: Reload) -> list[Any]:
    """For each cell in turn, a train named `cell/condition` for each condition; empty if none."""
    if table.epochs is not None:
        cells = _by_epoch(trains, table, table.epochs, reload)
    elif table.trials is not None:
        cells = _by_trial(trains, table, table.trials)
    else:
        cells = _by_name(trains, table)
    return [_named(own.get(x), cell, x) for cell, own in cells.items() for x in table.names]


def _named(train: Any, cell: str, condition: str) -> Any:
    known = {} if train is None else train.annotations
    times = np.empty(0) if train is None else seconds(train)
    kept = {key: known[key] for key in ("label", "windows") if key in known}
    if "windows" in kept:
        limits = kept["windows"] = seconds(kept["windows"]).reshape(-1, 2)
        row = np.searchsorted(limits[:, 0], times, side="right") - 1
        times = times[times <= np.append(limits[:, 1], -np.inf)[row]]
    ends = {"t_start": times.min(initial=0), "t_stop": times.max(initial=0)}
    name = f"{cell}/{condition}"
    return neo.SpikeTrain(
        times, units="s", name=name, **ends, **kept, cell=cell, condition=condition
    )


def _by_epoch(
    trains: Sequence[Any], table: ConditionTable, epochs: Floats, reload: Reload
) -> Cells:
    spans = np.array([[seconds(train.t_start), seconds(train.t_stop)] for train in trains])
    first, last = spans[:, 0].min(), spans[:, 1].max()

    def called(row: int | np.integer[Any]) -> str:
        return f"{table.conditions[row]} ({epochs[row, 0]:g} to {epochs[row, 1]:g} s)"

    order = np.argsort(epochs[:, 0], kind="stable")
    longest = [order[np.argmax(epochs[order[:k], 1])] for k in range(1, order.size)]
    faults = {
        "end before they start": [
            called(x) for x in np.flatnonzero(~(epochs[:, 0] < epochs[:, 1]))
        ],
        "overlap": [
            f"{called(a)} and {called(b)}"
            for a, b in zip(longest, order[1:], strict=True)
            if epochs[b, 0] < epochs[a, 1] - 1e-9
        ],
        f"lie outside the recording, which runs from {first:g} to {last:g} s": [
            called(x) for x in np.flatnonzero((epochs[:, 1] <= first) | (epochs[:, 0] >= last))
        ],
    }
    if found := [f"These epochs {what}: {listed(x)}." for what, x in faults.items() if x]:
        raise InputError(f"--conditions: {' '.join(found)} Correct them, in seconds.")
    inside = epochs.clip(first, last)
    if cut := list(np.flatnonzero(np.diff(inside)[:, 0] < (1 - _OVERHANG) * np.diff(epochs)[:, 0])):
        notes.warning(
            f"Cut to the recording, {first:g} to {last:g} s: {listed([called(x) for x in cut])}."
        )

    cells: Cells = {str(train.name): {} for train in trains}
    # Each file has its own extent, and silence beyond it was never observed.
    extents = {str(train.name): span[None] for train, span in zip(trains, spans, strict=True)}
    for condition in table.names:
        with _quietly():
            found_trains = reload(merged(inside[table.rows_of(condition)]))
        for train in found_trains:
            windows = seconds(train.annotations["windows"]).reshape(-1, 2)
            train.annotations["windows"] = common(windows, extents[str(train.name)])[0]
            cells[str(train.name)][condition] = train
    return cells


@contextmanager
def _quietly() -> Iterator[None]:
    """The notes on reading were given the first time."""
    level = notes.level
    notes.setLevel(logging.ERROR)
    try:
        yield
    finally:
        notes.setLevel(level)


def _by_trial(trains: Sequence[Any], table: ConditionTable, ranks: list[int]) -> Cells:
    cells: Cells = defaultdict(dict)
    for train in trains:
        windows = seconds(train.annotations.get("windows", [])).reshape(-1, 2)
        if len(windows) != table.n_trials:
            raise InputError(
                f"--conditions lists {table.n_trials} trials, but {train.name} has {len(windows)}. "
                "List every trial once, and leave the condition blank for those to skip."
            )
        for condition in table.names:
            own = cells[str(train.name)][condition] = train.view()
            chosen = windows[sorted(ranks[row] for row in table.rows_of(condition))]
            own.annotations = train.annotations | {"windows": chosen}
    return cells


def _by_name(trains: Sequence[Any], table: ConditionTable) -> Cells:
    """A row names one train, or a file: units of one name in a cell's files are then one cell."""
    assert table.units is not None
    assert table.cells is not None
    found: dict[str, dict[str, list[Any]]] = defaultdict(lambda: defaultdict(list))
    unknown, used = [], defaultdict(list)
    for unit, cell, condition in zip(table.units, table.cells, table.conditions, strict=True):
        matches = _matches(trains, unit)
        unknown += [unit] * (not matches)
        for train in matches:
            own = str(train.name).rpartition("/")[2] if len(matches) > 1 else ""
            found["/".join(filter(None, [cell, own])) or "cell"][condition].append(train)
            used[str(train.name)].append(unit)
    twice = [name for name, rows in used.items() if len(rows) > 1]
    faults = [f"No unit or file is called {listed(unknown)}."] * bool(unknown)
    faults += [f"More than one row has {listed(twice)}."] * bool(twice)
    if faults:
        names = listed([str(train.name) for train in trains])
        raise InputError(f"--conditions: {' '.join(faults)} Name each once, from {names}.")
    if left := [str(train.name) for train in trains if train.name not in used]:
        notes.warning(f"Left out, since --conditions does not name them: {listed(left)}.")
    return {cell: {x: _end_to_end(own[x]) for x in own} for cell, own in found.items()}


def _matches(trains: Sequence[Any], name: str) -> list[Any]:
    """By the whole name, by the file, or by a name's end if only one has it."""
    wanted = PurePath(name.replace("\\", "/")).parts

    def is_from(train: Any) -> bool:
        path = PurePath(train.file_origin or "_")
        return any(
            x.parts[-len(wanted) :] == wanted for x in (path, path.with_name(path.stem or "_"))
        )

    by_file = list(filter(is_from, trains))
    by_file *= len({train.file_origin for train in by_file}) == 1
    by_end = [train for train in trains if str(train.name).endswith(f"/{name}")]
    return [x for x in trains if x.name == name] or by_file or by_end * (len(by_end) == 1)


def _end_to_end(repeats: list[Any]) -> Any:
    """Several trains of one cell and condition as one, each in its own windows."""
    repeats = [train for train in repeats if train.size] or repeats[:1]
    if len(repeats) == 1:
        return repeats[0]
    limits = np.array([[seconds(train.t_start), seconds(train.t_stop)] for train in repeats])
    times, windows = [], []
    for train, shift in zip(repeats, end_to_end_shifts(limits), strict=True):
        times.append(seconds(train) + shift)
        own = train.annotations.get("windows", seconds(train)[[0, -1]])
        windows.append(seconds(own).reshape(-1, 2) + shift)
    joined, label = np.concatenate(times), repeats[0].annotations.get("label", "")
    ends = {"t_start": joined[0], "t_stop": joined[-1]}
    return neo.SpikeTrain(joined, units="s", **ends, windows=np.vstack(windows), label=label)
