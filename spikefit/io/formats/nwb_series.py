"""An NWB file's time series and the columns of its intervals tables, by dotted path."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from spikefit.arrays import Floats
from spikefit.io import limits
from spikefit.io.formats.hdf5_access import children, open_file, read_dataset
from spikefit.io.formats.nwb import interval_tables
from spikefit.io.unit import as_text

_UNITS = {"amperes": (1e12, "pA"), "volts": (1e3, "mV")}  # as NWB spells them, and as papers do


class Series(NamedTuple):
    group: Any

    @property
    def is_sampled(self) -> bool:
        return "data" in self.group and self.group["data"].dtype.kind in "iufb"

    def values(self) -> tuple[Floats, str]:
        data = self.group["data"]
        factor, unit = _UNITS.get(as_text(data.attrs.get("unit", "")), (1.0, ""))
        scaled = read_dataset(data).astype(float) * float(data.attrs.get("conversion", 1))
        return factor * (scaled + float(data.attrs.get("offset", 0))), unit

    def timestamps(self) -> Floats | None:
        link = self.group.get("timestamps", getlink=True)
        if not isinstance(link, h5py.HardLink | h5py.SoftLink):
            return None
        return read_dataset(self.group["timestamps"]).astype(float)

    def start_and_period(self) -> tuple[float, float]:
        start = self.group["starting_time"]
        return float(start[()]), 1 / float(start.attrs["rate"])


@contextmanager
def opened(path: Path) -> Iterator[dict[str, Series]]:
    with open_file(path) as file:
        yield dict(_series(file, ()))


def _series(group: Any, path: tuple[str, ...]) -> Iterator[tuple[str, Series]]:
    limits.check_depth(len(path))
    if "timestamps" in group or "starting_time" in group:
        yield ".".join(path), Series(group)
    for name, child in children(group):
        if isinstance(child, h5py.Group):
            yield from _series(child, (*path, name))


def interval_columns(path: Path) -> dict[str, Floats]:
    """Those that can hold times. A column with several in a row gives them end to end."""
    found = {}
    with open_file(path) as file:
        for table, read in interval_tables(file).items():
            for name, column in read().items():
                values = np.concatenate([np.empty(0), *column]) if _is_ragged(column) else column
                if isinstance(values, np.ndarray) and values.dtype.kind == "f":
                    found[f"{table}.{name}"] = values
    return found


def _is_ragged(column: Any) -> bool:
    return isinstance(column, list) and all(x.dtype.kind == "f" for x in column)
