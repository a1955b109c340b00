"""Axion spike lists: a table of time and electrode, with settings left of it and wells below."""

import csv
import re

import pandas as pd

from spikefit.io import names
from spikefit.io.layouts.properties import scalars_in
from spikefit.io.unit import Unit


def without_well_table(text: str) -> str:
    start = text.rfind("Well Information")
    if start < 0 or not re.search(r"(?i)electrode", text[:start][:10_000]):
        return text
    return text[: text.rfind("\n", 0, start) + 1]


def with_wells(units: list[Unit], well_table: str) -> list[Unit]:
    """Electrodes such as B6_22 get their well, and what the rows of the table say about it."""
    if not all(re.fullmatch(r"[A-H]\d{1,2}_\d\d", unit.name) for unit in units):
        return units
    separator = max(",;\t", key=well_table.count)
    lines = csv.reader(well_table.splitlines(), delimiter=separator)
    rows = {row[0].strip(): [cell.strip() for cell in row[1:]] for row in lines if row}
    wells = rows.pop("Well", [])
    for unit in units:
        well = unit.name.partition("_")[0]
        own = {k: dict(zip(wells, x, strict=False)).get(well) for k, x in rows.items() if k}
        unit.metadata = {"well": well} | scalars_in(own) | unit.metadata
    return units


def without_settings(frame: pd.DataFrame) -> pd.DataFrame:
    header = [str(name).lower() for name in frame.columns]
    if len(header) < 4 or not names.is_time(header[2]) or header[3] != "electrode":
        return frame
    if names.is_key(header[0]) or names.is_key(header[1]):
        return frame
    return frame.iloc[:, 2:].dropna(how="all")
