"""The one way in for tables of windows, conditions, groups and events, with their text intact."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from spikefit.arrays import Floats, seconds
from spikefit.errors import InputError, notes
from spikefit.io import names
from spikefit.io.failures import listed, located, reading
from spikefit.io.formats import format_of, json_text, require_content
from spikefit.io.layouts.columns import Column, columns_of
from spikefit.io.reading_options import Request
from spikefit.io.text.decoding import read_text
from spikefit.io.text.parsing import body_of, frame_of


class Source(NamedTuple):
    """`FILE`, or `FILE:A,B` for some of its tables, columns or variables."""

    path: Path
    wanted: list[str]
    frame: Any = None  # a table in memory, in place of the file

    @classmethod
    def of(cls, given: Any) -> "Source":
        if isinstance(given, pd.DataFrame):
            return cls(Path("FILE"), [], given)
        whole = Path(given).expanduser()
        path, _, wanted = str(whole).rpartition(":")
        if whole.exists() or not path or not Path(path).exists():
            return cls(whole, [])
        return cls(Path(path), [name.strip() for name in wanted.split(",") if name.strip()])

    @property
    def format(self) -> str | None:
        if self.frame is not None:
            return None
        require_content(self.path)
        return format_of(self.path)


@contextmanager
def opened(source: Any, option: str, request: Request | None = None) -> Iterator[Request]:
    """Errors and notes from inside name the option and its file."""
    is_file = isinstance(source, str | os.PathLike)
    own = replace(request or Request(), notes=[])
    place = f"{option} {source}".strip() if is_file else None
    try:
        with located(place), reading(f"a file for {option}") if is_file else located(None):
            yield own
    except InputError as error:  # the readers of text are those of spikes
        raise InputError(str(error).replace("no spike times", "no times")) from error.__cause__
    for note in own.notes:
        # Without the advice on options that only the spikes have.
        notes.warning("%s", f"{place}: " * is_file + note.partition(" If ")[0])


def read_columns(source: Any, option: str = "--groups") -> dict[str, list[str]]:
    """The cells under each header as text, empty where blank. `option` leads the messages."""
    with opened(source, option) as request:
        return {column.key: column.texts() for column in table_of(source, request)}


def table_of(source: Any, request: Request, part: str | None = None) -> list[Column]:
    """From a file, a DataFrame, a dict of columns, or the periods of neo, pynapple or pynwb.

    `part`, or the `NAME` of `FILE:NAME`, chooses a sheet or one of an NWB file's tables.
    """
    if isinstance(source, str | os.PathLike):
        path, wanted, _ = Source.of(source)
        frame = read_frame(path, request, part or ",".join(wanted) or None, as_typed=True)
    elif hasattr(source, "as_dataframe"):
        frame = source.as_dataframe()
    elif hasattr(source, "colnames"):
        frame = source.to_dataframe(index=True).reset_index(drop=True)
    elif hasattr(source, "durations"):
        starts = seconds(source.times)
        frame = pd.DataFrame({"start_s": starts, "stop_s": starts + seconds(source.durations)})
        frame = frame.assign(label=source.labels) if len(source.labels) else frame
    else:
        try:
            frame = pd.DataFrame(source)
        except (TypeError, ValueError):
            raise InputError("Pass a file, a DataFrame, or a dict of equal columns.") from None
    return distinct_columns(frame)


def is_table(source: Any) -> bool:
    marks = ("columns", "colnames", "durations", "as_dataframe")
    return isinstance(source, str | os.PathLike) or any(hasattr(source, x) for x in marks)


def distinct_columns(frame: pd.DataFrame) -> list[Column]:
    """Without a column that only numbers the rows."""
    columns = columns_of(frame)
    keys = [column.key for column in columns]
    for key in (key for n, key in enumerate(keys) if key in keys[:n]):
        raise InputError(f"Two columns are headed {key!r}. Rename one.")
    if len(columns) > 1 and any(x.name for x in columns[1:]) and _numbers_rows(columns[0]):
        return columns[1:]
    return columns


def _numbers_rows(column: Column) -> bool:
    unnamed = column.name.lower() in ("", "#", "index", "id", "row")
    return unnamed and column.is_whole and bool((column.cells.diff().dropna() == 1).all())


def find(columns: list[Column], words: frozenset[str], exactly: bool = False) -> Column | None:
    """The one column with this role. A plain "start_time" goes before "stim_onset"."""
    found = [x for x in columns if names.mentions(x.name, words)]
    plain = words if exactly else words | names.TIME_WORDS | names.CLOCK_WORDS
    found = [x for x in found if names.means(x.name, plain)] or found * (not exactly)
    if len(found) > 1:
        raise InputError(
            f"The columns {listed(x.name for x in found)} have the same role. Keep one of them."
        )
    return found[0] if found else None


def seconds_in(column: Column, rate: float | None, remedy: str) -> Floats:
    """A column of times, NaN where blank. `rate` is in Hz, for one that counts samples."""
    clock = column.time_clock
    if (per_second := 1.0 if clock is None else clock.per_second or rate) is None:
        raise InputError(f"{column.key} counts samples. {remedy}")
    return np.asarray(column.numbers().astype(np.float64) / per_second)


def read_frame(
    path: Path, request: Request, part: str | None = None, as_typed: bool = False
) -> pd.DataFrame:
    """With `as_typed`, words such as "NA" stay text, and the table needs no numbers."""
    kind, separator = Source(path, []).format, None
    if kind == "hdf5":
        from spikefit.io.formats import nwb_series

        with nwb_series.opened(path) as (_, tables):
            if part is None and "trials" in tables and len(tables) > 1:
                part = "trials"
                request.note(f"Read trials, of {listed(tables)}; FILE:NAME chooses another.")
            return pd.DataFrame(tables[_chosen(list(tables), part, "intervals table")]())
    if kind == "excel":
        from spikefit.io.formats.workbooks import has_numbers, sheets_of

        texts = {name: text for name, read in sheets_of(path).items() if (text := read()).strip()}
        if part is None:  # a sheet of notes is no rival
            for has_table in (lambda text: "\t" in text.strip(), has_numbers):
                texts = {name: text for name, text in texts.items() if has_table(text)} or texts
        text, separator = texts[_chosen(list(texts), part, "sheet")], "\t"
    elif part is not None:
        raise InputError(f"It is one table. Leave out :{part}.")
    elif kind == "numpy_files":
        from spikefit.io.formats.numpy_files import read_array

        if (array := read_array(path)).ndim > 2:
            raise InputError(f"It has shape {array.shape}. Save a table, with two dimensions.")
        return pd.DataFrame(array if array.dtype.names else np.atleast_2d(array))
    elif kind == "parquet":
        from spikefit.io.formats import parquet

        frame: pd.DataFrame = parquet.read_frame(path)
        return frame.reset_index() if any(frame.index.names) else frame
    elif kind == "plain_text":
        if json_text.is_json(text := read_text(path, request)):
            try:
                return pd.DataFrame(json_text.tree_of(text))
            except ValueError:
                raise InputError(
                    "It is no table in JSON. Save a list of one object a row."
                ) from None
    else:
        raise InputError("It is not a table. Save it as CSV, Excel or Parquet.")
    request = Request(layout="columns", notes=request.notes)
    return frame_of(body_of(text, request, separator, as_typed), as_typed)


def _chosen(known: list[str], wanted: str | None, what: str) -> str:
    matches = known if wanted is None else names.matching(wanted, known)
    if len(matches) == 1:
        return matches[0]
    if not known:
        raise InputError(f"It holds no {what} with content. Check that it is the right file.")
    fault = f"There is no {what} {wanted!r}" if wanted else f"It is unclear which {what} is meant"
    raise InputError(f"{fault}; it has {listed(known)}. Name one after a colon, as in FILE:NAME.")
