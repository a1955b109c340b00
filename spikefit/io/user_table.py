"""A table that the user wrote, such as windows or conditions, with its text intact."""

import os
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spikefit.errors import InputError, notes
from spikefit.io import names
from spikefit.io.failures import listed, located, reading
from spikefit.io.formats import format_of, require_content
from spikefit.io.reading_options import Request
from spikefit.io.text.decoding import read_text
from spikefit.io.text.dialect import SPACES, Dialect, detect_dialect, is_missing, is_number
from spikefit.io.text.parsing import COMMENT, body_of, frame_of
from spikefit.io.unit import as_text


def read_columns(path: str | os.PathLike[str], table: str | None = None) -> dict[str, list[Any]]:
    """The cells under each header: numbers as float, text as str and blanks as None.

    `table` names a sheet, or an NWB file's intervals table such as "trials". A column with no
    header is named by its number, from "1".
    """
    request = Request()
    with located(os.fspath(path)), reading("a table"):
        frame = read_frame(Path(path).expanduser(), request, table, as_typed=True)
        columns: dict[str, list[Any]] = {}
        for position, (label, cells) in enumerate(frame.items(), 1):
            name = label if isinstance(label, str) else ""
            values = [_plain(cell) for cell in cells]
            if name in columns:
                raise InputError(f"Two columns are headed {name!r}. Rename one.")
            if name or any(value is not None for value in values):
                columns[name or str(position)] = values
    for note in request.notes:
        notes.warning("%s: %s", path, note.partition(" If ")[0])  # without load's options
    return columns


def read_frame(
    path: Path, request: Request, table: str | None = None, as_typed: bool = False
) -> pd.DataFrame:
    """With `as_typed`, words such as "none" stay text, and the table needs no numbers."""
    require_content(path)
    kind, separator = format_of(path), None
    if kind == "numpy_files":
        from spikefit.io.formats.numpy_files import read_array

        array = read_array(path)
        return pd.DataFrame(array if array.dtype.names else np.atleast_2d(array))
    if kind == "parquet":
        from spikefit.io.formats import parquet

        frame: pd.DataFrame = parquet.read_frame(path)
        return frame.reset_index() if any(frame.index.names) else frame
    if kind == "hdf5":
        from spikefit.io.formats import nwb
        from spikefit.io.formats.hdf5_access import open_file

        with open_file(path) as file:
            tables = nwb.interval_tables(file)
            return pd.DataFrame(tables[_chosen(list(tables), table, "intervals table")]())
    if kind == "excel":
        from spikefit.io.formats.workbooks import has_numbers, sheets_of

        texts = {name: text for name, read in sheets_of(path).items() if (text := read()).strip()}
        if table is None:  # a sheet of notes is no rival
            for is_table in (lambda text: "\t" in text.strip(), has_numbers):
                texts = {name: text for name, text in texts.items() if is_table(text)} or texts
        text, separator = texts[_chosen(list(texts), table, "sheet")], "\t"
    elif kind == "plain_text":
        text = read_text(path, request)
    else:
        raise InputError("It is not a table. Save it as CSV, Excel or Parquet.")
    request = Request(layout="columns", notes=request.notes)
    if as_typed:
        return _typed_frame(text, request, separator)
    return frame_of(body_of(text, request, separator))


def _chosen(known: list[str], wanted: str | None, what: str) -> str:
    if wanted in known or (wanted is None and len(known) == 1):
        return wanted or known[0]
    if not known:
        raise InputError(f"It holds no {what} with content. Check that it is the right file.")
    fault = f"There is no {what} {wanted!r}" if wanted else f"It is unclear which {what} is meant"
    raise InputError(f"{fault}; it has {listed(known)}. Save the one you want as its own table.")


def _typed_frame(text: str, request: Request, separator: str | None) -> pd.DataFrame:
    text = re.sub(r'"[^"]*"', lambda cell: cell[0].replace("\n", " "), text)
    lines = [line for line in COMMENT.sub("", text).split("\n") if line.strip(' \t,;"')]
    if not lines:
        raise InputError("The table is empty. Check that it is the right file.")
    # The search for the header goes by numbers, of which only a table of times is sure to have any.
    timed = names.STARTS | names.STOPS | names.TIME_WORDS
    header: list[str] | None
    if any(names.mentions(x, timed) or not re.search(r"[^\W\deE]", x) for x in lines[:-1] or lines):
        body = body_of(text, request, separator)
        header, dialect, lines = body.header, body.dialect, list(body.lines())
        rows = [dialect.split(line) for line in lines]
    else:
        mark = separator or next((mark for mark in "\t;|," if mark in lines[-1]), SPACES)
        dialect = detect_dialect(lines[:1000], request, mark)
        rows = [dialect.split(line) for line in lines]
        widths = [sum(map(bool, row)) for row in rows]
        rows = rows[next(n for n, width in enumerate(widths) if width >= widths[-1]) :]
        first, last = ([is_number(cell) for cell in row] for row in (rows[0], rows[-1]))
        header = None if any(first) and first == last else rows.pop(0)
    frame = pd.DataFrame([row for row in rows if any(row)], dtype=object)
    header = header or []
    frame = frame.reindex(columns=range(max(frame.shape[1], len(header)))).fillna("")
    for position in range(frame.shape[1]):
        frame[position] = pd.Series(_typed(list(frame[position]), dialect), dtype=object)
    return frame.dropna(how="all").rename(columns=dict(enumerate(header)))


def _typed(cells: list[str], dialect: Dialect) -> list[float | str | None]:
    numeric = any(map(is_number, cells)) and all(is_number(c) or is_missing(c) for c in cells)
    return [
        float(dialect.plain(cell))
        if is_number(cell) and not re.fullmatch(r"0\d+", cell)  # "007" is a name
        else None
        if numeric and is_missing(cell) and cell.lower() != "none"  # a dose
        else cell or None
        for cell in cells
    ]


def _plain(cell: Any) -> float | str | None:
    if isinstance(cell, list | np.ndarray):
        return ", ".join(map(as_text, cell)) or None
    if pd.isna(cell):
        return None
    if isinstance(cell, pd.Timedelta):
        return cell.total_seconds()
    is_numeric = isinstance(cell, int | float | np.number) and not isinstance(cell, bool)
    return float(cell) if is_numeric else as_text(cell) or None
