"""MATLAB files, v4 to v7.3, as a tree of variables."""

import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import count
from math import prod
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from spikefit.io import limits
from spikefit.io.failures import truncated
from spikefit.io.formats.hdf5_access import children, open_file, read_dataset
from spikefit.io.layouts.tree import tree_units
from spikefit.io.layouts.variables import Grid, Stored
from spikefit.io.reading_options import Request
from spikefit.io.unit import Array, Unit, as_text

_COMPRESSED = 15
_NUMERIC = ("double", "single", "int", "uint")
_OBJECTS = "Skipped MATLAB objects, such as tables; table2struct or table2array converts them."


def read(path: Path, request: Request) -> list[Unit]:
    with variables(path, request) as tree:
        return tree_units(tree, request)


@contextmanager
def variables(path: Path, request: Request) -> Iterator[Any]:
    if h5py.is_hdf5(path):
        with open_file(path) as file:
            yield _from_v73(file, 0, count(), request)
        return
    from scipy.io import loadmat

    _check_sizes(path)
    yield {k: _from_v5(value, 1, request) for k, value in loadmat(path).items() if k[:2] != "__"}


def _check_sizes(path: Path) -> None:
    """Every v5 variable announces its stored size, and its full size within that."""
    size, expanded = path.stat().st_size, 0
    with path.open("rb") as stream:
        header = stream.read(128)
        if not header.startswith(b"MATLAB"):
            return
        tag = struct.Struct("<II" if header.endswith(b"IM") else ">II")
        while len(raw := stream.read(tag.size)) == tag.size:
            kind, length = tag.unpack(raw)
            if (end := stream.tell() + length) > size:
                raise truncated(f"a variable needs {end:,} bytes and it has {size:,}")
            if kind == _COMPRESSED:
                length = tag.unpack(zlib.decompressobj().decompress(stream.read(1024), tag.size))[1]
            expanded += length
            stream.seek(end)
    limits.check_bytes(size, expanded)


def _from_v5(value: Any, depth: int, request: Request) -> Any:
    limits.check_depth(depth)
    if request.bin_width and hasattr(value, "toarray"):  # a sparse raster
        limits.check_values(prod(value.shape))
        return Stored(value.shape, value.toarray)
    if type(value) is not np.ndarray:  # sparse matrices, function handles and objects
        if type(value).__name__ == "MatlabOpaque":
            request.note(_OBJECTS)
        return None
    if value.dtype.names:
        structs = np.empty(value.shape, dtype=object)
        for index, record in np.ndenumerate(value):
            fields = value.dtype.names
            structs[index] = {name: _from_v5(record[name], depth + 1, request) for name in fields}
        return structs.item() if structs.size == 1 else _as_lists(structs)
    if value.dtype == object:
        cells = np.empty(value.shape, dtype=object)
        for index, cell in np.ndenumerate(value):
            cells[index] = _from_v5(cell, depth + 1, request)
        return _as_lists(cells)
    return value


def _from_v73(node: Any, depth: int, counter: "count[int]", request: Request) -> Any:
    limits.check_depth(depth)
    limits.check_items(next(counter))
    convert = partial(_from_v73, depth=depth + 1, counter=counter, request=request)
    kind = as_text(node.attrs.get("MATLAB_class", ""))
    if "MATLAB_sparse" in node.attrs or "MATLAB_object_decode" in node.attrs:
        if "MATLAB_object_decode" in node.attrs:
            request.note(_OBJECTS)
        return None
    if isinstance(node, h5py.Group):
        members = {name: child for name, child in children(node) if name[0] != "#"}
        if not members or not all(map(_is_struct_array_field, members.values())):
            return {name: convert(child) for name, child in members.items()}
        references = {name: read_dataset(child).T for name, child in members.items()}
        structs = np.empty(next(iter(references.values())).shape, dtype=object)
        for index in np.ndindex(structs.shape):
            structs[index] = {k: convert(node.file[r[index]]) for k, r in references.items()}
        return _as_lists(structs)
    if node.attrs.get("MATLAB_empty"):  # the data are then its dimensions
        return np.empty(0) if kind.startswith(_NUMERIC) or kind == "canonical empty" else None
    if h5py.check_ref_dtype(node.dtype):
        cells = read_dataset(node).T.copy()
        for index, reference in np.ndenumerate(cells):
            cells[index] = convert(node.file[reference])
        return _as_lists(cells)
    if kind == "char":
        rows = np.atleast_2d(read_dataset(node).T).astype("<u2")
        return np.array([row.tobytes().decode("utf-16-le", "replace") for row in rows])
    if node.dtype.kind not in "iuf" or (
        kind == "logical" and not (request.bin_width or request.logicals)
    ):
        return None
    return Stored(node.shape[::-1], lambda: read_dataset(node).T)


def _is_struct_array_field(node: Any) -> bool:
    is_references = isinstance(node, h5py.Dataset) and h5py.check_ref_dtype(node.dtype)
    return bool(is_references) and "MATLAB_class" not in node.attrs


def _as_lists(cells: Array) -> list[Any]:
    cells = np.atleast_1d(cells.squeeze())
    return (Grid if cells.ndim == 2 else list)(cells.tolist())
