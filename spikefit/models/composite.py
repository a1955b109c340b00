"""A neuron plus terms, written `neuron:term:term`. Times are in ms."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, lru_cache
from operator import attrgetter
from typing import Any

import numpy as np

from spikefit.arrays import Floats
from spikefit.errors import InputError
from spikefit.models.base import Model
from spikefit.models.chain import Chain
from spikefit.models.hidden_states import HiddenStates, gain_of
from spikefit.models.hooks import intervals_from
from spikefit.models.levels import Input
from spikefit.models.mixture import Mixture
from spikefit.models.parameters import Items, Values
from spikefit.models.process import Process
from spikefit.models.tables.lookup import density_of
from spikefit.models.terms import TERMS
from spikefit.models.terms.term import Derived, Term
from spikefit.numerics.background import Background
from spikefit.numerics.density import Blend, Density
from spikefit.numerics.free_run import Dynamics, Oscillation, free_runs
from spikefit.numerics.hazard import CurveDensity, curves, summarise
from spikefit.numerics.thinning import Thinned

_LEAD = 10  # time constants, for the currents to become stationary
_SAMPLE, _LONGEST_SAMPLE = (10_000, 200_000), 5e6  # for a density: intervals, and their sum
_STEPPED_WORK, _RHYTHM_WORK = 4, 9  # in states
_NO_STRAYS = 0.0, Background(1, 2)


class Composite(Model):
    def __init__(self, neuron: Model, terms: Sequence[Term]) -> None:
        self.neuron, self.terms = neuron, tuple(terms)
        self.name = ":".join([neuron.name, *(x.name for x in terms if x.name)])
        self.kind, self.citation, self.time_scale = neuron.kind, neuron.citation, neuron.time_scale
        self.is_stepped = any(x.is_known_input for x in terms)
        self.is_hidden = any(x.is_hidden for x in terms)
        self._sources = {x.name: x.name for x in neuron.parameters}
        self._sources |= {x.replaces: x.levels[0] for x in terms if x.replaces}
        self.parameters = [x for x in neuron.parameters if self._sources[x.name] == x.name]
        for x in (x for term in terms for x in term.parameters):
            if x.name in self._sources:
                raise InputError(
                    f"{self.name} is not possible, as {neuron.name} has a parameter {x.name} "
                    "already. Rename it in the plugin."
                )
            self.parameters.append(x)
        self.search = {name: axis for x in terms for name, axis in x.axes.items()}
        self._own_values = [(x, attrgetter(*x.names)) for x in terms if x.is_hidden]

    @property
    def description(self) -> str:
        return " ".join([f"{self.neuron.name} with terms.", *(x.summary() for x in self.terms)])

    def neuron_values(self, p: Values) -> Values:
        values = vars(p)
        return Values(**{name: values[source] for name, source in self._sources.items()})

    def check(self, p: Values) -> None:
        own = self.neuron_values(p)
        self.neuron.check(own)
        for term in self.terms:
            term.check(p)
            if term.is_known_input and (obstacle := term.obstacle(self.neuron, own)):
                raise InputError(f"{self.neuron.name} cannot take a known input, as {obstacle}.")

    def input_regime(self, p: Values) -> str:
        if self.is_stepped or any(x.levels for x in self.terms):  # no one mean input stands for it
            return ""
        return self.neuron.input_regime(self.neuron_values(p))

    def is_renewal(self, p: Values) -> bool:
        has_memory = self.is_hidden or any(jump for jump, _ in self.currents(p))
        return not has_memory and self.neuron.is_renewal(self.neuron_values(p))

    def share_lost(self, p: Values) -> float:
        return sum(x.share_lost(p) for x in self.terms)

    def currents(self, p: Values) -> list[tuple[float, float]]:
        return [current for x in self.terms for current in x.currents(p)]

    def strays(self, p: Values) -> tuple[float, Background]:
        return next(filter(None, (x.strays(p) for x in self.terms)), _NO_STRAYS)

    def with_strays(self, p: Values, intervals: Floats, rng: np.random.Generator) -> Floats:
        """As many intervals again, with the strays put in among them."""
        share, strays = self.strays(p)
        if not share:
            return intervals
        result, is_own = strays.ppf(rng.random(intervals.size)), rng.random(intervals.size) >= share
        result[is_own] = intervals[: is_own.sum()]
        return result

    @cached_property
    def input(self) -> Input:
        return Input(self.neuron)

    def hidden_states(self, p: Values) -> HiddenStates:
        oscillation = next(filter(None, (x.oscillation(p) for x in self.terms)), None)
        n_others = _STEPPED_WORK**self.is_stepped * _RHYTHM_WORK ** bool(oscillation)
        chains: tuple[Chain, ...] = ()
        for term, own in self._own_values:  # most steps of a search leave most chains as they were
            chains += (added := _chains(term, own(p), n_others))
            n_others *= math.prod(x.size for x in added)
        lost = 0.0 if self.is_stepped else self.share_lost(p)
        source = self.input.losing(lost) if lost else self.input
        return HiddenStates(source, self.neuron_values(p), chains, oscillation, self.is_stepped)

    def dynamics(self, p: Values, states: HiddenStates | None = None) -> Dynamics:
        """For a diffusion, whose voltage is simulated."""
        states = states or self.hidden_states(p)
        jumps, decays = np.array(self.currents(p), float).reshape(-1, 2).T.copy()
        rhythm = states.oscillation or Oscillation()
        if states.oscillation:
            if not (gain := gain_of(self.input)):
                raise InputError(
                    f"{self.name} cannot have both a rhythm and a known input, as "
                    f"{self.input.name} does not simply add to its drift. Use lif or eif."
                )
            rhythm = rhythm._replace(amplitude=gain * rhythm.amplitude)
        chain, t_ref = states.whole, getattr(p, "t_ref", 0.0)
        membranes = states.membranes(self.neuron)
        return Dynamics(
            membranes, chain.rates, chain.at_spike, rhythm, p.tau_m, t_ref, jumps, decays
        )

    def process(self, p: Values, approximate: bool = False) -> Process:
        return _process(self, self._items(p), approximate)

    def density(self, p: Values) -> Density:
        if self.is_stepped and not self.is_renewal(p):
            return _simulated_density(self, self._items(p))
        if self.is_hidden:
            own = self.process(p).density
        else:
            own, lost = density_of(self.neuron, self.neuron_values(p)), self.share_lost(p)
            own = Thinned(own, lost) if lost else own
        share, strays = self.strays(p)
        return Blend(strays, own, share) if share else own

    def simulate(self, p: Values, n_isis: int, seed: int, successive: bool) -> Floats:
        rng = np.random.default_rng(seed)
        if self.is_hidden and not self.is_stepped:
            return self.with_strays(p, self.process(p).intervals(n_isis, rng), rng)
        kept = np.cumsum(rng.geometric(1 - self.share_lost(p), n_isis))
        if self.is_stepped:
            cell = self.dynamics(p)
            lead = _LEAD * max([cell.tau_m, *cell.time_constants])
            whole = np.diff(free_runs(cell, rng, [lead], count=int(kept[-1]) + 1)[0])
        else:
            own, seed = self.neuron_values(p), int(rng.integers(2**62))
            whole = intervals_from(self.neuron, own, int(kept[-1]), seed, successive)
        return self.with_strays(p, np.add.reduceat(whole, np.append(0, kept[:-1])), rng)

    def _items(self, p: Values) -> Items:
        return tuple((x.name, getattr(p, x.name)) for x in self.parameters)


@lru_cache(maxsize=64)
def _chains(term: Term, values: tuple[float, ...], n_others: int) -> tuple[Chain, ...]:
    return tuple(term.chains(Values(**dict(zip(term.names, values, strict=True))), n_others))


@lru_cache(maxsize=8)
def _process(model: Composite, values: Items, approximate: bool) -> Process:
    return Process(model.hidden_states(Values(**dict(values))), approximate)


@lru_cache(maxsize=8)
def _simulated_density(model: Composite, values: Items) -> Density:
    p = Values(**dict(values))
    count = np.clip(_LONGEST_SAMPLE / model.simulate(p, 200, 1, True).mean(), *_SAMPLE)
    return CurveDensity(curves(summarise(model.simulate(p, int(count), 0, True))))


def with_terms(model: Model, terms: Iterable[Term]) -> Model:
    """The model's neuron with these terms in place of its own, in the usual order."""
    order = [*TERMS, ""]  # a stimulus or events have no part in a name
    return _composed(neuron_of(model), tuple(sorted(terms, key=lambda x: order.index(x.name))))


