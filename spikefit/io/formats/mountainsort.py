"""MountainSort's firings.mda: rows of channel, sample number and unit."""

import json
import struct
from pathlib import Path

import numpy as np

from spikefit.io import limits
from spikefit.io.evidence import unwrapped
from spikefit.io.failures import NoSpikes, truncated
from spikefit.io.reading_options import Request
from spikefit.io.text.decoding import read_text
from spikefit.io.unit import Clock, Unit, is_whole, split_by_id

_TYPES = {-3: "<f4", -5: "<i4", -7: "<f8", -8: "<u4"}


def files(path: Path) -> list[Path]:
    return [file for file in (path, path.with_name("params.json")) if file.is_file()]


def read(path: Path, request: Request) -> list[Unit]:
    other = NoSpikes("It is not a sorting. Pass MountainSort's firings.mda.")
    if path.stat().st_size < 20:
        raise truncated("it ends within its header")
    with path.open("rb") as stream:
        code, _, rank = struct.unpack("<3i", stream.read(12))
        if code not in _TYPES or abs(rank) != 2:
            raise other
        sizes = struct.Struct("<2i" if rank > 0 else "<2q")
        n_rows, n_spikes = sizes.unpack(stream.read(sizes.size).ljust(sizes.size, b"\1"))
        if not 3 <= n_rows <= 8 or n_spikes < 0:
            raise other
        limits.check_values(n_rows * n_spikes)
        if n_rows * n_spikes * int(_TYPES[code][-1]) > path.stat().st_size - stream.tell():
            raise truncated(f"it ends before the {n_spikes:,} spikes that its header counts")
        rows = np.fromfile(stream, _TYPES[code], n_rows * n_spikes).reshape(-1, n_rows).T
    if not is_whole(rows[2]) or (rows[[0, 2]] < 0).any():
        raise other
    rates = (json.loads(read_text(file)).get("samplerate") for file in files(path)[1:])
    clock = Clock(next((float(rate) for rate in rates if rate), None), "samples")
    units = split_by_id(unwrapped(rows[1], request), rows[2], clock)
    for unit in units:
        unit.label = "unsorted" if unit.name == "0" else None
    return units
