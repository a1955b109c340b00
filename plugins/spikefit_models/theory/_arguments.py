"""Checks on the arguments that these modules share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from spikefit.plugin import NON_NEGATIVE, InputError, Parameter, Values

Floats = NDArray[np.float64]


def number(
    name: str, value: Any, unit: str = "", bounds: tuple[float, float] = NON_NEGATIVE
) -> float:
    return float(Parameter(name, unit, 0, bounds, "").checked(value))


def milliseconds(t: Any) -> Floats:
    """From quantities or bare seconds."""
    if isinstance(t, list | tuple):
        return np.array([milliseconds(x) for x in t])
    unit = number("The time", t.units, "s") if hasattr(t, "units") else 1.0
    return np.asarray(1000 * unit * np.asarray(t, dtype=float))


def values_of(model: Any, name: str) -> Values:
    """The parameters of a model or a fit, which must be of the model `name`."""
    d = getattr(model, "distribution", model)
    if getattr(d, "name", None) != name or not hasattr(d, "params"):
        given = d.name if hasattr(d, "params") else f"a {type(d).__name__}"
        raise InputError(
            f"This theory holds for {name} only, not for {given}. "
            f"Pass spikefit.model({name!r}, ...) or a fit of it."
        )
    return Values(**d.params)
