"""Mixtures of two models, written `a+b`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from spikefit.arrays import Floats
from spikefit.models.base import Model
from spikefit.models.hooks import intervals_from
from spikefit.models.parameters import Parameter, Tied, Values
from spikefit.models.tables.lookup import density_of
from spikefit.numerics.density import Blend, Density

PREFIXES = ("a_", "b_")


class Mixture(Model):
    """Each interval comes from model a with probability `weight`, and otherwise from model b."""

    kind = "mixture"

    def __init__(self, first: Model, second: Model) -> None:
        self.parts = dict(zip(PREFIXES, (first, second), strict=True))
        self.name = f"{first.name}+{second.name}"
        self._names = [
            (part, [(x.name, prefix + x.name) for x in part.parameters])
            for prefix, part in self.parts.items()
        ]
        self.parameters = [
            Parameter("weight", "", 0.5, (0, 1), f"share of intervals from {first.name}", "free"),
            *(
                _renamed(x, prefix, part)
                for prefix, part in self.parts.items()
                for x in part.parameters
            ),
        ]

    def density(self, p: Values) -> Density:
        first, second = (density_of(part, values) for part, values in self.split(p))
        return Blend(first, second, p.weight)

    def simulate(self, p: Values, n_isis: int, seed: int, successive: bool) -> Floats:
        rng = np.random.default_rng(seed)
        first, second = (
            intervals_from(part, values, n_isis, int(rng.integers(2**62)), successive=False)
            for part, values in self.split(p)
        )
        return np.where(rng.random(n_isis) < p.weight, first, second)

    def check(self, p: Values) -> None:
        for part, values in self.split(p):
            part.check(values)

    def is_renewal(self, p: Values) -> bool:
        return True

    def split(self, p: Values) -> list[tuple[Model, Values]]:
        values = vars(p)
        return [
            (part, Values(**{own: values[name] for own, name in names}))
            for part, names in self._names
        ]


def parts_of(model: Model) -> dict[str, Model]:
    """The models that make up this one, by the prefix of their parameters."""
    return model.parts if isinstance(model, Mixture) else {"": model}


def with_prefix(prefix: str, values: Mapping[str, Any]) -> dict[str, Any]:
    """The entries of one part, under that part's own names."""
    return {k.removeprefix(prefix): v for k, v in values.items() if k.startswith(prefix)}


def _renamed(parameter: Parameter, prefix: str, part: Model) -> Parameter:
    default = parameter.default
    if isinstance(default, Tied):
        default = replace(default, to=prefix + default.to)
    # A descriptive part needs no dead time: the other part shapes the short intervals.
    dropped = part.kind == "descriptive" and parameter.fit == "release"
    fit, prior = ("fixed", None) if dropped else (parameter.fit, parameter.effective_prior)
    return replace(parameter, name=prefix + parameter.name, default=default, fit=fit, prior=prior)
