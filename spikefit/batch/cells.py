"""Sort a run's trains into cells, each with a train for every condition."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import PurePath
from typing import Any

import neo
import numpy as np

from spikefit.arrays import Floats, seconds
from spikefit.errors import InputError, notes
from spikefit.io.condition_table import ConditionTable
from spikefit.io.failures import counted, listed
from spikefit.io.layouts.segments import shared_metadata
from spikefit.io.names import natural_key
from spikefit.io.unit import TRIAL_ANNOTATIONS
from spikefit.io.windows import common, end_to_end_shifts, inside, merged
from spikefit.stats.intervals import MIN_INTERVALS

_OVERHANG = 0.05  # of an epoch: more of it beyond the recording is worth a note
_SLACK = 1e-6  # in seconds, for times that were rounded
Cells = dict[str, dict[str, Any]]


def trains_by_condition(trains: list[Any], table: ConditionTable | None) -> list[Any]:
    """For each cell in turn, a train named `cell/condition` for each condition; empty if none."""
    if table is None or not trains:
        return trains
    if table.epochs is not None:
        cells = _by_epoch(trains, table, table.epochs)
    elif table.trials is not None:
        cells = _by_trial(trains, table, table.trials)
    else:
        cells = _by_name(trains, table)
    parts = [_named(own, cell, x) for cell, own in cells.items() for x in table.names]
    _show_times(parts, table.names)
    return parts


def _named(trains: dict[str, Any], cell: str, condition: str) -> Any:
    """Where the cell has no train in this condition, the others say what it is."""
    train = trains.get(condition)
    known = {} if train is None else train.annotations
    times = np.empty(0) if train is None else seconds(train)
    kept = {key: known[key] for key in ("label", "windows", *TRIAL_ANNOTATIONS) if key in known}
    members = list(trains.values()) if train is None else [train]
    if metadata := shared_metadata([x.annotations.get("metadata", {}) for x in members]):
        kept["metadata"] = metadata
    limits = times
    if "windows" in kept:
        kept["windows"] = _observed(train)
        times, limits = times[inside(times, kept["windows"])], kept["windows"]
    elif train is not None:
        limits = _observed(train)
    if "windows" not in kept and times.size <= MIN_INTERVALS:  # its own spikes show too little
        kept["windows"] = limits.reshape(-1, 2)
    start, stop = (limits.min(), limits.max()) if limits.size else (0, 0)
    place = {"name": f"{cell}/{condition}", "cell": cell, "condition": condition}
    origin = members[0].file_origin
    return neo.SpikeTrain(
        times, units="s", t_start=start, t_stop=stop, file_origin=origin, **place, **kept
    )


def _show_times(parts: list[Any], conditions: list[str]) -> None:
    """The longest that any cell was observed in each condition."""
    found = []
    for place, condition in enumerate(conditions):
        windows = max(
            map(_observed, parts[place :: len(conditions)]), key=lambda x: np.diff(x).sum()
        )
        found.append(
            f"{condition} {np.diff(windows).sum():.6g} s in {counted(len(windows), 'window')}"
        )
    notes.info("Conditions: %s.", listed(found))


def _observed(train: Any) -> Floats:
    """Each file has its own extent, and silence beyond it was never observed."""
    extent = [seconds(train.t_start), seconds(train.t_stop)]
    return seconds(train.annotations.get("windows", extent)).reshape(-1, 2)


def _within(train: Any, windows: Floats) -> Any:
    part = train.view()
    part.annotations = train.annotations | {"windows": windows}
    return part


def _by_epoch(trains: Sequence[Any], table: ConditionTable, epochs: Floats) -> Cells:
    """Epochs refer to the times as stored, so where the clock restarts they cut every trial."""
    stored = [_as_stored(train) for train in trains]
    every = np.concatenate([windows for windows, _ in stored])
    if every.size:
        _check_epochs(table, epochs, every.min(), every.max())
    cells: Cells = defaultdict(dict)
    for condition in table.names:
        own = merged(epochs[table.rows_of(condition)])
        for train, (windows, shifts) in zip(trains, stored, strict=True):
            parts, rows = common(windows, own)
            # Rounding must not move the limit of a window off the spike that defines it.
            shifted = np.where(parts == windows[rows], _observed(train)[rows], parts + shifts[rows])
            cells[str(train.name)][condition] = _within(train, shifted)
    return cells


def _as_stored(train: Any) -> tuple[Floats, Floats]:
    """The windows before trials were laid end to end, and a column of their shifts."""
    windows = _observed(train)
    starts, shifts = np.asarray(train.annotations.get("trial_clocks", [[-np.inf, 0]])).T
    own = shifts[np.searchsorted(starts, windows[:, :1] + _SLACK, side="right") - 1]
    return windows - own, own


def _check_epochs(table: ConditionTable, epochs: Floats, first: float, last: float) -> None:
    def called(row: int | np.integer[Any]) -> str:
        return f"{table.conditions[row]} ({epochs[row, 0]:g} to {epochs[row, 1]:g} s)"

    starts, stops = epochs.T
    order = np.argsort(starts, kind="stable")
    longest = [order[np.argmax(stops[order[:k]])] for k in range(1, order.size)]
    faults = {
        "do not end after they start": [called(x) for x in np.flatnonzero(~(starts < stops))],
        "overlap": [
            f"{called(a)} and {called(b)}"
            for a, b in zip(longest, order[1:], strict=True)
            if starts[b] < stops[a] - _SLACK
        ],
        f"lie outside the recording, which runs from {first:g} to {last:g} s": [
            called(x) for x in np.flatnonzero((stops <= first) | (starts >= last))
        ],
    }
    if found := [f"These epochs {what}: {listed(x)}." for what, x in faults.items() if x]:
        raise InputError(f"--conditions: {' '.join(found)} Correct them, in seconds.")
    shares = np.diff(epochs.clip(first, last))[:, 0] / (stops - starts)
    if cut := [called(x) for x in np.flatnonzero(shares < 1 - _OVERHANG)]:
        notes.warning(f"Cut to the recording, {first:g} to {last:g} s: {listed(cut)}.")


def _by_trial(trains: Sequence[Any], table: ConditionTable, trials: dict[str, str]) -> Cells:
    cells: Cells = defaultdict(dict)
    silent: set[str] = set()
    for train in trains:
        if "trial_limits" not in train.annotations:
            raise InputError(
                f"--conditions lists trials, but {train.name} has none. Read them with --layout or "
                "--split-trials, or give the conditions as condition,start,stop."
            )
        rows = _rows_of_trials(train, list(trials))
        silent |= {x for x in trials.keys() - set(rows) if trials[x]}
        conditions = np.array([trials[row] for row in rows])
        for condition in table.names:
            limits = merged(train.annotations["trial_limits"][conditions == condition])
            cells[str(train.name)][condition] = _within(train, common(_observed(train), limits)[0])
    if silent:
        names = listed(sorted(silent, key=natural_key))
        notes.warning(f"Left out trials that the spikes do not have: {names}.")
    return cells


def _rows_of_trials(train: Any, trials: list[str]) -> list[str]:
    """The table's name for each of the train's trials: the same name, or else the same place."""
    remedy = "List every trial, and leave the condition blank for those to skip."
    count, own = len(train.annotations["trial_limits"]), train.annotations.get("trial_names")
    if own is None:
        if count != len(trials):
            raise InputError(
                f"--conditions lists {len(trials)} trials, but {train.name} has {count}. {remedy}"
            )
        return sorted(trials, key=natural_key)
    known = {tuple(natural_key(name)): name for name in trials}
    keys = {name: tuple(natural_key(name)) for name in own[:count].tolist()}
    if unlisted := [name for name, key in keys.items() if key not in known]:
        raise InputError(
            f"--conditions lacks these trials of {train.name}: {listed(unlisted)}. {remedy}"
        )
    return [known[key] for key in keys.values()]


def _by_name(trains: Sequence[Any], table: ConditionTable) -> Cells:
    """A row names one train, or a file: units of one name in a cell's files are then one cell."""
    assert table.units is not None
    assert table.cells is not None
    matches = [_matches(trains, unit) for unit in table.units]
    _require_each_once(trains, table.units, matches)
    of_files = {cell for cell, own in zip(table.cells, matches, strict=True) if len(own) > 1}
    if of_files:
        notes.warning("Took units of one name in different files as one cell.")
    found: dict[str, dict[str, list[Any]]] = defaultdict(lambda: defaultdict(list))
    for cell, condition, own in zip(table.cells, table.conditions, matches, strict=True):
        for train in own:
            ending = str(train.name).rpartition("/")[2] if cell in of_files else ""
            found["/".join(filter(None, [cell, ending])) or "cell"][condition].append(train)
    return {cell: {x: _end_to_end(own[x]) for x in own} for cell, own in found.items()}


