"""The units table of an NWB 2 file."""

from collections.abc import Callable
from functools import partial
from typing import Any

import h5py
import numpy as np

from spikefit.arrays import Floats
from spikefit.errors import InputError
from spikefit.io.failures import NoSpikes, listed, located
from spikefit.io.formats.hdf5_access import children, read_dataset
from spikefit.io.request import Request
from spikefit.io.unit import SECONDS, Unit, as_text, split_at
from spikefit.io.windows import between, common, merged

_LABEL_COLUMNS = ("quality", "group_label", "cluster_quality", "label", "KSLabel", "ks2_label")


def read_units(file: Any, request: Request) -> list[Unit]:
    if request.intervals:
        raise InputError("NWB holds spike times, not intervals. Drop --intervals.")
    table = _units_table(file, request)
    trains = _ragged(table, "spike_times")
    titles = _texts(table, ("unit_name", "id")) or [str(n) for n in range(len(trains))]
    labels = _texts(table, _LABEL_COLUMNS) or [""] * len(trains)
    units = [
        Unit(title, times, SECONDS, label or None)
        for title, times, label in zip(titles, trains, labels, strict=True)
    ]
    if "obs_intervals" in table:
        for unit, rows in zip(units, _ragged(table, "obs_intervals"), strict=True):
            with located(f"obs_intervals of unit {unit.name}"):
                unit.windows = merged(rows.astype(float).reshape(-1, 2)) if rows.size else None
    if "intervals/invalid_times/start_time" in file:
        _leave_out_invalid_times(units, file["intervals/invalid_times"], request)
    return units


def interval_tables(file: Any) -> dict[str, Callable[[], dict[str, Any]]]:
    """A function for each of the tables such as trials and epochs, that reads its columns."""
    return {name: partial(_columns, table) for name, table in children(file.get("intervals", {}))}


def _columns(table: Any) -> dict[str, Any]:
    return {
        name: _ragged(table, name) if f"{name}_index" in table else read_dataset(table[name])
        for name in map(as_text, table.attrs["colnames"])
        if table[name].ndim == 1 and not table[name].dtype.names
    }


def _units_table(file: Any, request: Request) -> Any:
    """The main table, or one that a processing module holds."""
    modules = [module for _, module in children(file.get("processing", {}))]
    groups = [file.get("units"), *(child for module in modules for _, child in children(module))]
    tables = {
        group.name.strip("/").replace("/", "."): group
        for group in groups
        if isinstance(group, h5py.Group) and "spike_times" in group
    }
    if not tables:
        raise NoSpikes("It has no NWB 2 units table with spike times. Use the sorted file.")
    wanted = (request.variable or "").strip("/").replace("/", ".").removesuffix(".spike_times")
    if not wanted and ("units" in tables or len(tables) == 1):
        wanted, *others = tables
        if others:
            request.note(f"Read {wanted}, and not {listed(others)}; --variable chooses.")
    if wanted not in tables:
        raise InputError(f"Choose a units table with --variable: {listed(tables)}.")
    return tables[wanted]


def _ragged(table: Any, column: str) -> list[Any]:
    values = read_dataset(table[column])
    if f"{column}_index" in table:
        return split_at(values, read_dataset(table[f"{column}_index"]))
    return list(values) if values.ndim > 1 else split_at(values, np.array([len(values)]))


def _texts(table: Any, choices: tuple[str, ...]) -> list[str] | None:
    for column in choices:
        if column in table and f"{column}_index" not in table and table[column].ndim == 1:
            return [as_text(value) for value in read_dataset(table[column])]
    return None


def _leave_out_invalid_times(units: list[Unit], table: Any, request: Request) -> None:
    gaps = np.column_stack([read_dataset(table[end]) for end in ("start_time", "stop_time")])
    spiking = [unit.values for unit in units if unit.values.size]
    if not gaps.size or not spiking:
        return
    whole: Floats = np.array([[min(map(np.nanmin, spiking)), max(map(np.nanmax, spiking))]])
    with located("invalid_times"):
        valid = between(gaps.astype(np.float64))
    for unit in units:
        unit.windows = common(whole if unit.windows is None else unit.windows, valid)[0]
    request.note("Left the file's invalid_times out of the observation windows.")
