"""Checks on the arguments that the theory functions share."""

from typing import Any

import numpy as np

from spikefit.arrays import Floats
from spikefit.errors import InputError
from spikefit.fitting.record import FitRecord
from spikefit.models.distribution import Distribution
from spikefit.models.parameters import POSITIVE, Parameter
from spikefit.stats.intervals import Intervals, intervals_of


def positive(name: str, value: Any, unit: str = "") -> float:
    """One number above zero in `unit`, from a quantity or a bare number."""
    return float(Parameter(name, unit, 1, POSITIVE, "").checked(value))


def each_positive(name: str, values: Any, unit: str) -> Floats:
    if np.ndim(values) == 0:
        return np.array(positive(name, values, unit))
    return np.array([each_positive(name, value, unit) for value in values])


def distribution_of(source: Any) -> Distribution:
    if isinstance(source, FitRecord):
        if "effects" in source.tables:
            raise InputError(
                f"This fit of {source.model} has a stimulus or events, which theory leaves out. "
                "Pass fit.simulate() for spikes under them, or fit.distribution for none."
            )
        return source.distribution
    if not isinstance(source, Distribution):
        raise InputError(
            f"Expected a model with its values, got a {type(source).__name__}. "
            "Pass the result of spikefit.model, spikefit.match or spikefit.fit."
        )
    return source


def train_of(source: Any) -> Intervals:
    train = intervals_of(source)
    if train.lengths.size < 2:
        raise InputError(f"The train has {train.lengths.size} intervals. Pass one with at least 2.")
    return train
