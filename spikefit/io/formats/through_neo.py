"""Spikes from an acquisition system's files, through neo and without their signals."""

import io
import logging
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any

import neo
import numpy as np

from spikefit.arrays import Floats
from spikefit.errors import InputError
from spikefit.io.failures import NoSpikes, listed, optional_module
from spikefit.io.formats import completeness
from spikefit.io.layouts.objects import object_units
from spikefit.io.layouts.segments import joined, span_of
from spikefit.io.reading_options import Request
from spikefit.io.unit import SECONDS, Unit
from spikefit.io.windows import inside, overlap

# Left to its own segment limits, neo drops the spikes of these formats that lie on or past them.
_ONE_CLOCK = ("Plexon", "Spike2", "Neuralynx")
_WHOLE_BLOCKS = ("BrainwareF32", "BrainwareSrc", "Elphy")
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
        if vendor in _WHOLE_BLOCKS:
            request.refuse("This format")
            return object_units(getattr(neo.io, f"{vendor}IO")(str(files[0])).read(), request)
        if vendor == "Neuralynx":
            return _neuralynx_units(files, request)
        reader = _parsed(vendor, files)
        if request.variable:
            return _event_units([reader], vendor, request.variable)
        units = _spike_units(reader, vendor)
        if vendor == "Plexon":
            completeness.check_plexon(files[0], reader, sum(unit.values.size for unit in units))
        if not any(unit.values.size for unit in units):
            events = listed(reader.header["event_channels"]["name"])
            remedy = f"If an event channel holds them, name it with --variable: {events}."
            raise NoSpikes(f"It holds no spikes. {remedy if events else 'Sort or export them.'}")
        return [unit for unit in units if unit.values.size]  # the rest are unused channels


def read_events(vendor: str, files: list[Path]) -> dict[str, dict[str, Any]]:
    """The columns of each event channel. A `port` has the state of all its lines as one number."""
    if vendor in _WHOLE_BLOCKS:
        raise InputError("Events are not read from this format. Export them as a table.")
    completeness.check(vendor, files)
    rows: dict[str, list[tuple[float, str]]] = {}
    edges = {}
    with _quiet():
        logs = [[x] for x in files if x.suffix.lower() == ".nev" and x.stat().st_size > 2**14]
        for reader in (
            _parsed(vendor, own) for own in (logs if vendor == "Neuralynx" else [files])
        ):
            segments = _segment_limits(reader)
            if vendor not in _ONE_CLOCK and overlap(segments):
                raise InputError("Its clock restarts. Export the events with a column trial.")
            for index, (name, number, *_) in enumerate(reader.header["event_channels"]):
                ttl = re.search(r"event_id=(?:0|11) ttl=(-?\d+)", name)
                name = "TTL" if ttl else re.sub(r" event_id=.*", "", name)
                for n in range(1 if vendor in _ONE_CLOCK else len(segments)):
                    span = _ALL_TIME if vendor in _ONE_CLOCK else ()
                    stamps, _, labels = reader.get_event_timestamps(0, n, index, *span)
                    times = reader.rescale_event_timestamp(stamps, "float64", index)
                    labels = [str(int(ttl[1]) % 2**16)] * len(times) if ttl else labels
                    rows.setdefault(name, []).extend(zip(times, map(str, labels), strict=True))
                if vendor == "Spike2" and (info := reader._channel_infos[int(number)])["kind"] == 4:
                    edges[name] = bool(info["init_low"])  # a level channel has both edges
    found: dict[str, dict[str, Any]] = {}
    for name, pairs in rows.items():
        pairs.sort(key=lambda pair: pair[0])
        found[name] = {"time_s": np.array([time for time, _ in pairs])}
        labels = [label for _, label in pairs]
        if name in edges:
            found[name]["state"] = np.arange(len(pairs)) % 2 != edges[name]
        elif name in ("TTL", "digital_input_port"):
            found[name]["port"] = np.array(labels, dtype=np.int64)
        elif len(set(labels)) > 1:
            found[name]["code"] = labels
    return found


