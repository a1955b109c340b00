"""The time step of a neuron whose author gave none: found by trial, and kept on disk."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from types import MappingProxyType

import numpy as np

from spikefit.models.base import Model
from spikefit.models.parameters import Values
from spikefit.models.tables.array_cache import ArrayCache, simulation_cache
from spikefit.numerics.simulator import System
from spikefit.numerics.step_trial import halved, halvings_needed

_anchors: ContextVar[Mapping[Model, Values]] = ContextVar("anchors", default=MappingProxyType({}))


@contextmanager
def steps_as_at(anchors: Iterable[tuple[Model, Values]]) -> Iterator[None]:
    """One trial a model, at these values, serves all simulations within, which are then smooth."""
    token = _anchors.set({part: part.canonical(own)[0] for part, own in anchors})
    try:
        yield
    finally:
        _anchors.reset(token)


def with_tried_step(model: Model, system_at: Callable[[Values], System], p: Values) -> System:
    tried = system_at(_anchors.get().get(model, p))
    key = tuple(repr(x) for name, x in vars(tried).items() if not callable(x) and name != "brief")
    (count,) = _store(model).get(key, lambda: np.array([float(halvings_needed(tried))]))
    return halved(system_at(p), int(count))


@cache
def _store(model: Model) -> ArrayCache:
    return simulation_cache(model, "steps")
