"""Text to a table whose index is the line number."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from spikefit.errors import InputError
from spikefit.io import limits, names
from spikefit.io.failures import NoSpikes
from spikefit.io.reading_options import Request
from spikefit.io.text.dialect import (
    MISSING,
    ONE_CELL,
    SPACES,
    Dialect,
    detect_dialect,
    is_number,
    separator_of,
)
from spikefit.io.text.preamble import find_body, find_header
from spikefit.io.text.remarks import last_leading_comment, uncommented, without_footer

HEAD_LINES = 1000
SAMPLE_CHARACTERS = 2000  # of each line, when looking for the dialect
_MOST_TYPED_ROWS = 200_000  # a longer table is a sampled signal
_UNIT_IN_CELL = re.compile(rf"(?<=\d){names.UNIT_SUFFIX}(?![^\s,;|\"])")
_MISSING_SPELLINGS = [*MISSING, *map(str.upper, MISSING), "NaN", "Nan", "None", "Null", "NaT"]


@dataclass(frozen=True)
class Body:
    """The data lines of a text, with comments blanked."""

    text: str
    first_line: int
    header: list[str] | None
    dialect: Dialect

    def lines(self) -> Iterator[str]:
        return (match[0] for match in re.finditer(r"(?m)^.*$", self.text))


def body_of(
    text: str, request: Request, separator: str | None = None, as_typed: bool = False
) -> Body:
    """`as_typed` is for a table of the user's own, which may hold any words and no numbers."""
    comment = last_leading_comment(text)
    if as_typed:  # a cell with a line break
        text = re.sub(r'"[^"]*"', lambda cell: cell[0].replace("\n", " "), text)
    text = without_footer(uncommented(text, request), request)
    head = list(islice(re.finditer(r'(?m)^[ \t,;|"]*+[^\n].*$', text), HEAD_LINES))
    lines = [_shortened(match[0]) for match in head]
    sample = lines + _later_lines(text, head[-1].end() if head else 0)
    # The layout is found without the units in cells such as "52.16 ms". The columns read them.
    with_units = 2 * sum(bool(_UNIT_IN_CELL.search(line)) for line in sample[1:]) >= len(sample)
    if with_units:
        lines, sample = ([_UNIT_IN_CELL.sub("", line) for line in x] for x in (lines, sample))
    dialect = detect_dialect(sample, request, separator or separator_of(sample * as_typed))
    found = find_header(lines, comment, dialect) if as_typed else None
    if not found and not any(is_number(c) for line in lines for c in dialect.split(line)):
        raise _no_numbers(sample)
    header, start = found or find_body(lines, comment, dialect, request)
    if header and start and len(head[start - 1][0]) > SAMPLE_CHARACTERS:
        header = dialect.split(head[start - 1][0])
    offset = head[start].start()
    data = text[offset:]
    if with_units and dialect.separator == SPACES:
        data = _UNIT_IN_CELL.sub(lambda unit: unit[0].strip(), data)
    return Body(data, text.count("\n", 0, offset) + 1, header, dialect)


def frame_of(body: Body, as_typed: bool = False) -> pd.DataFrame:
    if body.dialect.separator == SPACES:
        body = _with_blank_cells(body)
    dialect = body.dialect
    data = body.text.encode()
    width = max(_width(data, dialect), len(body.header or []))
    limits.check_values(width * (data.count(b"\n") + 1))
    frame = _parsed(data, width, body)
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind not in "iuf":
            frame[position] = _cleaned(frame[position], dialect)
    if as_typed and len(frame) <= _MOST_TYPED_ROWS:
        texts = _parsed(data, width, body, dtype=str, missing=[])
        for position in range(width):
            frame[position] = _typed(texts[position], frame[position])
    for position, name in enumerate(body.header or []):
        cells = frame[position]
        if names.is_key(name) and cells.dtype.kind == "f" and (cells % 1 > 0).any():
            # As numbers, the units 1.1 and 1.10 would be one.
            frame[position] = _parsed(data, width, body, dtype=str)[position].str.strip()
    frame.index = pd.RangeIndex(body.first_line, body.first_line + len(frame), name="line")
    if body.header:
        frame.columns = pd.Index(body.header + [""] * (width - len(body.header)))
    return frame.dropna(how="all")


def _typed(cells: "pd.Series[Any]", parsed: "pd.Series[Any]") -> "pd.Series[Any]":
    """Among words, "NA" is a word too. So are the dose "none" and the name "007" among numbers."""
    texts = cells.fillna("").astype(object).str.strip().str.lstrip("'")
    words = texts.str.lower().eq("none") | texts.str.fullmatch(r"0\d+")
    filled = texts[parsed.notna() & ~words]
    if not filled.str.match(r"[-+]?[.,]?\d").all() or (filled.empty and texts.nunique() > 2):
        words = texts != ""
    return parsed.astype(object).mask(words, texts) if words.any() else parsed


