"""The units table of an NWB 2 file. A table maps names to columns, as an HDF5 group does."""

from functools import partial
from typing import Any

import h5py
import numpy as np

from spikefit.arrays import Floats
from spikefit.errors import InputError
from spikefit.io.failures import NoSpikes, listed, located
from spikefit.io.formats.hdf5_access import children, read_dataset
from spikefit.io.layouts.properties import describe_units, scalars_in, texts_in
from spikefit.io.reading_options import Request
from spikefit.io.unit import BY_CONVENTION, Array, Unit, as_text, split_at
from spikefit.io.windows import between, common, merged

SUBJECT = ("subject_id", "genotype", "strain", "sex")
SITES = "/sites"  # no column's name: where a table from pynwb has what `_sites` finds in a file
_REFERENCES = ("electrodes", "electrode_group", SITES)


def read_units(file: Any, request: Request) -> list[Unit]:
    modules = [module for _, module in children(file.get("processing", {}))]
    groups = [file.get("units"), *(child for module in modules for _, child in children(module))]
    tables = {
        group.name.strip("/").replace("/", "."): group
        for group in groups
        if isinstance(group, h5py.Group) and "spike_times" in group
    }
    units = table_units(tables, file.get("intervals/invalid_times"), request)
    subject = dict(children(file.get("general/subject", {})))
    return with_subject(
        units, {k: read_dataset(subject[k]).item() for k in SUBJECT if k in subject}
    )


def with_subject(units: list[Unit], subject: dict[str, Any]) -> list[Unit]:
    """What the file says about the animal holds for each of its units."""
    for unit in units:
        unit.metadata = scalars_in(subject) | unit.metadata
    return units


def table_units(tables: dict[str, Any], invalid: Any, request: Request) -> list[Unit]:
    request.refuse("NWB", but="variable")
    table = _chosen(tables, request)
    trains = _ragged(table, "spike_times")
    column = partial(_plain_column, table)
    titles = texts_in(column("unit_name"), len(trains)) or texts_in(column("id"), len(trains))
    titles = titles or [str(n) for n in range(len(trains))]
    units = [Unit(name, times, BY_CONVENTION) for name, times in zip(titles, trains, strict=True)]
    keys = [key for key in table if key not in ("id", "spike_times") and key[-6:] != "_index"]
    describe_units(units, keys, column)
    for unit, site in zip(units, _sites(table), strict=False):
        unit.metadata = scalars_in(site) | unit.metadata
    if "obs_intervals" in table:
        observed = [rows.astype(float).reshape(-1, 2) for rows in _ragged(table, "obs_intervals")]
        scale = _to_spike_clock(observed, trains, request)
        for unit, rows in zip(units, observed, strict=True):
            with located(f"obs_intervals of unit {unit.name}"):
                unit.windows = merged(scale * rows) if rows.size else None
    if invalid is not None and "start_time" in invalid:
        _leave_out_invalid_times(units, invalid, request)
    return units


def table_columns(table: Any) -> dict[str, Any]:
    """Of a table such as the trials, those with one plain value or a list of them in a row."""
    stored = dict(children(table))
    return {
        name: _ragged(table, name) if f"{name}_index" in stored else read_dataset(stored[name])
        for name in map(as_text, table.attrs["colnames"])
        if getattr(stored.get(name), "ndim", 0) == 1
        and not (stored[name].dtype.names or h5py.check_ref_dtype(stored[name].dtype))
    }


def _chosen(tables: dict[str, Any], request: Request) -> Any:
    """The main table, or one that a processing module holds."""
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


def _array(column: Any) -> Array:
    return read_dataset(column) if isinstance(column, h5py.Dataset) else np.array(column[:])


def _ragged(table: Any, column: str) -> list[Any]:
    values = _array(table[column])
    if f"{column}_index" in table:
        return split_at(values, _array(table[f"{column}_index"]))
    return list(values) if values.ndim > 1 else split_at(values, np.array([len(values)]))


def _plain_column(table: Any, column: str) -> Any:
    """None for a column that is absent or ragged, or holds waveforms or references."""
    if column not in table or f"{column}_index" in table or column in _REFERENCES:
        return None
    values = table[column]
    if isinstance(values, h5py.Group) or len(getattr(values, "shape", "_")) != 1:
        return None
    return _array(values) if isinstance(values, h5py.Dataset) else values[:]


def _sites(table: Any) -> list[dict[str, Any]]:
    """The brain area and group of each unit's first electrode, which other tables hold."""
    if not isinstance(table, h5py.Group):
        return list(table.get(SITES, []))
    electrodes = table.file.get("general/extracellular_ephys/electrodes", {})
    if "electrodes" in table and "location" in electrodes:
        columns = {x: _array(electrodes[x]) for x in ("location", "group_name") if x in electrodes}
        indexed = "electrodes_index" in table
        rows = _ragged(table, "electrodes") if indexed else _array(table["electrodes"])[:, None]
        known = range(len(columns["location"]))
        return [
            {k: x[n] for k, x in columns.items() for n in own[:1] if n in known} for own in rows
        ]
    if "electrode_group" in table and h5py.check_ref_dtype(table["electrode_group"].dtype):
        groups = (table.file[x] if x else table for x in _array(table["electrode_group"]))
        return [
            {"location": x.attrs["location"], "group_name": x.name.rpartition("/")[2]}
            if "location" in x.attrs
            else {}
            for x in groups
        ]
    return []


def _to_spike_clock(periods: list[Floats], trains: list[Array], request: Request) -> float:
    """A writer that stored spikes in ms or samples may still have kept periods in seconds."""
    if request.rate in (None, 1):
        return 1.0
    end, last = (max(np.nanmax(x, initial=0) for x in xs) for xs in (periods, trains))
    return request.rate if request.rate and end * request.rate <= 10 * last else 1.0


def _leave_out_invalid_times(units: list[Unit], table: Any, request: Request) -> None:
    gaps = np.column_stack([_array(table[end]) for end in ("start_time", "stop_time")])
    spiking = [unit.values for unit in units if unit.values.size]
    if not gaps.size or not spiking:
        return
    whole: Floats = np.array([[min(map(np.nanmin, spiking)), max(map(np.nanmax, spiking))]])
    with located("invalid_times"):
        valid = between(gaps.astype(np.float64) * _to_spike_clock([gaps], spiking, request))
    for unit in units:
        unit.windows = common(whole if unit.windows is None else unit.windows, valid)[0]
    request.note("Left the file's invalid_times out of the observation windows.")
