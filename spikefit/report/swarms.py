"""The numbers behind the plots of groups: each unit's place, and each sample's mean."""

import colorsys
from itertools import count, islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from spikefit.report.style import MODEL_COLOURS
from spikefit.report.text import measure_title
from spikefit.stats.groups_measures import group_names, members_of, values_of

_WIDTH, _SCATTER = 0.8, 0.6  # of a group's place, and of a sample's within it
_GOLDEN = (5**0.5 - 1) / 2  # its multiples spread evenly, however many there are
_WIDE = 100  # a ratio of values beyond which a linear axis would crush the small ones


class Sample(NamedTuple):
    name: str  # empty where no sample is named: this is then a whole group
    colour: str
    rows: list[int]  # its units' places in the table
    x: list[float]  # the groups stand at 0, 1, 2…
    y: list[float]
    centre: float
    mean: float


class Swarm(NamedTuple):
    title: str
    samples: list[Sample]
    log: bool


def swarm_of(table: pd.DataFrame, by: str, sample: str | None, measure: str) -> Swarm:
    """A sample has the same colour in each group and for every measure."""
    values, labels = values_of(table, measure)[0], group_names(table[sample or by])
    colours = dict(zip(labels, islice(map(_colour, count()), len(labels)), strict=True))
    samples = []
    for place, group in enumerate(group_names(table[by])):
        members = members_of(table, values, by, group, sample or by).rows
        for order, (label, rows) in enumerate(members.items()):
            width = _WIDTH / len(members)
            centre = place + width * (order + 0.5) - _WIDTH / 2
            x = centre + _SCATTER * width * ((np.arange(len(rows)) * _GOLDEN + 0.5) % 1 - 0.5)
            y, name = values[rows], str(label) * bool(sample)
            points = x.round(3).tolist(), y.tolist()
            samples.append(Sample(name, colours[label], rows, *points, centre, float(y.mean())))
    drawn: list[Any] = [y for own in samples for y in own.y]
    is_wide = bool(drawn) and 0 < _WIDE * min(drawn) < max(drawn)
    return Swarm(measure_title(measure), samples, is_wide)


def _colour(order: int) -> str:
    if order < len(MODEL_COLOURS):
        return MODEL_COLOURS[order]
    shades = colorsys.hls_to_rgb(order * _GOLDEN % 1, 0.3 + 0.15 * (order % 3), 0.6)
    return "#" + "".join(f"{round(255 * x):02X}" for x in shades)
