"""`neuron:switching`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from spikefit.errors import InputError
from spikefit.models.axes import Axis
from spikefit.models.base import Model
from spikefit.models.chain import Chain
from spikefit.models.levels import Input
from spikefit.models.parameters import POSITIVE, Parameter, Values
from spikefit.models.terms.term import Clues, Derived, Start, Term, duration_text
from spikefit.numerics.markov import stationary

_SIZES = (1, 2)  # times the trend's: a start with too little change stays at none
_SPEEDS = (1, 0.15)  # times the trend's time constant


class Switching(Term):
    """The input jumps among two or three levels, and stays at each for a mean time `dwell_k`."""

    name = "switching"
    method = "A switching input is a Markov chain of two states, or three if that lowered the BIC."
    extensions = ("third state",)
    changes_input = True

    def __init__(self, neuron: Model, extended: frozenset[str]) -> None:
        super().__init__(neuron, extended)
        self._input = source = Input(neuron)
        numbers, own = (
            range(1, 3 + len(extended)),
            replace(source.parameter, fit="free", prior=None),
        )
        self.replaces, self.levels = source.name, [f"{source.name}_{k}" for k in numbers]
        self.time_constants = [f"dwell_{k}" for k in numbers]
        # With two states, there is no choice of the next one.
        self._entries = [f"entry_{k}" for k in numbers[1:] if extended]
        self.parameters = [
            Parameter("states", "", len(numbers), (2, 3), "number of states; by BIC unless fixed"),
            *(replace(own, name=x, meaning=f"{own.name} in state {x[-1]}") for x in self.levels),
            *(
                Parameter(x, "ms", 5000, POSITIVE, f"mean stay in state {x[-1]}", "free")
                for x in self.time_constants
            ),
            *(
                Parameter(x, "", 1, POSITIVE, f"odds of a jump to {x[-1]}, against state 1", "free")
                for x in self._entries
            ),
        ]
        self.axes = dict.fromkeys(self.levels, source.axis)
        self.axes |= dict.fromkeys(self.time_constants, Axis(20, 1e7))
        self.axes |= dict.fromkeys(self._entries, Axis(0.01, 100))

    def variant(self, given: Mapping[str, Any]) -> Term:
        if "states" not in given:
            return super().variant(given)
        return self.of(self.neuron, self.extensions * int(given["states"] == 3))

    def check(self, p: Values) -> None:
        if p.states != len(self.levels):
            raise InputError(
                f"states must be 2 or 3, and match the levels given; got {p.states:g}."
            )

    def chains(self, p: Values, n_others: int) -> Sequence[Chain]:
        values, count = vars(p), len(self.levels)
        odds = [values.get(f"entry_{k + 1}", 1.0) for k in range(count)]
        leaving = [1 / values[name] for name in self.time_constants]
        rates = [
            [rate * (to != k) * odds[to] / (sum(odds) - odds[k]) for to in range(count)]
            for k, rate in enumerate(leaving)
        ]
        chain = Chain.of(
            np.array(rates),
            sets={self.replaces: np.array([values[name] for name in self.levels])},
            memory=(count - 1) / sum(leaving),
            time_constants=tuple(self.time_constants),
        )
        return [chain]

    def starts(self, clues: Clues) -> Sequence[Sequence[Start]]:
        if self.extended:
            return [self._with_third_level(clues.values)]
        (logs, memory), lengths = clues.trend, clues.lengths
        ends = np.quantile(logs, [0.85, 0.15])
        trend = [(size * ends, speed * memory) for size in _SIZES for speed in _SPEEDS]
        shapes = [clues.neuron_for(lengths * np.exp(-logs))] * clues.is_bare + [{}]
        groups = [[self._start(clues, x, *change) for change in trend] for x in shapes]
        for split in clues.splits[:1] * clues.is_bare:  # on and off
            short, long = lengths[lengths < split], lengths[lengths >= split]
            logs = np.array([np.log(np.median(long) / np.median(short)), 0])
            start = self._start(clues, clues.neuron_for(short), logs, float(long.mean()))
            groups.append([start | {"dwell_2": short.sum() / long.size}])
        return groups

    def _start(self, clues: Clues, shape: Start, logs: Any, dwell: float) -> dict[str, float]:
        p = clues.neuron.but(**shape)
        levels = self._input.moved(p, self._input.steps_for(p, np.exp(logs))).tolist()
        stays = dict.fromkeys(self.time_constants, dwell)
        return {**shape, **dict(zip(self.levels, levels, strict=True)), **stays}

    def _with_third_level(self, p: Values) -> list[Start]:
        first, second = (getattr(p, name) for name in self.levels[:2])
        shares = np.array([-0.7, 0.5, 1.7])
        if self._input.is_factor:
            levels = first * (second / first) ** shares
        else:
            levels = first + (second - first) * shares
        return [
            {"states": 3, self.levels[2]: level, "dwell_3": dwell, "entry_3": odds}
            for level in levels.tolist()
            for dwell in (p.dwell_1, p.dwell_2)
            for odds in (0.1, 0.7)
        ]

    def in_order(self, p: Values) -> Start:
        order = np.argsort([getattr(p, name) for name in self.levels])
        changes = {
            new: getattr(p, names[old])
            for names in (self.levels, self.time_constants)
            for new, old in zip(names, order, strict=True)
        }
        if self._entries:
            odds = np.array([1, *(getattr(p, name) for name in self._entries)])[order]
            changes |= zip(self._entries, (odds[1:] / odds[0]).tolist(), strict=True)
        return changes

    def without_effect(self, p: Values) -> Start:
        return {"states": 2.0, **dict.fromkeys(self.levels, getattr(p, self.replaces))}

    def derived(self, p: Values) -> Derived:
        (chain,) = self.chains(p, n_others=1)
        shares = stationary(chain.rates)
        mean = float(shares @ chain.sets[self.replaces]), self._input.parameter.unit
        own = {f"share_{k}": (x, "") for k, x in enumerate(shares.tolist(), start=1)}
        return own | {f"mean_{self.replaces}": mean}

    def in_words(self, p: Values) -> str:
        *first, last = (duration_text(getattr(p, name)) for name in self.time_constants)
        return f"switches among states that last {', '.join(first)} and {last}"
