"""The table of a model that can only be simulated.

The model's axes span a lattice. Each node is simulated once, when first needed, and kept on
disk; densities in between are interpolated. A table that ships with a plugin is such a lattice
with every node filled in advance. Fits of a steady input use only those.
"""

import math
from collections.abc import Iterable
from functools import cache, cached_property, partial
from itertools import product
from typing import Any

import numpy as np

from spikefit.arrays import Floats
from spikefit.errors import DivergenceError, SilentNeuronError, notes
from spikefit.models.axes import Axis
from spikefit.models.base import Model, values_of
from spikefit.models.parameters import Values
from spikefit.models.tables.array_cache import simulation_cache
from spikefit.models.tables.sampling import require_activity, sample
from spikefit.models.tables.shipped import METHOD, own_table_file, read_table
from spikefit.models.tables.spacing import table_axes
from spikefit.numerics.hazard import SUMMARY_SIZE, curves, summarise
from spikefit.numerics.lattice import Node, cubic_stencil, cubic_value, simplex_stencil
from spikefit.progress import progress

_SMALL = 100  # nodes
Key = tuple[tuple[str, Any], ...]


@cache
def table_of(model: Model) -> "NodeTable":
    return NodeTable(model)


class NodeTable:
    def __init__(self, model: Model, effort: float = 1.0, stride: int = 1) -> None:
        self.model, self.effort, self._stride = model, effort, stride
        self.cache = simulation_cache(model, "nodes", METHOD, effort, stride)

    @cached_property
    def axes(self) -> dict[str, Axis]:
        return table_axes(self.model)

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple((axis.nodes - 2) // self._stride + 2 for axis in self.axes.values())

    def curve(self, canonical: Values) -> Floats:
        curve = self.interpolated(canonical)
        return self.at_point(canonical) if curve is None else curve

    def at_point(self, canonical: Values) -> Floats:
        point = tuple(sorted(vars(canonical).items()))
        return curves(
            self.cache.get(point, lambda: summarise(sample(self.model, canonical, self.effort)))
        )

    @cached_property
    def approximation(self) -> "NodeTable":
        """A match or a changing input would visit too much of a large lattice."""
        if self.shipped is not None or math.prod(self.shape) <= _SMALL:
            return self
        return NodeTable(self.model, self.effort / 12, stride=2)

    def can_vary(self, name: str, p: Values) -> bool:
        """Whether a change to this parameter stays on the same lattice."""
        perturbed = p.but(**{name: getattr(p, name) * 1.01 + 0.01})
        return self.key(self.model.canonical(perturbed)[0]) == self.key(self.model.canonical(p)[0])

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

    def filled(self, key: Key) -> Floats:
        """The summary at every node."""
        return self._nodes(key, list(product(*map(range, self.shape)))).reshape(*self.shape, -1)

    def at(self, key: Key, coordinates: Iterable[float]) -> Values:
        p = Values(**dict(key))
        for coordinate, (name, axis) in zip(coordinates, self.axes.items(), strict=True):
            setattr(p, name, axis.value(coordinate, p))
        return p

    def ships_for(self, p: Values) -> bool:
        return self.shipped is not None and self.is_shipped(self.key(self.model.canonical(p)[0]))

    def is_shipped(self, key: Key) -> bool:
        return key == self.default_key and self.shipped is not None

    @cached_property
    def shipped(self) -> Floats | None:
        path = own_table_file(self.model)
        if path is None or not path.exists():
            return None
        summaries, current = read_table(path, self.model)
        current = current and summaries.shape[:-1] == self.shape
        if not current:
            notes.warning(
                f"{self.model.name} was edited after its table was made, so it is simulated anew. "
                f"To replace the table, run: spikefit build-table {self.model.name}"
            )
        return curves(summaries) if current else None

    def positions(self, canonical: Values) -> list[float] | None:
        positions = []
        for count, (name, axis) in zip(self.shape, self.axes.items(), strict=True):
            coordinate = axis.coordinate(getattr(canonical, name), canonical)
            if not -1e-9 <= coordinate <= 1 + 1e-9:
                return None
            positions.append(min(max(coordinate, 0.0), 1.0) * (count - 1))
        return positions

    def interpolated(self, canonical: Values) -> Floats | None:
        positions, key = self.positions(canonical), self.key(canonical)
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
        if missing:
            with progress(f"Simulating a table for {self.model.name}", len(missing)) as task:
                for node in missing:
                    self.cache.get((key, node), partial(self._node, key, node))
                    task.advance()
        return np.array([self.cache.memory[key, node] for node in nodes])

    def _node(self, key: Key, node: Node) -> Floats:
        p = self.at(key, (i / (n - 1) for i, n in zip(node, self.shape, strict=True)))
        try:
            if self.effort <= 1:  # a table that ships has no gaps
                require_activity(self.model, p)
            seed = int(np.ravel_multi_index(node, self.shape))
            return summarise(sample(self.model, p, self.effort, seed))
        except (SilentNeuronError, DivergenceError):
            return np.full(SUMMARY_SIZE, math.nan)
