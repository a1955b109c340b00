"""An NWB file's time series, and its tables of intervals and events, by dotted path."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import h5py

from spikefit.arrays import Floats
from spikefit.errors import InputError
from spikefit.io import limits
from spikefit.io.formats.hdf5_access import children, open_file, read_dataset
from spikefit.io.formats.nwb import table_columns
from spikefit.io.unit import Array, as_text

_UNITS = {"amperes": (1e12, "pA"), "volts": (1e3, "mV")}  # as NWB spells them, and as papers do
_UNITS |= {unit: (1.0, unit) for unit in ("pA", "nA", "uA", "mA", "uV", "mV", "V", "Pa")}
Tables = dict[str, Callable[[], dict[str, Any]]]


class Series(NamedTuple):
    group: Any

    @property
    def kind(self) -> str:
        return as_text(self.group.attrs.get("neurodata_type", ""))

    @property
    def is_sampled(self) -> bool:
        data = self._own("data")
        return data is not None and data.dtype.kind in "iufb"

    @property
    def continuity(self) -> str:
        """ "continuous", "step" or "instantaneous", if the writer said."""
        return as_text(self.group["data"].attrs.get("continuity", ""))

    def stored(self) -> Array | None:
        return None if (data := self._own("data")) is None else read_dataset(data)

    def values(self) -> tuple[Floats, str]:
        """With a row for each sample."""
        data = self.group["data"]
        if data.ndim > 2 or not data.size:
            raise InputError(f"{data.name} has shape {data.shape}. Save a few channels.")
        factor, unit = _UNITS.get(as_text(data.attrs.get("unit", "")), (1.0, ""))
        values = read_dataset(data).astype(float, copy=False).reshape(len(data), -1)
        values *= factor * float(data.attrs.get("conversion", 1))
        if (by_channel := self._own("channel_conversion")) is not None:
            values *= read_dataset(by_channel)
        values += factor * float(data.attrs.get("offset", 0))
        return values, unit

    def timestamps(self) -> Floats | None:
        stamps = self._own("timestamps")
        return None if stamps is None else read_dataset(stamps).astype(float, copy=False)

    def start_and_period(self) -> tuple[float, float]:
        start = self._own("starting_time")
        if start is None or not float(start.attrs.get("rate", 0)) > 0:
            raise InputError(f"{self.group.name} has no times or rate in this file. Save them.")
        return float(start[()]), 1 / float(start.attrs["rate"])

    def _own(self, name: str) -> Any:
        """None for what is absent, or lies in another file."""
        link = self.group.get(name, getlink=True)
        found = self.group.get(name) if isinstance(link, h5py.HardLink | h5py.SoftLink) else None
        return found if isinstance(found, h5py.Dataset) else None


def is_nwb(path: Path) -> bool:
    with open_file(path) as file:
        return "nwb_version" in file.attrs or "nwb_version" in file or "intervals" in file


@contextmanager
def opened(path: Path) -> Iterator[tuple[dict[str, Series], Tables]]:
    """The series, and a function for each table that reads its columns."""
    with open_file(path) as file:
        groups = dict(_groups(file, ()))
        timed = {
            k: x for k, x in groups.items() if not {"timestamps", "starting_time"}.isdisjoint(x)
        }
        tables: Tables = {
            name.removeprefix("intervals."): partial(table_columns, group)
            for name, group in groups.items()
            if "colnames" in group.attrs and not {"start_time", "timestamp"}.isdisjoint(group)
        }
        yield {k: Series(x) for k, x in timed.items() if "colnames" not in x.attrs}, tables


def _groups(group: Any, path: tuple[str, ...]) -> Iterator[tuple[str, Any]]:
    limits.check_depth(len(path))
    for name, child in children(group):
        if isinstance(child, h5py.Group) and name != "specifications":
            yield ".".join((*path, name)), child
            yield from _groups(child, (*path, name))
