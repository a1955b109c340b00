"""Unit numbers in a file beside the times, such as spike_clusters.npy or units.txt."""

import re
from pathlib import Path

import numpy as np

from spikefit.errors import InputError
from spikefit.io import evidence, names
from spikefit.io.formats import phy
from spikefit.io.formats.numpy_files import read_vector
from spikefit.io.reading_options import Request
from spikefit.io.text.decoding import read_text
from spikefit.io.unit import Array, Unit, split_by_id

_WORDS = ("clusters", "units", "cluster_ids", "unit_ids", "ids", "labels", "neurons", "templates")


def beside(path: Path) -> list[Path]:
    """The files that may number the spikes of this one, best first."""
    about_spikes = names.TIME_WORDS | names.SPIKE_WORDS | names.SAMPLE_WORDS
    if not names.mentions(path.stem, about_spikes) or names.is_key(path.stem):
        return []
    stems = [re.sub(r"(?i)(time|sample)[a-z]*", word, path.stem, count=1) for word in _WORDS]
    stems += [prefix + word for word in _WORDS for prefix in ("spike_", "")]
    found = (path.with_stem(stem) for stem in dict.fromkeys(stems))
    return [file for file in found if file != path and file.is_file()]


def split(path: Path, units: list[Unit], request: Request) -> list[Unit]:
    """The units of a lone vector of times, if a file beside it has a number for each."""
    if (
        len(units) != 1
        or units[0].trial is not None
        or request.layout
        or request.intervals
        or request.bin_width
    ):
        return units
    for file in beside(path):
        ids, times = _numbers(file), units[0]
        if ids is None or not evidence.looks_like_ids(ids):
            continue
        if ids.size == times.values.size:
            request.note(f"Took the units from {file.name}; --layout time pools them.")
            units = split_by_id(evidence.unwrapped(times.values, request), ids, times.clock)
            for unit in units:
                unit.clock = unit.clock or names.stated_clock(path.stem)
            if file.name in phy.CLUSTERS:
                phy.apply_labels(units, path.parent, request)
            break
        if names.is_time(path.stem):
            raise InputError(
                f"It has {times.values.size:,} times, but {file.name} beside it has {ids.size:,} "
                "unit numbers. Copy both again, or pass --layout time if they are unrelated."
            )
    return units


def holds_ids(path: Path) -> bool:
    return (ids := _numbers(path)) is not None and evidence.looks_like_ids(ids)


def _numbers(path: Path) -> Array | None:
    try:
        if path.suffix == ".npy":
            return read_vector(path)
        return np.array(re.sub(r"\A\D*\n", "", read_text(path)).replace(",", " ").split(), float)
    except ValueError:
        return None
