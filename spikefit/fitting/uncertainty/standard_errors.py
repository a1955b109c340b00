"""Standard errors, and the parameters for which there are none."""

from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spikefit.arrays import Floats
from spikefit.fitting.search.optimum import Optimum
from spikefit.fitting.uncertainty.dependence import widening
from spikefit.fitting.uncertainty.table_error import table_error

# A direction is flat if the data leave its coordinate this uncertain, on an axis from 0 to 1.
_FLAT_SD = 0.25
_AT_BOUND = 0.002


class Errors(NamedTuple):
    stderr: dict[str, float]  # only where it means something
    at_bound: list[str]
    flat: list[str]
    ambiguous: list[str]  # another optimum, about as likely, has a far different value
    widening: dict[str, float]  # the factor in `stderr` for serial correlation and the table
    coarse_table: bool = False


def standard_errors(optimum: Optimum) -> Errors:
    objective, point = optimum.objective, optimum.trial.point
    names = objective.space.names
    if not names or objective.space.is_rough:  # a rough table's slopes are mostly noise
        return Errors({}, [], [], [], {})
    bound = _at_bound(optimum)
    jacobian = objective.jacobian(point)[:, ~bound]
    strength, directions = np.linalg.eigh(jacobian.T @ jacobian)
    loading, strength = _derivatives(optimum)[:, ~bound] @ directions, np.maximum(strength, 1e-3)
    variance = loading**2 / strength
    total = variance.sum(axis=1) + 1e-300
    flat = (variance[:, strength < _FLAT_SD**-2].sum(axis=1) > total / 2) & ~bound

    table = table_error(optimum)
    real = strength - table.false_information[~bound] @ directions**2
    real = np.maximum(real, np.minimum(strength, _FLAT_SD**-2))
    # Interpolation can move an estimate by the root of its deviance, in standard errors.
    for_table = np.sqrt((loading**2 / real).sum(axis=1) / total) + np.sqrt(table.deviance) / 2
    factor = np.maximum(for_table, 1)
    if optimum.dependent:
        factor *= widening(objective.histogram, loading / strength @ (jacobian @ directions).T)
    factor[bound] = factor.max()
    stderr = factor * np.sqrt(total)

    values = np.array(
        [[getattr(t.values, n) for n in names] for t in (optimum.trial, *optimum.rivals)]
    )
    ambiguous = (np.abs(values - values[0]).max(axis=0) > 4 * stderr) & ~bound & ~flat
    meaningful = ~(bound | flat | ambiguous)
    return Errors(
        {name: float(stderr[i]) for i, name in enumerate(names) if meaningful[i]},
        list(compress(names, bound)),
        list(compress(names, flat)),
        list(compress(names, ambiguous)),
        dict(zip(names, factor.tolist(), strict=True)),
        coarse_table=bool(for_table.max() > 1.5),
    )


def _at_bound(optimum: Optimum) -> NDArray[np.bool_]:
    objective, point = optimum.objective, optimum.trial.point
    jacobian = objective.jacobian(point)
    information, gradient = (jacobian**2).sum(axis=0), jacobian.T @ objective.at(point).residuals
    # The optimiser only approaches a bound, so also ask where its next step would land.
    aim = point - gradient / (information + 1e-9)
    distance = np.minimum(point, 1 - point)
    bound = (distance < 1e-5) | ((distance < 10 * _AT_BOUND) & ((aim < 0) | (aim > 1)))
    return np.asarray(bound | ((distance < _AT_BOUND) & (information * distance**2 < 0.01)))


def _derivatives(optimum: Optimum) -> Floats:
    """How each parameter changes with each coordinate."""
    space, point, step = optimum.objective.space, optimum.trial.point, 1e-6
    values = [vars(space.values(x)) for x in (point, *(point + step * np.eye(point.size)))]
    table = np.array([[row[name] for row in values] for name in space.names])
    return np.asarray((table[:, 1:] - table[:, :1]) / step)
