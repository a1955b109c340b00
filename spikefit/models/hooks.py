"""Call one model's hooks through pluggy."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import numpy as np
import pluggy
from numba.core.errors import NumbaError

from spikefit.arrays import Floats
from spikefit.errors import InputError
from spikefit.models.base import Hooks, Model
from spikefit.models.parameters import Values
from spikefit.numerics.density import Density
from spikefit.progress import progress


class _Manager(pluggy.PluginManager):
    def parse_hookimpl_opts(self, plugin: Any, name: str) -> Any:
        """Methods count as hooks by their name, so that a subclass needs no decorator."""
        return {} if name in ("simulate", "density") else None


@lru_cache(maxsize=256)
def hooks_of(model: Model) -> Any:
    """Each model has a manager of its own, since a call goes to one model and not to all."""
    manager = _Manager("spikefit")
    manager.add_hookspecs(Hooks)
    try:
        manager.register(model)
    except pluggy.PluginValidationError:
        raise InputError(
            f"The model {model.name} has a wrong hook signature. The hooks are "
            "simulate(self, p, n_isis, seed, successive) and density(self, p); "
            "arguments may be left out, but not renamed or added."
        ) from None
    return manager.hook


def own_density(model: Model, p: Values) -> Density | None:
    try:
        density: Density | None = hooks_of(model).density(p=p)
    except NumbaError as error:
        raise _does_not_compile(model, error) from error
    return density


def intervals_from(model: Model, p: Values, n_isis: int, seed: int, successive: bool) -> Floats:
    with compile_errors_explained(model), progress(f"Simulating {model.name}"):
        result = hooks_of(model).simulate(p=p, n_isis=n_isis, seed=seed, successive=successive)
    intervals = np.asarray(result, dtype=float)
    if intervals.shape != (n_isis,):
        raise InputError(
            f"The simulate hook of {model.name} returned shape {intervals.shape}. "
            f"It must return the {n_isis} intervals that were asked for."
        )
    if not (np.isfinite(intervals) & (intervals >= 0)).all():
        raise InputError(
            f"The simulate hook of {model.name} returned NaN, infinite or negative intervals."
        )
    return intervals


@contextmanager
def compile_errors_explained(model: Model) -> Iterator[None]:
    try:
        yield
    except NumbaError as error:
        raise _does_not_compile(model, error) from error


def _does_not_compile(model: Model, error: Exception) -> InputError:
    lines = [line.strip() for line in str(error).splitlines()]
    cause = next((line for line in lines if line and "pipeline" not in line), "")
    place = next((line.rstrip(":") for line in lines if line.startswith("File ")), "")
    return InputError(
        f"The equations of {model.name} do not compile: {cause} ({place}). "
        "Use only numbers, `if`, and functions of math or numpy."
    )
