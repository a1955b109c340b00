"""Simulate a model at points of its search space. Times are in ms."""

from typing import NamedTuple

import numpy as np

from spikefit.arrays import Floats
from spikefit.fitting.search.space import Space
from spikefit.fitting.simulated.rank_correlations import N_CORRELATIONS, correlations
from spikefit.models.base import Model
from spikefit.models.hooks import intervals_from
from spikefit.models.parameters import Values
from spikefit.numerics.simulator import Brief, briefed


class Sample(NamedTuple):
    logs: Floats  # sorted, of the canonical intervals less t_ref
    correlations: Floats


def sample(model: Model, p: Values, count: int, seed: int, brief: Brief) -> Sample:
    """Raises `InputError` where the neuron is silent or cannot be simulated."""
    model.check(p)
    canonical, ordered = model.canonical(p)[0], not model.is_renewal(p)
    with briefed(brief._replace(side_by_side=True)):
        lengths = intervals_from(model, canonical, count, seed, successive=ordered)
    logs = np.log(np.maximum(np.sort(lengths) - getattr(canonical, "t_ref", 0.0), 1e-9))
    return Sample(logs, correlations(lengths) if ordered else np.zeros(N_CORRELATIONS))


def simulated_axes(space: Space) -> list[int]:
    """The coordinates that need simulations. The others only stretch or shift the intervals."""

    def canonical(point: Floats) -> Floats:
        values = vars(space.model.canonical(space.values(point))[0]).values()
        return np.array([x for x in values if not isinstance(x, str)], dtype=float)

    somewhere = np.full(len(space.names), 0.47)
    return [
        index
        for index, step in enumerate(0.05 * np.eye(somewhere.size))
        if not np.allclose(canonical(somewhere), canonical(somewhere + step), 1e-9, 1e-12)
    ]
