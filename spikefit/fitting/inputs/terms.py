"""A stimulus or events as terms: a gain for an input that acts at once, or else a kernel."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

import numpy as np

from spikefit.arrays import Floats
from spikefit.fitting.inputs.regressors import Regressor
from spikefit.models.axes import Axis
from spikefit.models.base import Model
from spikefit.models.composite import terms_of
from spikefit.models.membrane import input_scale, input_unit, signed_axis, stepping_obstacle
from spikefit.models.parameters import ANY, Parameter, Prior, Values
from spikefit.models.terms.term import Start, Term

_REACH, _FARTHEST_START = 15.0, 5.0  # in SDs of a kernel's prior


class KnownInput(Term):
    """It adds a weighted sum of its regressor's features to the drift."""

    is_known_input, is_hidden = True, False

    def __init__(self, neuron: Model, regressor: Regressor) -> None:
        super().__init__(neuron)
        self.regressor = regressor

    @classmethod
    def obstacle(cls, neuron: Model, p: Values) -> str:
        return stepping_obstacle(neuron, p)

    def weights(self, p: Values) -> Floats:
        raise NotImplementedError

    def mean_input(self, p: Values, rate: float) -> float:
        return float(self.regressor.means @ self.weights(p))

    @property
    def unit(self) -> str:
        regressor, unit = self.regressor, input_unit(self.neuron)
        below = [x for x in (regressor.unit, "s" * (regressor.knots is not None)) if x]
        if regressor.unit is None or not below:
            return unit
        text = "*".join(below)
        return f"{unit or 1}/{text if text.isalpha() else f'({text})'}"


class Gain(KnownInput):
    method = "A stimulus without lags acted at once, through a gain for each channel."

    def __init__(self, neuron: Model, regressor: Regressor, name: str) -> None:
        super().__init__(neuron, regressor)
        self.parameters = [Parameter(name, self.unit, 0, ANY, f"gain of {regressor.name}", "free")]
        self.axes = {name: signed_axis(neuron, 0.5 / regressor.spread, 3000 / regressor.spread)}

    def weights(self, p: Values) -> Floats:
        return np.array([getattr(p, self.parameters[0].name)])


@dataclass(frozen=True)
class _Standard(Parameter):
    def surprise(self, value: Any) -> Any:
        return value


class Kernel(KnownInput):
    """Its coordinates are independent and standard normal under its prior.

    `root` is a square root of the prior covariance of the splines' heights, which are in units of
    the neuron's input scale.
    """

    method = (
        "Kernels are cubic splines over the lags, under a Matérn prior whose size and smoothness "
        "were weighted by the evidence."
    )

    def __init__(self, neuron: Model, regressor: Regressor, number: int, root: Floats) -> None:
        super().__init__(neuron, regressor)
        self._number, self._root = number, root
        names = [f"_kernel_{number}_{k}" for k in range(regressor.size)]
        self.nuisance = [_Standard(x, "", 0.0, ANY, "", prior=Prior(0, 1)) for x in names]
        self.axes = dict.fromkeys(names, Axis(-_REACH, _REACH))
        self._coordinates = attrgetter(*names)

    def heights(self, p: Values) -> Floats:
        return np.asarray(self._root @ self._coordinates(p))

    def weights(self, p: Values) -> Floats:
        return np.asarray(input_scale(self.neuron, p) * self.heights(p) / self.regressor.sizes)

    @property
    def heights_by_coordinate(self) -> Floats:
        return 2 * _REACH * self._root

    def under(self, root: Floats) -> "Kernel":
        return Kernel(self.neuron, self.regressor, self._number, root)

    def at_heights(self, heights: Floats) -> Start:
        found = np.linalg.solve(self._root, heights).clip(-_FARTHEST_START, _FARTHEST_START)
        return dict(zip(self.axes, found.tolist(), strict=True))


def input_terms(neuron: Model, regressors: Sequence[Regressor], prior: Any) -> list[KnownInput]:
    """`prior(size)` gives a kernel's first root."""
    gains = iter(_gain_names([x.name for x in regressors if x.knots is None]))
    return [
        Gain(neuron, x, next(gains)) if x.knots is None else Kernel(neuron, x, k, prior(x.size))
        for k, x in enumerate(regressors)
    ]


def inputs_of(model: Model) -> list[KnownInput]:
    return [x for x in terms_of(model) if isinstance(x, KnownInput)]


def kernels_of(model: Model) -> list[Kernel]:
    return [x for x in terms_of(model) if isinstance(x, Kernel)]


def _gain_names(inputs: list[str]) -> list[str]:
    """Names that lmfit accepts: the inputs' own where they allow it, else numbers."""
    names = [f"gain_{re.sub(r'[^0-9A-Za-z]+', '_', x).strip('_')}" for x in inputs]
    if len(set(names)) < len(names) or "gain_" in names:
        names = [f"gain_{k + 1}" for k in range(len(names))]
    return ["gain"] if len(names) == 1 else [x.replace("gain_stimulus_", "gain_") for x in names]
