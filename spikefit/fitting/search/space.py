"""The unit cube of a model's free parameters, in which fits and grids move."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from spikefit.arrays import Floats
from spikefit.errors import InputError
from spikefit.fitting.likelihood.background import MOST_BACKGROUND
from spikefit.fitting.likelihood.interface import BACKGROUND
from spikefit.models.axes import Axis
from spikefit.models.base import Model, search_axes
from spikefit.models.mixture import parts_of, with_prefix
from spikefit.models.modified import core_of, modifiers_of
from spikefit.models.parameters import Parameter, Tied, Values, resolve
from spikefit.models.tables.lookup import density_of
from spikefit.models.tables.node_table import table_of
from spikefit.models.tables.shipped import own_table_file
from spikefit.numerics.density import Density

_BACKGROUND = Parameter(BACKGROUND, "", 0, (0, MOST_BACKGROUND), "share of stray intervals")
_BACKGROUND_AXIS = Axis(0, MOST_BACKGROUND, unit=MOST_BACKGROUND / 20)


class Space:
    """`given` holds the fixed values.

    The data set two limits: `longest_t_ref` of a dead time that has no axis, and `longest_change`
    of the time in which a changing input is forgotten.
    """

    def __init__(
        self,
        model: Model,
        given: Mapping[str, Any],
        free: Sequence[str],
        longest_t_ref: float = 0,
        longest_change: float = 0,
    ) -> None:
        self.model, self.given = model, dict(given)
        self.longest_t_ref, self.longest_change = longest_t_ref, longest_change
        self.base = resolve(given, model.parameters, model.name)
        core = core_of(model)
        own = {x.name: given[x.name] for x in core.parameters if x.name in given}
        base = self.base if core is model else resolve(own, core.parameters, core.name)
        self._parts = {
            prefix: _Part(part, prefix, base, given, free, longest_t_ref)
            for prefix, part in parts_of(core).items()
        }
        # The axes that belong to no part come last, since they may depend on any part's values.
        outer = {"weight": Axis(0, 1)} if core.kind == "mixture" else {}
        for modified in modifiers_of(model):
            added = {x.name for x in modified.added}
            outer |= {name: x for name, x in search_axes(modified).items() if name in added}
            for name in modified.time_constants * bool(longest_change):
                outer[name] = replace(outer[name], high=longest_change)
        outer[BACKGROUND] = _BACKGROUND_AXIS
        self._outer = {name: axis for name, axis in outer.items() if name in free}
        self.names = [prefix + name for prefix, part in self._parts.items() for name in part.axes]
        self.names += self._outer
        self.is_tabulated = any(part.is_tabulated for part in self._parts.values())

    @property
    def needs_simulations(self) -> bool:
        """Whether neither a density nor a shipped table covers the space."""
        return any(part.needs_simulations for part in self._parts.values())

    @property
    def unguided(self) -> list[str]:
        """The parameters whose range only follows from their default."""
        return [prefix + name for prefix, part in self._parts.items() for name in part.unguided]

    def with_free(self, free: Sequence[str], **fixed: float) -> "Space":
        return Space(self.model, self.given | fixed, free, self.longest_t_ref, self.longest_change)

    def parameter(self, name: str) -> Parameter:
        return next(x for x in (*self.model.parameters, _BACKGROUND) if x.name == name)

    def values(self, point: Floats, held: Mapping[str, float] = {}) -> Values:
        """`held` are values to use in place of those coordinates'."""
        coordinates, merged = iter(point.tolist()), self.base.but()
        whole = vars(merged)
        for prefix, part in self._parts.items():
            p = part.base.but()
            own = vars(p)
            for name, axis in part.axes.items():
                value, full = axis.value(next(coordinates), p), prefix + name
                own[name] = whole[full] = value = held.get(full, value)
                for follower, factor in part.ties.get(name, ()):
                    own[follower] = whole[prefix + follower] = factor * value
        for name, axis in self._outer.items():
            whole[name] = held.get(name, axis.value(next(coordinates), merged))
        return merged

    def point(self, values: Values) -> Floats:
        """The coordinates of these values; they lie outside 0 to 1 where the values do."""
        coordinates = []
        for prefix, part in self._parts.items():
            p = part.base.but(**with_prefix(prefix, vars(values)))
            coordinates += [axis.coordinate(getattr(p, k), p) for k, axis in part.axes.items()]
        coordinates += [
            axis.coordinate(getattr(values, k), values) for k, axis in self._outer.items()
        ]
        return np.array(coordinates)

    def density(self, values: Values) -> Density:
        self.model.check(values)
        return density_of(self.model, values)

    def can_vary(self, name: str) -> bool:
        """False for a parameter that would need a new table at each of its values."""
        return all(
            table_of(part.model).can_vary(name.removeprefix(prefix), part.base)
            for prefix, part in self._parts.items()
            if part.is_tabulated
            and name.startswith(prefix)
            and hasattr(part.base, name.removeprefix(prefix))
        )

    def require_table(self) -> None:
        """For searches that roam too widely for local simulations."""
        for name in (name for name in self.names if not self.can_vary(name)):
            raise InputError(
                f"{name} cannot vary here: the density of {self.model.name} comes from a table "
                "that has no axis for it. Fix it, at several values if need be."
            )


class _Part:
    def __init__(
        self,
        model: Model,
        prefix: str,
        base: Values,
        given: Mapping[str, Any],
        free: Sequence[str],
        longest_t_ref: float,
    ) -> None:
        self.model, self.base = model, Values(**with_prefix(prefix, vars(base)))
        self.is_tabulated = model.is_tabulated(self.base)
        axes = dict(search_axes(model))
        if self.is_tabulated:
            table_axes = dict(table_of(model).axes if own_table_file(model) else model.table_axes)
            axes = {
                name: axis for name, axis in axes.items() if name not in table_axes
            } | table_axes
        if "t_ref" in axes and "t_ref" not in model.search and longest_t_ref:
            axes["t_ref"] = Axis(0, max(longest_t_ref, self.base.t_ref))
        self.axes = {name: axis for name, axis in axes.items() if prefix + name in free}
        self.ties: dict[str, list[tuple[str, float]]] = {}
        for x in model.parameters:
            if prefix + x.name in free and x.name not in axes:
                raise InputError(f"{x.name} is a choice, not a number: fix it at {x.allowed}.")
            if isinstance(x.default, Tied) and prefix + x.name not in {*given, *free}:
                self.ties.setdefault(x.default.to, []).append((x.name, x.default.factor))

    @property
    def needs_simulations(self) -> bool:
        somewhere = self.base.but()
        for name, axis in self.axes.items():
            setattr(somewhere, name, axis.value(0.47, somewhere))
        return self.model.is_tabulated(somewhere) and not table_of(self.model).ships_for(somewhere)

    @property
    def unguided(self) -> list[str]:
        guided = {*self.model.search, *self.model.table_axes, "t_ref"}
        unbounded = (
            x.name for x in self.model.parameters if x.name in self.axes and not x.is_bounded
        )
        return [name for name in unbounded if name not in guided]
