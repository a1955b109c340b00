"""An events file as times in seconds: for each kind, one array a trial or one for them all."""

from dataclasses import dataclass

import numpy as np

from spikefit.arrays import Floats
from spikefit.errors import InputError
from spikefit.io import names
from spikefit.io.drive import edges
from spikefit.io.drive.event_tables import PORT, EventTable, event_tables
from spikefit.io.drive.named_arrays import (
    Spikes,
    is_trial,
    levels_of,
    require_trials,
    rows_by_trial,
)
from spikefit.io.drive.sampling import Grid
from spikefit.io.failures import counted, listed
from spikefit.io.layouts.columns import Column
from spikefit.io.limits import MAX_KINDS
from spikefit.io.reading_options import Request
from spikefit.io.unit import Array
from spikefit.io.user_table import Source

_LINE = names.vocabulary("line channel chan ch bit pin ttl digital input")
_EDGES = ("rising", "falling", "both")


@dataclass(frozen=True)
class Choice:
    """Which of a file's events to take, and how to put them on the spikes' clock."""

    column: str | None = None
    lines: tuple[str, ...] = ()
    edge: str | None = None
    offset: float = 0.0

    def __post_init__(self) -> None:
        if self.edge not in (None, *_EDGES):
            raise InputError(f"Unknown --event-edge {self.edge!r}. Choose {listed(_EDGES)}.")


def read_events(
    source: Source, spikes: Spikes, request: Request, choice: Choice
) -> dict[str, list[Floats]]:
    tables, kinds = event_tables(source, spikes, request), {}
    for table in tables:
        if edges.is_trace(table, choice.lines):
            table = edges.edges_of(table, choice.lines)
        table = edges.with_signs_apart(table)
        assert not isinstance(table.times, Grid)
        times = table.times + choice.offset
        rows = rows_by_trial(table.columns, spikes, request)
        # Columns of unlike length end in blanks, and a blank in a trial says that it had no event.
        if rows is None and (blank := np.isnan(times[:-1]) & ~np.isnan(times[1:])).any():
            request.note(f"Left out {counted(int(blank.sum()), 'row')} with no time.")
        for kind, own in _rows_by_kind(table, ~np.isnan(times), choice, request).items():
            alone = len(tables) == 1 and kind not in ("", *_EDGES)
            key = kind if alone else f"{kind} {table.name}".strip() or "events"
            trials = [times[own]] if rows is None else [times[x[own[x]]] for x in rows]
            kinds[key] = _on_the_spikes_clock(key, trials, spikes, request)
    if len(kinds) > MAX_KINDS and spikes.n_trials:
        raise InputError(
            f"It has {len(kinds)} kinds of event ({listed(kinds, 4)}), and a fit takes up to "
            f"{MAX_KINDS}. Choose some with --event-line, or pool them with --event-column none."
        )
    if not any(x.size for trials in kinds.values() for x in trials):
        raise InputError("It holds no such events. Check the file, and the line and edge.")
    return kinds


def _rows_by_kind(
    table: EventTable, timed: Array, choice: Choice, request: Request
) -> dict[str, Array]:
    columns = [x.rows(timed) for x in table.columns]
    label = _kind_column(columns, choice) if table.has_kinds or choice.column else None
    columns = [x for x in columns if x.can_be_key and x is not label and not is_trial(x)]
    telling = columns * table.has_kinds
    state = edges.state_column(telling, choice.edge, has_kinds=bool(choice.column))
    lines = [x for x in telling if x is not state and names.means(x.name, _LINE)]
    others = [x for x in columns if x not in (state, *lines)]
    if label is None and choice.column is None and table.has_kinds:
        label = _unnamed_kinds(others, request)
    pooled = [x.key for x in others if x is not label and x.repeats and x.n_distinct > 1]
    if pooled and choice.column is None:
        request.note(f"Pooled the events over {listed(pooled, 5)}; --event-column parts them.")
    keys = [*lines, label] if label else lines
    kept = _on_the_lines(keys, int(timed.sum()), choice)
    keys = [x for x in keys if x.n_distinct > 1 or (x is label and not x.holds_numbers)]
    titles = [_titles(x) for x in keys if choice.column != "none"]
    if state and (levels := edges.levels(state)) is not None:
        if choice.edge == "both":
            titles.append(np.where(levels > 0, "rising", "falling").tolist())
        else:
            kept &= (levels > 0) == (choice.edge != "falling")
        if choice.edge is None:
            request.note("Took the rising edges, and not the falling; --event-edge chooses.")
    kinds = np.full(timed.size, "", object)
    kinds[timed] = [" ".join(x).strip() for x in zip(*titles, strict=True)] or ""
    used = timed.copy()
    used[timed] = kept
    return {x: used & (kinds == x) for x in sorted(set(kinds[used]), key=names.natural_key)}


