"""The unit cube of a fit with known input.

The search moves the mean input net of the stimulus and of adaptation, which the rate pins down,
so a gain or a jump can change without taking the rate with it. A kernel's coordinates are
independent and standard normal under its prior.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from spikefit.arrays import Floats
from spikefit.fitting.inputs.model import EARLIER, KERNELS, Driven
from spikefit.fitting.inputs.sources import Source
from spikefit.fitting.likelihood.interface import BACKGROUND
from spikefit.fitting.likelihood.known import Data, constant_change
from spikefit.fitting.search.constraints import Constraints
from spikefit.models.axes import Axis
from spikefit.models.base import changing_input, input_names, search_axes
from spikefit.models.membrane import membrane_of
from spikefit.models.parameters import ANY, NON_NEGATIVE, Parameter, Prior, Values

_NET_REACH = 1000  # of the input's own scale, each way: a stimulus can lift any mean to threshold
_KERNEL_REACH, _KERNEL_START = 15.0, 5.0  # in SDs of the prior: the range, and that of a start
_EARLIER = Parameter(EARLIER, "", 1, NON_NEGATIVE, "earlier rate", prior=Prior(1, 1))
_EARLIER_AXIS = Axis(0, 1.1)  # beyond, it would let a negative jump pass for a falling rate


@dataclass(frozen=True)
class _Standard(Parameter):
    def surprise(self, value: Any) -> Any:
        return value


_STANDARD = _Standard("_height", "", 0, ANY, "a coordinate of a kernel")


class KnownSpace:
    """`priors` has, for each kernel, a square root of the covariance of its heights."""

    def __init__(
        self, model: Driven, data: Data, constraints: Constraints, priors: Mapping[Source, Floats]
    ) -> None:
        self.model, self.priors, self._rate = model, dict(priors), data.recording.rate / 1000
        space = constraints.space(model.reported, data.histogram)
        # A current that is fixed at nothing has no time constant to find.
        idle = [decay for jump, decay in model.currents if constraints.fixed.get(jump) == 0]
        gains = [name for name in model.gains.values() if name not in constraints.fixed]
        free = [name for name in (*space.names, *gains, BACKGROUND) if name not in idle]
        self._net, self._per_unit = _additive_input(model, space.base, free)
        self._own = space.with_free([name for name in free if name != self._net])
        self._axes: dict[str, Axis] = {}
        if self._net:
            self._axes[self._net] = _widened(search_axes(model.neuron)[self._net])
        if len(idle) < len(model.currents):
            self._axes[EARLIER] = _EARLIER_AXIS
        self.names = [*self._own.names, *self._axes]
        self.places: dict[Source, slice] = {}
        for source, root in priors.items():
            self.places[source] = slice(len(self.names), len(self.names) + root.shape[1])
            self.names += [f"_height_{k}" for k in range(len(self.names), self.places[source].stop)]
        self._heights = self.names[len(self._own.names) + len(self._axes) :]
        self.uncertain = (
            constraints.uncertain(space) + [EARLIER] * (EARLIER in self._axes) + self._heights
        )
        self._means = model.levels + data.mean_features

    def parameter(self, name: str) -> Parameter:
        if name == EARLIER:
            return _EARLIER
        return _STANDARD if name in self._heights else self._own.parameter(name)

    def values(self, point: Floats) -> Values:
        count = len(self._own.names)
        p = self._own.values(point[:count])
        for (name, axis), x in zip(self._axes.items(), point[count:].tolist(), strict=False):
            setattr(p, name, axis.value(x, p))
        standard = _KERNEL_REACH * (2 * point - 1)
        vars(p).update(
            zip(self._heights, standard[count + len(self._axes) :].tolist(), strict=True)
        )
        if self.priors:
            setattr(
                p, KERNELS, {x: root @ standard[self.places[x]] for x, root in self.priors.items()}
            )
        if self._net:
            setattr(p, self._net, getattr(p, self._net) - self._mean_input(p))
        return p

    def point(self, values: Values) -> Floats:
        p = self._own.base.but(**({EARLIER: 1.0} | vars(values)))
        if self._net:
            net = self.net_input(p)
            p = p.but(**{self._net: getattr(self._own.base, self._net)})
        coordinates = [
            axis.coordinate(net if name == self._net else getattr(p, name), p)
            for name, axis in self._axes.items()
        ]
        parts = [self._own.point(p), np.array(coordinates)]
        for source, root in self.priors.items():
            heights = getattr(p, KERNELS, {}).get(source, np.zeros(source.size))
            standard = np.linalg.lstsq(root, heights)[0].clip(-_KERNEL_START, _KERNEL_START)
            parts.append((standard / _KERNEL_REACH + 1) / 2)
        return np.concatenate(parts).clip(0, 1)

    def carried(self, p: Values, before: "KnownSpace | None", **changes: float) -> Floats:
        """The point for values from another space, or from a steady fit, at their net input."""
        point = self.point(p.but(**changes))
        if self._net:
            net = before.net_input(p) if before else getattr(p, self._net)
            point[len(self._own.names)] = self._axes[self._net].coordinate(net, self.values(point))
        return point.clip(0, 1)

    def heights_by_coordinate(self, source: Source) -> Floats:
        return 2 * _KERNEL_REACH * self.priors[source]

    def net_input(self, p: Values) -> float:
        return float(getattr(p, self._net)) + self._mean_input(p)

    def _mean_input(self, p: Values) -> float:
        currents = sum(getattr(p, b) * getattr(p, tau) for b, tau in self.model.currents)
        return float(self._means @ self.model.weights(p) - self._rate * currents) / self._per_unit


def _additive_input(model: Driven, p: Values, free: list[str]) -> tuple[str, float]:
    """The free parameter that only adds to the drift, if there is one, and how much a unit adds."""
    neuron = model.neuron
    name = changing_input(neuron) if input_names(neuron) else ""
    if name not in free or any(x.name == name and x.bounds != ANY for x in neuron.parameters):
        return "", 1.0
    old, new = (membrane_of(neuron, x) for x in (p, p.but(**{name: getattr(p, name) + 1})))
    v = np.linspace(old.reset, min(old.threshold, new.threshold), 33)
    change = constant_change(old.at(v), new.at(v))
    return (name, change) if change else ("", 1.0)


def _widened(axis: Axis) -> Axis:
    return Axis(
        lambda p: axis.zero(p) - _NET_REACH * axis.scale(p),
        lambda p: axis.zero(p) + _NET_REACH * axis.scale(p),
        axis.zero,
        axis.scale,
    )
