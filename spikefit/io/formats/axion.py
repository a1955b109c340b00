"""Axion spike lists: a table of time and electrode, with settings left of it and wells below."""

import re

import pandas as pd

from spikefit.io import names


def without_well_table(text: str) -> str:
    start = text.rfind("Well Information")
    if start < 0 or not re.search(r"(?i)electrode", text[:start][:10_000]):
        return text
    return text[: text.rfind("\n", 0, start) + 1]


def without_settings(frame: pd.DataFrame) -> pd.DataFrame:
    header = [str(name).lower() for name in frame.columns]
    if len(header) < 4 or not names.is_time(header[2]) or header[3] != "electrode":
        return frame
    if names.is_key(header[0]) or names.is_key(header[1]):
        return frame
    return frame.iloc[:, 2:].dropna(how="all")
