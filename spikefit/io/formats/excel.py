"""Excel and OpenDocument workbooks. A sheet is read like a text table."""

from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path

from spikefit.errors import InputError
from spikefit.io.failures import NoSpikes, listed, located
from spikefit.io.formats.plain_text import text_units
from spikefit.io.formats.workbooks import has_numbers, sheets_of
from spikefit.io.reading_options import Request
from spikefit.io.unit import Unit


def read(path: Path, request: Request) -> list[Unit]:
    book = sheets_of(path)
    patterns = [request.variable or "", *(request.variable or "").split(",")]
    chosen = [s for s in book if any(s == p or fnmatchcase(s, p) for p in patterns)]
    if chosen:
        request = replace(request, variable=None)
    sheets = {name: book[name]() for name in chosen or book}
    sheets = {name: text for name, text in sheets.items() if has_numbers(text)}
    if not sheets:
        raise NoSpikes("No sheet holds numbers. Check that it is the right file.")
    if len(sheets) > 1 and not chosen:
        raise InputError(
            f"Several sheets could hold the spike times: {listed(sheets)}. Choose with "
            "--variable; a,b takes both and '*' takes all."
        )
    units = []
    for name, text in sheets.items():
        with located(f"sheet {name}"):
            members = text_units(text, request, "\t")
        for unit in members if len(sheets) > 1 else []:
            unit.name, unit.recording = f"{name}.{unit.name}".rstrip("."), name
        units += members
    return units
