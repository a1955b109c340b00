"""The search for a model whose input changes. It starts from the slow trend of the intervals."""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from spikefit.arrays import Floats
from spikefit.errors import InputError
from spikefit.fitting.likelihood.hidden import HiddenInput
from spikefit.fitting.likelihood.histogram import Histogram
from spikefit.fitting.likelihood.interface import BACKGROUND
from spikefit.fitting.search.constraints import Constraints
from spikefit.fitting.search.descent import inside
from spikefit.fitting.search.multistart import Effort, Optimum, finished, least_bic, multistart
from spikefit.fitting.search.objective import Objective, Trial
from spikefit.fitting.search.space import Space
from spikefit.fitting.search.starts import guesses, mixture_guess, split_at
from spikefit.fitting.search.steady_search import steady_optimum
from spikefit.models.changing import Changing, Switching, with_states
from spikefit.models.mixture import Mixture
from spikefit.models.parameters import Values
from spikefit.models.tables.lookup import density_of
from spikefit.numerics.density import approximation_of, quantiles
from spikefit.stats.correlation import scores

FEWEST_TO_TELL = 100  # intervals: fewer show neither a change nor its absence
_WINDOWS = (5, 11, 25, 61, 151, 401, 1201, 4001)  # in intervals
_SIZES = (1, 2)  # times the trend's: a start with too little change stays at none
_PACES = (1, 0.15)  # times the trend's time constant
_STRAY = 0.002
_STARTS = 2
_FAST_SHARES = (0.5, 0.05)  # of the intervals, for the part of a mixture that does not change
_Scouted = tuple[Objective, list[Trial]]


class _Trend(NamedTuple):
    logs: Floats  # of each interval's local scale, about its mean
    memory: float  # in ms


def changing_optimum(
    model: Changing, histogram: Histogram, constraints: Constraints, effort: Effort | None = None
) -> Optimum:
    if histogram.size < FEWEST_TO_TELL:
        raise InputError(
            f"too few intervals to tell whether the input changes ({histogram.size}; "
            f"it needs {FEWEST_TO_TELL})"
        )
    effort = (effort := effort or Effort())._replace(most_starts=min(effort.most_starts, _STARTS))
    forms = [_multistart(model, histogram, constraints, effort)]
    if not isinstance(model, Switching):
        return finished(*forms[0], effort)
    if (
        "states" not in constraints.fixed
        and constraints.free is None
        and len(model.level_names) == 2
    ):
        pruned = effort._replace(bar=min(effort.bar, _bic(forms[0])))
        with suppress(InputError):
            forms.append(_multistart(with_states(model.inner, 3), histogram, constraints, pruned))
    return _in_order(finished(*min(forms, key=_bic), effort))


def _multistart(
    model: Changing, histogram: Histogram, constraints: Constraints, effort: Effort
) -> _Scouted:
    space = constraints.space(model, histogram)
    space.require_table()
    space = space.with_free([*space.names, BACKGROUND])
    objective = Objective(space, HiddenInput(model, histogram), constraints.uncertain(space))
    trend = histogram.kept.get("trend", _trend_of, histogram)
    key = ("shapes", model.inner, repr(constraints.for_inner(model)))
    shapes = histogram.kept.get(key, _shapes_with_slopes, model, histogram, constraints, trend)
    # The best start for each shape, so that the second descent sets out from somewhere else.
    starts = [
        min(
            (objective.at(inside(space.point(p))) for p in _starts(space, model, *shape, trend)),
            key=lambda x: x.deviance,
        )
        for shape in shapes
    ]
    best_first = (x.point for x in sorted(starts, key=lambda x: x.deviance))
    return objective, multistart(objective, best_first, effort)


def _bic(form: _Scouted) -> float:
    objective, ends = form
    return least_bic(objective, ends[0])


