"""Coordinates from 0 to 1 for a parameter, in which fits search and tables are laid out."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from spikefit.arrays import Floats
from spikefit.models.parameters import Parameter, Values

Setting = float | Callable[[Values], float]


@dataclass(frozen=True)
class Axis:
    """The range in which fits look for a parameter, and how finely each part of it matters.

    Each of the first four arguments may be a function of the values ``p``. It may use the fixed
    parameters, and those whose axes come earlier.

    Parameters
    ----------
    low, high : float or callable
        The ends, in the parameter's unit.
    origin : float or callable
        The centre of the linear part, if there is a `unit`.
    unit : float or callable, optional
        The axis is linear within about this distance of `origin`, and logarithmic beyond. Without
        it, the axis is logarithmic if `low` is positive and linear otherwise.
    nodes : int
        The number of points along the axis in a table of simulations.
    """

    low: Setting
    high: Setting
    origin: Setting = 0.0
    unit: Setting | None = None
    nodes: int = 16

    def limits(self, p: Values) -> tuple[float, float]:
        return _now(self.low, p), _now(self.high, p)

    def zero(self, p: Values) -> float:
        return _now(self.origin, p)

    def scale(self, p: Values) -> float:
        """About how far the value must move to matter."""
        low, high = self.limits(p)
        return (high - low) / 100 if self.unit is None else _now(self.unit, p)

    def seen_through(self, view: Callable[[Values], Values]) -> "Axis":
        """The same axis, for values from which `view` picks the ones that it knows."""

        def through(setting: Any) -> Any:
            return (lambda p: setting(view(p))) if callable(setting) else setting

        low, high, origin, unit = map(through, (self.low, self.high, self.origin, self.unit))
        return Axis(low, high, origin, unit, self.nodes)

    def value(self, coordinate: float, p: Values) -> float:
        low, high, origin, unit = self.low, self.high, self.origin, self.unit
        low, high = low(p) if callable(low) else low, high(p) if callable(high) else high
        if unit is None:
            return float(
                low * (high / low) ** coordinate if low > 0 else low + (high - low) * coordinate
            )
        origin, unit = (
            origin(p) if callable(origin) else origin,
            unit(p) if callable(unit) else unit,
        )
        first, last = math.asinh((low - origin) / unit), math.asinh((high - origin) / unit)
        return origin + unit * math.sinh(first + (last - first) * coordinate)

    def coordinate(self, value: float, p: Values) -> float:
        return self._coordinates([value], p)[0]

    def coordinates(self, values: Floats, p: Values) -> Floats:
        """`coordinate` of many values."""
        return np.array(self._coordinates(np.ravel(values).tolist(), p)).reshape(np.shape(values))

    def _coordinates(self, values: list[float], p: Values) -> list[float]:
        """For so few, numpy takes several times as long."""
        every = [*self.limits(p), *values]
        if self.unit is not None:
            origin, unit = _now(self.origin, p), _now(self.unit, p)
            every = [math.asinh((x - origin) / unit) for x in every]
        elif every[0] > 0:
            every = [math.log(x * (x > 0) + 1e-300) for x in every]
        low, span = every[0], (every[1] - every[0]) or math.nan
        return [float((x - low) / span) for x in every[2:]]


def _now(setting: Setting, p: Values) -> float:
    return setting(p) if callable(setting) else setting


def default_axis(parameter: Parameter, reach: float = 100) -> Axis:
    """The bounds where they are finite; otherwise about `reach` times the default each way."""
    low, high = parameter.bounds
    default = parameter.default if isinstance(parameter.default, int | float) else 0.0
    size = abs(default) or 1.0
    if parameter.name == "tau_n" and not default:  # nearly white noise would need endless steps
        return Axis(0.5, min(high, 500))
    if low > 0:
        low = low if low > 1e-300 else size / reach
        return Axis(low, high if math.isfinite(high) else 2 * reach * size)
    if math.isfinite(high - low):
        return Axis(low, high)
    origin = 0.0 if low == 0 else default
    return Axis(max(low, origin - reach * size), min(high, origin + reach * size), origin, size)
