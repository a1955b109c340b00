"""Each input's gain or kernel with its errors, and the test that the input has no effect."""

import math
from operator import attrgetter
from typing import Any

import numpy as np
from scipy.fft import dct
from scipy.special import chdtrc

from spikefit.arrays import Floats
from spikefit.fitting.inputs.headers import EFFECT_COLUMNS, KERNEL_COLUMNS
from spikefit.fitting.inputs.model import KERNELS
from spikefit.fitting.inputs.recording import Recording
from spikefit.fitting.inputs.sources import Source
from spikefit.fitting.search.known_search import Search, Stage, heights_slope
from spikefit.fitting.uncertainty.standard_errors import Errors
from spikefit.models.parameters import Values

_N_LAGS = 101
_SMOOTH_SHAPES = (3, 8)  # a weak, smooth kernel would be lost among all the splines' freedoms
_SHARE_IF_HELD_BACK = 0.1  # against a score test: such a likelihood ratio raises few false alarms
_BEYOND_DOUBT = 1e-12  # a p-value from the curvature that a refit could not make matter


def tables_of_effects(search: Search, stage: Stage, errors: Errors) -> dict[str, Any]:
    model, kernels, effects = stage.space.model, [], []
    for source in model.sources:
        if source in model.gains:
            name = model.gains[source]
            value, error = getattr(stage.trial.values, name), errors.stderr.get(name, math.nan)
            lags, values, spreads = np.zeros(1), np.array([value]), np.array([error])
            p_value = _gain_test(errors, name, value) if name in errors.names else math.nan
        else:
            lags, values, spreads, inflation = _kernel(stage, errors, source)
            p_value = _kernel_test(search, stage, source, inflation)
        kernels += [(source.name, *row) for row in np.array([lags, values, spreads]).T.tolist()]
        # Large and sure. An error that all lags share, as of the voltage scale, does not move it.
        clearest = int(np.argmax(values**2 / (np.abs(values) + np.nan_to_num(spreads) + 1e-300)))
        peak = float(values[clearest]), float(spreads[clearest]), float(lags[clearest])
        effects.append((source.name, *peak, model.unit_of(source), p_value))
    return {
        name: dict(zip(columns, map(list, zip(*rows, strict=True)), strict=True))
        for name, columns, rows in (
            ("kernels", KERNEL_COLUMNS, kernels),
            ("effects", EFFECT_COLUMNS, effects),
        )
    }


def _gain_test(errors: Errors, name: str, value: float) -> float:
    """Of the gain's coordinate, which is the gain against the noise.

    The error of the gain itself holds that of `tau_m`, which can scale it but never to zero.
    """
    space = errors.optimum.objective.space
    place = space.names.index(name)

    def coordinate(p: Values) -> float:
        return float(space.point(p)[place])

    distance = coordinate(errors.optimum.trial.values) - 0.5
    return float(chdtrc(1, (distance / errors.variance(coordinate).error) ** 2))


def _kernel(stage: Stage, errors: Errors, source: Source) -> tuple[Floats, Floats, Floats, float]:
    """Lags, values and errors, and the factor by which correlation raises the variances."""
    model = stage.space.model
    assert source.knots is not None
    lags = np.linspace(source.knots[0], source.knots[-1], _N_LAGS)
    splines, own = source.splines(lags), model.columns[source]
    weights = model.weights(stage.trial.values)[own]
    rows = splines @ stage.weights_by_coordinate()[own]
    names = stage.space.names[stage.space.places[source]]
    inflation = float(np.mean([errors.inflation(attrgetter(x)).error ** 2 for x in names]))
    variances = inflation * (rows @ errors.covariance * rows).sum(axis=1)
    return lags, splines @ weights, np.sqrt(variances), inflation


def _kernel_test(search: Search, stage: Stage, source: Source, inflation: float) -> float:
    """The least of up to three p-values, with Bonferroni's correction.

    Two are score tests among smooth shapes, at the best fit without the kernel. The third is the
    likelihood ratio, which alone sees the full strength of an input that silences the neuron.
    A score test takes its information from the spikes, and rejects too often where they are few
    for its shapes. It is then left out, as is the gain that the prior held back.
    """
    heights = getattr(stage.trial.values, KERNELS)[source]
    information = heights_slope(stage, source).information
    if (quick := chdtrc(source.size, heights @ information @ heights / inflation)) < _BEYOND_DOUBT:
        return float(quick)
    null = search.without(stage, source)
    point = stage.space.point(null.trial.values)
    gradient, information = heights_slope(stage._replace(trial=stage.objective.at(point)), source)
    cosines = dct(np.eye(source.size), norm="ortho", axis=0)
    n_spikes = _spikes_in_reach(stage.likelihood.data.recording, source)
    tests = [
        _quadratic(shapes @ gradient, shapes @ information @ shapes.T)
        for shapes in (cosines[:count] for count in _SMOOTH_SHAPES)
        if n_spikes >= len(shapes) ** 2
    ]
    unclaimed, freedom = _quadratic(*heights_slope(stage, source))
    is_ample = n_spikes >= source.size**2
    gain = null.trial.score.deviance - stage.trial.score.deviance
    tests.append((max(gain + unclaimed * is_ample, 0.0), freedom))
    p_values = [chdtrc(freedom, x / inflation) if freedom else 1.0 for x, freedom in tests]
    shares = np.append(np.ones(len(tests) - 1), 1 if is_ample else _SHARE_IF_HELD_BACK)
    return float(min((p_values / shares).min() * shares.sum(), 1))


def _spikes_in_reach(recording: Recording, source: Source) -> float:
    """How many would fall within the kernel's lags, at the mean rate."""
    if source.unit is not None:
        return recording.intervals.lengths.size
    assert source.knots is not None
    (first, last), seconds = source.knots[[0, -1]], 0.0
    for window, repeat in zip(recording.own_windows, recording.repeat_of_window, strict=True):
        times: Any = recording.signals[repeat][source.name]
        starts, stops = (times + first).clip(*window), (times + last).clip(*window)
        seconds += float((stops - np.maximum(starts, np.append(window[0], stops[:-1]))).sum())
    return recording.rate * seconds


def _quadratic(gradient: Floats, information: Floats) -> tuple[float, int]:
    """The deviance to be gained, and the number of directions that the data can see."""
    strength, directions = np.linalg.eigh(information)
    seen = strength > max(1e-7 * strength.max(), 1e-9)
    return float(((gradient @ directions)[seen] ** 2 / strength[seen]).sum()), int(seen.sum())
