"""The quantiles of a model all over its search space, from which fits take their starts."""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.special import expit

from spikefit.arrays import Floats
from spikefit.errors import InputError, SilentNeuronError
from spikefit.fitting.search.space import Space
from spikefit.models.base import Model
from spikefit.models.parameters import Values
from spikefit.models.tables.array_cache import ArrayCache
from spikefit.models.tables.shipped import METHOD
from spikefit.numerics.density import Density, approximation_of, quantiles
from spikefit.numerics.fingerprint import fingerprint

LEVELS = expit(np.linspace(-6, 6, 25))


def quantile_grid(space: Space) -> tuple[Floats, Floats]:
    """Points of the space, and at each the log quantiles at `LEVELS` of intervals less t_ref."""

    def log_quantiles(density: Density, p: Values) -> Floats:
        lengths = quantiles(density, LEVELS, halvings=12) - getattr(p, "t_ref", 0.0)
        return np.log(np.maximum(lengths, 1e-9)) + 1e-6 * np.arange(LEVELS.size)

    size = len(space.names)
    count = (1, 32, 160, 384)[size] if size < 4 else 640
    rows = measured(space, lambda: spread_points(count, size), log_quantiles)
    usable = rows[np.isfinite(rows).all(axis=1)]
    return usable[:, :size], usable[:, size:]


def spread_points(count: int, size: int) -> Floats:
    """Evenly spread points of the unit cube: multiples of the generalised golden ratio."""
    ratio = 2.0
    for _ in range(30):
        ratio = (1 + ratio) ** (1 / (size + 1))
    return np.asarray((0.5 + np.arange(count)[:, None] * ratio ** -np.arange(1, size + 1)) % 1)


def measured(
    space: Space, points: Callable[[], Floats], measure: Callable[[Density, Values], Floats]
) -> Floats:
    """Rows of a point and its measurement, NaN where there is no density. Kept on disk."""

    def make() -> Floats:
        chosen = points()
        results: dict[int, Floats] = {}
        failures: list[InputError] = []
        for index, point in enumerate(chosen):
            try:
                p = space.values(point)
                with np.errstate(all="ignore"):
                    results[index] = measure(approximation_of(space.density(p)), p)
            except InputError as error:
                failures.append(error)
        if not results:
            raise min(failures, key=lambda error: isinstance(error, SilentNeuronError))
        missing = np.full_like(next(iter(results.values())), np.nan)
        return np.hstack([chosen, [results.get(index, missing) for index in range(len(chosen))]])

    key = (measure.__name__, tuple(space.names), tuple(vars(space.base).items()), *space.given)
    return _store(space.model).get(key, make)


@cache
def _store(model: Model) -> ArrayCache:
    table = model.table_file.read_bytes() if model.table_file and model.table_file.exists() else b""
    return ArrayCache(f"{model.name}-grid-{fingerprint(model, METHOD, table)}")