def _parsed(vendor: str, files: list[Path]) -> Any:
    reader = _raw_reader(vendor, files)
    if vendor == "Tdt":  # neo would cut a block's name at its last dot
        reader._get_filestem = lambda _="": files[0]
    reader.parse_header()
    return reader


def _raw_reader(vendor: str, files: list[Path]) -> Any:
    if vendor == "Plexon2":
        raise InputError(
            "Reading .pl2 needs Plexon's Windows library. Export it as .plx or .nex with PlexUtil "
            "or Offline Sorter."
        )
    path, kind = files[0], getattr(neo.rawio, f"{vendor}RawIO")
    if vendor == "Plexon":
        return kind(str(path), progress_bar=False)
    if vendor == "Blackrock":
        # neo would otherwise open the signal files of the same name, and fail on their gaps.
        return kind(str(path), nev_override=str(path), nsx_override=str(path / "none"))
    if vendor == "Neuralynx":
        return kind(str(path.parent), include_filenames=[path.name], keep_original_times=True)
    if vendor == "Spike2":
        return kind(str(path), try_signal_grouping=False)
    if vendor == "Ced":
        optional_module("sonpy", "sonpy")
    if vendor == "Tdt" and len(files) > 2:
        raise InputError("The folder holds several TDT blocks. Name the .tsq file of one.")
    return kind(str(path.parent if vendor == "AlphaOmega" else path))


def _spike_units(reader: Any, vendor: str) -> list[Unit]:
    channels = reader.header["spike_channels"]
    segments = _segment_limits(reader)
    n_alike = Counter(channels["name"])
    units = []
    for index in range(len(channels)):
        name, identifier = str(channels[index]["name"]), str(channels[index]["id"])
        code = (identifier if "#" in identifier else name).rpartition("#")[2]
        if n_alike[name] > 1 and "#" in identifier:
            name = f"{name}#{code}"
        if vendor in _ONE_CLOCK:
            unit = Unit(name, _spike_times(reader, 0, index, _ALL_TIME), SECONDS)
        elif len(segments) > 1:
            pieces = [
                Unit(name, _spike_times(reader, n, index), SECONDS, extent=(start, stop))
                for n, (start, stop) in enumerate(segments)
            ]
            unit = joined(name, pieces)
        else:
            unit = Unit(name, _spike_times(reader, 0, index), SECONDS)
        unit.label = _LABEL_OF_CODE.get(vendor, {}).get(code)
        units.append(unit)
    return _with_pauses(units, segments) if vendor in _ONE_CLOCK else units


def _with_pauses(units: list[Unit], segments: Floats) -> list[Unit]:
    """A gap in the signals is a pause of the recording, unless the spikes go on in it."""
    times = np.concatenate([np.empty(0), *(unit.values for unit in units)])
    if len(segments) > 1 and times.size:
        windows = segments.copy()
        windows[0, 0], windows[-1, 1] = (
            min(windows[0, 0], times.min()),
            max(windows[-1, 1], times.max()),
        )
        for unit in units if inside(times, windows).mean() > 0.99 else []:
            unit.windows = windows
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


