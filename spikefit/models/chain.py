"""Hidden Markov chains that set a neuron's input, and their products. Rates are per ms."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np

from spikefit.arrays import Floats


@dataclass(frozen=True, eq=False)
class Chain:
    """Each state may move the input by a step, set parameters outright, or silence the neuron."""

    rates: Floats  # the generator
    at_spike: Floats  # the matrix by which a spike moves the state
    steps: Floats
    silent: Any
    sets: Mapping[str, Floats] = field(default_factory=dict)  # NaN leaves a parameter as it is
    memory: float = 0.0  # how long a state is remembered, in ms
    time_constants: tuple[str, ...] = ()  # of a chain that may be held still through an interval
    is_slow: bool = False  # so it always is

    @classmethod
    def of(cls, rates: Floats, **rest: Any) -> "Chain":
        """The diagonal of `rates` is filled in."""
        size, rates = len(rates), rates.astype(float)
        rates.flat[:: size + 1] -= rates.sum(axis=1)
        return cls(rates, **(_unmoved(size) | rest))

    @property
    def size(self) -> int:
        return self.steps.size

    def within(self, outer: "Chain") -> "Chain":
        """Both chains side by side. The states of this one come in runs, and its values prevail."""
        if outer.size == 1 or self.size == 1:
            return self if outer.size == 1 else outer
        sets = {name: x.repeat(self.size) for name, x in outer.sets.items()}
        for name, values in self.sets.items():
            own = np.concatenate([values] * outer.size)
            sets[name] = np.where(np.isnan(own), sets.get(name, own), own)
        return Chain(
            kronecker_sum(outer.rates, self.rates),
            _kronecker(outer.at_spike, self.at_spike),
            np.add.outer(outer.steps, self.steps).ravel(),
            np.logical_or.outer(outer.silent, self.silent).ravel(),
            sets,
            max(self.memory, outer.memory),
            self.time_constants + outer.time_constants,
        )


@cache
def _unmoved(size: int) -> dict[str, Any]:
    return {"at_spike": np.eye(size), "steps": np.zeros(size), "silent": np.zeros(size, bool)}


STILL = Chain.of(np.zeros((1, 1)))


def kronecker_sum(outer: Floats, inner: Floats) -> Floats:
    same_inner, same_outer = (_unmoved(len(x))["at_spike"] for x in (inner, outer))
    return _kronecker(outer, same_inner) + _kronecker(same_outer, inner)


def _kronecker(outer: Floats, inner: Floats) -> Floats:
    """numpy's takes ten times as long."""
    size = len(outer) * len(inner)
    return np.asarray(outer[:, None, :, None] * inner[:, None]).reshape(size, size)
