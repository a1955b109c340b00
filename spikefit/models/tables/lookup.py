"""A model's density, which comes from simulations if it has none of its own."""

from contextvars import ContextVar
from functools import cached_property

import numpy as np

from spikefit.arrays import Floats
from spikefit.errors import InputError
from spikefit.models.base import Model
from spikefit.models.hooks import own_density
from spikefit.models.parameters import Values
from spikefit.models.tables.node_table import NodeTable, table_of
from spikefit.numerics.density import Density, Stretched, quantiles
from spikefit.numerics.hazard import CurveDensity

_LEVELS = np.linspace(0.025, 0.975, 39)
_NOISE = 0.008  # in the CDF, between two simulations of a node's length
_outright = ContextVar("outright", default=False)  # also for the parts of a mixture


def density_of(model: Model, p: Values) -> Density:
    """The model's own density or, if it has none, its table's. Either is smooth in `p`."""
    density = own_density(model, p)
    if density is not None:
        return density
    if not model.is_tabulated(p):
        raise InputError(f"The density hook of {model.name} returned nothing.")
    table, (canonical, scale) = table_of(model), model.canonical(p)
    if _outright.get() and not table.ships_for(p):
        density = CurveDensity(table.at_point(canonical))
    return Stretched(density or _OnDemand(table, canonical), scale, getattr(p, "t_ref", 0.0))


def outright_density(model: Model, p: Values) -> Density:
    """Unless a table ships, the point itself is simulated: quicker and surer, but not smooth."""
    token = _outright.set(True)
    try:
        return density_of(model, p)
    finally:
        _outright.reset(token)


def table_misses(model: Model, p: Values, n_intervals: int) -> bool:
    """Whether a table that is simulated on demand errs here by more than so many intervals do."""
    if not model.is_tabulated(p) or table_of(model).ships_for(p):
        return False
    marks = quantiles(outright_density(model, p), _LEVELS)
    gap = np.abs(density_of(model, p).cdf(marks) - _LEVELS).max()
    return bool(gap > _NOISE + 0.5 / n_intervals**0.5)


class _OnDemand:
    """A table's density at one point. Nothing is simulated until it is evaluated."""

    def __init__(self, table: NodeTable, canonical: Values) -> None:
        self._table, self._canonical = table, canonical

    @property
    def approximation(self) -> Density:
        """For searches, which cannot use a density that is simulated anew at each point."""
        curve = self._table.approximation.interpolated(self._canonical)
        if curve is None:
            raise InputError(
                f"The values lie outside the table of simulations of {self._table.model.name}, "
                "which hidden states and matches need. Let its table_axes reach further in "
                f"{' or '.join(self._table.axes)}, or take a model with a density of its own, "
                "such as lif, eif or gamma."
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
