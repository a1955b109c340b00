"""HDF5 files of any layout. NWB, NIX and Kwik files are passed on to their own readers."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from spikefit.errors import InputError
from spikefit.io import limits, names
from spikefit.io.failures import NoSpikes, listed
from spikefit.io.formats import kwik, nix, nwb
from spikefit.io.formats.hdf5_access import children, open_file, read_dataset
from spikefit.io.layouts.tree import tree_units
from spikefit.io.layouts.variables import Stored, leaves_of, table_or_array
from spikefit.io.reading_options import Request
from spikefit.io.unit import Clock, Unit, as_text


def read(path: Path, request: Request) -> list[Unit]:
    with open_file(path) as file:
        if (
            "nwb_version" in file.attrs
            or "nwb_version" in file
            or "units/spike_times_index" in file
        ):
            return nwb.read_units(file, request)
        if "kwik_version" in file.attrs:
            request.refuse("Kwik")
            return kwik.read_units(file)
        if "McsHdf5ProtocolType" in file.attrs:
            return _multi_channel_systems(_tree(file, (), count()), request)
        if as_text(file.attrs.get("format", "")) != "nix":
            return tree_units(_tree(file, (), count()), request)
    request.refuse("NIX")
    return nix.read(path, request)


@contextmanager
def variables(path: Path) -> Iterator[Any]:
    with open_file(path) as file:
        yield _tree(file, (), count())


def _multi_channel_systems(tree: Any, request: Request) -> list[Unit]:
    """Its cutouts repeat the times of its timestamp stream. Both count microseconds."""
    leaves = leaves_of(tree)
    for kind in () if request.variable else ("TimeStampEntity_", "SegmentData_ts_"):
        streams = sorted({".".join(x.fields[:-1]) for x in leaves if x.field.startswith(kind)})
        patterns = [f"{stream}.{kind}*" for stream in streams]
        if len(patterns) > 1:
            raise InputError(
                f"It holds several spike streams. Choose with --variable: {listed(patterns)}."
            )
        if patterns:
            request = replace(request, variable=patterns[0])
            break
    if not request.variable:
        raise NoSpikes("It holds no spike stream. Detect the spikes, and export it again.")
    return [replace(unit, clock=Clock(1e6, "header")) for unit in tree_units(tree, request)]


def _tree(node: Any, ancestors: tuple[Any, ...], counter: "count[int]") -> Any:
    limits.check_depth(len(ancestors))
    limits.check_items(next(counter))
    if isinstance(node, h5py.Dataset):
        return _dataset(node)
    if "pandas_type" in node.attrs:
        raise InputError(
            "It is a pandas HDFStore, which can hold pickles. Save the table as Parquet or CSV."
        )
    ancestors = (*ancestors, node)
    tree = {key: value for key, value in _attributes(node).items() if np.size(value) == 1}
    for name, child in children(node):
        if child not in ancestors:
            tree[name] = _tree(child, ancestors, counter)
    return tree


def _attributes(node: Any) -> dict[str, Any]:
    values = {key: np.asarray(value) for key, value in node.attrs.items()}
    return {key: value for key, value in values.items() if value.dtype.kind in "iufSU"}


def _dataset(dataset: Any) -> Any:
    if dataset.shape is None:
        return None
    if dataset.dtype.kind in "iuf":
        stated = [dataset.attrs.get(key, "") for key in ("unit", "units", "time_unit")]
        clocks = (names.clock_named(as_text(word)) for word in stated)
        return Stored(
            dataset.shape, partial(read_dataset, dataset), next(filter(None, clocks), None)
        )
    element = h5py.check_vlen_dtype(dataset.dtype)
    if element is not None and element not in (str, bytes):
        return list(read_dataset(dataset).ravel())
    return table_or_array(read_dataset(dataset))
