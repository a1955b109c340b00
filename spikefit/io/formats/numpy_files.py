"""NumPy's .npy and .npz."""

import io
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from math import prod
from pathlib import Path
from tokenize import TokenError
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from spikefit.errors import InputError
from spikefit.io import limits
from spikefit.io.failures import damaged, located, truncated
from spikefit.io.layouts.objects import object_units
from spikefit.io.layouts.tree import tree_units
from spikefit.io.layouts.variables import Stored, table_or_array
from spikefit.io.reading_options import Request
from spikefit.io.unit import SECONDS, Array, Unit, split_by_id


def read(path: Path, request: Request) -> list[Unit]:
    with path.open("rb") as stream:
        is_archive = stream.read(2) == b"PK"
    if not is_archive:
        return object_units(read_array(path), request)
    with zipfile.ZipFile(path) as archive:
        if {"t.npy", "index.npy", "keys.npy", "start.npy", "end.npy"} <= set(archive.namelist()):
            return _pynapple_group(read_archive(path, ("t", "index", "start", "end")), request)
    with variables(path, request) as tree:
        return tree_units(tree, request)


@contextmanager
def variables(path: Path, request: Request) -> Iterator[dict[str, Any]]:
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        yield {m.filename.removesuffix(".npy"): _node(archive, m, request) for m in members}


def read_array(path: Path) -> Array:
    with path.open("rb") as stream:
        return _read(stream, path.stat().st_size)


def read_archive(path: Path, keys: tuple[str, ...] = ()) -> dict[str, Array]:
    with zipfile.ZipFile(path) as archive:
        members = {m.filename.removesuffix(".npy"): m for m in archive.infolist()}
        return {key: _read_member(archive, members[key]) for key in keys or members}


def _pynapple_group(arrays: dict[str, Array], request: Request) -> list[Unit]:
    """A saved TsGroup. Its metadata are a pickle, and stay unread."""
    request.refuse("A TsGroup")
    units = split_by_id(arrays["t"], arrays["index"], SECONDS)
    for unit in units:
        unit.windows = np.column_stack([arrays["start"], arrays["end"]])
    return units


def read_vector(path: Path) -> Array:
    """One of a sorter's arrays, which MATLAB versions store as a column."""
    with located(path.name):
        if not path.stat().st_size:
            raise truncated("it is empty")
        array = read_array(path)
        if array.dtype.kind not in "iuf" or sum(length > 1 for length in array.shape) > 1:
            raise InputError(
                f"Expected one number a spike, not {array.dtype} of shape {array.shape}. "
                "Export the sorting again."
            )
    return array.ravel()


def _header(stream: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    head = io.BytesIO(stream.read(2**16))  # whatever length it claims
    try:
        first = npy.read_magic(head) == (1, 0)
        read_header = npy.read_array_header_1_0 if first else npy.read_array_header_2_0
        shape, _, dtype = read_header(head)
    except (ValueError, SyntaxError, TokenError):
        raise damaged("its header is truncated, or is not NumPy's") from None
    stream.seek(head.tell())
    if dtype.hasobject:
        raise InputError(
            "It holds pickled Python objects, and opening those runs code. Save one array a unit "
            "with numpy.savez, or open it yourself and pass the arrays to spikefit.load."
        )
    return shape, dtype


def _read(stream: IO[bytes], size: int) -> Array:
    shape, dtype = _header(stream)
    limits.check_values(prod(shape))
    if (needed := stream.tell() + prod(shape) * dtype.itemsize) > size:
        raise truncated(f"it has {size:,} of {needed:,} bytes")
    stream.seek(0)
    return npy.read_array(stream, allow_pickle=False)


def _node(archive: zipfile.ZipFile, member: zipfile.ZipInfo, request: Request) -> Any:
    try:
        with located(member.filename.removesuffix(".npy")), archive.open(member) as stream:
            shape, dtype = _header(stream)
    except InputError:
        if request.variable is None:  # the pickle may be the spikes
            raise
        return None
    if dtype.kind in "iuf":
        return Stored(shape, partial(_read_member, archive, member))
    return table_or_array(_read_member(archive, member))


def _read_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Array:
    limits.check_bytes(member.compress_size, member.file_size)
    with archive.open(member) as stream:
        return _read(stream, member.file_size)