def _parsed(
    data: bytes, width: int, body: Body, dtype: type | None = None, missing: list[str] | None = None
) -> pd.DataFrame:
    dialect = body.dialect
    try:
        return pd.read_csv(
            io.BytesIO(data),
            sep=r"\s+" if dialect.separator == SPACES else dialect.separator,
            decimal=dialect.decimal,
            thousands=dialect.thousands,
            header=None,
            dtype=dtype,
            names=list(range(width)),
            index_col=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            na_values=_MISSING_SPELLINGS if missing is None else missing,
            keep_default_na=False,
            float_precision="round_trip",
        )
    except (pd.errors.ParserError, csv.Error) as error:
        raise InputError(
            f"The table from line {body.first_line} on is broken ({str(error).strip()}). "
            "Check its quotation marks."
        ) from None


def _no_numbers(sample: list[str]) -> InputError:
    if odd := [line for line in sample if re.match(r"\W*\d", line)][1:]:
        return InputError(
            f"Lines such as {odd[0][:40]!r} hold no plain number. Save the times as numbers, "
            "with the unit in the header."
        )
    return NoSpikes("It holds no spike times. Check that it is the right file.")


def _shortened(line: str) -> str:
    """But for a line of names, which must not seem to have fewer cells than the rows below."""
    if len(line) <= SAMPLE_CHARACTERS or (
        len(line) < 100 * SAMPLE_CHARACTERS and not re.search(r"[\t,;]-?\d|\d \d", line[:500])
    ):
        return line
    cut = max(line.rfind(mark, 0, SAMPLE_CHARACTERS) for mark in "\t;| ")
    return line[: cut if cut > SAMPLE_CHARACTERS / 2 else line.rfind(",", 0, SAMPLE_CHARACTERS)]


def _later_lines(text: str, start: int) -> list[str]:
    """Lines from all over the rest, where larger numbers may be written differently."""
    step = max((len(text) - start) // 200, 100)
    breaks = {text.find("\n", place) for place in range(start, len(text), step)} - {-1}
    lines = (text[at + 1 : at + 2 + SAMPLE_CHARACTERS].partition("\n")[0] for at in sorted(breaks))
    return [_shortened(line) for line in lines if line.strip()]


def _width(data: bytes, dialect: Dialect) -> int:
    """At least the number of cells in the longest line."""
    if dialect.separator == ONE_CELL:
        return 1
    if dialect.separator == SPACES:
        return max(len(line.split()) for line in io.BytesIO(data))
    separator = dialect.separator.encode()
    others = bytes(set(range(256)) - {*separator, *b"\n"})
    ends = np.flatnonzero(np.frombuffer(data.translate(None, others) + b"\n", np.uint8) == 10)
    return int(np.diff(ends, prepend=-1).max())


def _with_blank_cells(body: Body) -> Body:
    """Splitting at runs of spaces would shift the values that follow a blank cell."""
    counts = {len(line.split()) for line in body.lines()} - {0}
    if len(counts) == 1 or '"' in body.text:
        return body
    lines = [line.expandtabs() for line in body.lines()]
    tabbed = replace(body.dialect, separator="\t")
    if {line.count(" ") + 1 for line in lines if line.strip()} == {max(counts)}:
        return replace(body, text=body.text.replace(" ", "\t"), dialect=tabbed)
    filled = np.zeros(max(map(len, lines)) + 1, dtype=bool)
    for line in lines:
        filled[: len(line)] |= np.frombuffer(line.encode("ascii", "replace"), np.uint8) != 32
    spans = np.flatnonzero(np.diff(filled, prepend=False)).reshape(-1, 2).tolist()
    rows = [[line[start:stop].strip() for start, stop in spans] for line in lines]
    if len(spans) >= max(counts) and not any(" " in cell for row in rows for cell in row):
        return replace(body, text="\n".join(map("\t".join, rows)), dialect=tabbed)
    if body.header:
        short = next(n for n, line in enumerate(lines) if 0 < len(line.split()) < max(counts))
        raise InputError(
            f"Line {body.first_line + short} has fewer values than others, and spaces do not "
            "show which are missing. Separate the columns with tabs or commas, or pad with NaN."
        )
    return body


def _cleaned(cells: "pd.Series[Any]", dialect: Dialect) -> "pd.Series[Any]":
    """Trim a column that pandas left as text, and make it numbers if it then is."""
    codes, distinct = pd.factorize(cells)
    texts = [str(value).strip().lstrip("'").strip() for value in distinct]
    values: list[Any] = [
        np.nan
        if text.lower() in MISSING
        else _plain(dialect, text)
        if isinstance(value, str) and _is_written_in(dialect, text)
        else text
        for value, text in zip(distinct, texts, strict=True)
    ]
    try:
        if any("_" in text for text in texts):  # Python reads "1_2" as twelve
            raise ValueError
        table = np.array([*map(float, values), np.nan])
    except ValueError:
        table = np.array([*values, np.nan], dtype=object)
    return pd.Series(table[codes], index=cells.index, dtype=table.dtype)


def _plain(dialect: Dialect, text: str) -> str:
    number = _UNIT_IN_CELL.sub("", text)
    return dialect.plain(number) + text[len(number) :]


def _is_written_in(dialect: Dialect, text: str) -> bool:
    number = _UNIT_IN_CELL.sub("", text)
    is_plain = dialect.decimal == "." and not dialect.thousands and not re.search("[ '’]", number)
    return is_number(number) and not is_plain
