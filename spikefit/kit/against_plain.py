"""Check the fast simulator against a plain one, at the defaults and across the search range."""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from spikefit.arrays import Floats
from spikefit.errors import DivergenceError, InputError
from spikefit.fitting.search.space import Space
from spikefit.fitting.simulated.brief_runs import grid_brief, grid_points
from spikefit.fitting.simulated.sampler import sample
from spikefit.kit.failure import dependence, require
from spikefit.models.base import Model, input_names
from spikefit.models.diffusion import Diffusion
from spikefit.models.distribution import Distribution
from spikefit.models.neuron import Neuron
from spikefit.models.parameters import Values
from spikefit.models.time_steps import steps_as_at
from spikefit.numerics import simulator
from spikefit.numerics.plain_run import plain_intervals
from spikefit.numerics.simulator import System
from spikefit.progress import progress

_POINTS, _CANDIDATES = 6, 200
_SHORTEST_MEAN_MS, _LONGEST_MEAN_MS = 2, 200  # no cell is faster; slower gives too few spikes
_SHORTER, _LONGEST_STEP_MS = 10, 0.05
_MOST_STEPS, _MOST_INTERVALS, _FEWEST_INTERVALS = 5e6, 10_000, 100
_RATE_TOLERANCE, _CDF_TOLERANCE = 0.015, 0.01
_TIME_SLACK = 0.003  # or no two runs of a clockwork neuron would have the same CDF
_CHANCE = 4  # standard errors
_LEVELS = np.linspace(0.05, 0.95, 19)


def against_plain_run(model: Model) -> str:
    space = Space(model, {}, input_names(model))
    if not isinstance(model, Neuron | Diffusion) or not model.is_tabulated(space.base):
        return "not needed: the model has a density or a simulator of its own"
    gaps = []
    with progress("Comparing with a plain simulation", _POINTS) as task:
        for p in _points(space):
            try:
                pair = _both_runs(model._system(model.canonical(p)[0]), seed=task.done)
            except InputError:
                if p is space.base:
                    raise
                continue  # the simulator refuses this point, and so gives no wrong answer
            if pair[1].size >= _FEWEST_INTERVALS:
                gaps.append(_gaps(*pair, Distribution(model, p)))
                task.advance()
            if task.done == _POINTS:
                break
    require(
        gaps,
        f"A plain simulation gave under {_FEWEST_INTERVALS} spikes at every point tried, so "
        "nothing vouches for the fast one. Choose defaults at which the neuron fires faster.",
    )
    rate, cdf = np.max(gaps, axis=0)
    return f"at {len(gaps)} points, rates differ by {rate:.1%} and CDFs by {cdf:.3f} at most"


def _points(space: Space) -> Iterator[Values]:
    """The defaults, and then points that a grid would try and at which the neuron is lively."""
    yield space.base
    brief = grid_brief(space)._replace(patience_ms=_LONGEST_MEAN_MS)
    for p in map(space.values, grid_points(space, _CANDIDATES)):
        try:
            with steps_as_at([(space.model, space.base)]):
                logs = sample(space.model, p, 48, 0, brief).logs
        except InputError:
            continue
        if _SHORTEST_MEAN_MS < np.exp(logs).mean() < _LONGEST_MEAN_MS:
            yield p


def _both_runs(system: System, seed: int) -> tuple[Floats, Floats]:
    plain = _plain_run(system, seed)
    return simulator.intervals(system, 4 * plain.size + 1, seed, keep_order=False), plain


def _plain_run(system: System, seed: int) -> Floats:
    dt = min(system.dt / _SHORTER, _LONGEST_STEP_MS)
    for finer in (1, 4):
        with suppress(DivergenceError):  # it has no remedy for a stiff gate but a shorter step
            return plain_intervals(system, dt / finer, _MOST_INTERVALS, finer * _MOST_STEPS, seed)
    raise DivergenceError(
        f"A plain simulation diverges even at a step of {dt / 4:.2g} ms, so nothing vouches for "
        "the fast one. Check the equations and their units, or give a shorter time_step."
    )


def _gaps(fast: Floats, plain: Floats, where: Distribution) -> tuple[float, float]:
    """Between the rates and between the CDFs, which must be within tolerance plus chance."""
    chance = _CHANCE * math.sqrt(dependence(plain) * (1 / plain.size + 1 / fast.size))
    rate_gap = abs(plain.mean() / fast.mean() - 1)
    marks, ordered = np.quantile(fast, _LEVELS), np.sort(plain)
    early, late = (np.searchsorted(ordered, marks * (1 + x * _TIME_SLACK)) for x in (-1, 1))
    cdf_gaps = np.maximum(early / plain.size - _LEVELS, _LEVELS - late / plain.size).clip(0)
    require(
        rate_gap < _RATE_TOLERANCE + chance * plain.std() / plain.mean()
        and (cdf_gaps < _CDF_TOLERANCE + chance * np.sqrt(_LEVELS * (1 - _LEVELS))).all(),
        f"At {where!r} the simulator gives {_summary(fast)}, but a plain double-precision run at "
        f"a much shorter step gives {_summary(plain)}; the CDFs differ by {cdf_gaps.max():.3f}. "
        "Remove or shorten the model's time_step, and avoid differences of nearly equal numbers.",
    )
    return rate_gap, float(cdf_gaps.max())


def _summary(lengths: Floats) -> str:
    return f"{1000 / lengths.mean():.4g} Hz and CV {lengths.std() / lengths.mean():.3g}"
