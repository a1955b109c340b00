"""Spikes from an acquisition system's files, through neo and without their signals."""

import io
import logging
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any

import neo
import numpy as np

from spikefit.arrays import Floats
from spikefit.errors import InputError
from spikefit.io.failures import NoSpikes, listed, optional_module, truncated
from spikefit.io.formats import completeness
from spikefit.io.layouts.objects import object_units
from spikefit.io.layouts.segments import joined
from spikefit.io.request import Request
from spikefit.io.unit import SECONDS, Unit

# Left to its own segment limits, neo drops the spikes of these formats that lie on or past them.
_ONE_CLOCK = ("Plexon", "Spike2", "Neuralynx")
_ALL_TIME = (0.0, 1e11)
_LABEL_OF_CODE = {
    "Blackrock": {"0": "unsorted", "255": "noise"},
    "Neuralynx": {"0": "unsorted"},
    "Plexon": {"0": "unsorted"},
    "Spike2": {"0": "unsorted"},
    "Tdt": {"0": "unsorted", "31": "noise"},
}


def read_recording(vendor: str, files: list[Path], request: Request) -> list[Unit]:
    completeness.check(vendor, files)
    with _quiet():
        if vendor in ("BrainwareF32", "BrainwareSrc", "Elphy"):
            return object_units(getattr(neo.io, f"{vendor}IO")(str(files[0])).read(), request)
        reader = _raw_reader(vendor, files)
        reader.parse_header()
        if request.variable:
            return _event_units(reader, request.variable)
        units = _spike_units(reader, vendor)
        if vendor == "Plexon":
            completeness.check_plexon(files[0], reader, sum(unit.values.size for unit in units))
        if not any(unit.values.size for unit in units):
            events = listed(reader.header["event_channels"]["name"])
            remedy = f"If an event channel holds them, name it with --variable: {events}."
            raise NoSpikes(f"It holds no spikes. {remedy if events else 'Sort or export them.'}")
        return units


def _raw_reader(vendor: str, files: list[Path]) -> Any:
    path, kind = files[0], getattr(neo.rawio, f"{vendor}RawIO")
    if vendor == "Plexon":
        return kind(str(path), progress_bar=False)
    if vendor == "Blackrock":
        # neo would otherwise open the signal files of the same name, and fail on their gaps.
        return kind(str(path), nev_override=str(path), nsx_override=str(path / "none"))
    if vendor == "Neuralynx":
        included = [file.name for file in files]
        return kind(str(path.parent), include_filenames=included, keep_original_times=True)
    if vendor == "Spike2":
        return kind(str(path), try_signal_grouping=False)
    if vendor == "Ced":
        optional_module("sonpy", "sonpy")
    if vendor == "Tdt" and len(files) > 2:
        raise InputError("The folder holds several TDT blocks. Name the .tsq file of one.")
    return kind(str(path.parent if vendor in ("OpenEphys", "AlphaOmega") else path))


def _spike_units(reader: Any, vendor: str) -> list[Unit]:
    channels = reader.header["spike_channels"]
    chosen = list(range(len(channels)))
    if vendor == "NeuroExplorer":  # a waveform variable repeats the times of its neuron
        chosen = [n for n in chosen if not channels[n]["wf_sampling_rate"]] or chosen
    segments = _segment_limits(reader)
    windows = _recording_periods(reader) if vendor == "Neuralynx" else segments
    n_alike = Counter(channels["name"][chosen])
    units = []
    for index in chosen:
        name, identifier = str(channels[index]["name"]), str(channels[index]["id"])
        code = (identifier if "#" in identifier else name).rpartition("#")[2]
        if n_alike[name] > 1 and "#" in identifier:
            name = f"{name}#{code}"
        if vendor in _ONE_CLOCK:
            unit = Unit(name, _spike_times(reader, 0, index, _ALL_TIME), SECONDS)
            unit.windows = windows if len(windows) > 1 else None
        elif len(segments) > 1:
            pieces = [
                Unit(name, _spike_times(reader, n, index), SECONDS, extent=(start, stop))
                for n, (start, stop) in enumerate(segments)
            ]
            unit = joined(name, pieces)
        else:
            unit = Unit(name, _spike_times(reader, 0, index), SECONDS)
        if vendor == "NeuroExplorer" and unit.values.size < reader.spike_count(0, 0, index):
            raise truncated(f"the spikes of {name} are cut short")
        unit.label = _LABEL_OF_CODE.get(vendor, {}).get(code)
        units.append(unit)
    return units


def _spike_times(
    reader: Any, segment: int, index: int, span: tuple[float | None, float | None] = (None, None)
) -> Floats:
    stamps = reader.get_spike_timestamps(0, segment, index, *span)
    return np.array(reader.rescale_spike_timestamp(stamps, "float64"), dtype=np.float64)


def _segment_limits(reader: Any) -> Floats:
    numbers = range(reader.segment_count(0))
    limits = [(reader.segment_t_start(0, n), reader.segment_t_stop(0, n)) for n in numbers]
    return np.array(limits, dtype=np.float64)


def _recording_periods(reader: Any) -> Floats:
    """Neuralynx logs each start and stop of the recording as an event."""
    events: list[tuple[float, str]] = []
    for index in range(reader.event_channels_count()):
        stamps, _, labels = reader.get_event_timestamps(0, 0, index, *_ALL_TIME)
        events += zip(reader.rescale_event_timestamp(stamps, "float64", index), labels, strict=True)
    periods, start = [], None
    for time, label in sorted(events):
        if label.startswith("Starting Recording") and start is None:
            start = time
        elif label.startswith("Stopping Recording") and start is not None:
            periods.append((start, time))
            start = None
    if start is not None:
        periods.append((start, reader.segment_t_stop(0, 0)))
    return np.array(periods, dtype=np.float64).reshape(-1, 2)


def _event_units(reader: Any, variable: str) -> list[Unit]:
    """Spikes from a window discriminator are stored as events."""
    known = [str(name) for name in reader.header["event_channels"]["name"]]
    segments = _segment_limits(reader)
    units = []
    for name in map(str.strip, variable.split(",")):
        if name not in known:
            raise InputError(
                f"There is no event channel {name}. --variable takes {listed(known) or 'none'}; "
                "choose spike channels with --units."
            )
        index, pieces = known.index(name), []
        for n, (start, stop) in enumerate(segments):
            stamps = reader.get_event_timestamps(0, n, index)[0]
            times = np.array(reader.rescale_event_timestamp(stamps, "float64", index))
            pieces.append(Unit(name, times, SECONDS, extent=(start, stop)))
        units.append(joined(name, pieces) if len(pieces) > 1 else Unit(name, times, SECONDS))
    return units


@contextmanager
def _quiet() -> Iterator[None]:
    logger = logging.getLogger("neo")
    level = logger.level
    logger.setLevel(logging.CRITICAL + 1)
    try:
        with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
            yield
    finally:
        logger.setLevel(level)
