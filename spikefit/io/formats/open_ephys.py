"""Open Ephys: the .spikes and .events files of its first format, and its binary folders.

Times count from the start of acquisition, as they are stored.
"""

import json
import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from spikefit.errors import InputError
from spikefit.io.failures import NoSpikes, damaged, listed, located, truncated
from spikefit.io.formats.numpy_files import read_vector
from spikefit.io.layouts.segments import join_segments, span_of
from spikefit.io.reading_options import Request
from spikefit.io.text.decoding import read_text
from spikefit.io.unit import SECONDS, Array, Unit, split_by_id

_HEADER, _STRUCTURE, _TTL = 1024, "structure.oebin", 3
_SAMPLES = ("sample_numbers.npy", "spike_times.npy")  # from version 0.6 on, and before
_CLUSTERS = ("clusters.npy", "spike_clusters.npy")
_EVENT = np.dtype("<i8, <i2, u1, u1, u1, u1, <u2")  # time, -, type, -, state, line, -


def claims(path: Path) -> bool:
    return bool(_first_format(path, (".spikes", ".events")) or _recording(path))


def files(path: Path) -> list[Path]:
    if (root := _recording(path)) is None:
        return _first_format(path, (".spikes", ".events"))
    folders = [*_folders(path, root, "spikes"), *_folders(path, root, "events")]
    arrays = (file for folder in folders for file in sorted(folder.glob("*.npy")))
    return [root / _STRUCTURE, *(file for file in arrays if "waveforms" not in file.name)]


def read(path: Path, request: Request) -> list[Unit]:
    root, recordings = _recording(path), dict[int, list[Unit]]()
    for folder in _folders(path, root, "spikes") if root else []:
        times, clusters = _times(folder, root, _SAMPLES), _first(folder, _CLUSTERS)
        sites = _first(folder, ("spike_electrode_indices.npy",))  # one folder has several
        parts = [(folder.name, times, clusters)]
        if sites is not None and clusters is not None and sites.size == times.size == clusters.size:
            own = {f"{folder.name}_{x}": sites == x for x in np.unique(sites)}
            parts = [(name, times[rows], clusters[rows]) for name, rows in own.items()]
        recordings.setdefault(0, []).extend(x for part in parts for x in _units(*part))
    for file in [] if root else _first_format(path, (".spikes",)):
        with located(file.name if path.is_dir() else None):
            records, rate = _records(file)
        first = file.with_stem(re.sub(r"_\d+$", "", file.stem))
        if path.is_dir() and first != file and first.is_file():
            raise InputError(f"{file.name} is of another experiment. Name the files of one.")
        for number in np.unique(records["recording"]):
            own = records[records["recording"] == number]
            units = _units(file.stem, own["time"] / rate, own["unit"])
            recordings.setdefault(int(number), []).extend(units)
    if not any(recordings.values()):
        raise NoSpikes("It holds no spikes. Sort the recording, and pass the sorter's folder.")
    for units in recordings.values() if len(recordings) > 1 else ():
        extent = span_of(units)
        for unit in units:
            unit.extent = extent
    return join_segments([recordings[x] for x in sorted(recordings)], request)


def events(path: Path, request: Request) -> dict[str, dict[str, Any]]:
    """Lines count from 1, as the program shows them."""
    root, found = _recording(path), {}
    for folder in _folders(path, root, "events") if root else []:
        if (states := _first(folder, ("states.npy", "channel_states.npy"))) is not None:
            times = _times(folder, root, (_SAMPLES[0], "timestamps.npy"))
            if times.size != states.size:
                raise truncated(f"{folder.name} has {times.size} times for {states.size} states")
            name = f"{folder.parent.name}.{folder.name}"
            found[name] = {"time_s": times, "line": np.abs(states), "state": states > 0}
    for folder in sorted(root.glob("continuous/*/"))[:1] if root else []:
        if stamps := [x for x in (_SAMPLES[0], "timestamps.npy") if (folder / x).is_file()]:
            first = float(np.load(folder / stamps[0], mmap_mode="r")[:1].sum()) / _rate(
                folder, root
            )
            request.note(
                f"A sorter counts from the first sample; if so, --event-offset {-first!r}."
            )
    for file in (
        []
        if root
        else _first_format(path.parent if path.suffix == ".spikes" else path, (".events",))
    ):
        records, rate = _records(file)
        ttl = records[records["f2"] == _TTL]
        line = ttl["f5"].astype(int) + 1
        found[file.stem] = {"time_s": ttl["f0"] / rate, "line": line, "state": ttl["f4"] > 0}
    return found


