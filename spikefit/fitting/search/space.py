"""The unit cube of a model's free parameters, in which fits and grids move."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from spikefit.arrays import Floats
from spikefit.errors import InputError
from spikefit.fitting.likelihood.interface import BACKGROUND
from spikefit.models.axes import Axis
from spikefit.models.base import Model, search_axes
from spikefit.models.composite import as_composite
from spikefit.models.hidden_states import gain_of
from spikefit.models.mixture import parts_of, with_prefix
from spikefit.models.parameters import Parameter, Tied, Values, resolve
from spikefit.models.tables.lookup import density_of
from spikefit.models.tables.node_table import table_of
from spikefit.models.tables.shipped import own_table_file
from spikefit.numerics.background import MOST_BACKGROUND
from spikefit.numerics.density import Density

_BACKGROUND = Parameter(BACKGROUND, "", 0.002, (0, MOST_BACKGROUND), "share of stray intervals")
_BACKGROUND_AXIS = Axis(0, MOST_BACKGROUND, unit=MOST_BACKGROUND / 20)
_NET_REACH = 1000  # of the input's own scale, each way: a stimulus can lift any mean to threshold


class Limits(NamedTuple):
    """What a recording allows, in ms. Zero sets no limit."""

    longest_t_ref: float = 0.0  # of a dead time that has no axis
    longest_change: float = 0.0  # of a term's time constant
    shortest_held: float = 0.0  # of that of a chain which is held still through each interval
    rate: float = 0.0  # spikes a ms, from which the mean of adaptation follows


class Space:
    """`given` holds the fixed values. The names of nuisance parameters begin with `_`.

    Under a known input the search moves the mean input net of it, which the rate pins down. So a
    gain or a jump can change without taking the rate with it.
    """

    def __init__(
        self,
        model: Model,
        given: Mapping[str, Any],
        free: Sequence[str],
        limits: Limits = Limits(),  # noqa: B008
    ) -> None:
        self.model, self.given, self.limits = model, dict(given), limits
        whole = as_composite(model)
        self._neuron, self._terms = neuron, terms = whole.neuron, whole.terms
        nuisance = [x for term in terms for x in term.nuisance]
        self._parameters = {x.name: x for x in (*model.parameters, *nuisance, _BACKGROUND)}
        self.base = base = resolve(given, model.parameters, model.name)
        if terms:
            base = resolve(self._own(given), neuron.parameters, neuron.name)
            self.base = base.but(**vars(self.base), **{x.name: x.default for x in nuisance})
        self._parts = {
            prefix: _Part(part, prefix, base, given, free, limits.longest_t_ref)
            for prefix, part in parts_of(neuron).items()
        }
        # The axes that belong to no part come last, since they may depend on any part's values.
        outer = {"weight": Axis(0, 1)} if neuron.kind == "mixture" else {}
        outer |= {**whole.search, BACKGROUND: _BACKGROUND_AXIS}
        held = whole.hidden_states(self.base).slow.time_constants if whole.is_hidden else ()
        for name in (x for term in terms for x in term.time_constants if limits.longest_change):
            low = limits.shortest_held if name in held else 0.0
            own = outer[name]
            outer[name] = replace(own, low=max(low, own.low) if low else own.low)  # type: ignore[type-var]
            outer[name] = replace(outer[name], high=limits.longest_change)
        self._outer = {name: axis for name, axis in outer.items() if name in free}
        self._levels: list[str] = []
        if whole.is_stepped and (gain := gain_of(whole.input)):
            self._gain, levels = gain, [whole.input.name, *(y for x in terms for y in x.levels)]
            for axes in (self._parts[""].axes, self._outer):
                self._levels += (found := [name for name in axes if name in levels])
                axes |= {name: _widened(axes[name]) for name in found}
        self.names = [prefix + name for prefix, part in self._parts.items() for name in part.axes]
        self.names += self._outer
        self.is_tabulated = any(part.is_tabulated for part in self._parts.values())

    def of_neuron(self) -> "Space":
        return Space(self._neuron, self._own(self.given), self.names, self.limits)

    def _own(self, given: Mapping[str, Any]) -> dict[str, Any]:
        return {x.name: given[x.name] for x in self._neuron.parameters if x.name in given}

    @property
    def needs_simulations(self) -> bool:
        """Whether neither a density nor a shipped table covers the space."""
        return any(part.needs_simulations for part in self._parts.values())

    @property
    def unguided(self) -> list[str]:
        """The parameters whose range only follows from their default."""
        return [prefix + name for prefix, part in self._parts.items() for name in part.unguided]

    def with_free(self, free: Sequence[str], **fixed: float) -> "Space":
        return Space(self.model, self.given | fixed, free, self.limits)

    def parameter(self, name: str) -> Parameter:
        return self._parameters[name]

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
        if self._levels:
            mean = self._mean_input(merged)
            whole.update({x: whole[x] - mean for x in self._levels if x not in held})
        return merged

    def point(self, values: Values) -> Floats:
        """The coordinates of these values; they lie outside 0 to 1 where the values do."""
        return self._coordinates(self.net(values))

    def net(self, p: Values) -> Values:
        """With the mean of any known input added to each level of the input that is free."""
        mean = self._mean_input(p) if self._levels else 0.0
        return p.but(**{x: getattr(p, x) + mean for x in self._levels}) if mean else p

    def start(self, net: Values) -> Floats:
        """The point for net values from another space. What they lack is at its default."""
        known = {BACKGROUND: _BACKGROUND.default} | vars(net)
        own = self.base.but(**{name: known[name] for name in self.names if name in known})
        return np.nan_to_num(self._coordinates(own), nan=0.5).clip(0, 1)

    def _mean_input(self, p: Values) -> float:
        return sum(term.mean_input(p, self.limits.rate) for term in self._terms) / self._gain

    def _coordinates(self, values: Values) -> Floats:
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


def _widened(axis: Axis) -> Axis:
    return Axis(
        lambda p: axis.zero(p) - _NET_REACH * axis.scale(p),
        lambda p: axis.zero(p) + _NET_REACH * axis.scale(p),
        axis.zero,
        axis.scale,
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
