"""Where to start: brief simulations all over the search space, made once for each model."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cache

import numpy as np
from scipy.special import ndtri

from spikefit.arrays import Floats
from spikefit.errors import InputError, SilentNeuronError
from spikefit.fitting.likelihood.histogram import Histogram
from spikefit.fitting.search.grid import spread_points
from spikefit.fitting.search.space import Space
from spikefit.fitting.simulated.rank_correlations import N_CORRELATIONS, correlations
from spikefit.fitting.simulated.sampler import Sample, sample, simulated_axes
from spikefit.models.base import Model
from spikefit.models.composite import members
from spikefit.models.diffusion import Diffusion
from spikefit.models.hooks import compile_errors_explained
from spikefit.models.neuron import Neuron
from spikefit.models.parameters import Values
from spikefit.models.tables.array_cache import ArrayCache, simulation_cache
from spikefit.models.time_steps import steps_as_at
from spikefit.numerics.simulator import Brief
from spikefit.progress import progress

_LEVELS = np.linspace(0.025, 0.975, 20)
_POINTS = (1, 64, 512, 1024, 1536, 2048)  # by the number of parameters
_PILOT, _INTERVALS, _MOST_MS = 48, 1000, 40_000  # at each point
_FOR_SKEWNESS = 4  # times as many
_PATIENCE_MS, _COSTLIEST = 3000, 10  # the latter in steps, over those at the defaults
# As SDs, in shares of an axis. An author's axis is all worth a look. One that only follows from
# the default spans a factor of 100 each way, and most of that is silence or nonsense.
_EVEN, _ABOUT_DEFAULT = 12**-0.5, 0.13
_SHIFT = 0.05  # the cost of a mean that is off by a factor of e; a search soon mends the mean


def widths(space: Space) -> Floats:
    """How far each coordinate is expected to stray."""
    return np.where(np.isin(space.names, space.unguided), _ABOUT_DEFAULT, _EVEN)


def grid_points(space: Space, count: int) -> Floats:
    return _towards_defaults(space, spread_points(count, len(space.names)))


def _towards_defaults(space: Space, even: Floats) -> Floats:
    width, normal = widths(space), ndtri(even.clip(1e-3, 1 - 1e-3))
    return np.where(width == _EVEN, even, space.point(space.base) + width * normal).clip(0, 1)


def grid_brief(space: Space) -> Brief:
    """Give up early on points that are silent or costly. A search may still go there."""
    model, step = space.model, 0.0
    if isinstance(model, Neuron | Diffusion):
        with suppress(InputError), compile_errors_explained(model):
            step = model._system(model.canonical(space.base)[0]).dt
    return Brief(_PATIENCE_MS, most_parts=1, shortest_step=step / _COSTLIEST)


def simulated_guesses(space: Space, histogram: Histogram) -> Iterator[Values]:
    """Best first. Constants stay at their defaults, but for a time scale that suits each."""
    model, names = space.model, [space.names[index] for index in simulated_axes(space)]
    stretch = model.time_scale in space.names and model.time_scale not in names
    shapes = Space(model, space.given, [x for x in names if not space.parameter(x).effective_prior])
    own = [shapes.base.but(**x) for x in model.starts(shapes.base, histogram.ordered)]
    points = np.array([shapes.point(p).clip(0, 1) for p in own])
    rows = _measured(shapes, points) if own and shapes.names else simulated_grid(shapes)
    points, logs, order = np.split(rows, [len(shapes.names), -N_CORRELATIONS], axis=1)
    seen = np.log(np.maximum(histogram.ordered - _dead_time(shapes, histogram), 1e-9))
    shift = (np.quantile(seen, _LEVELS) - logs).mean(axis=1)
    reached = np.searchsorted(seen, logs + shift[:, None]) / seen.size
    distance = 4 * ((np.arcsin(reached**0.5) - np.arcsin(_LEVELS**0.5)) ** 2).mean(axis=1)
    distance += _SHIFT * (0.1 if stretch else 1) * shift**2
    if order.any():
        distance += 0.1 * ((order - correlations(histogram.lengths)) ** 2).sum(axis=1)
    for index in np.argsort(distance):
        timing = {}
        if stretch:
            timing[model.time_scale] = getattr(shapes.base, model.time_scale) * np.exp(shift[index])
        if "t_ref" in space.names:
            timing["t_ref"] = min(shapes.base.t_ref, 0.5 * histogram.quantile(0.01))
        yield shapes.with_free(shapes.names, **timing).values(points[index])


def simulated_grid(shapes: Space) -> Floats:
    count = _POINTS[min(len(shapes.names), len(_POINTS) - 1)]
    key = (tuple(shapes.names), tuple(vars(shapes.base).items()), *sorted(shapes.given))
    return _store(shapes.model).get(key, lambda: _measured(shapes, grid_points(shapes, count)))


def simulated_shapes(space: Space, even: Floats) -> Floats:
    """Rows of a point, its CV and its skewness; NaN where too few intervals can be had."""

    def make() -> Floats:
        points, shapes = _towards_defaults(space, even), np.full((len(even), 2), np.nan)
        for index, found in _samples(space, points, _FOR_SKEWNESS):
            if found.logs.size >= _FOR_SKEWNESS * _INTERVALS / 4:
                lengths = np.exp(found.logs)
                offsets, sd = lengths - lengths.mean(), lengths.std() + 1e-300
                shapes[index] = sd / lengths.mean(), np.mean((offsets / sd) ** 3)
        return np.hstack([points, shapes])

    return _store(space.model).get(("shapes", even.shape, *space.names), make)


def _dead_time(shapes: Space, histogram: Histogram) -> float:
    return min(getattr(shapes.base, "t_ref", 0.0), 0.9 * histogram.quantile(0.01))


def _measured(shapes: Space, points: Floats) -> Floats:
    """A row for each point that fires: its coordinates, log quantiles and correlations."""
    rows = []
    for index, found in _samples(shapes, points):
        scale = shapes.model.canonical(shapes.values(points[index]))[1]
        logs = np.quantile(found.logs, _LEVELS) + np.log(scale)
        rows.append(np.concatenate([points[index], logs, found.correlations]))
    return np.array(rows)


def _samples(space: Space, points: Floats, effort: int = 1) -> list[tuple[int, Sample]]:
    """Of the points that fire, by their index."""
    model, samples, failures = space.model, list[tuple[int, Sample]](), list[InputError]()
    title = f"Scanning {model.name}, once for all units"
    with progress(title, len(points)) as task, steps_as_at(members(model, space.base)):
        brief = grid_brief(space)
        for seed, p in enumerate(map(space.values, points)):
            try:
                found = sample(model, p, _PILOT, seed, brief)
                count = int(effort * min(_MOST_MS / np.exp(found.logs).mean(), _INTERVALS))
                found = sample(model, p, count, seed, brief) if count > 2 * _PILOT else found
                samples.append((seed, found))
            except InputError as error:
                if type(error) is InputError and not samples and len(failures) > _PILOT:
                    raise  # a fault of the model itself, and not of these values
                failures.append(error)
            task.advance()
    if not samples:
        raise min(failures, key=lambda error: isinstance(error, SilentNeuronError))
    return samples


@cache
def _store(model: Model) -> ArrayCache:
    return simulation_cache(model, "starts")
