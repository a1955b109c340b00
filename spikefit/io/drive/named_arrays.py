"""`FILE` or `FILE:A,B` as named arrays, whatever the format."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple
from zipfile import is_zipfile

import numpy as np
import pandas as pd

from spikefit.arrays import Floats
from spikefit.errors import InputError
from spikefit.io import names
from spikefit.io.failures import listed
from spikefit.io.formats import format_of, matlab, require_content
from spikefit.io.formats.numpy_files import read_archive
from spikefit.io.layouts.columns import Column, columns_of
from spikefit.io.layouts.variables import array_of, leaves_of
from spikefit.io.reading_options import Request
from spikefit.io.unit import SECONDS, Array, Clock
from spikefit.io.user_table import read_frame

_TOO_LONG = 100  # times the recording: times in ms that are taken for seconds reach so far


class Spikes(NamedTuple):
    """What a file of inputs has to agree with."""

    n_trials: int  # whose clock restarts; 1 on a running clock
    reach: float  # in seconds, from zero
    trial_names: set[tuple[str, ...]]  # of those trials, for each unit that names them


class Source(NamedTuple):
    path: Path
    wanted: list[str]

    @classmethod
    def of(cls, given: str | os.PathLike[str]) -> "Source":
        whole = Path(given).expanduser()
        path, _, wanted = str(whole).rpartition(":")
        if whole.exists() or not Path(path).is_file():
            return cls(whole, [])
        return cls(Path(path), [name.strip() for name in wanted.split(",") if name.strip()])

    @property
    def format(self) -> str | None:
        require_content(self.path)
        return format_of(self.path)

    def chosen(self, known: Iterable[str], likely: list[str], what: str) -> list[str]:
        """The wanted names, in full or by their ends; else the one that is `likely`."""
        known = list(known)
        if not known:
            raise InputError(f"It holds no {what}. Check that it is the right file.")
        remedy = f"Name it after a colon, as in {self.path.name}:{(likely or known)[0]}"
        if not self.wanted and len(likely) != 1:
            raise InputError(f"It is unclear which of {listed(known)} holds the {what}. {remedy}.")
        found = []
        for name in self.wanted:
            ends = [x for x in known if x.endswith(f".{name}") or _bare(x) == name]
            if name not in known and len(ends) != 1:
                raise InputError(f"It has no single {name!r} among {listed(known)}. {remedy}.")
            found.append(name if name in known else ends[0])
        return list(dict.fromkeys(found)) or likely


@dataclass
class Variables:
    """Each is one array, or one a trial where a cell array holds them."""

    arrays: dict[str, list[Array] | Column] = field(default_factory=dict)
    scalars: dict[str, float] = field(default_factory=dict)
    columns: dict[str, Column] = field(default_factory=dict)  # of a table, by name or number

    def __getitem__(self, name: str) -> list[Array]:
        found = self.arrays[name]
        return [found.numbers()] if isinstance(found, Column) else found

    def clock(self, name: str) -> Clock | None:
        last = (names.words(name) or ("",))[-1] if "_" in name else ""
        stated = self.columns[name].clock if name in self.columns else names.stated_clock(name)
        return stated or names.clock_named(last)

    def rows_by_trial(self, spikes: Spikes, request: Request) -> list[Any] | None:
        """The rows of each trial, where a column numbers them."""
        for name, column in self.columns.items():
            if names.means(name, names.TRIAL_WORDS):
                codes, trials = column.codes()
                for theirs in sorted(spikes.trial_names):
                    _require_same_trials(trials, list(theirs), request)
                return [codes == k for k in range(len(trials))]
        return None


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


def variables_of(source: Source, request: Request) -> Variables:
    if source.format == "matlab":
        with matlab.variables(source.path, request) as tree:
            return _of_tree(tree)
    if source.format == "numpy_files" and is_zipfile(source.path):
        return _of_tree(read_archive(source.path))
    frame = read_frame(source.path, request)
    if frame.columns.equals(pd.RangeIndex(frame.shape[1])) and frame.shape[1] > len(frame):
        frame = pd.DataFrame(frame.to_numpy().T)  # a row for each series
    return of_table(frame)


def of_table(frame: pd.DataFrame) -> Variables:
    found, columns = Variables(), columns_of(frame)
    for column in columns:
        if (name := column.name or str(column.position + 1)) in found.columns:
            raise InputError(f"Two columns are headed {name!r}. Rename one.")
        if _is_row_number(column) and any(x.name for x in columns if x is not column):
            continue
        found.columns[name] = column
        if column.is_numeric and not names.means(name, names.TRIAL_WORDS):
            found.arrays[name] = column
    return found


def _is_row_number(column: Column) -> bool:
    unnamed = column.name.lower() in ("", "#", "index", "id", "row")
    return unnamed and column.is_whole and bool((column.cells.diff().dropna() == 1).all())


def _of_tree(tree: Any) -> Variables:
    found, groups = Variables(), dict[str, list[Any]]()
    for leaf in leaves_of(tree):
        groups.setdefault(".".join(leaf.fields), []).append(array_of(leaf.content))
    for name, parts in groups.items():
        found.arrays[name] = [np.atleast_1d(x.squeeze()) for x in parts]
        if len(parts) == 1 and parts[0].size == 1:
            found.scalars[name] = float(parts[0].item())
    return found


def _bare(name: str) -> str:
    return name.partition("(")[0].partition("[")[0].strip()


def in_seconds(times: Floats, clock: Clock | None, name: str, spikes: Spikes) -> Floats:
    """Times without a unit are seconds, unless they then dwarf the recording."""
    if clock and not clock.per_second:
        raise InputError(f"{name} counts samples. Give it in seconds.")
    if clock is None and np.nanmax(np.abs(times), initial=0) > _TOO_LONG * spikes.reach:
        raise InputError(
            f"Taken in seconds, {name} reaches {np.nanmax(np.abs(times)):g} s, and the spikes only "
            f"{spikes.reach:g} s. State its unit in its name, as in time_ms or time_s."
        )
    return np.asarray(times.astype(float) / ((clock or SECONDS).per_second or 1.0))


def require_trials(count: int, spikes: Spikes) -> None:
    if count not in (1, spikes.n_trials):
        have = f"have {spikes.n_trials}" if spikes.n_trials > 1 else "are on one running clock"
        raise InputError(
            f"It has {count} trials, but the spikes {have}. Give every trial, with a blank time "
            "for one without events; or give one set on the spikes' clock."
        )
