"""One module a format, and the choice among them by content, not by trial and error.

Each module has `read(path, request)`. One that reads more than the given file has `files(path)`.
"""

import re
from importlib import import_module
from pathlib import Path
from typing import Any

from spikefit.errors import InputError
from spikefit.io import third_party
from spikefit.io.failures import NoSpikes, reading
from spikefit.io.formats import alf, companions, klusters, open_ephys, phy, sorting_folder, vendors
from spikefit.io.layouts.objects import object_units
from spikefit.io.reading_options import Request
from spikefit.io.text.decoding import is_text, read_head
from spikefit.io.unit import SECONDS, Unit

_HDF5 = b"\x89HDF\r\n\x1a\n"
_SIGNATURES = {
    b"\x93NUMPY": "numpy_files",
    b"MATLAB": "matlab",
    b"%%BEGINHEADER": "mclust",
    b"NEX1": "neuroexplorer",
    b"NEX5": "neuroexplorer",
    b"PAR1": "parquet",
    b"\xd0\xcf\x11\xe0": "excel",
    **dict.fromkeys([b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n", b"X\n\0\0"], "r"),
}
_BINARY_SUFFIXES = {
    ".npy": "numpy_files",
    ".npz": "numpy_files",
    ".nwb": "hdf5",
    ".h5": "hdf5",
    ".mda": "mountainsort",
}
_FIXED_LAYOUT = (
    "alf",
    "klusters",
    "mclust",
    "mountainsort",
    "open_ephys",
    "phy",
    "sorting_folder",
    "vendors",
)
_ZARR = (".zgroup", "zarr.json")
_TITLES = {
    "alf": "ALF",
    "excel": "a spreadsheet",
    "unit_files": "a folder",
    "hdf5": "HDF5",
    "klusters": "Klusters output",
    "matlab": "a MATLAB file",
    "mclust": "an MClust file",
    "mountainsort": "MountainSort output",
    "neuroexplorer": "a NeuroExplorer file",
    "open_ephys": "an Open Ephys recording",
    "numpy_files": "a NumPy file",
    "parquet": "Parquet",
    "phy": "Kilosort or Phy output",
    "plain_text": "text",
    "r": "R data",
    "sorting_folder": "a SpikeInterface folder",
    "vendors": "a recording",
}


def read_path(path: Path, request: Request) -> list[Unit]:
    with reading("a file"):
        require_content(path)
        if (answer := third_party.ask("read_spikes", path)) is not None:
            units = object_units(answer, request)
            for unit in units:
                unit.clock = unit.clock or SECONDS
            return units
        name = format_of(path)
    if name is None:
        raise NoSpikes(_unknown_format(path))
    if name in _FIXED_LAYOUT:
        request.refuse("This format", but="variable" * (name == "vendors"))
    with reading(_TITLES[name]):
        units = list(_module(name).read(path, request))
        if name in ("numpy_files", "plain_text"):
            return companions.split(path, units, request)
    return units


def files_of(path: Path) -> list[Path]:
    with reading("a file"):
        if not path.exists():
            require_content(path)
        if (answer := third_party.ask("spike_files", path)) is not None:
            return [Path(file) for file in answer]
        name = format_of(path)
        if name is not None and hasattr(module := _module(name), "files"):
            return list(module.files(path))
        return [path, *companions.beside(path)] if name in ("numpy_files", "plain_text") else [path]


def require_content(path: Path) -> None:
    if not path.exists():
        raise InputError("No such file or folder. Check the path.")
    if not path.is_dir() and not path.is_file():
        raise InputError("It is a pipe or a device, not a file. Save the data to a file.")
    if path.is_file() and not path.stat().st_size:
        raise NoSpikes("The file is empty. Copy or export it again.")


def format_of(path: Path) -> str | None:
    for module in (open_ephys, phy, sorting_folder, alf, klusters, vendors):
        if module.claims(path):
            return module.__name__.rpartition(".")[2]
    if path.is_dir():
        return None if any((path / mark).exists() for mark in _ZARR) else "unit_files"
    head = read_head(path)
    for signature, name in _SIGNATURES.items():
        # A title row can begin with the same letters, but no binary format is text throughout.
        is_sure = name in ("r", "mclust") or b"MAT-file" in head
        if head.startswith(signature) and (is_sure or not is_text(head)):
            return name
    if any(head[start:].startswith(_HDF5) for start in (0, 512, 1024, 2048)):
        return "hdf5"
    if head.startswith(b"PK\x03\x04"):
        is_workbook = re.search(rb"\[Content_Types\]|xl/|docProps/|_rels/|opendocument", head)
        return "numpy_files" if b".npy" in head else "excel" if is_workbook else None
    if _is_pickle(path, head):
        return None
    if (suffix := path.suffix.lower()) in _BINARY_SUFFIXES:
        return _BINARY_SUFFIXES[suffix]
    return "plain_text" if is_text(head) else "matlab" if suffix == ".mat" else None


def _module(name: str) -> Any:
    return import_module(f"{__name__}.{name}")


def _is_pickle(path: Path, head: bytes) -> bool:
    return path.suffix.lower() in (".pkl", ".pickle") or bool(re.match(rb"\x80[\x02-\x05]", head))


def _unknown_format(path: Path) -> str:
    if path.is_dir():
        return (
            "It is a Zarr store, such as NWB-Zarr, which is not read directly. Open it with "
            "hdmf-zarr or SpikeInterface and pass the object to spikefit.load, or export it "
            "as .nwb."
        )
    if _is_pickle(path, read_head(path)):
        return (
            "It is a pickle, and opening one runs code from it. Save the times as .npz or text, "
            "or open it yourself and pass the object to spikefit.load."
        )
    return (
        "It is binary data in no known spike format. Export the spike times as text, .npy, .mat "
        "or NWB; an archive must be unpacked first."
    )