def _neuralynx_units(files: list[Path], request: Request) -> list[Unit]:
    """File by file, because neo keeps one for each channel, and SE1_0001.nse continues SE1.nse."""
    filled = [file for file in files if file.stat().st_size > completeness.NEURALYNX_HEADER]
    logs = [_parsed("Neuralynx", [file]) for file in filled if file.suffix.lower() == ".nev"]
    if request.variable:
        return _event_units(logs, "Neuralynx", request.variable)
    channels: dict[str, dict[str, list[Unit]]] = {}
    for file in (file for file in filled if file.suffix.lower() != ".nev"):
        found = _spike_units(_parsed("Neuralynx", [file]), "Neuralynx")
        # neo repeats each unit of a tetrode for all four of its wires.
        found = list({unit.name.rpartition("#")[2]: unit for unit in reversed(found)}.values())[
            ::-1
        ]
        channels.setdefault(found[0].name.rpartition("#")[0], {})[file.name] = found
    if not channels:
        raise NoSpikes("It holds no spikes. Sort or export them.")
    spans = {
        name: np.array([span_of(part) for part in parts.values()])
        for name, parts in channels.items()
    }
    ends = np.concatenate(list(spans.values()))
    periods = _recording_periods(logs, ends.max())
    reached = (periods[:, 1] >= ends.min()) & (periods[:, 0] <= ends.max())
    units = []
    for channel, parts in channels.items():
        if overlap(spans[channel]):
            raise InputError(
                f"{listed(parts)} cover the same time on one channel. Name the file to read."
            )
        windows = periods[reached] if len(periods) > 1 else spans[channel]
        for unit in _concatenated([unit for part in parts.values() for unit in part]):
            unit.windows = windows if len(periods) > 1 or len(parts) > 1 else None
            units.append(unit)
    return units


def _concatenated(pieces: list[Unit]) -> list[Unit]:
    units: dict[str, Unit] = {}
    for piece in pieces:
        if (unit := units.setdefault(piece.name, piece)) is not piece:
            unit.values = np.sort(np.append(unit.values, piece.values))
    return list(units.values())


def _recording_periods(logs: list[Any], last_spike: float) -> Floats:
    """Neuralynx logs each start and stop of the recording as an event."""
    events: list[tuple[float, str]] = []
    for log in logs:
        for n in range(log.event_channels_count()):
            stamps, _, labels = log.get_event_timestamps(0, 0, n, *_ALL_TIME)
            events += zip(log.rescale_event_timestamp(stamps, "float64", n), labels, strict=True)
    periods, start = [], None
    for time, label in sorted(events):
        if label.startswith("Starting Recording") and start is None:
            start = time
        elif label.startswith("Stopping Recording") and start is not None:
            periods.append((start, time))
            start = None
    if start is not None:
        periods.append((start, max(last_spike, max(events)[0])))
    return np.array(periods, dtype=np.float64).reshape(-1, 2)


def _event_units(readers: list[Any], vendor: str, variable: str) -> list[Unit]:
    """Spikes from a window discriminator are stored as events."""
    wanted = [name.strip() for name in variable.split(",")]
    known = [[str(name) for name in r.header["event_channels"]["name"]] for r in readers]
    choices = dict.fromkeys(name for names in known for name in names)
    if unknown := [name for name in wanted if name not in choices]:
        raise InputError(
            f"There is no event channel {unknown[0]}. --variable takes "
            f"{listed(choices) or 'none'}; choose spike channels with --units."
        )
    units = []
    for reader, names in zip(readers, known, strict=True):
        segments = _segment_limits(reader)
        found = [
            _event_unit(reader, vendor, names.index(n), segments) for n in wanted if n in names
        ]
        units += _with_pauses(found, segments) if vendor in _ONE_CLOCK else found
    return _concatenated(units)


def _event_unit(reader: Any, vendor: str, index: int, segments: Floats) -> Unit:
    name = str(reader.header["event_channels"]["name"][index])

    def times(segment: int, *span: float) -> Floats:
        stamps = reader.get_event_timestamps(0, segment, index, *span)[0]
        return np.array(reader.rescale_event_timestamp(stamps, "float64", index))

    if vendor in _ONE_CLOCK or len(segments) == 1:
        return Unit(name, times(0, *_ALL_TIME) if vendor in _ONE_CLOCK else times(0), SECONDS)
    pieces = [Unit(name, times(n), SECONDS, extent=(a, b)) for n, (a, b) in enumerate(segments)]
    return joined(name, pieces)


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
