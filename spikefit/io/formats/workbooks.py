"""The sheets of Excel and OpenDocument workbooks, as tab-separated text."""

import io
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from python_calamine import CalamineWorkbook

from spikefit.errors import InputError
from spikefit.io import limits
from spikefit.io.text.decoding import plain_characters
from spikefit.io.unit import as_text

_FREE_CELLS = 5_000_000
_NUMBER_CELL = re.compile(
    r"(?m)(?:^|\t)(?:\[[\dn -]|[-+]?[.,]?\d[-+\d.,eE ]*(?:[mµμun]?s)?(?:$|\t))"
)
_XLSX_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>')
_ODS_TAG = re.compile(rb"<table:table(-row|-cell|)((?: [^>]*)?)>")


def sheets_of(path: Path) -> dict[str, Callable[[], str]]:
    """A function for each sheet that reads it. Line numbers are the sheet's row numbers."""
    if zipfile.is_zipfile(path):
        book = CalamineWorkbook.from_filelike(_with_errors_as_text(path))
        return {name: partial(_zipped_sheet, book, name) for name in book.sheet_names}
    import xlrd  # calamine reads an error cell as blank, and these files cannot be patched

    def text(sheet: Any) -> str:
        errors = xlrd.error_text_from_code
        return _text(
            [errors[cell.value] if cell.ctype == xlrd.XL_CELL_ERROR else cell.value for cell in row]
            for row in sheet.get_rows()
        )

    old = xlrd.open_workbook(path, logfile=io.StringIO(), ragged_rows=True)
    return {sheet.name: partial(text, sheet) for sheet in old.sheets()}


def has_numbers(sheet: str) -> bool:
    return _NUMBER_CELL.search(sheet) is not None


def _zipped_sheet(book: CalamineWorkbook, name: str) -> str:
    sheet = book.get_sheet_by_name(name)
    return "" if sheet.start is None else "\n" * sheet.start[0] + _text(sheet.to_python())


def _text(rows: Iterable[list[Any]]) -> str:
    def plain(cell: Any) -> str:
        return " ".join(plain_characters(as_text(cell)).replace('"', "").split())

    return "\n".join("\t".join("" if c == "" else plain(c) for c in row) for row in rows)


def _with_errors_as_text(path: Path) -> io.BytesIO:
    """A copy in memory, because calamine reads #DIV/0! and its like as blank cells."""
    copy = io.BytesIO()
    with zipfile.ZipFile(path) as archive, zipfile.ZipFile(copy, "w") as patched:
        limits.check_bytes(path.stat().st_size, sum(i.file_size for i in archive.infolist()))
        for name in archive.namelist():
            data = archive.read(name)
            if name == "content.xml":
                _check_spread(_ods_cells(data))
                data = data.replace(b' office:string-value=""', b"")
            elif "worksheets/" in name and name.endswith(".xml"):
                _check_spread(_xlsx_cells(data))
                data = re.sub(rb' t="e"(?=[^<>]*>)', b' t="str"', data)
            patched.writestr(name, data)
    copy.seek(0)
    return copy


def _check_spread(cells: Iterable[tuple[int, int]]) -> None:
    """calamine fills the whole rectangle up to the farthest cell."""
    count = height = width = 0
    for row, column in cells:
        count, height, width = count + 1, max(height, row), max(width, column)
    if height * width > max(_FREE_CELLS, limits.MAX_EXPANSION * count):
        raise InputError(
            f"A sheet reaches to row {height:,} and column {width:,}, but is nearly empty. Delete "
            "the stray cells there (Ctrl+End finds them), or copy the table to a new workbook."
        )


def _xlsx_cells(data: bytes) -> Iterator[tuple[int, int]]:
    for match in _XLSX_CELL.finditer(data):
        column = 0
        for letter in match[1]:
            column = 26 * column + letter - 64
        yield int(match[2]), column


def _ods_cells(data: bytes) -> Iterator[tuple[int, int]]:
    row = column = 0
    for kind, attributes in (match.groups() for match in _ODS_TAG.finditer(data)):
        repeated = re.search(rb'-repeated="(\d+)"', attributes)
        step = int(repeated[1]) if repeated else 1
        if kind != b"-cell":
            row, column = row + step if kind else 0, 0
            continue
        column += step
        if b"value-type" in attributes:
            yield row, column
