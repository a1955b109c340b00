"""Standard errors, and the parameters for which there are none."""

from itertools import compress
from typing import NamedTuple

import numpy as np

from spikefit.arrays import Floats
from spikefit.fitting.dependence import widening
from spikefit.fitting.search import Optimum

# A direction is flat if the data leave its coordinate this uncertain, on an axis from 0 to 1.
_FLAT_SD = 0.25
_AT_BOUND = 0.002


class Errors(NamedTuple):
    stderr: dict[str, float]  # only where it means something
    at_bound: list[str]
    flat: list[str]
    ambiguous: list[str]  # another optimum, about as likely, has a far different value
    widening: dict[str, float]  # the factor in `stderr` that allows for serial correlation


def standard_errors(optimum: Optimum) -> Errors:
    objective, point = optimum.objective, optimum.trial.point
    names = objective.space.names
    if not names or objective.space.is_rough:  # a rough table's slopes are mostly noise
        return Errors({}, [], [], [], {})
    jacobian = objective.jacobian(point)
    information, gradient = jacobian.T @ jacobian, jacobian.T @ objective.at(point).residuals
    # The optimiser only approaches a bound, so also ask where its next step would land.
    aim = point - gradient / (np.diag(information) + 1e-9)
    distance = np.minimum(point, 1 - point)
    bound = (distance < 1e-5) | ((distance < 10 * _AT_BOUND) & ((aim < 0) | (aim > 1)))
    bound |= (distance < _AT_BOUND) & (np.diag(information) * distance**2 < 0.01)

    strength, directions = np.linalg.eigh(information[np.ix_(~bound, ~bound)])
    loading, strength = _derivatives(optimum)[:, ~bound] @ directions, np.maximum(strength, 1e-3)
    variance = loading**2 / strength
    flat_share = variance[:, strength < _FLAT_SD**-2].sum(axis=1) / (variance.sum(axis=1) + 1e-300)
    flat = (flat_share > 0.5) & ~bound
    factor = np.ones(len(names))
    if optimum.dependent:
        sensitivity = loading / strength @ (jacobian[:, ~bound] @ directions).T
        factor = widening(objective.histogram, sensitivity)
        factor[bound] = factor.max()
    stderr = factor * np.sqrt(variance.sum(axis=1))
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
    )


def _derivatives(optimum: Optimum) -> Floats:
    """How each parameter changes with each coordinate."""
    space, point, step = optimum.objective.space, optimum.trial.point, 1e-6
    values = [vars(space.values(x)) for x in (point, *(point + step * np.eye(point.size)))]
    table = np.array([[row[name] for row in values] for name in space.names])
    return np.asarray((table[:, 1:] - table[:, :1]) / step)