@lru_cache(maxsize=512)
def _composed(neuron: Model, terms: tuple[Term, ...]) -> Model:
    return Composite(neuron, terms) if terms else neuron


def as_composite(model: Model) -> Composite:
    """A bare neuron is a composite with no terms."""
    return model if isinstance(model, Composite) else _bare(model)


@lru_cache(maxsize=256)
def _bare(neuron: Model) -> Composite:
    return Composite(neuron, ())


def neuron_of(model: Model) -> Model:
    return as_composite(model).neuron


def terms_of(model: Model) -> tuple[Term, ...]:
    return as_composite(model).terms


def variant_of(model: Model, given: Mapping[str, Any]) -> Model:
    """The form of the model that has the parameters named here, such as a third state's."""
    return with_terms(model, (x.variant(given) for x in terms_of(model)))


def derived_of(model: Model, p: Values) -> Derived:
    """Values that follow from the parameters."""
    whole = p.but(**vars(as_composite(model).neuron_values(p)))
    return {name: x for term in terms_of(model) for name, x in term.derived(whole).items()}


def members(model: Model, p: Values) -> list[tuple[Model, Values]]:
    """The plugins within a model, each with its own values."""
    neuron, own = neuron_of(model), as_composite(model).neuron_values(p)
    return neuron.split(own) if isinstance(neuron, Mixture) else [(neuron, own)]
