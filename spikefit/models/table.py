"""A smooth density for a model that can only be simulated.

The model's axes span a lattice. Each node is simulated once, when first needed, and kept on
disk; densities in between are interpolated. A table that ships with a plugin is such a lattice
with every node filled in advance.
"""

import hashlib
import inspect
import math
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from spikefit.arrays import Floats
from spikefit.errors import InputError, SilentNeuronError, notes
from spikefit.models.array_cache import ArrayCache, with_progress
from spikefit.models.base import Model, search_axes, values_of
from spikefit.models.hooks import intervals_from
from spikefit.models.parameters import Values
from spikefit.numerics.density import Density, Stretched
from spikefit.numerics.fingerprint import fingerprint
from spikefit.numerics.hazard import SUMMARY_SIZE, CurveDensity, curves, summarise
from spikefit.numerics.lattice import Node, cubic_stencil, cubic_value, simplex_stencil

METHOD = 1  # raise it when a change to the simulator or the curves outdates stored nodes
_MOST_INTERVALS, _FEWEST_INTERVALS, _MOST_MS = 100_000, 1_000, 1e7  # for one node, at effort 1
_PILOT = 200
_STORED_STEP = 1e-3  # of the log cumulative hazard, in a shipped file
Key = tuple[tuple[str, Any], ...]


class Table:
    def __init__(self, model: Model, effort: float = 1.0) -> None:
        self.model, self.effort = model, effort
        free = {x.name for x in model.parameters if x.fit == "free"}
        self.axes = dict(model.table_axes) or {
            name: axis for name, axis in search_axes(model).items() if name in free
        }
        self.shape = tuple(axis.nodes for axis in self.axes.values())
        self.cache = ArrayCache(f"{model.name}-{fingerprint(model, METHOD, effort)}")

    def density(self, p: Values) -> Density:
        canonical, scale = self.model.canonical(p)
        curve = self._interpolated(canonical)
        if curve is None:  # outside the table, so simulate at this very point
            point = tuple(sorted(vars(canonical).items()))
            curve = curves(self.cache.get(point, lambda: self._simulated(canonical)))
        return Stretched(CurveDensity(curve), scale, getattr(p, "t_ref", 0.0))

    def require_covered(self, p: Values) -> None:
        """For fits, which cannot use a density that is simulated anew at each point."""
        canonical = self.model.canonical(p)[0]
        shipped = self._is_shipped(self.key(canonical))
        if (self._positions if shipped else self._interpolated)(canonical) is None:
            raise InputError(
                f"The values lie outside the table of {self.model.name}, which spans "
                f"{', '.join(self.axes)}. Free these parameters, or fix them at other values."
            )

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
        if self._is_shipped(key):
            return points
        if len(self.shape) <= 2:
            self._nodes(key, list(product(*map(range, self.shape))))
            return points
        cells = np.array(
            [self.axes[name].nodes - 1 if name in self.axes else 1e9 for name in names]
        )
        return np.asarray(np.rint(points * cells) / cells)

    def write(self, path: Path) -> None:
        """Store the whole lattice at the default values, as a plugin's `table_file`."""
        summaries = self._nodes(self.default_key, list(product(*map(range, self.shape))))
        if np.isnan(summaries).any():
            raise SilentNeuronError(
                f"{self.model.name} never fires at some nodes: narrow its axes."
            )
        summaries = summaries.reshape(*self.shape, -1)
        steps = np.diff(np.rint(summaries[..., 2:] / _STORED_STEP), prepend=0).astype(np.int32)
        anchors = summaries[..., :2].astype(np.float32)
        np.savez_compressed(path, anchors=anchors, steps=steps, source=self.source_digest())

    def source_digest(self) -> str:
        """A digest of the files that define the model. Bytecode differs between Pythons."""
        classes = [c for c in type(self.model).__mro__ if "simulate" not in vars(c)][:-1]
        sources = [Path(inspect.getfile(c)).read_text(encoding="utf-8") for c in classes]
        return hashlib.sha256(repr((METHOD, sources)).encode()).hexdigest()

    def _is_shipped(self, key: Key) -> bool:
        return key == self.default_key and self._shipped is not None

    @cached_property
    def _shipped(self) -> Floats | None:
        # A subclass may have other equations, so it does not inherit the file.
        path = vars(type(self.model)).get("table_file")
        if path is None or vars(self.model).keys() - {"_table"} or not path.exists():
            return None
        with np.load(path) as stored:
            if str(stored["source"]) != self.source_digest():
                notes.warning(
                    f"{self.model.name} was edited after {path.name} was made: simulating."
                )
                return None
            hazards = np.cumsum(stored["steps"], axis=-1) * _STORED_STEP
            return curves(np.concatenate([stored["anchors"], hazards], axis=-1))

    def _positions(self, canonical: Values) -> list[float] | None:
        positions = []
        for name, axis in self.axes.items():
            coordinate = axis.coordinate(getattr(canonical, name), canonical)
            if not -1e-9 <= coordinate <= 1 + 1e-9:
                return None
            positions.append(min(max(coordinate, 0.0), 1.0) * (axis.nodes - 1))
        return positions

    def _interpolated(self, canonical: Values) -> Floats | None:
        positions, key = self._positions(canonical), self.key(canonical)
        if positions is None:
            return None
        if self._is_shipped(key) and self._shipped is not None:
            return cubic_value(self._shipped, positions)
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
        p = Values(**dict(key))
        for index, (name, axis) in zip(node, self.axes.items(), strict=True):
            setattr(p, name, axis.value(index / (axis.nodes - 1), p))
        try:
            return self._simulated(p, seed=int(np.ravel_multi_index(node, self.shape)))
        except SilentNeuronError:
            return np.full(SUMMARY_SIZE, math.nan)

    def _simulated(self, p: Values, seed: int = 0) -> Floats:
        mean = intervals_from(self.model, p, _PILOT, seed, successive=False).mean()
        count = int(self.effort * np.clip(_MOST_MS / mean, _FEWEST_INTERVALS, _MOST_INTERVALS))
        intervals = intervals_from(self.model, p, count, seed, successive=False)
        return summarise(intervals - getattr(p, "t_ref", 0.0))
