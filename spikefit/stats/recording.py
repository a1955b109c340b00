"""What the units of one recording say of each other: the sorter's dead time, and its length."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from spikefit.arrays import seconds
from spikefit.stats.dead_time import shared_dead_time
from spikefit.stats.intervals import MIN_INTERVALS, Intervals, intervals_of


class Recordings:
    """Loaded trains. Those from one file, or from none, count as one recording."""

    def __init__(self, trains: Sequence[Any]) -> None:
        members = defaultdict(list)
        for train in trains:
            if len(train):
                members[train.file_origin].append(train)
        self._dead_times = {
            origin: shared_dead_time(intervals_of(train).lengths for train in own)
            for origin, own in members.items()
        }
        self._extents = {
            origin: (min(_extent(x)[0] for x in own), max(_extent(x)[1] for x in own))
            for origin, own in members.items()
        }

    def intervals_of(self, train: Any) -> Intervals:
        unit, origin = intervals_of(train), train.file_origin
        span = tuple(unit.spikes[[0, -1]]) if unit.spikes.size else (0, 0)
        if unit.spikes.size <= MIN_INTERVALS and unit.extent == span:
            # Only its own few spikes would say how long it was recorded.
            unit = replace(unit, extent=self._extents.get(origin))
        return replace(unit, dead_time=self._dead_times.get(origin, 0.0))


def _extent(train: Any) -> tuple[float, float]:
    return float(seconds(train.t_start)), float(seconds(train.t_stop))
