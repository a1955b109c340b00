"""The time step of a neuron whose author gave none: found by trial, and kept on disk."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache

import numpy as np

from spikefit.models.base import Model
from spikefit.models.parameters import Values
from spikefit.models.tables.array_cache import ArrayCache
from spikefit.numerics.fingerprint import fingerprint
from spikefit.numerics.simulator import System
from spikefit.numerics.step_trial import halved, halvings_needed

_anchor: ContextVar[Values | None] = ContextVar("anchor", default=None)


@contextmanager
def step_as_at(p: Values) -> Iterator[None]:
    """One trial, at `p`, serves all simulations within. Their results are then smooth, too."""
    token = _anchor.set(p)
    try:
        yield
    finally:
        _anchor.reset(token)


def with_tried_step(model: Model, system_at: Callable[[Values], System], p: Values) -> System:
    anchor = _anchor.get()
    tried = system_at(anchor if anchor and vars(anchor).keys() == vars(p).keys() else p)
    key = tuple(repr(x) for name, x in vars(tried).items() if not callable(x) and name != "brief")
    (count,) = _store(model).get(key, lambda: np.array([float(halvings_needed(tried))]))
    return halved(system_at(p), int(count))


@cache
def _store(model: Model) -> ArrayCache:
    return ArrayCache(f"{model.name}-steps-{fingerprint(model)}")
