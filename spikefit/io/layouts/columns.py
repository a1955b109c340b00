"""The columns of a table, as numbers or as keys."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from spikefit.arrays import Ints
from spikefit.errors import InputError
from spikefit.io import names
from spikefit.io.failures import listed
from spikefit.io.unit import SECONDS, Array, Clock, as_text, is_whole

_WITH_UNIT = re.compile(rf"^([-+]?[\d.]+(?:e[-+]?\d+)?){names.UNIT_SUFFIX}$")
_CLOCK_TIME = re.compile(r"(-?)(?:(\d+) days?,? )?(?:(\d+):)?(\d+):(\d\d(?:[.,]\d+)?)")
_INDEX_NAMES = ("", "#", "index", "idx", "row", "n", "no", "no.", "nr", "x", "...1", "level_0")


@dataclass(eq=False)
class Column:
    name: str  # empty if the table has no header
    position: int
    cells: "pd.Series[Any]"

    @property
    def title(self) -> str:
        return f"column {self.name!r}" if self.name else f"column {self.position + 1}"

    @property
    def key(self) -> str:
        """Its name, or else its number from 1."""
        return self.name or str(self.position + 1)

    @property
    def time_clock(self) -> Clock | None:
        """Its clock, once it is known to hold times."""
        return self.clock or names.time_clock(self.name)

    @property
    def clock(self) -> Clock | None:
        if self.cells.dtype.kind == "m" or self._clock_in_cells == SECONDS:
            return SECONDS
        return names.stated_clock(self.name) or self._clock_in_cells

    @cached_property
    def _clock_in_cells(self) -> Clock | None:
        """That of the first cell such as "52.16 ms" or "0:10:00", if most cells have one."""
        if self.cells.dtype.kind in "iufmM":
            return None
        head = [c for c in self.cells.dropna().head(1000) if isinstance(c, str)]
        if head and all(map(_CLOCK_TIME.fullmatch, head)):
            return SECONDS
        found = [match[2] for match in map(_WITH_UNIT.fullmatch, head) if match]
        return names.clock_named(found[0]) if 2 * len(found) > len(head) else None

    @cached_property
    def is_numeric(self) -> bool:
        """True for a column of numbers with a few typing errors too, so they get reported."""
        if self.cells.dtype.kind in "iufmM" or self._clock_in_cells:
            return True
        head = self.cells.dropna().head(1000)
        return bool(2 * head.astype(str).str.match(r"[-+~]?[.,]?\d+([.,e ]|$)").sum() >= len(head))

    @cached_property
    def holds_numbers(self) -> bool:
        """As `is_numeric`, but a column of names such as "10 mW" is not one."""
        if self.cells.dtype.kind in "iufmM" or self._clock_in_cells or not self.is_numeric:
            return self.is_numeric
        return bool(pd.to_numeric(self.cells.dropna().head(1000), errors="coerce").notna().any())

    @cached_property
    def is_whole(self) -> bool:
        return self.cells.dtype.kind in "iuf" and is_whole(self.cells.dropna().to_numpy(float))

    @cached_property
    def can_be_key(self) -> bool:
        return self.is_whole or self.cells.dtype.kind not in "fmM"

    @cached_property
    def n_distinct(self) -> int:
        return int(self.cells.nunique())

    @property
    def repeats(self) -> bool:
        return self.can_be_key and self.n_distinct < self.cells.count()

    def numbers(self) -> Array:
        """The cells as numbers, NaN where they are blank."""
        cells = self.cells
        if cells.dtype.kind == "m":
            return np.asarray(cells.to_numpy() / np.timedelta64(1, "s"))
        if cells.dtype.kind == "M":
            raise InputError(f"{self.title} holds dates. Subtract the start of the recording.")
        if self._clock_in_cells == SECONDS:
            return np.array([self._of_clock_time(row, x) for row, x in enumerate(self.texts())])
        if cells.dtype.kind in "iufb":
            single = cells.dtype.kind == "f" and getattr(cells.dtype, "itemsize", 8) < 8
            return cells.to_numpy(np.float32 if single else np.float64, na_value=np.nan)
        text = cells.astype(str).where(cells.notna())
        scale: Any = 1.0
        if (clock := self.clock) and clock.per_second:
            parts = text.astype(object).str.extract(_WITH_UNIT)
            text = parts[0].fillna(text)
            scale = (clock.per_second / parts[1].map(names.PER_SECOND)).fillna(1).to_numpy(float)
        wrong = pd.to_numeric(text, errors="coerce").isna() & cells.notna()
        if wrong.any():
            row = int(np.argmax(wrong))
            raise InputError(
                f"{self.place(row)}: {str(cells.iloc[row])[:40]!r} is not a number. Correct or "
                "remove it."
            )
        return np.asarray(scale * text.to_numpy(object, na_value=np.nan).astype(np.float64))

    def _of_clock_time(self, row: int, text: str) -> float:
        if not text:
            return np.nan
        match = _CLOCK_TIME.fullmatch(text)
        # Two parts could also be hours and minutes.
        if not match or not (match[3] or match[5][2:] or re.search("m.?:.?s", self.name.lower())):
            raise InputError(f"{self.place(row)}: write {text[:40]!r} as h:mm:ss, or in seconds.")
        parts = [float((part or "0").replace(",", ".")) for part in match.groups()[1:]]
        return float(np.dot(parts, [86400, 3600, 60, 1])) * (-1 if match[1] else 1)

    def texts(self) -> list[str]:
        """The cells as they were typed, empty where they are blank."""
        blank = self.cells.isna()
        return ["" if gap else _typed(x) for x, gap in zip(self.cells, blank, strict=True)]

    def codes(self) -> tuple[Ints, list[str]]:
        """Each row's index into the distinct values, which are in natural order."""
        codes, distinct = pd.factorize(self.cells)
        if (codes < 0).any():
            raise InputError(
                f"{self.place(int(codes.argmin()))} is blank beside a spike time. Fill it in."
            )
        texts = [as_text(value) for value in distinct]
        ordered = sorted(set(texts), key=names.natural_key)
        rank = {text: n for n, text in enumerate(ordered)}
        return np.array([rank[text] for text in texts], dtype=np.int64)[codes], ordered

    def rows(self, index: Array) -> "Column":
        return Column(self.name, self.position, self.cells[index])

    def place(self, row: int) -> str:
        line = self.cells.index[row] if self.cells.index.name == "line" else None
        return f"{f'Line {line}' if line else f'Row {row + 1}'}, {self.title}"


