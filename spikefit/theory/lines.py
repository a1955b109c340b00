"""Searches along straight lines through the unit cube of a model's free parameters."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq

from spikefit.arrays import Floats
from spikefit.errors import InputError
from spikefit.fitting.search.space import Space
from spikefit.models.base import values_of
from spikefit.numerics.density import approximation_of, moments


def log_rate_and_cv(space: Space, point: Floats, approximate: bool = True) -> Floats:
    with np.errstate(all="ignore"):
        density = space.density(values_of(space.model, vars(space.values(point))))
        mean, cv, _ = moments(approximation_of(density) if approximate else density)
        logs = np.log([1000 / mean, cv])
    if not np.isfinite(logs).all():
        raise InputError(f"{space.model.name} has no finite rate and CV at these values.")
    return np.asarray(logs)


def zeros(function: Callable[[float], float], n_samples: int, tolerance: float) -> Iterator[float]:
    """Where `function` changes sign between 0 and 1. It may raise InputError in places."""

    def sample(position: float) -> tuple[float, float]:
        try:
            return position, function(position)
        except InputError:
            return position, math.nan

    for (low, before), (high, after) in pairwise(map(sample, np.linspace(0, 1, n_samples))):
        if before * after <= 0:
            with suppress(InputError):
                yield float(brentq(function, low, high, xtol=tolerance))
