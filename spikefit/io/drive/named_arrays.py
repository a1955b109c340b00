"""A file of inputs as named variables, whatever its format, and the clock that each one is on."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from functools import partial
from typing import Any, NamedTuple
from zipfile import is_zipfile

import numpy as np
import pandas as pd

from spikefit.arrays import Floats
from spikefit.errors import InputError
from spikefit.io import names
from spikefit.io.failures import listed
from spikefit.io.formats import hdf5, json_text, matlab, numpy_files
from spikefit.io.layouts.columns import Column
from spikefit.io.layouts.variables import Leaf, array_of, leaves_of
from spikefit.io.reading_options import Request
from spikefit.io.text.decoding import read_head, read_text
from spikefit.io.unit import Array, Clock, is_whole
from spikefit.io.user_table import Source, distinct_columns, read_frame

_TOO_LONG = 100  # times the recording: times in ms that are taken for seconds reach so far
_LEVELS = {
    **dict.fromkeys(["true", "on", "high", "up", "rise", "rising", "start", "onset"], 1.0),
    **dict.fromkeys(["false", "off", "low", "down", "fall", "falling", "stop", "offset"], 0.0),
}


class Spikes(NamedTuple):
    """What a file of inputs has to agree with. By default, anything does."""

    n_trials: int | None = None  # whose clock restarts; 1 on a running clock
    first: float = 0.0  # in seconds
    reach: float = math.inf  # in seconds, from zero
    trial_names: frozenset[tuple[str, ...]] = frozenset()  # for each unit that names its trials


@dataclass(eq=False)
class Variable:
    name: str  # with dots between the levels of a struct
    size: int
    read: Callable[[], list[Array]]  # one array, or one a trial where a cell array holds them
    clock: Clock | None
    table: list[Column] = field(default_factory=list)  # that it is a column of
    leaves: list[Leaf] = field(default_factory=list)

    @property
    def scope(self) -> str:
        return "" if self.table and "." not in self.name else self.name.rpartition(".")[0]

    @property
    def own_name(self) -> str:
        return self.name.removeprefix(self.scope).lstrip(".")

    @property
    def is_scalar(self) -> bool:
        return self.size == 1 and not self.table


Variables = dict[str, Variable]


@contextmanager
def variables_of(source: Source, request: Request, as_typed: bool = False) -> Iterator[Variables]:
    """Arrays are read only when asked for, so the file stays open."""
    kind, path = source.format, source.path
    if source.frame is not None:
        yield of_table(distinct_columns(source.frame))
    elif kind == "matlab":
        with matlab.variables(path, replace(request, logicals=True)) as tree:
            yield _of_tree(tree)
    elif kind == "hdf5":
        with hdf5.variables(path) as tree:
            yield _of_tree(tree)
    elif kind == "numpy_files" and is_zipfile(path):
        with numpy_files.variables(
            path, replace(request, variable=",".join(source.wanted) or None)
        ) as tree:
            yield _of_tree(tree)
    elif kind == "plain_text" and json_text.is_json(read_head(path).decode("utf-8-sig", "replace")):
        yield _of_tree(json_text.tree_of(read_text(path, request)))
    elif kind == "numpy_files" and (array := numpy_files.read_array(path)).ndim == 1:
        yield of_table(distinct_columns(pd.DataFrame(array, copy=False)))
    else:
        sheet = _sheet(source) if kind == "excel" else None
        frame = read_frame(path, request, sheet, as_typed)
        if frame.columns.equals(pd.RangeIndex(frame.shape[1])) and frame.shape[1] > len(frame):
            frame = pd.DataFrame(frame.to_numpy().T)  # a row for each series
        yield of_table(distinct_columns(frame))


def _sheet(source: Source) -> str | None:
    """One of the wanted names may be a sheet's, and is then used up."""
    from spikefit.io.formats.workbooks import sheets_of

    sheets = list(sheets_of(source.path)) if source.wanted else []
    for name in (x for x in source.wanted if len(sheets) > 1 and names.matching(x, sheets)):
        source.wanted.remove(name)
        return name
    return None


def of_table(columns: list[Column], prefix: str = "") -> Variables:
    found = {}
    for column in columns:
        values = column.numbers if column.holds_numbers else partial(levels_of, column)
        if (column.holds_numbers or levels_of(column) is not None) and not is_trial(column):
            read = partial(_alone, values)
            name = prefix + column.key
            found[name] = Variable(name, len(column.cells), read, column.time_clock, columns)
    return found


def _alone(read: Callable[[], Any]) -> list[Array]:
    return [read()]


def is_trial(column: Column) -> bool:
    return names.means(column.name, names.TRIAL_WORDS) and column.name.lower() != "trace"


