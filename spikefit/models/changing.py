"""Models whose input changes: `model:drifting` and `model:switching`."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from functools import cache, lru_cache
from typing import Any

import numpy as np

from spikefit.arrays import Floats
from spikefit.errors import InputError
from spikefit.models.axes import Axis
from spikefit.models.base import Model
from spikefit.models.levels import Input
from spikefit.models.marginal import Marginal
from spikefit.models.modified import Modified
from spikefit.models.parameters import NON_NEGATIVE, POSITIVE, Parameter, Values
from spikefit.numerics.density import Density
from spikefit.numerics.markov import Chain, stationary

_N_LEVELS, _REACH = 16, 3.0  # levels of a drift, out to this many SD
_UNIFORM_SD = 12**-0.5  # of an input that lies anywhere within its level's step
# In ms. Faster changes are noise, for which a hazard that follows the input is no fair picture.
_TIME_CONSTANTS = Axis(50, 1e7)


class Changing(Modified, ABC):
    """The input is a Markov chain on a few levels."""

    adds_inputs = True
    input: Input

    @abstractmethod
    def chain(self, p: Values) -> Chain: ...

    def marginal(self, p: Values, approximate: bool = False) -> Marginal:
        return _marginal(self, _own(self, p), approximate)

    def density(self, p: Values) -> Density:
        return self.marginal(p).density

    def simulate(self, p: Values, n_isis: int, seed: int, successive: bool) -> Floats:
        return self.marginal(p).intervals(n_isis, seed)


def _own(model: Model, p: Values) -> tuple[tuple[str, Any], ...]:
    return tuple((x.name, getattr(p, x.name)) for x in model.parameters)


@lru_cache(maxsize=8)
def _marginal(model: Changing, values: tuple[tuple[str, Any], ...], approximate: bool) -> Marginal:
    p = Values(**dict(values))
    chain, inner = model.chain(p), model.inner_values(p)
    return Marginal(
        chain, lambda t, rough: model.input.cdfs(inner, chain.levels, t, rough or approximate)
    )


class Drifting(Changing):
    """The input wanders about its mean, as an Ornstein–Uhlenbeck process."""

    modifier = "drifting"
    time_constants = ["tau_drift"]

    def __init__(self, inner: Model) -> None:
        self.input = source = Input(inner)
        what = f"the natural log of {source.name}" if source.is_factor else source.name
        unit = "" if source.is_factor else source.parameter.unit
        size = Parameter(
            "drift_sd", unit, 0.3 if source.is_factor else 1, NON_NEGATIVE, f"SD of {what}", "free"
        )
        pace = Parameter("tau_drift", "ms", 5000, POSITIVE, "time constant of the drift", "free")
        super().__init__(inner, [size, pace])
        steps = Axis(lambda p: source.axis.scale(p) / 200, lambda p: source.axis.scale(p) * 100)
        self.search = {
            "drift_sd": Axis(0.002, 4) if source.is_factor else steps,
            "tau_drift": _TIME_CONSTANTS,
        }

    def chain(self, p: Values) -> Chain:
        places, rates = _standard_drift()
        levels = self.input.moved(p, p.drift_sd * places)
        return Chain(levels, rates / p.tau_drift, p.tau_drift, reach=1, coarseness=_UNIFORM_SD)


@cache
def _standard_drift() -> tuple[Floats, Floats]:
    """Steps between neighbours that give a normal shape, variance 1 and time constant 1."""
    places = np.linspace(-_REACH, _REACH, _N_LEVELS)
    up = np.exp(-np.diff(places**2) / 4)
    rates = np.diag(up, 1) + np.diag(1 / up, -1)
    rates -= np.diag(rates.sum(axis=1))
    slowest = -np.sort(np.linalg.eigvals(rates).real)[-2]
    return places / math.sqrt(stationary(rates) @ places**2), rates / slowest


class Switching(Changing):
    """The input jumps among two or three states, and stays in each for an exponential time."""

    modifier = "switching"

    def __init__(self, inner: Model, n_states: int = 2) -> None:
        self.input = source = Input(inner)
        numbers, own = range(1, n_states + 1), source.parameter
        self.level_names = [f"{source.name}_{k}" for k in numbers]
        self.dwell_names = self.time_constants = [f"dwell_{k}" for k in numbers]
        # With two states, there is no choice of the next one.
        self.entry_names = [f"entry_{k}" for k in numbers[1:] if n_states > 2]
        added = [
            Parameter("states", "", n_states, (2, 3), "number of states; by BIC unless fixed"),
            *(
                replace(
                    own, name=name, meaning=f"{source.name} in state {k}", fit="free", prior=None
                )
                for k, name in enumerate(self.level_names, start=1)
            ),
            *(
                Parameter(x, "ms", 5000, POSITIVE, f"mean stay in state {x[-1]}", "free")
                for x in self.dwell_names
            ),
            *(
                Parameter(
                    x, "", 1, POSITIVE, f"odds of a jump to state {x[-1]}, against state 1", "free"
                )
                for x in self.entry_names
            ),
        ]
        super().__init__(inner, added, replaced=source.name)
        self.search = dict.fromkeys(self.level_names, source.axis)
        self.search |= dict.fromkeys(self.dwell_names, Axis(20, 1e7))
        self.search |= dict.fromkeys(self.entry_names, Axis(0.01, 100))

    def inner_values(self, p: Values) -> Values:
        values = vars(p) | {self.input.name: getattr(p, self.level_names[0])}
        return Values(**{x.name: values[x.name] for x in self.inner.parameters})

    def check(self, p: Values) -> None:
        if p.states != len(self.level_names):
            raise InputError(
                f"states must be 2 or 3, and match the levels given; got {p.states:g}."
            )
        for name in self.level_names:
            self.inner.check(self.inner_values(p).but(**{self.input.name: getattr(p, name)}))

    def input_regime(self, p: Values) -> str:
        return ""  # each state has its own

    def chain(self, p: Values) -> Chain:
        values, count = vars(p), len(self.level_names)
        odds = [values.get(f"entry_{k + 1}", 1.0) for k in range(count)]
        leaving = [1 / values[name] for name in self.dwell_names]
        rates = [
            [rate * (-1 if to == k else odds[to] / (sum(odds) - odds[k])) for to in range(count)]
            for k, rate in enumerate(leaving)
        ]
        levels = np.array([values[name] for name in self.level_names])
        return Chain(levels, np.array(rates), (count - 1) / sum(leaving), count - 1)

    def in_order(self, p: Values) -> Values:
        """The same process, with the states numbered from the lowest level up."""
        order = np.argsort([getattr(p, name) for name in self.level_names])
        changes = {
            new: getattr(p, names[old])
            for names in (self.level_names, self.dwell_names)
            for new, old in zip(names, order, strict=True)
        }
        if self.entry_names:
            odds = np.array([1, *(getattr(p, name) for name in self.entry_names)])[order]
            changes |= zip(self.entry_names, (odds[1:] / odds[0]).tolist(), strict=True)
        return p.but(**changes)

    def _variant(self, given: Mapping[str, Any]) -> "Switching":
        three = with_states(self.inner, 3)
        only_three = {*three.entry_names, three.level_names[2], three.dwell_names[2]}
        wanted = given.get("states", 3 if only_three & set(given) else 2)
        return three if wanted == 3 else with_states(self.inner, 2)

    def _summaries(self, p: Values) -> dict[str, tuple[float, str]]:
        chain = self.chain(p)
        shares = stationary(chain.rates)
        mean = {
            f"mean_{self.input.name}": (float(shares @ chain.levels), self.input.parameter.unit)
        }
        return {f"share_{k}": (x, "") for k, x in enumerate(shares.tolist(), start=1)} | mean


@lru_cache(maxsize=64)
def with_states(inner: Model, n_states: int) -> Switching:
    return Switching(inner, n_states)