def _require_each_once(trains: Sequence[Any], units: list[str], matches: list[list[Any]]) -> None:
    used = Counter(str(train.name) for own in matches for train in own)
    unknown = [unit for unit, own in zip(units, matches, strict=True) if not own]
    twice = [name for name, count in used.items() if count > 1]
    faults = [f"No unit or file is called {listed(unknown)}."] * bool(unknown)
    faults += [f"More than one row has {listed(twice)}."] * bool(twice)
    if faults:
        names = listed([str(train.name) for train in trains])
        raise InputError(f"--conditions: {' '.join(faults)} Name each once, from {names}.")
    if left := [str(train.name) for train in trains if train.name not in used]:
        notes.warning(f"Left out, since --conditions does not name them: {listed(left)}.")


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
    times, windows, shifts = [], [], end_to_end_shifts(limits)
    clocks = []
    for train, start, shift in zip(repeats, limits[:, 0], shifts, strict=True):
        times.append(seconds(train) + shift)
        own = train.annotations.get("windows", seconds(train)[[0, -1]])
        windows.append(seconds(own).reshape(-1, 2) + shift)
        clocks.append(np.asarray(train.annotations.get("trial_clocks", [[start, 0]])) + shift)
    joined, stacked = np.concatenate(times), np.vstack(windows)
    return neo.SpikeTrain(
        joined,
        units="s",
        t_start=joined[0],
        t_stop=joined[-1],
        file_origin=repeats[0].file_origin,
        windows=stacked,
        trial_clocks=np.vstack(clocks),
        label=repeats[0].annotations.get("label", ""),
        metadata=shared_metadata([x.annotations.get("metadata", {}) for x in repeats]),
    )
