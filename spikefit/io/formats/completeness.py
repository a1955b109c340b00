"""Signs that a vendor file is cut short, which neo reads past without a word."""

import struct
from pathlib import Path
from typing import Any

from spikefit.io.failures import located, truncated

NEURALYNX_HEADER = 16384
_NEURALYNX_RECORD = {".nse": 112, ".ntt": 304, ".nev": 184}
_TDT_RECORD = 40
_PLEXON_COUNTS = struct.Struct("<256x650i")  # spikes of each channel and unit


def check(vendor: str, files: list[Path]) -> None:
    for path in files:
        suffix = path.suffix.lower()
        with located(path.name if len(files) > 1 else None):
            if vendor == "Blackrock":
                with path.open("rb") as stream:
                    _require_whole_records(path, *struct.unpack("<12xII", stream.read(20)))
            elif vendor == "Neuralynx":
                _require_whole_records(path, NEURALYNX_HEADER, _NEURALYNX_RECORD[suffix])
            elif suffix == ".tsq":
                _require_whole_records(path, 0, _TDT_RECORD)


def check_plexon(path: Path, reader: Any, n_spikes: int) -> None:
    size = path.stat().st_size
    for channels in getattr(reader, "_data_blocks", {}).values():
        if any((blocks["pos"] + blocks["size"] > size).any() for blocks in channels.values()):
            raise truncated("it ends within a data block")
    with path.open("rb") as stream:
        announced = sum(_PLEXON_COUNTS.unpack(stream.read(_PLEXON_COUNTS.size)))
    if n_spikes < announced:
        raise truncated(f"it holds {n_spikes:,} of the {announced:,} spikes that its header counts")


def _require_whole_records(path: Path, header: int, record: int) -> None:
    size = path.stat().st_size
    if size < header:
        raise truncated("it ends within its header")
    if spare := (size - header) % record:
        raise truncated(
            "it ends within a record",
            f"Copy it again, or cut a copy to {size - spare} bytes to read the whole records.",
        )
