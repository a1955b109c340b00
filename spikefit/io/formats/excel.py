"""Excel and OpenDocument workbooks. A sheet is read like a text table."""

import zipfile
from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from python_calamine import CalamineWorkbook

from spikefit.errors import InputError
from spikefit.io import limits
from spikefit.io.failures import NoSpikes, listed, located
from spikefit.io.formats.plain_text import text_units
from spikefit.io.request import Request
from spikefit.io.text.decoding import plain_characters
from spikefit.io.text.dialect import is_number
from spikefit.io.unit import Unit, as_text


def read(path: Path, request: Request) -> list[Unit]:
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            limits.check_bytes(path.stat().st_size, sum(i.file_size for i in archive.infolist()))
    with path.open("rb") as stream:
        book = CalamineWorkbook.from_filelike(stream)
    patterns = [request.variable or "", *(request.variable or "").split(",")]
    chosen = [s for s in book.sheet_names if any(s == p or fnmatchcase(s, p) for p in patterns)]
    if chosen:
        request = replace(request, variable=None)
    sheets = {name: _cells(book, name) for name in chosen or book.sheet_names}
    sheets = {name: rows for name, rows in sheets.items() if _has_numbers(rows)}
    if not sheets:
        raise NoSpikes("No sheet holds numbers. Check that it is the right file.")
    if len(sheets) > 1 and not chosen:
        raise InputError(
            f"Several sheets could hold the spike times: {listed(sheets)}. Choose with "
            "--variable; a,b takes both and '*' takes all."
        )
    units = []
    for name, rows in sheets.items():
        with located(f"sheet {name}"):
            members = text_units("\n".join(map("\t".join, rows)), request, "\t")
        for unit in members if len(sheets) > 1 else []:
            unit.name, unit.recording = f"{name}.{unit.name}".rstrip("."), name
        units += members
    return units


def _cells(book: CalamineWorkbook, name: str) -> list[list[str]]:
    sheet = book.get_sheet_by_name(name)
    if sheet.start is None or sheet.end is None:
        return []
    limits.check_values((sheet.end[0] + 1) * (sheet.end[1] + 1))
    # Blank rows above the data stay, so that messages give the sheet's own row numbers.
    blank: list[list[str]] = [[] for _ in range(sheet.start[0])]
    return blank + [[_text(cell) for cell in row] for row in sheet.to_python()]


def _text(cell: Any) -> str:
    return " ".join(plain_characters(as_text(cell)).replace('"', "").split())


def _has_numbers(rows: list[list[str]]) -> bool:
    return any(is_number(cell) for row in rows for cell in row)