def levels_of(column: Column) -> Floats | None:
    """1 and 0 for a column of words such as True and False, or rising and falling."""
    codes, distinct = pd.factorize(column.cells)
    levels = [_LEVELS.get(str(word).lower()) for word in distinct[:9]]
    return None if None in levels or not levels else np.array([*levels, np.nan])[codes]


def _of_tree(tree: Any) -> Variables:
    found: Variables = {}
    groups: dict[str, list[Leaf]] = {}
    for leaf in leaves_of(tree, booleans=True):
        name = ".".join(leaf.fields)
        if leaf.is_table:
            found |= of_table(distinct_columns(leaf.content), f"{name}." * bool(name))
        else:
            groups.setdefault(name or "1", []).append(leaf)
    for name, leaves in groups.items():
        clock = getattr(leaves[0].content, "clock", None) or names.time_clock(leaves[0].field)
        size, read = sum(leaf.size for leaf in leaves), partial(_arrays, leaves)
        found[name] = Variable(name, size, read, clock, leaves=leaves)
    return found


def _arrays(leaves: list[Leaf]) -> list[Array]:
    return [np.atleast_1d(array_of(leaf.content).squeeze()) for leaf in leaves]


def chosen(source: Source, known: Iterable[str], likely: list[str], what: str) -> list[str]:
    """The wanted names, in full, by their ends or by wildcards; else the one that is `likely`."""
    known = list(known)
    if not known:
        raise InputError(f"It holds no {what}. Check that it is the right file.")
    remedy = f"Name it after a colon, as in {source.path.name}:{(likely or known)[0]}"
    if not source.wanted and len(likely) != 1:
        raise InputError(f"It is unclear which of {listed(known)} holds the {what}. {remedy}.")
    found = []
    for name in source.wanted:
        inside = [x for x in known if f".{name}." in f".{x}"]  # of a struct or table
        own = names.matching(name, known) or [x for x in inside if x in likely] or inside
        wild = [x for x in known if "*" in name and fnmatchcase(f".{x}", f"*.{name}")]
        if len(own) != 1 and not wild:
            raise InputError(f"It has no single {name!r} among {listed(own or known)}. {remedy}.")
        found += wild or own
    return list(dict.fromkeys(found)) or likely


def in_seconds(
    times: Array, clock: Clock | None, name: str, spikes: Spikes, remedy: str = ""
) -> Floats:
    """Times without a unit are seconds, unless they then dwarf the recording."""
    if clock and not clock.per_second:
        raise InputError(f"{name} counts samples. Give it in seconds{remedy}.")
    largest = float(np.nanmax(np.abs(times), initial=0))
    if clock is None and largest > spikes.reach:
        known = times[~np.isnan(times)]
        counts = known.size > 5 and np.mean(known <= spikes.reach) < 0.1 and is_whole(known)
        if counts or largest > _TOO_LONG * spikes.reach:
            raise InputError(
                f"Taken in seconds, {name} reaches {largest:g} s, and the spikes only "
                f"{spikes.reach:g} s. State its unit in its name, as in time_ms or time_s{remedy}."
            )
    return np.asarray(times / np.float64(clock.per_second if clock else 1.0), np.float64)


def rows_by_trial(table: list[Column], spikes: Spikes, request: Request) -> list[Array] | None:
    """The rows of each trial, where a column numbers them."""
    columns = list(filter(is_trial, table))
    if not columns:
        return None
    codes, trials = next((x for x in columns if names.is_trial(x.name)), columns[0]).codes()
    for theirs in sorted(spikes.trial_names):
        _require_same_trials(trials, list(theirs), request)
    order = np.argsort(codes, kind="stable")
    return np.split(order, np.cumsum(np.bincount(codes))[:-1])


def _require_same_trials(own: list[str], theirs: list[str], request: Request) -> None:
    """Trials are matched in order, so the names may differ only in counting from 0 or from 1."""
    if own == theirs or len(own) != len(theirs):  # a wrong count has its own message
        return
    counts = [[str(first + k) for k in range(len(own))] for first in (0, 1)]
    if sorted([own, theirs]) != counts:
        a, b = next(pair for pair in zip(own, theirs, strict=True) if pair[0] != pair[1])
        raise InputError(
            f"It has trial {a} where the spikes have trial {b}. Name the trials alike in both."
        )
    request.note(f"Took its trial {own[0]} for the spikes' trial {theirs[0]}, and so on.")


def require_trials(count: int, spikes: Spikes) -> None:
    if spikes.n_trials and count not in (1, spikes.n_trials):
        have = f"have {spikes.n_trials}" if spikes.n_trials > 1 else "are on one running clock"
        raise InputError(
            f"It has {count} trials, but the spikes {have}. Give every trial, with a blank time "
            "for one without events; or give one set on the spikes' clock."
        )
