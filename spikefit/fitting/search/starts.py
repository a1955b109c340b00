"""Where to start a fit: the gridded shapes that best match the histogram."""

from collections import ChainMap
from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spikefit.arrays import Floats
from spikefit.fitting.likelihood.histogram import Histogram
from spikefit.fitting.likelihood.steady import Steady
from spikefit.fitting.search.descent import descend, inside
from spikefit.fitting.search.grid import LEVELS, quantile_grid
from spikefit.fitting.search.objective import Objective
from spikefit.fitting.search.space import Space
from spikefit.fitting.simulated.brief_runs import simulated_guesses
from spikefit.models.base import input_names, search_axes
from spikefit.models.composite import terms_of
from spikefit.models.mixture import Mixture, with_prefix
from spikefit.models.parameters import Values
from spikefit.numerics.jit import kernel

_DEAD_TIMES = (0.02, 0.5, 0.9)  # as shares of the shortest usual interval
_CENTRAL = slice(9, 16)  # of LEVELS: from 18% to 82%
_APART = 0.15  # of an axis: closer starts end alike
_GRID_WORTH = 100  # intervals: with more, the grid's coarseness would outvote a prior
_TRIED, _TRIAL_STEPS, _TRIAL_TOLERANCE = 4, 4, 0.2  # for a model's own guesses
_FEW = 0.15  # of the intervals, for a mixture's lesser part


class Split(NamedTuple):
    """The quantiles between which each part of a mixture takes its first guess."""

    first: tuple[float, float]
    second: tuple[float, float]
    weight: float


_PEAK_ON_ALL = Split((0.2, 0.7), (0.0, 1.0), 0.4)


def starting_points(space: Space, histogram: Histogram) -> Iterator[Floats]:
    """Points of the space, most promising first, and no two close together."""
    chosen: list[Floats] = []
    apart = 0 if space.model.kind == "mixture" else _APART
    for values in guesses(space, histogram):
        point = np.clip(space.point(values), 0, 1)
        if all(np.abs(point - other).max(initial=0) > apart for other in chosen):
            chosen.append(point)
            yield point


def guesses(space: Space, histogram: Histogram) -> Iterator[Values]:
    model = space.model
    if terms := terms_of(model):
        for values in guesses(space.of_neuron(), histogram):
            for added in product(*(term.guesses for term in terms)):
                yield space.base.but(**vars(values), **ChainMap(*map(dict, added)))
    elif isinstance(model, Mixture):
        yield from _mixture_guesses(space, model, histogram)
    elif space.needs_simulations:
        yield from simulated_guesses(space, histogram)
    else:
        yield from _grid_guesses(space, histogram)


def _shape_space(space: Space) -> Space:
    """The parameters that a grid covers. Stretches and shifts in time need no new one."""
    timing = (space.model.time_scale, "t_ref")
    gridded = input_names(space.model, without=timing)
    given = {
        name: value
        for name, value in space.given.items()
        if not (name in timing and np.isfinite(getattr(space.base, name)) and space.can_vary(name))
    }
    return Space(space.model, given, [name for name in space.names if name in gridded])


def _grid_guesses(space: Space, histogram: Histogram) -> Iterator[Values]:
    if not space.names:
        yield space.base
        return
    own = _own_guesses(space, histogram)
    yield from own[:2]
    shapes = _shape_space(space)
    points, log_quantiles = quantile_grid(shapes)
    timings = [
        _timing(space, shapes.base, histogram, log_quantiles, x)
        for x in _dead_times(space, histogram)
    ]
    scores = np.array([score for _, score in timings])
    for row, index in zip(*np.unravel_index(np.argsort(-scores, None), scores.shape), strict=True):
        timing = {name: float(values[index]) for name, values in timings[row][0].items()}
        yield space.with_free(shapes.names, **timing).values(points[index])


def _dead_times(space: Space, histogram: Histogram) -> list[float]:
    if "t_ref" not in space.names:
        return [getattr(space.base, "t_ref", 0.0)]
    shortest, prior = histogram.quantile(0.01), space.parameter("t_ref").effective_prior
    usual = [prior.centre] if prior and prior.centre < _DEAD_TIMES[1] * shortest else []
    return usual + [share * shortest for share in _DEAD_TIMES[len(usual) :]]