def _units(name: str, times: Array, clusters: Array | None) -> list[Unit]:
    units = split_by_id(times, np.zeros(times.size, int) if clusters is None else clusters, SECONDS)
    for unit in units:
        unit.name, unit.label = f"{name}#{unit.name}", "unsorted" if unit.name == "0" else None
    return units


def _first_format(path: Path, suffixes: tuple[str, ...]) -> list[Path]:
    def is_own(file: Path) -> bool:  # people give these extensions to plain text as well
        with file.open("rb") as stream:
            return b"Open Ephys" in stream.read(100)

    found = sorted(path.iterdir()) if path.is_dir() else [path]
    return [x for x in found if x.suffix.lower() in suffixes and x.is_file() and is_own(x)]


def _records(file: Path) -> tuple[Array, float]:
    with file.open("rb") as stream:
        head, first = stream.read(_HEADER), stream.read(23)
    if len(head) < _HEADER or 0 < len(first) < 16:
        raise truncated("it ends within its header")
    layout, rate = _EVENT, _stated_rate(head)
    if file.suffix.lower() == ".spikes":
        channels, samples = map(int, np.frombuffer(first.ljust(23, b"\0"), "<u2", 2, 19))
        if (size := 44 + channels * (2 * samples + 6)) > 2**20:
            raise damaged(f"a spike has {channels} channels of {samples} samples")
        fields: Any = {"time": ("<i8", 1), "unit": ("<u2", 23), "recording": ("<u2", size - 2)}
        layout = np.dtype(fields)
    count, spare = divmod(file.stat().st_size - _HEADER, layout.itemsize)
    if spare:
        raise truncated("it ends within a record")
    for other in sorted(file.parent.glob("*.continuous"))[:1] if math.isnan(rate) else ():
        with other.open("rb") as stream:
            rate = _stated_rate(stream.read(_HEADER))
    if math.isnan(rate):
        raise InputError("It states no sampling rate. Keep a .continuous file beside it.")
    return np.memmap(file, layout, "r", _HEADER, count) if count else np.empty(0, layout), rate


def _stated_rate(head: bytes) -> float:
    found = re.search(rb"sampleRate = '?([1-9]\d{0,8}(?:\.\d*)?)", head)
    return float(found[1]) if found else math.nan


def _recording(path: Path) -> Path | None:
    """The folder of a binary recording, from itself or from its spikes or events."""
    if (path / _STRUCTURE).is_file() or path.name == _STRUCTURE:
        root = path if path.is_dir() else path.parent
        # A sorter's output may lie in it, and is then what is meant.
        return None if path.is_dir() and any(root.glob("continuous/**/spike_times.npy")) else root
    path = path.absolute()
    inside = (x for x in (path, *path.parents[:3]) if x.name in ("spikes", "events"))
    return next((x.parent for x in inside if (x.parent / _STRUCTURE).is_file()), None)


def _folders(path: Path, root: Path, kind: str) -> list[Path]:
    own = (path if path.is_dir() else path.parent).absolute()
    found = sorted({file.parent for file in root.glob(f"{kind}/*/**/*.npy")})
    return [x for x in found if x.absolute().is_relative_to(own)]


def _first(folder: Path, choices: tuple[str, ...]) -> Array | None:
    return next((read_vector(folder / x) for x in choices if (folder / x).is_file()), None)


def _times(folder: Path, root: Any, choices: tuple[str, ...]) -> Array:
    if (samples := _first(folder, choices)) is None:
        raise InputError(f"{folder.name} lacks {listed(choices)}. Copy the folder again.")
    return samples / _rate(folder, root)


def _rate(folder: Path, root: Any) -> float:
    kind, *own = folder.relative_to(root).parts
    try:
        entries = json.loads(read_text(root / _STRUCTURE))[kind]
        places = [Path(x.get("folder") or x.get("folder_name", "")).parts for x in entries]
        rates = [x["sample_rate"] for x, at in zip(entries, places, strict=True) if list(at) == own]
        (rate,) = map(float, set(rates or [x["sample_rate"] for x in entries]))
    except (AttributeError, KeyError, TypeError, ValueError):
        rate = math.nan
    if not 0 < rate < math.inf:
        raise damaged(f"{_STRUCTURE} gives no sampling rate for {folder.name}")
    return rate
