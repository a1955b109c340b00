"""A smooth density for a model that can only be simulated.

The model's axes span a lattice. Each node is simulated once, when first needed, and kept on
disk; densities in between are interpolated. A table that ships with a plugin is such a lattice
with every node filled in advance.
"""

import math
from collections.abc import Iterable
from functools import cache, cached_property
from itertools import product
from typing import Any

import numpy as np

from spikefit.arrays import Floats
from spikefit.errors import InputError, SilentNeuronError, notes
from spikefit.models.array_cache import ArrayCache, with_progress
from spikefit.models.base import Model, input_names, search_axes, values_of
from spikefit.models.hooks import intervals_from, own_density
from spikefit.models.parameters import Values
from spikefit.models.table_file import METHOD, own_table_file, read_table
from spikefit.numerics.density import Density, Stretched
from spikefit.numerics.fingerprint import fingerprint
from spikefit.numerics.hazard import SUMMARY_SIZE, CurveDensity, curves, summarise
from spikefit.numerics.lattice import Node, cubic_stencil, cubic_value, simplex_stencil
from spikefit.stats.empirical import excess_deviance

_MOST_INTERVALS, _FEWEST_INTERVALS, _MOST_MS = 100_000, 1_000, 1e7  # for one node, at effort 1
_PILOT = 200
_UNUSED_SEED = 2**40  # a node's seed is its index
Key = tuple[tuple[str, Any], ...]


def density_of(model: Model, p: Values) -> Density:
    """The model's own density or, if it has none, its table's."""
    density = own_density(model, p)
    if density is None and not model.is_tabulated(p):
        raise InputError(f"The density hook of {model.name} returned nothing.")
    return table_of(model).density(p) if density is None else density


@cache
def table_of(model: Model) -> "Table":
    return Table(model)