def _timing(
    space: Space, gridded: Values, histogram: Histogram, log_quantiles: Floats, dead_time: float
) -> tuple[dict[str, Floats], Floats]:
    """The time scale that suits each gridded shape after this dead time, and how well it does."""
    name, counts, stretch = space.model.time_scale, histogram.counts, np.ones(len(log_quantiles))
    timing = {"t_ref": dead_time * stretch} if "t_ref" in space.names else {}
    if hasattr(gridded, name) and np.isfinite(getattr(gridded, name)):
        axis, p = search_axes(space.model)[name], space.base.but(t_ref=dead_time)
        length = getattr(gridded, name) - axis.zero(gridded)
        if name in space.names:
            central = np.array([histogram.quantile(level) for level in LEVELS[_CENTRAL]])
            target = np.log(np.maximum(central - dead_time, 1e-6)).mean()
            stretch = np.exp(target - log_quantiles[:, _CENTRAL].mean(axis=1))
            timing[name] = np.clip(axis.zero(p) + stretch * length, *axis.limits(p))
        stretch = (timing.get(name, getattr(p, name) * stretch) - axis.zero(p)).clip(1e-9) / length
    chances = _chances(
        log_quantiles + np.log(stretch)[:, None],
        np.log(np.maximum(histogram.edges - dead_time, 1e-12)),
    )
    seen = np.append(counts.events, counts.at_risk[-1] - counts.events[-1])
    scores = min(1, _GRID_WORTH / histogram.size) * (np.log(chances) @ seen)
    for constant, values in timing.items():
        if (parameter := space.parameter(constant)).effective_prior:
            scores -= parameter.surprise(values) ** 2 / 2
    return timing, scores


def _own_guesses(space: Space, histogram: Histogram) -> list[Values]:
    """The model's guesses for the free parameters, best first."""
    objective = Objective(space, Steady(space.model, histogram))
    given = (space.base.but(**x) for x in space.model.starts(space.base, histogram.ordered))
    trials = sorted((objective.at(inside(space.point(x))) for x in given), key=lambda x: x.deviance)
    # A few steps tell good guesses from lucky ones.
    trials = [descend(objective, x.point, _TRIAL_STEPS, _TRIAL_TOLERANCE) for x in trials[:_TRIED]]
    return [trial.values for trial in sorted(trials, key=lambda trial: trial.deviance)]


@kernel
def _chances(log_quantiles: Floats, log_edges: Floats) -> NDArray[np.float32]:
    """Of each bin, roughly, for each row of quantiles. The last bin has no upper edge."""
    chances = np.empty((len(log_quantiles), log_edges.size + 1), np.float32)  # for quick logs
    floor, last = 0.02 / (log_edges.size + 1), LEVELS.size - 1
    for i, row in enumerate(log_quantiles):
        k, before = 0, 0.0
        for j, edge in enumerate(log_edges):
            while k < last - 1 and edge > row[k + 1]:
                k += 1
            share = (edge - row[k]) / (row[k + 1] - row[k])
            cdf = min(max(LEVELS[k] + share * (LEVELS[k + 1] - LEVELS[k]), 0.0), 1.0)
            chances[i, j], before = max(cdf - before, 0.0) + floor, cdf
        chances[i, -1] = 1 - before + floor
    return chances


def _mixture_guesses(space: Space, mixture: Mixture, histogram: Histogram) -> Iterator[Values]:
    """Give the short intervals to one part and the long to the other, or a peak to one."""
    splits = [split_at(x) for x in (widest_gap(histogram), 0.5, _FEW, 1 - _FEW)]
    splits.insert(2, _PEAK_ON_ALL)
    for split in splits:
        yield mixture_guess(space, mixture, histogram, split)
        if len(set(mixture.parts.values())) > 1:
            swapped = Split(split.second, split.first, 1 - split.weight)
            yield mixture_guess(space, mixture, histogram, swapped)


def split_at(share: float) -> Split:
    return Split((0.0, share), (share, 1.0), share)


def widest_gap(histogram: Histogram) -> float:
    """The share of the intervals below the place where they are sparsest, in log time."""
    ordered = histogram.ordered
    ranks = np.linspace(0.05 * ordered.size, 0.95 * ordered.size - 1, 24).astype(int)
    valley = int(np.argmax(np.diff(np.log(ordered[ranks]))[1:-1])) + 1
    return float(ranks[valley : valley + 2].mean() / ordered.size)


def mixture_guess(space: Space, mixture: Mixture, histogram: Histogram, split: Split) -> Values:
    values = {"weight": split.weight if "weight" in space.names else space.base.weight}
    for (prefix, part), levels in zip(mixture.parts.items(), split[:2], strict=True):
        free = list(with_prefix(prefix, dict.fromkeys(space.names)))
        own = part, with_prefix(prefix, space.given), free, space.limits
        guess = histogram.kept.get((part, repr(own[1:]), levels), _guess, own, histogram, levels)
        values |= {prefix + name: value for name, value in vars(guess).items()}
    return Values(**values)


def _guess(space: tuple[Any, ...], histogram: Histogram, levels: tuple[float, float]) -> Values:
    return next(guesses(Space(*space), histogram.kept.get(levels, histogram.subset, *levels)))