def _in_order(optimum: Optimum) -> Optimum:
    """Renumbering the states is possible only where the fit varies all their values."""
    objective, model = optimum.objective, optimum.objective.likelihood.model
    assert isinstance(model, Switching)
    if {*model.level_names, *model.dwell_names, *model.entry_names} - set(objective.space.names):
        return optimum
    trial, *rivals = (
        x._replace(point=objective.space.point(p).clip(0, 1), score=x.score._replace(values=p))
        for x in (optimum.trial, *optimum.rivals)
        for p in [model.in_order(x.values)]
    )
    return optimum._replace(trial=trial, rivals=tuple(rivals))


def _trend_of(histogram: Histogram) -> _Trend:
    """The running mean of the log intervals that best predicts each from its neighbours."""
    values = scores(histogram.lengths)

    def neighbours(window: int) -> Floats:
        return np.asarray((window * uniform_filter1d(values, window) - values) / (window - 1))

    windows = [window for window in _WINDOWS if 4 * window < values.size]
    window = max(windows, key=lambda x: np.corrcoef(neighbours(x), values)[0, 1])
    trend = neighbours(window)
    shrunk = trend * np.clip(trend @ values / (trend @ trend), 0.3, 1)
    return _Trend(shrunk, window * float(histogram.lengths.mean()))


def _shapes_with_slopes(
    model: Changing, histogram: Histogram, constraints: Constraints, trend: _Trend
) -> list[tuple[Values, float]]:
    return [(x, _sensitivity(model, x)) for x in _shapes(model, histogram, constraints, trend)]


def _shapes(
    model: Changing, histogram: Histogram, constraints: Constraints, trend: _Trend
) -> list[Values]:
    """The inner model for the intervals less their trend, and for the intervals as they are.

    A steady mixture is a poor start: its parts stand in for the change, and leave it none.
    """
    inner, own = model.inner, constraints.for_inner(model)
    space = own.space(inner, histogram)
    if isinstance(inner, Mixture):
        return [mixture_guess(space, inner, histogram, split_at(x)) for x in _FAST_SHARES]
    steady = steady_optimum(inner, histogram, own).trial.values
    detrended = histogram.of_lengths(histogram.lengths * np.exp(-trend.logs))
    return [next(guesses(space, detrended)), steady]


def _starts(
    space: Space, model: Changing, shape: Values, slope: float, trend: _Trend
) -> Iterator[Values]:
    for size in _SIZES:
        for pace in _PACES:
            changes, memory = size * trend.logs / slope, pace * trend.memory
            added = {"drift_sd": float(changes.std()), "tau_drift": memory}
            if isinstance(model, Switching):
                count = len(model.level_names)
                amounts = np.quantile(changes, np.linspace(0.3 / count, 1 - 0.3 / count, count))
                added = dict(zip(model.level_names, model.input.moved(shape, amounts), strict=True))
                added |= dict.fromkeys(model.dwell_names, memory)
            values = vars(shape) | added | {BACKGROUND: _STRAY}
            yield space.base.but(**{k: v for k, v in values.items() if k in space.names})


def _sensitivity(model: Changing, shape: Values) -> float:
    """How the log of the typical interval changes with the input."""
    source = model.input
    if source.name.endswith(model.inner.time_scale) or isinstance(model.inner, Mixture):
        return 1.0 if source.is_factor else -1 / source.axis.scale(shape)
    low, high = source.axis.limits(shape)
    here = source.axis.coordinate(getattr(shape, source.name), shape)
    ends = np.array(
        [source.axis.value(min(max(here, 0.03), 0.97) + x, shape) for x in (-0.02, 0.02)]
    )
    medians = [
        quantiles(
            approximation_of(density_of(model.inner, shape.but(**{source.name: x}))),
            np.array([0.5]),
            10,
        )[0]
        for x in ends
    ]
    moved = np.log(ends) if source.is_factor else ends
    return math.log(medians[1] / medians[0]) / float(moved[1] - moved[0]) or 1 / (high - low)