class Table:
    def __init__(self, model: Model, effort: float = 1.0, stride: int = 1) -> None:
        self.model, self.effort = model, effort
        free = input_names(model)
        self.axes = dict(model.table_axes) or {
            name: axis for name, axis in search_axes(model).items() if name in free
        }
        self.shape = tuple((axis.nodes - 2) // stride + 2 for axis in self.axes.values())
        self.cache = ArrayCache(f"{model.name}-{fingerprint(model, METHOD, effort, stride)}")

    def density(self, p: Values) -> Density:
        canonical, scale = self.model.canonical(p)
        return Stretched(_OnDemand(self, canonical), scale, getattr(p, "t_ref", 0.0))

    def curve(self, canonical: Values) -> Floats:
        curve = self.interpolated(canonical)
        if curve is None:  # outside the table, so simulate at this very point
            point = tuple(sorted(vars(canonical).items()))
            return curves(self.cache.get(point, lambda: summarise(self._sample(canonical))))
        return curve

    @cached_property
    def draft(self) -> "Table":
        """A search visits too much of a large lattice, so it uses a coarser and noisier one."""
        if len(self.shape) <= 2 or self.shipped is not None:
            return self
        return Table(self.model, self.effort / 5, stride=3)

    def error_near(self, p: Values) -> float:
        """The deviance per interval that interpolation adds, in the middle of `p`'s cell."""
        canonical = self.model.canonical(p)[0]
        positions, key = self._positions(canonical), self.key(canonical)
        if positions is None:
            return 0.0
        middle = tuple(
            (min(int(x), n - 2) + 0.5) / (n - 1) for x, n in zip(positions, self.shape, strict=True)
        )

        def measure() -> Floats:
            values = self.at(key, middle)
            density = CurveDensity(self.curve(values))
            return np.array([excess_deviance(density.cdf, self._sample(values, _UNUSED_SEED))])

        try:
            return float(self.cache.get((key, "error", middle), measure)[0])
        except SilentNeuronError:
            return 0.0

    def can_vary(self, name: str, p: Values) -> bool:
        """Whether a change to this parameter stays on the same lattice."""
        nudged = p.but(**{name: getattr(p, name) * 1.01 + 0.01})
        return self.key(self.model.canonical(nudged)[0]) == self.key(self.model.canonical(p)[0])

    def key(self, canonical: Values) -> Key:
        """The values that are not on an axis. Each such set has a lattice of its own."""
        return tuple(
            (name, value if isinstance(value, str) else float(f"{value:.10g}"))
            for name, value in vars(canonical).items()
            if name not in self.axes
        )

    @cached_property
    def default_key(self) -> Key:
        return self.key(self.model.canonical(values_of(self.model, {}))[0])

    def prepared(self, p: Values, names: list[str], points: Floats) -> Floats:
        """Get ready for densities at many points, and return the points to use in their place.

        A small lattice is simulated whole, under one progress bar. On a large one, the points
        move to the nearest nodes, so that each costs one simulation.
        """
        key = self.key(self.model.canonical(p)[0])
        if self.is_shipped(key):
            return points
        if len(self.shape) <= 2:
            self.filled(key)
            return points
        counts = dict(zip(self.axes, self.draft.shape, strict=True))
        cells = np.array([counts.get(name, 1e9) - 1 for name in names])
        return np.asarray(np.rint(points * cells) / cells)

    def filled(self, key: Key) -> Floats:
        """The summary at every node."""
        return self._nodes(key, list(product(*map(range, self.shape)))).reshape(*self.shape, -1)

    def at(self, key: Key, coordinates: Iterable[float]) -> Values:
        p = Values(**dict(key))
        for coordinate, (name, axis) in zip(coordinates, self.axes.items(), strict=True):
            setattr(p, name, axis.value(coordinate, p))
        return p

    def ships_for(self, p: Values) -> bool:
        return self.is_shipped(self.key(self.model.canonical(p)[0]))

    def sample_size(self, mean_interval: float) -> int:
        """How many intervals a node gets."""
        count = np.clip(_MOST_MS / mean_interval, _FEWEST_INTERVALS, _MOST_INTERVALS)
        return int(self.effort * count)

    def is_shipped(self, key: Key) -> bool:
        return key == self.default_key and self.shipped is not None

    @cached_property
    def shipped(self) -> Floats | None:
        path = own_table_file(self.model)
        if path is None or not path.exists():
            return None
        summaries, current = read_table(path, self.model)
        if not current:
            notes.warning(
                f"{self.model.name} was edited after its table was made, so it is simulated anew. "
                f"To replace the table, run: spikefit build-table {self.model.name}"
            )
        return curves(summaries) if current else None

    def _positions(self, canonical: Values) -> list[float] | None:
        positions = []
        for count, (name, axis) in zip(self.shape, self.axes.items(), strict=True):
            coordinate = axis.coordinate(getattr(canonical, name), canonical)
            if not -1e-9 <= coordinate <= 1 + 1e-9:
                return None
            positions.append(min(max(coordinate, 0.0), 1.0) * (count - 1))
        return positions

    def interpolated(self, canonical: Values) -> Floats | None:
        positions, key = self._positions(canonical), self.key(canonical)
        if positions is None:
            return None
        if self.is_shipped(key) and self.shipped is not None:
            return cubic_value(self.shipped, positions)
        cubic = len(self.shape) <= 2 and min(self.shape, default=0) >= 4
        for stencil_at in (cubic_stencil, simplex_stencil)[not cubic :]:
            stencil = stencil_at(positions, self.shape)
            summaries = self._nodes(key, list(stencil))
            if not np.isnan(summaries).any():  # NaN marks a node that never fires
                return np.asarray(np.array(list(stencil.values())) @ curves(summaries))
        return None

    def _nodes(self, key: Key, nodes: list[Node]) -> Floats:
        missing = [node for node in nodes if not self.cache.has((key, node))]
        for node in with_progress(missing, f"Simulating a table for {self.model.name}"):
            self.cache.get((key, node), lambda node=node: self._node(key, node))  # type: ignore[misc]
        return np.array([self.cache.memory[key, node] for node in nodes])

    def _node(self, key: Key, node: Node) -> Floats:
        p = self.at(key, (i / (n - 1) for i, n in zip(node, self.shape, strict=True)))
        try:
            return summarise(self._sample(p, int(np.ravel_multi_index(node, self.shape))))
        except SilentNeuronError:
            return np.full(SUMMARY_SIZE, math.nan)

    def _sample(self, p: Values, seed: int = 0) -> Floats:
        """Intervals less `t_ref`."""
        mean = intervals_from(self.model, p, _PILOT, seed, successive=False).mean()
        intervals = intervals_from(self.model, p, self.sample_size(mean), seed, successive=False)
        return intervals - float(getattr(p, "t_ref", 0.0))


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
