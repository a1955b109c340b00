"""Each input's gain or kernel with its errors, and the test that the input has no effect."""

import math
from collections.abc import Sequence
from operator import attrgetter
from typing import Any

import numpy as np
from scipy.fft import dct
from scipy.special import chdtrc

from spikefit.arrays import Floats
from spikefit.fitting.free_runs import Simulator
from spikefit.fitting.inputs.headers import EFFECT_COLUMNS, KERNEL_COLUMNS
from spikefit.fitting.inputs.recording import Recording
from spikefit.fitting.inputs.regressors import Regressor
from spikefit.fitting.inputs.terms import Kernel, KnownInput, inputs_of
from spikefit.fitting.search.descent import descend
from spikefit.fitting.search.smoothness import heights_scatter, heights_slope
from spikefit.fitting.uncertainty.rate_change import rate_change
from spikefit.fitting.uncertainty.standard_errors import Errors
from spikefit.models.parameters import Values

_SMOOTH_SHAPES = (3, 8)  # a weak, smooth kernel would be lost among all the splines' freedoms
_SHARE_IF_HELD_BACK = 0.1  # against a score test: such a likelihood ratio raises few false alarms
_BEYOND_DOUBT = 1e-12  # a p-value from the curvature that a refit could not make matter
_HOLD = 1e3  # the stiffness of the penalty that keeps a kernel at zero


def tables_of_effects(errors: Errors, simulator: Simulator) -> dict[str, Any]:
    objective, trial, kernels, effects = errors.optimum.objective, errors.optimum.trial, [], []
    for term in inputs_of(objective.likelihood.model):
        lags, shapes = term.regressor.curve
        values = shapes @ term.weights(trial.values)
        rows = shapes @ objective.jacobian(trial.point, term.weights)
        inflation = inflation_of(errors, [*term.names, *(x.name for x in term.nuisance)])
        if isinstance(term, Kernel):
            spreads = np.sqrt(inflation * (rows @ errors.covariance * rows).sum(axis=1))
            p_value = _kernel_test(errors, term, simulator.data.recording, inflation)
        else:
            spreads = np.array([errors.stderr.get(term.names[0], math.nan)])
            p_value = _gain_test(errors, term) if term.names[0] in errors.names else math.nan
        name, peak = term.regressor.name, clearest(values, spreads)
        kernels += [(name, *row) for row in np.array([lags, values, spreads]).T.tolist()]
        covariance = inflation * rows @ errors.covariance_at_constants @ rows.T
        change = rate_change(simulator, term, values, covariance)
        found = (float(x[peak]) for x in (values, spreads, lags))
        effects.append((name, *found, term.unit, p_value, *change))
    return {
        name: dict(zip(columns, map(list, zip(*rows, strict=True)), strict=True))
        for name, columns, rows in (
            ("kernels", KERNEL_COLUMNS, kernels),
            ("effects", EFFECT_COLUMNS, effects),
        )
    }


def clearest(values: Floats, spreads: Floats) -> int:
    """Large and sure. An error that all lags share, as of the voltage scale, does not move it."""
    return int(np.argmax(values**2 / (np.abs(values) + np.nan_to_num(spreads) + 1e-300)))


def inflation_of(errors: Errors, names: Sequence[str]) -> float:
    """The factor by which correlation raises these parameters' variances."""
    factors = [errors.inflation(attrgetter(x)).error ** 2 for x in names if x in errors.names]
    return float(np.mean(factors or 1.0))


def smooth_shapes(size: int) -> list[Floats]:
    cosines = dct(np.eye(size), norm="ortho", axis=0)
    return [cosines[:count] for count in _SMOOTH_SHAPES if count < size]


def quadratic_form(gradient: Floats, information: Floats) -> tuple[float, int]:
    """The deviance to be gained, and the number of directions that the data can see."""
    strength, directions = np.linalg.eigh(information)
    seen = strength > max(1e-7 * strength.max(), 1e-9)
    return float(((gradient @ directions)[seen] ** 2 / strength[seen]).sum()), int(seen.sum())


def _gain_test(errors: Errors, term: KnownInput) -> float:
    """Of the gain's coordinate, which is the gain against the noise.

    The error of the gain itself holds that of `tau_m`, which can scale it but never to zero.
    """
    space = errors.optimum.objective.space
    place = space.names.index(term.names[0])

    def coordinate(p: Values) -> float:
        return float(space.point(p)[place])

    distance = coordinate(errors.optimum.trial.values) - 0.5
    return float(chdtrc(1, (distance / errors.variance(coordinate).error) ** 2))


def _kernel_test(errors: Errors, kernel: Kernel, recording: Recording, inflation: float) -> float:
    """The least of up to three p-values, with Bonferroni's correction.

    With spikes enough they are score tests, at the best fit without the kernel: among smooth
    shapes, and among all. Bursts in the cell and in its input make neighbouring intervals' scores
    alike, so each test must also pass with the scatter between stretches as its variance. The
    likelihood ratio serves for few spikes, and sees the full strength of an input that silences
    the neuron. It is too bold for a model that misfits, so with many it must be beyond doubt.
    """
    objective, point, size = errors.optimum.objective, errors.optimum.trial.point, len(kernel.axes)
    best, slope = objective.at(point), heights_slope(objective, point, kernel)
    heights = kernel.heights(best.values)
    if (quick := chdtrc(size, heights @ slope.information @ heights / inflation)) < _BEYOND_DOUBT:
        return float(quick)
    holds = [lambda p, name=name: _HOLD * getattr(p, name) for name in kernel.axes]
    held = objective.with_penalties([*objective.penalties, *holds])
    start = np.where(np.isin(errors.names, list(kernel.axes)), 0.5, point)
    null = descend(held, start, 16, 0.1)
    gradient, information = heights_slope(objective, null.point, kernel)
    scatter = heights_scatter(objective, null.point, kernel)
    n_spikes = _spikes_in_reach(recording, kernel.regressor)

    def score_test(shapes: Floats) -> float:
        variances = (shapes @ x @ shapes.T for x in (inflation * information, scatter))
        forms = (quadratic_form(shapes @ gradient, variance) for variance in variances)
        return max(chdtrc(freedom, x) if freedom else 1.0 for x, freedom in forms)

    p_values = [
        score_test(x) for x in (*smooth_shapes(size), np.eye(size)) if n_spikes >= len(x) ** 2
    ]
    gain, freedom = null.score.deviance - best.score.deviance, quadratic_form(*slope)[1]
    by_ratio = float(chdtrc(max(freedom, 1), max(gain, 0.0) / inflation))
    shares = [1.0] * len(p_values)
    if n_spikes < size**2 or by_ratio < _BEYOND_DOUBT:
        p_values, shares = [*p_values, by_ratio], [*shares, _SHARE_IF_HELD_BACK]
    return float(min(np.divide(p_values, shares).min() * sum(shares), 1))


def _spikes_in_reach(recording: Recording, regressor: Regressor) -> float:
    """How many would fall within the kernel's lags, at the mean rate."""
    if regressor.unit is not None:
        return recording.intervals.lengths.size
    assert regressor.knots is not None
    (first, last), seconds = regressor.knots[[0, -1]], 0.0
    for window, repeat in zip(recording.own_windows, recording.repeat_of_window, strict=True):
        times: Any = recording.signals[repeat][regressor.name]
        starts, stops = (times + first).clip(*window), (times + last).clip(*window)
        seconds += float((stops - np.maximum(starts, np.append(window[0], stops[:-1]))).sum())
    return recording.rate * seconds
