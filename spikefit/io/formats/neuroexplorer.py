"""NeuroExplorer's .nex and .nex5: a header, an entry for each variable, and their ticks."""

import math
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

from spikefit.errors import InputError
from spikefit.io.failures import NoSpikes, damaged, listed, truncated
from spikefit.io.reading_options import Request
from spikefit.io.unit import SECONDS, Unit

_NEURON, _EVENT, _INTERVAL, _WAVEFORM, _MARKER = 0, 1, 2, 3, 6
# The file: ticks a second, variables. A variable: type, name, place, count, whether its ticks have
# 64 bits, whether its markers are numbers, their fields and their length. Version 1 has neither.
_LAYOUTS = {
    b"NEX1": (struct.Struct("<264xd8xi260x"), struct.Struct("<i4x64sII0s0s52xII68x")),
    b"NEX5": (struct.Struct("<264xd8xi72x"), struct.Struct("<i4x64sQQ4s76x4sII64x")),
}
Channel = dict[str, Any]


def read(path: Path, request: Request) -> list[Unit]:
    request.refuse("This format", but="variable")
    found = list(_variables(path))
    others = {name: x for kind, name, x in found if kind not in (_NEURON, _WAVEFORM)}
    if request.variable:
        wanted = [name.strip() for name in request.variable.split(",")]
        if unknown := [name for name in wanted if name not in others]:
            raise InputError(
                f"There is no event channel {unknown[0]}. --variable takes "
                f"{listed(others) or 'none'}; choose spike channels with --units."
            )
        starts = {x: others[x].get("state", slice(None)) for x in wanted}
        return [Unit(x, others[x]["time_s"][starts[x]], SECONDS) for x in wanted]
    for wanted_kind in (_NEURON, _WAVEFORM):  # a waveform repeats the times of its neuron
        units = [Unit(name, x["time_s"], SECONDS) for k, name, x in found if k == wanted_kind]
        if any(unit.values.size for unit in units):
            return units
    remedy = f"If an event channel holds them, name it with --variable: {listed(others)}."
    raise NoSpikes(f"It holds no spikes. {remedy if others else 'Sort or export them.'}")


def events(path: Path, request: Request) -> dict[str, Channel]:
    return {name: x for kind, name, x in _variables(path) if kind not in (_NEURON, _WAVEFORM)}


def _variables(path: Path) -> Iterator[tuple[int, str, Channel]]:
    size = path.stat().st_size

    def take(stream: IO[bytes], count: int, what: str) -> bytes:
        if stream.tell() + count > size:
            raise truncated(f"it ends within {what}")
        return stream.read(count)

    with path.open("rb") as stream:
        header, entry = _LAYOUTS[stream.read(4)]
        stream.seek(0)
        rate, count = header.unpack(take(stream, header.size, "its header"))
        if not (1e-3 < rate < math.inf and count >= 0):
            raise damaged(f"its header has {count} variables at {rate:g} Hz")
        entries = entry.iter_unpack(take(stream, count * entry.size, "its header"))
        for kind, title, place, n, wide, numbered, n_fields, length in entries:
            if kind not in (_NEURON, _EVENT, _INTERVAL, _WAVEFORM, _MARKER):
                continue
            name, width = _text(title), 8 if any(wide) else 4
            stream.seek(min(place, size))
            data = take(stream, n * width * (1 + (kind == _INTERVAL)), f"the times of {name}")
            channel: Channel = {"time_s": np.frombuffer(data, f"<i{width}") / rate}
            if kind == _INTERVAL:
                channel["state"] = np.arange(2 * n) < n
            for field in range(n_fields * (kind == _MARKER)):
                step = 4 if any(numbered) else max(length, 1)
                data = take(stream, 64 + n * step, f"the markers of {name}")
                marks = np.frombuffer(data, "<u4" if any(numbered) else f"S{step}", offset=64)
                texts = marks if any(numbered) else [_text(x) for x in marks]
                channel[_text(data[:64]) if field else "marker"] = texts
            yield kind, name, channel


def _text(stored: bytes) -> str:
    return stored.partition(b"\0")[0].decode("utf-8", "replace").strip()
