"""A model's density, which comes from its table if it has none of its own, and that one's error."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from spikefit.arrays import Floats
from spikefit.errors import InputError
from spikefit.models.base import Model
from spikefit.models.hooks import own_density
from spikefit.models.parameters import Values
from spikefit.models.tables.node_table import Table, table_of
from spikefit.models.tables.sampling import sample
from spikefit.numerics.density import Density, Stretched
from spikefit.numerics.hazard import CurveDensity
from spikefit.stats.empirical import excess_deviance, gap_and_limit

_UNUSED_SEED = 2**40  # a node's seed is its index


def density_of(model: Model, p: Values, verified: bool = False) -> Density:
    """The model's own density or, if it has none, its table's.

    With `verified`, the point itself is simulated where the table is too coarse. A fit cannot use
    that, as it is not smooth.
    """
    density = own_density(model, p)
    if density is not None:
        return density
    if not model.is_tabulated(p):
        raise InputError(f"The density hook of {model.name} returned nothing.")
    table, (canonical, scale) = table_of(model), model.canonical(p)
    if verified and error_near(table, p).excess_gap > 0:
        density = CurveDensity(table.at_point(canonical))
    return Stretched(density or _OnDemand(table, canonical), scale, getattr(p, "t_ref", 0.0))


class CellError(NamedTuple):
    """How far interpolation misses fresh simulation in the middle of a cell."""

    deviance: float = 0.0  # per interval
    excess_gap: float = 0.0  # of the CDF, beyond the tolerance


def error_near(table: Table, p: Values) -> CellError:
    """Nothing for a shipped table, which was checked when it was made."""
    canonical = table.model.canonical(p)[0]
    positions, key = table.positions(canonical), table.key(canonical)
    if positions is None or table.is_shipped(key):
        return CellError()
    middle = tuple(
        (min(int(x), n - 2) + 0.5) / (n - 1) for x, n in zip(positions, table.shape, strict=True)
    )

    def measure() -> Floats:
        values = table.at(key, middle)
        if (curve := table.interpolated(values)) is None:  # on the edge of silence
            return np.array([0.0, 1.0])
        cdf = CurveDensity(curve).cdf
        fresh = np.sort(sample(table.model, values, table.effort, _UNUSED_SEED))
        gap, limit = gap_and_limit(cdf(fresh), fresh.size)
        return np.array([excess_deviance(cdf, fresh), gap - limit])

    return CellError(*table.cache.get((key, "error", middle), measure).tolist())


class _OnDemand:
    """A table's density at one point. Nothing is simulated until it is evaluated."""

    def __init__(self, table: Table, canonical: Values) -> None:
        self._table, self._canonical = table, canonical

    @property
    def draft(self) -> Density:
        """For searches, which cannot use a density that is simulated anew at each point."""
        curve = self._table.draft.interpolated(self._canonical)
        if curve is None:
            raise InputError(
                f"The values lie outside the table of {self._table.model.name}. "
                f"Free {' and '.join(self._table.axes)}, or fix them at other values."
            )
        return CurveDensity(curve)

    @cached_property
    def _full(self) -> Density:
        return CurveDensity(self._table.curve(self._canonical))

    def cdf(self, t: Floats) -> Floats:
        return self._full.cdf(t)

    def pdf(self, t: Floats) -> Floats:
        return self._full.pdf(t)

    def sf(self, t: Floats) -> Floats:
        return self._full.sf(t)
