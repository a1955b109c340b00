"""NIX files as neo writes them. neo's own reader would load every signal too."""

from pathlib import Path
from typing import Any

import numpy as np

from spikefit.arrays import Floats
from spikefit.errors import InputError
from spikefit.io import limits
from spikefit.io.failures import optional_module
from spikefit.io.layouts.properties import scalars_in
from spikefit.io.layouts.segments import join_segments
from spikefit.io.names import PER_SECOND
from spikefit.io.reading_options import Request
from spikefit.io.unit import SECONDS, Unit


def read(path: Path, request: Request) -> list[Unit]:
    nixio = optional_module("nixio", "spikefit[nix]")
    units = []
    with nixio.File.open(str(path), nixio.FileMode.ReadOnly) as file:
        for number, block in enumerate(file.blocks):
            for unit in _block_units(block, request):
                if len(file.blocks) > 1:
                    unit.name = f"{_property(block, 'neo_name') or number}.{unit.name}"
                units.append(unit)
    return units


def _block_units(block: Any, request: Request) -> list[Unit]:
    group_of = {
        tag.id: _property(group, "neo_name") or f"group {number}"
        for number, group in enumerate(g for g in block.groups if g.type == "neo.group")
        for tag in group.multi_tags
    }
    segments = []
    groups: dict[Unit, str] = {}
    for segment in (group for group in block.groups if group.type == "neo.segment"):
        pieces = {t.id: _unit(t) for t in segment.multi_tags if t.type == "neo.spiketrain"}
        segments.append(list(pieces.values()))
        groups |= {piece: group_of.get(key, "") for key, piece in pieces.items()}
    return join_segments(segments, request, groups) if groups else []


def _unit(tag: Any) -> Unit:
    limits.check_values(tag.positions.size)
    values = np.asarray(tag.positions[:]) if tag.positions.size else np.empty(0)
    start, stop = (tag.metadata.props[end] for end in ("t_start", "t_stop"))
    return Unit(
        _property(tag, "neo_name"),
        _seconds(values, tag.positions.unit),
        SECONDS,
        label=_property(tag, "label") or _property(tag, "quality") or None,
        metadata=scalars_in({x.name: x.values[0] for x in tag.metadata.props if _is_annotation(x)}),
        float32=values.dtype == np.float32,
        extent=(_seconds(start.values, start.unit)[0], _seconds(stop.values, stop.unit)[0]),
    )


def _is_annotation(entry: Any) -> bool:
    own = ("neo_name", "nix_name", "t_start", "t_stop", "label", "left_sweep", "file_origin")
    return len(entry.values) == 1 and entry.name not in own and entry.type != "ARRAYANNOTATION"


def _seconds(values: Any, unit: str) -> Floats:
    # Not through quantities, which evaluates the text of a unit.
    if unit not in PER_SECOND:
        raise InputError(f"The time unit {unit!r} is unknown. Save the trains in seconds.")
    return np.asarray(values, dtype=np.float64) / PER_SECOND[unit]


def _property(entity: Any, name: str) -> str:
    if entity.metadata is None or name not in entity.metadata.props:
        return ""
    return str(next(iter(entity.metadata.props[name].values), ""))
