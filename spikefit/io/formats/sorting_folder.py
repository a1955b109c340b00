"""The folders in which SpikeInterface saves a sorting or an analyzer."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from spikefit.errors import InputError
from spikefit.io import names
from spikefit.io.formats.numpy_files import read_archive, read_array
from spikefit.io.layouts.properties import describe_units
from spikefit.io.layouts.segments import sorted_segments
from spikefit.io.reading_options import Request
from spikefit.io.text.decoding import read_text
from spikefit.io.unit import Array, Clock, Unit, as_text, group_by_id

_INFO, _SPIKES, _OLDER = "numpysorting_info.json", "spikes.npy", "sorting_cached.npz"


def claims(path: Path) -> bool:
    return _folder(path) is not None


def files(path: Path) -> list[Path]:
    folder = _folder(path) or path
    found = [folder / name for name in (_INFO, _SPIKES, _OLDER) if (folder / name).is_file()]
    return found + sorted(folder.glob("properties/*.npy"))


def read(path: Path, request: Request) -> list[Unit]:
    folder = _folder(path) or path
    ids, rate, spikes = _newer(folder) if (folder / _INFO).is_file() else _older(folder)
    properties = {file.stem: file for file in files(path) if file.parent != folder}

    def values_of(key: str) -> Array | None:
        try:
            return read_array(properties[key])
        except InputError as error:
            what = "labels" if names.mentions(key, names.LABEL_WORDS) else "properties"
            request.note(f"The {what} were not read from {properties[key].name}. {error}")
            return None

    segments = []
    for samples, unit_index in spikes:
        rows, none = group_by_id(unit_index), np.empty(0, np.int64)
        clock = Clock(rate, "samples")
        units = [Unit(as_text(i), samples[rows.get(n, none)], clock) for n, i in enumerate(ids)]
        describe_units(units, properties, values_of)
        segments.append(units)
    return sorted_segments(segments, request)


def _folder(path: Path) -> Path | None:
    inside = [path.parent] if path.name in (_INFO, _SPIKES, _OLDER) else []
    folders = [path, path / "sorting"] if path.is_dir() else inside
    return next((f for f in folders if (f / _INFO).is_file() or (f / _OLDER).is_file()), None)


def _newer(folder: Path) -> tuple[Any, float, list[tuple[Array, Array]]]:
    info, spikes = json.loads(read_text(folder / _INFO)), read_array(folder / _SPIKES)
    parts = [spikes[rows] for rows in group_by_id(spikes["segment_index"]).values()]
    pairs = [(part["sample_index"], part["unit_index"]) for part in parts]
    return info["unit_ids"], float(info["sampling_frequency"]), pairs


def _older(folder: Path) -> tuple[Any, float, list[tuple[Array, Array]]]:
    arrays = read_archive(folder / _OLDER)
    ids, pairs = arrays["unit_ids"], []
    order = np.argsort(ids)
    for n in range(arrays["num_segment"].item()):
        index = order[np.searchsorted(ids[order], arrays[f"spike_labels_seg{n}"])]
        pairs.append((arrays[f"spike_indexes_seg{n}"], index))
    return ids, float(arrays["sampling_frequency"].item()), pairs