def _kind_column(columns: list[Column], choice: Choice) -> Column | None:
    """The one that the user names, or whose header says that it has the kinds."""
    if choice.column == "none":
        return None
    if choice.column is not None:
        if len(named := names.matching(choice.column, [x.key for x in columns])) != 1:
            known = listed(x.key for x in columns) or "nothing"
            raise InputError(f"There is no column {choice.column!r}. --event-column takes {known}.")
        return next(column for column in columns if column.key == named[0])
    found = [x for x in columns if names.means(x.name, names.KIND_WORDS) and not is_trial(x)]
    found = [x for x in found if x.can_be_key and x.cells.count()]
    found = [x for x in found if not (choice.edge and levels_of(x) is not None)]
    found = [x for x in found if x.name != PORT or x.n_distinct > 2]  # else it has one line
    found = [x for x in found if x.repeats or len(x.cells) <= MAX_KINDS]  # else it numbers them
    return _only(found)


def _unnamed_kinds(columns: list[Column], request: Request) -> Column | None:
    words = [x for x in columns if not x.holds_numbers and (x.repeats or len(x.cells) <= MAX_KINDS)]
    codes = [x for x in columns if x.name.lower() in ("value", "state") and x.repeats]
    words = [x for x in words if not names.mentions(x.name, names.REMARK_WORDS)]
    found = _only(words or [x for x in codes if x.n_distinct <= MAX_KINDS])
    if found and found.n_distinct > 1:
        request.note(f"Took {found.title} as the kind of event; --event-column chooses.")
    return found


def _only(columns: list[Column]) -> Column | None:
    if len(columns := [x for x in columns if x.n_distinct > 1] or columns[:1]) > 1:
        raise InputError(
            f"It is unclear which of {listed(x.key for x in columns)} has the kind of event. Name "
            "one with --event-column, or none to pool them."
        )
    return columns[0] if columns else None


def _titles(column: Column) -> list[str]:
    texts = column.texts()
    if "" in texts and any(texts):
        raise InputError(f"{column.place(texts.index(''))} is blank beside a time. Fill it in.")
    if pair := names.spelt_two_ways(texts):
        raise InputError(
            f"The events {pair[0]!r} and {pair[1]!r} look like one kind. Spell them alike, or "
            "rename one."
        )
    return [f"{column.key} {x}" if column.holds_numbers and x else x for x in texts]


def _on_the_lines(keys: list[Column], count: int, choice: Choice) -> Array:
    if not choice.lines:
        return np.ones(count, bool)
    for texts in (np.array([x.casefold() for x in column.texts()]) for column in keys):
        if set(wanted := [x.casefold() for x in choice.lines]) <= set(texts):
            return np.isin(texts, wanted)
    known = listed(dict.fromkeys(text for column in keys for text in column.texts())) or "nothing"
    raise InputError(f"It has no line or kind {listed(choice.lines)}. --event-line takes {known}.")


def _on_the_spikes_clock(
    kind: str, trials: list[Floats], spikes: Spikes, request: Request
) -> list[Floats]:
    """Trials that follow each other on one running clock are pooled, if the spikes' is so too."""
    spans = np.array([[x.min(), x.max()] for x in trials if x.size]).ravel()
    if (spikes.n_trials or 1) == 1 and (np.diff(spans)[1::2] > 0).all():
        return [np.concatenate(trials)]
    require_trials(len(trials), spikes)
    if len(trials) == 1 and 1 < trials[0].size == spikes.n_trials:
        request.note(f"Gave every trial all times of {kind}; a column trial gives each its own.")
    return trials
