"""Text under any extension, compressed or not."""

import re
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from spikefit.io import limits
from spikefit.io.evidence import ascends, looks_like_ids
from spikefit.io.failures import NoSpikes
from spikefit.io.formats import axion, json_text
from spikefit.io.layouts.matrix import train_units
from spikefit.io.layouts.table import array_units, table_units
from spikefit.io.layouts.tree import tree_units
from spikefit.io.reading_options import Request
from spikefit.io.text import list_cells
from spikefit.io.text.decoding import read_text
from spikefit.io.text.dialect import Dialect, is_missing, is_word
from spikefit.io.text.parsing import Body, body_of, frame_of
from spikefit.io.unit import Array, Unit, as_text

LONG_LINE_CELLS = 200


def read(path: Path, request: Request) -> list[Unit]:
    text = read_text(path, request)
    if re.match(r"\s*<[?!a-z]", text):
        raise NoSpikes("It is XML, not a table. Save the times as plain columns.")
    if json_text.is_json(text):
        return tree_units(json_text.tree_of(text), request)
    return text_units(text, request)


def text_units(text: str, request: Request, separator: str | None = None) -> list[Unit]:
    text, lists = list_cells.marked(text)
    text = _without_atf_header(text)
    table = axion.without_well_table(text)
    body = body_of(table, request, separator)
    if lists:
        return table_units(list_cells.restored(frame_of(body), lists), request)
    lines = (line for line in islice(body.lines(), 100) if line.strip())
    request = replace(request, ragged_lines=len({len(body.dialect.split(x)) for x in lines}) > 1)
    if (units := _long_rows(body, request)) is not None:
        return units
    units = table_units(axion.without_settings(frame_of(body)), request)
    return axion.with_wells(units, text[len(table) :])


def _without_atf_header(text: str) -> str:
    """An Axon Text File counts the records between its second line and the column titles."""
    if not (start := re.match(r"ATF[\t ,].*\n(\d+)[\t ,].*\n", text)):
        return text
    *skipped, table = text.split("\n", min(int(start[1]), len(text)) + 2)
    return "\n" * len(skipped) + table


def _long_rows(body: Body, request: Request) -> list[Unit] | None:
    """Read long lines one by one. Padding them into a table would take far more memory."""
    if body.header or request.variable or request.columns:
        return None
    if not re.search(rf"(?m)^.{{{2 * LONG_LINE_CELLS}}}", body.text):
        return None
    titles, rows = [], []
    for line in body.lines():
        if not any(cells := body.dialect.split(line)):
            continue
        titles.append(cells.pop(0) if is_word(cells[0]) else "")
        if (row := _numbers(cells, body.dialect)) is None:
            return None  # the table parser names the place
        rows.append(row)
    width = max(row.size for row in rows)
    if width < LONG_LINE_CELLS or (request.layout or "").endswith("columns"):
        return None
    if all(titles) and len(set(titles)) == len(titles) and not request.roles:
        return train_units(rows, titles, request)
    if any(titles):
        return None
    ragged = 2 * sum(row.size for row in rows) < width * len(rows)
    has_numbers = all(row.size and row[0].is_integer() for row in rows)
    are_trains = request.layout or all(ascends(r) and not looks_like_ids(r) for r in rows if r.size)
    if request.layout == "named-rows":
        return train_units([row[1:] for row in rows], [as_text(row[0]) for row in rows], request)
    if ragged and width > len(rows) and are_trains and not (has_numbers or request.roles):
        return train_units(rows, None, request)
    limits.check_values(width * len(rows))
    matrix = np.full((len(rows), width), np.nan)
    for padded, row in zip(matrix, rows, strict=True):
        padded[: row.size] = row
    return array_units(matrix, request)


def _numbers(cells: list[str], dialect: Dialect) -> Array | None:
    while cells and not cells[-1]:
        cells.pop()
    try:
        return np.array([np.nan if is_missing(c) else float(dialect.plain(c)) for c in cells])
    except ValueError:
        return None
