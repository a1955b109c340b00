"""The part of the CV–skewness plane that a model reaches."""

from functools import cache
from typing import NamedTuple

import numpy as np

from spikefit.arrays import Floats
from spikefit.fitting.search.grid import measured, spread_points
from spikefit.fitting.search.space import Space
from spikefit.fitting.simulated.brief_runs import simulated_shapes
from spikefit.models.base import Model, input_names
from spikefit.models.parameters import Values
from spikefit.models.registry import get_model
from spikefit.numerics.density import Density, moments
from spikefit.progress import progress

_CVS = np.geomspace(0.02, 8, 90)
_LINES, _POINTS_ON_A_LINE = 16, 26


class Outline(NamedTuple):
    cv: Floats
    skewness: Floats  # by CV: the lowest, then the highest
    points: Floats  # by CV: the coordinates that give each of those


@progress("Tracing a model's region")
def region(name: str) -> tuple[Floats, Floats, Floats]:
    """CVs, and the lowest and highest skewness at each, over the model's search ranges.

    A dead time lowers the CV and leaves the skewness alone, so the region leaves it out.
    """
    cv, skewness, _ = outline(get_model(name))
    return cv, skewness[:, 0], skewness[:, 1]


def shape_space(model: Model) -> Space:
    return Space(model, {}, input_names(model, without=(model.time_scale, "t_ref")))


@cache
def outline(model: Model) -> Outline:
    space = shape_space(model)
    size = len(space.names)
    if not size:
        cv, skewness = _shape(space.density(space.base), space.base)
        return Outline(np.array([cv]), np.full((1, 2), skewness), np.empty((1, 2, 0)))
    if space.needs_simulations:
        rows = simulated_shapes(space, _lines(size))
    else:
        rows = measured(space, lambda: _lines(size), _shape)
    # Each line along the last axis is a curve in the plane; find where it passes each CV.
    lines = rows.reshape(-1, _POINTS_ON_A_LINE, size + 2)
    start, end = lines[:, :-1].reshape(-1, size + 2), lines[:, 1:].reshape(-1, size + 2)
    with np.errstate(all="ignore"):
        share = np.log(_CVS[:, None] / start[:, size]) / np.log(end[:, size] / start[:, size])
        ratio = start[:, -1] / start[:, size], end[:, -1] / end[:, size]
        passing = (share >= 0) & (share <= 1)
        skewness = np.where(passing, (ratio[0] + share * (ratio[1] - ratio[0])), np.nan)
    reached = np.flatnonzero(np.isfinite(skewness).any(axis=1))
    skewness, share = skewness[reached] * _CVS[reached, None], share[reached]
    extreme = np.stack([np.nanargmin(skewness, axis=1), np.nanargmax(skewness, axis=1)], axis=1)
    along = np.take_along_axis(share, extreme, axis=1)[..., None]
    points = start[extreme, :size] + along * (end - start)[extreme, :size]
    return Outline(_CVS[reached], np.take_along_axis(skewness, extreme, axis=1), points)


def _lines(size: int) -> Floats:
    if size == 2:
        others = np.linspace(0, 1, _LINES)[:, None]
    else:
        others = spread_points(_LINES if size > 1 else 1, size - 1)
    along = np.linspace(0, 1, _POINTS_ON_A_LINE)
    return np.array([[*fixed, position] for fixed in others for position in along])


def _shape(density: Density, p: Values) -> Floats:
    mean, cv, skewness = moments(density)
    return np.array([cv * mean / (mean - getattr(p, "t_ref", 0.0)), skewness])
