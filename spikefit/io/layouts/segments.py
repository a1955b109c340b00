"""One unit from its pieces in several segments or trials."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spikefit.arrays import Floats
from spikefit.errors import InputError
from spikefit.io.reading_options import Request
from spikefit.io.unit import Array, Metadata, Unit
from spikefit.io.windows import trial_limits


def join_segments(
    segments: Sequence[list[Unit]], request: Request, groups: dict[Unit, str] | None = None
) -> list[Unit]:
    """Match pieces by group, else by name, else by position. Each needs its `extent`."""
    segments = [segment for segment in segments if segment]
    if len(segments) == 1:
        return [replace(u, name=u.name or str(n)) for n, u in enumerate(segments[0])]
    pieces: dict[object, list[Unit]] = {}
    for keys, segment in zip(_keys(segments, groups or {}, request), segments, strict=True):
        for key, piece in zip(keys, segment, strict=True):
            pieces.setdefault(key, []).append(piece)
    return [
        joined(key if isinstance(key, str) else parts[0].name or str(key), parts)
        for key, parts in pieces.items()
    ]


def sorted_segments(
    segments: list[list[Unit]], request: Request, periods: list[Floats | None] | None = None
) -> list[Unit]:
    """A sorter's segments. One whose `periods` are unknown spans its first spike to its last."""
    for units, own in zip(segments, periods or [None] * len(segments), strict=True):
        first, last = span_of(units)
        known = own is not None and own[0, 0] <= first <= last <= own[-1, 1]
        for unit in units:
            if len(segments) > 1:
                unit.extent = (first, last)
            if known and own is not None and len(segments) + len(own) > 2:
                unit.windows = own
    if len(segments) == 1:
        return segments[0]
    return join_segments(segments, request) if any(segments) else []


def span_of(units: list[Unit]) -> tuple[float, float]:
    spiking = [unit.values for unit in units if unit.values.size] or [np.zeros(1)]
    return float(min(map(np.min, spiking))), float(max(map(np.max, spiking)))


def join_trials(trials: Sequence[list[Unit]]) -> list[Unit]:
    """Units from their pieces, matched by name, in trials whose limits are not stated."""
    pieces: dict[str, list[tuple[int, Array]]] = {}
    units: dict[str, Unit] = {}
    for number, members in enumerate(trials):
        for piece in members:
            filled = np.flatnonzero(~np.isnan(piece.values)).max(initial=-1) + 1
            pieces.setdefault(piece.name, []).append((number, piece.values[:filled]))
            unit = units.setdefault(piece.name, replace(piece, extent=None, source=None))
            unit.clock = unit.clock or piece.clock
            unit.metadata = shared_metadata([unit.metadata, piece.metadata])
            if piece.clock not in (None, unit.clock):
                raise InputError("The trials are in different time units. Convert them to one.")
    for name, parts in pieces.items():
        units[name].values = np.concatenate([values for _, values in parts])
        units[name].trial = np.concatenate([np.full(v.size, number) for number, v in parts])
    if spiking := [unit for unit in units.values() if unit.values.size]:
        times = np.concatenate([unit.values for unit in spiking])
        trial = np.concatenate([unit.trial for unit in spiking if unit.trial is not None])
        if times.size > 2 and np.bincount(trial).max() == 1:
            raise InputError(
                "With this --layout no trial has two spikes. Drop it, and pass --split-trials if "
                "the times restart."
            )
        limits = trial_limits(times, trial, len(trials))
    for unit in units.values():
        unit.trial, unit.windows = (unit.trial, limits) if spiking else (None, None)
    return list(units.values())


def joined(name: str, pieces: list[Unit]) -> Unit:
    """The pieces as trials of one unit. A piece with windows gives a trial for each of them."""
    values, trials = [], []
    limits: list[Floats] = []
    for piece in pieces:
        own = np.array([piece.extent]) if piece.windows is None else piece.windows
        row = np.searchsorted(own[:, 0], piece.values, side="right") - 1
        values.append(piece.values)
        trials.append(len(limits) + np.maximum(row, 0))
        limits.extend(own)
    return replace(
        pieces[0],
        name=name,
        values=np.concatenate(values),
        trial=np.concatenate(trials),
        windows=np.array(limits, dtype=np.float64),
        float32=any(piece.float32 for piece in pieces),
        extent=None,
        metadata=shared_metadata([piece.metadata for piece in pieces]),
    )


def shared_metadata(parts: Sequence[Metadata]) -> Metadata:
    """What differs between the pieces of a unit describes them, and not the unit."""
    return {k: x for k, x in parts[0].items() if all(part.get(k) == x for part in parts)}


def _keys(
    segments: Sequence[list[Unit]], groups: dict[Unit, str], request: Request
) -> Sequence[Sequence[object]]:
    for keys in (
        [[groups.get(piece, "") for piece in segment] for segment in segments],
        [[piece.name for piece in segment] for segment in segments],
    ):
        if all(all(row) and len(set(row)) == len(row) for row in keys):
            return keys
    if len({len(segment) for segment in segments}) > 1:
        raise InputError(
            "The segments hold different numbers of trains, and no names say which belong "
            "together. Give each unit's trains one name, or load one segment at a time."
        )
    if len(segments[0]) > 1:
        request.note("The trains have no distinct names; matched them across segments by position.")
    return [range(len(segment)) for segment in segments]
