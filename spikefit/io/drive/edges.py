"""The edges of digital lines: in a sampled trace, in a port's states, or in a list of both."""

import numpy as np
import pandas as pd

from spikefit.arrays import Floats, Ints
from spikefit.errors import InputError
from spikefit.io import names
from spikefit.io.drive.event_tables import PORT, TRACE, EventTable
from spikefit.io.drive.named_arrays import is_trial, levels_of
from spikefit.io.drive.sampling import Grid
from spikefit.io.layouts.columns import Column, columns_of
from spikefit.io.unit import is_whole

_STATE = names.vocabulary("state states edge level polarity rising high on is ttl digital port")
_SIGNED = _STATE | {"channel", "line", "value"}
_FAST, _SLOW = 0.05, 0.5  # s: rows that come faster are samples, and slower ones are events


def levels(column: Column) -> Floats | None:
    is_number = column.cells.dtype.kind in "iuf"
    return column.numbers().astype(float, copy=False) if is_number else levels_of(column)


def is_trace(table: EventTable, lines: tuple[str, ...]) -> bool:
    """Whether the rows are samples of a line, or the states of a port, and not events."""
    times, heads = table.times, [x.name for x in table.columns]
    if isinstance(times, Grid) or TRACE in heads or (PORT in heads and bool(lines)):
        return True
    if times.size < 40 or not (step := np.nanmedian(np.diff(times))) < _SLOW:
        return False
    signals, is_even = _signals(table), np.isclose(np.diff(times), step, 0.05, 0).mean() > 0.95
    if step < _FAST and is_even:
        return bool(signals)
    return not any(names.means(x, names.KIND_WORDS | {"line"}) for x in heads) and any(
        column.n_distinct == 2 and np.mean(np.diff(values) == 0) > 0.6
        for column, values in signals.items()
        if is_even or names.means(column.name, _STATE | {"value"})
    )


def edges_of(table: EventTable, lines: tuple[str, ...]) -> EventTable:
    """A row for each change of each line."""
    signals = {column.key: values for column, values in _signals(table).items()}
    if named := [key for line in lines for key in names.matching(line, signals)]:
        signals = {key: signals[key] for key in named}
    elif len(signals) == 1 and lines and all(map(str.isdecimal, lines)):
        (word,) = signals.values()
        if is_whole(word):
            signals = {bit: np.floor(word / 2.0 ** min(int(bit), 64)) % 2 for bit in lines}
    # A port has a row only for a change, so its first is one too.
    from_low = any(column.name == PORT for column in table.columns)
    parts = [pd.DataFrame({"row": np.empty(0, int), "line": "", "state": 0})]
    for line, values in signals.items():
        rows, states = _changes(line, values, from_low)
        parts.append(pd.DataFrame({"row": rows, "line": line, "state": states}))
    edges = pd.concat(parts, ignore_index=True)
    rows, grid = edges.pop("row").to_numpy(), table.times
    edges["time"] = grid.start + grid.period * rows if isinstance(grid, Grid) else grid[rows]
    if trial := next(filter(is_trial, table.columns), None):  # a trial without an edge stays
        edges["trial"] = trial.cells.to_numpy()[rows]
        edges = pd.concat([edges, pd.DataFrame({"trial": trial.cells.unique()})], ignore_index=True)
    return EventTable(table.name, edges.pop("time").to_numpy(float), columns_of(edges))


def _signals(table: EventTable) -> dict[Column, Floats]:
    found = {x: levels(x) for x in table.columns if not is_trial(x) and not x.time_clock}
    return {k: x for k, x in found.items() if x is not None and np.nanmin(x) < np.nanmax(x)}


def _changes(line: str, values: Floats, from_low: bool) -> tuple[Ints, Ints]:
    """Where a line changes, and to what. Noise between its two levels makes no edge."""
    low, high = np.nanmin(values), np.nanmax(values)
    above = values > high - (high - low) / 4
    clear = above | (values <= low + (high - low) / 4)
    head = values[:1_000_000]
    if clear.mean() < 0.9 or (is_whole(head) and 2 < pd.unique(head).size <= 16):
        raise InputError(
            f"{line} is a sampled signal with more than two levels. Pass it as --stimulus, or "
            "name the line or bit that marks the events with --event-line."
        )
    states = above[clear]
    changes = np.flatnonzero(np.diff(states, prepend=states[0] and not from_low))
    return changes if clear.all() else np.flatnonzero(clear)[changes], states[changes].astype(int)


def with_signs_apart(table: EventTable) -> EventTable:
    """A state of 3 or -3, as Open Ephys writes it, is a line and its edge."""
    for column in (x for x in table.columns if x.is_whole and names.means(x.name, _SIGNED)):
        values = column.numbers()
        if len(falling := set(-values[values < 0])) > 1 and falling <= set(values):
            apart = columns_of(pd.DataFrame({"line": np.abs(values), "state": values > 0}))
            others = [x for x in table.columns if x is not column and x.name != "line"]
            return table._replace(columns=apart + others)
    return table


def state_column(columns: list[Column], edge: str | None, has_kinds: bool) -> Column | None:
    """The one that tells rising edges from falling: by its header, or by taking turns."""
    for column in sorted(columns, key=lambda x: not names.means(x.name, _STATE)):
        if (values := levels(column)) is None or not values.size:
            continue
        high = values > 0
        if len(set(values[high])) > 1 or len(set(values[~high])) > 1:
            continue
        both = high.any() and not high.all()
        takes_turns = values.size >= 6 and np.mean(np.diff(high)) > 0.9
        if (names.means(column.name, _STATE) and (both or edge)) or (edge and takes_turns):
            return column
        if takes_turns and column.name.lower() == "value":
            return column
        if takes_turns and column.holds_numbers and not has_kinds:
            raise InputError(
                f"The values of {column.title} take turns. Pass --event-edge rising if they are a "
                f"line's states, or --event-column {column.key} if they are kinds."
            )
        if edge and not column.holds_numbers:
            return column
    if edge:
        raise InputError("It does not say which events are rising edges. Drop --event-edge.")
    return None
