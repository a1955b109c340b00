"""One unit from its pieces in several segments or trials."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spikefit.arrays import Floats
from spikefit.errors import InputError
from spikefit.io.request import Request
from spikefit.io.unit import Unit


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
    )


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
