"""`neuron:bursting`."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spikefit.arrays import Floats
from spikefit.errors import InputError
from spikefit.models.axes import Axis
from spikefit.models.base import Model, input_names, search_axes
from spikefit.models.chain import Chain
from spikefit.models.levels import Input
from spikefit.models.parameters import POSITIVE, Parameter, Values
from spikefit.models.terms.term import Clues, Derived, Start, Term, duration_text

_SLOWING, _RECOVERY = "slowing", "recovery"
# A stay in several stages is more regular than an exponential one.
_BURST_STAGES, _RECOVERY_STAGES = 4, 3
_MOST_SPIKES = 5000
_AGES = np.geomspace(0.05, 1e5, 160)


class Bursting(Term):
    """A spike starts a burst with `burst_chance`: the cell has other inputs for a few spikes.

    Long bursts can slow down as they go, and be followed by a silence of fairly regular length.
    """

    name = "bursting"
    method = (
        "A spike can start a burst, in which the neuron has inputs of its own until a later spike "
        "ends it. Where that lowered the BIC, a burst passes through four stages of changing "
        "input, or is followed by a silence of three exponential stages."
    )
    extensions = (_SLOWING, _RECOVERY)

    def __init__(self, neuron: Model, extended: frozenset[str]) -> None:
        super().__init__(neuron, extended)
        self._input = source = Input(neuron)
        inputs = input_names(neuron) if neuron.kind != "mixture" else []
        axes = {**search_axes(neuron), source.name: source.axis}
        # The noise too, where there is one plain candidate for it.
        copied = inputs if len(inputs) == 2 and source.name in inputs else [source.name]
        self._copies = {name: f"burst_{name}" for name in axes if name in copied}
        self._n_stages = _BURST_STAGES if _SLOWING in extended else 1
        self._last = f"burst_{source.name}_end" if _SLOWING in extended else ""
        self.levels = list(filter(None, [self._copies[source.name], self._last]))
        self.time_constants = ["burst_recovery"] * (_RECOVERY in extended)
        own, fewest = {x.name: x for x in neuron.parameters}, self._n_stages + 1
        meanings = [(x, new, "within a burst") for x, new in self._copies.items()]
        meanings += [(source.name, self._last, "at a burst's end")] * bool(self._last)
        self.parameters = [
            Parameter("burst_chance", "", 0.2, (0, 1), "chance that a spike starts one", "free"),
            Parameter(
                "burst_spikes", "", 2 * fewest, (fewest, np.inf), "mean spikes in a burst", "free"
            ),
            *(
                replace(own[x], name=new, meaning=f"{x} {where}", fit="free", prior=None)
                for x, new, where in meanings
            ),
            *(
                Parameter(x, "ms", 1000, POSITIVE, "mean silence after a burst", "free")
                for x in self.time_constants
            ),
        ]
        self.axes = {
            "burst_chance": Axis(1e-4, 1),
            "burst_spikes": Axis(fewest, _MOST_SPIKES, origin=fewest, unit=0.2),
            **{new: axes[x].seen_through(self._within) for x, new, _ in meanings},
            **dict.fromkeys(self.time_constants, Axis(5, 1e7)),
        }

    def _within(self, p: Values) -> Values:
        return p.but(**{name: getattr(p, new) for name, new in self._copies.items()})

    def check(self, p: Values) -> None:
        if self._input.is_factor and min(getattr(p, name) for name in self.levels) <= 0:
            raise InputError(f"{' and '.join(self.levels)} must be above 0.")

    def chains(self, p: Values, is_alone: bool) -> Sequence[Chain]:
        """The states are: outside a burst, the burst's stages, and those of the recovery."""
        count, silent = self._n_stages, _RECOVERY_STAGES * len(self.time_constants)
        size, onward = 1 + count + silent, count / (p.burst_spikes - 1)
        at_spike, rates = np.eye(size), np.zeros((size, size))
        for state, chance in enumerate([p.burst_chance] + [onward] * count):
            at_spike[state, [state, (state + 1) % size]] = 1 - chance, chance
        for state in range(1 + count, size):
            rates[state, (state + 1) % size] = silent / p.burst_recovery
        sets = {name: np.full(size, np.nan) for name in self._copies}
        for name, new in self._copies.items():
            sets[name][1 : 1 + count] = self._stages(p) if new in self.levels else getattr(p, new)
        return [Chain.of(rates, at_spike=at_spike, sets=sets, silent=np.arange(size) > count)]

    def _stages(self, p: Values) -> Floats:
        first, last = (getattr(p, self.levels[k]) for k in (0, -1))
        share = np.arange(self._n_stages) / max(self._n_stages - 1, 1)
        if self._input.is_factor:
            return np.asarray(first * (last / first) ** share)
        return np.asarray(first + (last - first) * share)

    def is_suggested(self, clues: Clues) -> bool:
        too_short = clues.extension == _SLOWING and clues.values.burst_spikes < _BURST_STAGES
        return not too_short and not clues.fits_well

    def starts(self, clues: Clues) -> Sequence[Sequence[Start]]:
        p, lengths = clues.values, clues.lengths
        if clues.extension == _SLOWING:
            within = self._within(clues.neuron.but(**vars(p)))
            ends = [self._input.steps_for(within, x ** np.array([-1, 1])) for x in (1.1, 1.8)]
            levels = (self._input.moved(within, x).tolist() for x in ends)
            spikes = {"burst_spikes": max(p.burst_spikes, _BURST_STAGES + 1.5)}
            return [[dict(zip(self.levels, x, strict=True)) | spikes for x in levels]]
        if clues.extension == _RECOVERY:
            # It may be any of the longer intervals: bursts can come in bursts themselves.
            waits = np.quantile(lengths, 1 - np.array([0.2, 0.6, 1.2]) * _starting(p))
            steps = self._input.steps_for(clues.neuron, np.array([1, 0.3]))
            levels = [x for x in clues.levels if x not in self.levels]
            moved = [
                {x: float(self._input.moved(clues.neuron, step, getattr(p, x))) for x in levels}
                for step in steps
            ]
            return [[x | {"burst_recovery": 0.6 * wait} for x in moved] for wait in waits.tolist()]
        return [self._split_at(clues, split) for split in clues.splits]

    def _split_at(self, clues: Clues, split: float) -> list[Start]:
        lengths = clues.lengths
        short = lengths < split
        count = max(int(np.count_nonzero(short[1:] & ~short[:-1])), 1)
        sizes = {"burst_chance": count / (~short).sum(), "burst_spikes": 1.05 + short.sum() / count}
        shapes = [clues.neuron_for(lengths[short], vars(clues.neuron))]
        outside: list[Start] = [{}]
        if clues.is_bare:  # the constants show best within bursts
            shapes += [shapes[0], clues.neuron_for(lengths[short])]
            outside += [clues.neuron_for(lengths[~short], x) for x in shapes[1:]]
        return [
            {**rest, **sizes, **{new: shape[x] for x, new in self._copies.items() if x in shape}}
            for shape, rest in zip(shapes, outside, strict=True)
        ]

    def derived(self, p: Values) -> Derived:
        within = self._within(p)
        own = Values(**{x.name: getattr(within, x.name) for x in self.neuron.parameters})
        survival = 1 - self._input.cdfs(own, self._stages(p), _AGES, approximate=True).mean(axis=0)
        mean = _AGES[0] + np.trapezoid(survival * _AGES, np.log(_AGES))
        share = p.burst_spikes * _starting(p)
        return {"burst_rate": (1000 / float(mean), "Hz"), "burst_share": (share, "")}

    def in_words(self, p: Values) -> str:
        text = (
            f"fires {p.burst_share:.0%} of its spikes in bursts of about {p.burst_spikes:.3g} at "
            f"{float(f'{p.burst_rate:.2g}'):g} Hz"
        )
        rest = f", each followed by {duration_text(getattr(p, 'burst_recovery', 0))} of silence"
        return text + rest * len(self.time_constants)


def _starting(p: Values) -> float:
    """The share of all spikes that start a burst."""
    return float(p.burst_chance / (1 + (p.burst_spikes - 1) * p.burst_chance))