def _typed(cell: Any) -> str:
    if isinstance(cell, list | tuple | np.ndarray):
        return ", ".join(map(as_text, cell))
    return f"{cell:.15g}" if isinstance(cell, float) else as_text(cell)


def columns_of(frame: pd.DataFrame) -> list[Column]:
    """The columns that have a name or a value."""
    if any(name not in (None, "line") for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    unnamed = frame.columns.equals(pd.RangeIndex(frame.shape[1]))
    columns = []
    for position, (label, cells) in enumerate(frame.items()):
        name = "" if unnamed or str(label).startswith("Unnamed: ") else as_text(label)
        if name or cells.notna().any():
            columns.append(Column(name, position, cells))
    return columns


def chosen_columns(columns: list[Column], variable: str) -> list[Column]:
    known = {column.name: column for column in columns if column.name}
    wanted = [variable] if variable in known else [name.strip() for name in variable.split(",")]
    if unknown := [name for name in wanted if name not in known]:
        remedy = f"--variable takes {listed(known, 30)}" if known else "Drop --variable"
        raise InputError(f"There is no column named {listed(unknown)}. {remedy}.")
    return [known[name] for name in wanted]


def without_row_names(columns: list[Column]) -> tuple[Column | None, list[Column]]:
    """Part a leading index, or a column of distinct names, from the rest."""
    first, *rest = columns
    if not rest or not first.can_be_key or first.repeats:
        return None, columns
    has_header = any(column.name for column in rest)
    is_index = has_header and first.name.lower() in _INDEX_NAMES
    if is_index and first.is_whole and first.name.lower() in ("x", "n"):
        is_index = bool((first.cells.diff().dropna() == 1).all())
    if is_index or not first.is_numeric or names.is_key(first.name):
        return first, rest
    return None, columns


def combined(keys: list[Column], n_rows: int) -> tuple[Ints, list[str]]:
    """Number and name the combinations of the keys that occur."""
    if not keys:
        return np.zeros(n_rows, dtype=np.int64), [""]
    codes, titles = keys[0].codes()
    for key in keys[1:]:
        inner, inner_titles = key.codes()
        size = len(inner_titles)
        codes, pairs = pd.factorize(codes * size + inner, sort=True)
        titles = [f"{titles[pair // size]}_{inner_titles[pair % size]}" for pair in pairs]
    return codes, titles
