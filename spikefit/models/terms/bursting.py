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

_TIMED, _RECOVERY = "timed course", "recovery"
# A stay in several stages is more regular than an exponential one.
_BURST_STAGES, _RECOVERY_STAGES = 5, 6
_STAGES = np.linspace(0, 1, _BURST_STAGES).tolist()  # their places within a burst
_LATER = {"_middle": "in a burst's middle", "_end": "at a burst's end"}
_COURSES = ((0.9, 1, 1.1), (0.5, 1, 2), (2, 0.6, 2))  # of the interval, as first guesses
_STRETCH = Parameter(
    "burst_stretch", "", 1, POSITIVE, "length of a burst's last stage over its first's", "free"
)
_FEWEST_TIMED = 2.5  # spikes: doublets have no course
_FEWEST_BURSTS, _FASTER = 5, 1.8  # in a recording; and by the median interval
_APART = 2  # a dip this many times later is another one
_AGES = np.geomspace(0.05, 1e5, 160)


class Bursting(Term):
    """A spike starts a burst with `burst_chance`: the cell has other inputs until a spike ends it.

    A burst can also run a timed course, in which its input changes and which ends it after about
    `burst_duration`. It can be followed by a silence of about `burst_recovery`.
    """

    name = "bursting"
    method = (
        "A spike can start a burst, in which the neuron has inputs of its own until a later spike "
        "ends it. Where that lowered the BIC, a burst also passes through five timed stages of "
        "changing input and length, or is followed by a silence of six exponential stages."
    )
    extensions = (_TIMED, _RECOVERY)

    def __init__(self, neuron: Model, extended: frozenset[str]) -> None:
        super().__init__(neuron, extended)
        self._input = source = Input(neuron)
        inputs = input_names(neuron) if neuron.kind != "mixture" else []
        axes = {**search_axes(neuron), source.name: source.axis}
        # The noise too, where there is one plain candidate for it.
        copied = inputs if len(inputs) == 2 and source.name in inputs else [source.name]
        self._copies = {name: f"burst_{name}" for name in axes if name in copied}
        is_timed, own = _TIMED in extended, {x.name: x for x in neuron.parameters}
        self._n_stages = _BURST_STAGES if is_timed else 1
        self.levels = [f"burst_{source.name}{x}" for x in ["", *_LATER][: 1 + 2 * is_timed]]
        meanings = [(x, new, "within a burst") for x, new in self._copies.items()]
        meanings += [(source.name, *x) for x in zip(self.levels[1:], _LATER.values(), strict=False)]
        times = {"burst_duration": "mean time that ends a burst"} if is_timed else {}
        times |= {"burst_recovery": "mean silence after a burst"} if _RECOVERY in extended else {}
        self.time_constants = list(times)
        self.parameters = [
            Parameter("burst_chance", "", 0.2, (0, 1), "chance that a spike starts one", "free"),
            Parameter("burst_spikes", "", 4, (2, np.inf), "mean spikes that end a burst", "free"),
            *(
                replace(own[x], name=new, meaning=f"{x} {where}", fit="free", prior=None)
                for x, new, where in meanings
            ),
            *(Parameter(x, "ms", 500, POSITIVE, text, "free") for x, text in times.items()),
            *[_STRETCH] * is_timed,
        ]
        self.axes = {
            "burst_chance": Axis(1e-4, 1),
            "burst_spikes": Axis(2, 5000, origin=2, unit=0.2),
            **{new: axes[x].seen_through(self._within) for x, new, _ in meanings},
            **dict.fromkeys(times, Axis(5, 1e7)),
        } | ({_STRETCH.name: Axis(0.02, 50)} if is_timed else {})

    def _within(self, p: Values) -> Values:
        return p.but(**{name: getattr(p, new) for name, new in self._copies.items()})

    def check(self, p: Values) -> None:
        if self._input.is_factor and min(getattr(p, name) for name in self.levels) <= 0:
            raise InputError(f"{' and '.join(self.levels)} must be above 0.")

    def chains(self, p: Values, n_others: int) -> Sequence[Chain]:
        """The states are: outside a burst, the burst's stages, and those of the recovery."""
        count, silent = self._n_stages, _RECOVERY_STAGES * (_RECOVERY in self.extended)
        size, ending = 1 + count + silent, 1 / (p.burst_spikes - 1)
        at_spike, rates = np.eye(size), np.zeros((size, size))
        at_spike[0, :2] = 1 - p.burst_chance, p.burst_chance
        for state in range(1, 1 + count):
            at_spike[state, state], at_spike[state, (1 + count) % size] = 1 - ending, ending
        onward = self._stage_rates(p) + ([silent / p.burst_recovery] * silent if silent else [])
        for state, rate in enumerate(onward, start=1):
            rates[state, (state + 1) % size] = rate
        sets = {name: np.full(size, np.nan) for name in self._copies}
        for name, new in self._copies.items():
            sets[name][1 : 1 + count] = self._stages(p) if new in self.levels else getattr(p, new)
        return [Chain.of(rates, at_spike=at_spike, sets=sets, silent=np.arange(size) > count)]

    def _stage_rates(self, p: Values) -> list[float]:
        if _TIMED not in self.extended:
            return [0.0]
        lengths = [p.burst_stretch**x for x in _STAGES]
        return [sum(lengths) / x / p.burst_duration for x in lengths]

    def _stages(self, p: Values) -> Floats:
        levels, is_factor = np.array([getattr(p, x) for x in self.levels]), self._input.is_factor
        if _TIMED not in self.extended:
            return levels
        stages = np.interp(_STAGES, (0, 0.5, 1), np.log(levels) if is_factor else levels)
        return np.asarray(np.exp(stages) if is_factor else stages)

    def is_suggested(self, clues: Clues) -> bool:
        if not clues.extension:
            return not clues.fits_well
        too_short = clues.extension == _TIMED and clues.values.burst_spikes < _FEWEST_TIMED
        return not too_short and not clues.reproduces()

    def starts(self, clues: Clues) -> Sequence[Sequence[Start]]:
        if not clues.extension:
            return [self._split_at(clues, split) for split in clues.splits]
        p = clues.neuron.but(**vars(clues.values))
        before = self.of(self.neuron, self.extended - {clues.extension}).derived(p)
        size, rate, share = (before[f"burst_{x}"][0] for x in ("size", "rate", "share"))
        duration = 1000 * (size - 1) / rate
        if clues.extension == _TIMED:
            ends = [self._input.steps_for(self._within(p), np.array(x)) for x in _COURSES]
            levels = [self._input.moved(self._within(p), x).tolist() for x in ends]
            return [
                [
                    dict(zip(self.levels, x, strict=True))
                    | {"burst_spikes": more * size, "burst_duration": longer * duration}
                    | {_STRETCH.name: 1}
                    for x in levels
                ]
                for more, longer in ((10, 1), (2, 2))
            ]
        # It may be any of the longer intervals, since bursts can come in bursts themselves.
        waits = [duration, *np.quantile(clues.lengths, 1 - np.array([0.2, 0.7]) * share / size)]
        outside = [x for x in clues.levels if x not in self.levels]
        moved = [
            {x: float(self._input.moved(clues.neuron, step, getattr(p, x))) for x in outside}
            for step in self._input.steps_for(clues.neuron, np.array([1, 0.3]))
        ]
        return [[x | {"burst_recovery": 0.6 * wait} for x in moved] for wait in waits]

    def _split_at(self, clues: Clues, split: float) -> list[Start]:
        lengths = clues.lengths
        short = lengths < split
        count = max(int(np.count_nonzero(short[1:] & ~short[:-1])), 1)
        sizes = {"burst_chance": count / (~short).sum(), "burst_spikes": 1.05 + short.sum() / count}
        pairs: list[tuple[Start, Start]] = [
            ({}, clues.neuron_for(lengths[short], vars(clues.neuron)))
        ]
        if clues.is_bare:  # the constants show best within bursts
            for inside in (pairs[0][1], clues.neuron_for(lengths[short])):
                pairs.append((clues.neuron_for(lengths[~short], inside), inside))
        # Bursts can come in bursts, and another term may stand for the silences between those.
        for limit in (x for x in clues.dips if x > _APART * split):
            if (between := lengths[~short & (lengths < limit)]).size >= _FEWEST_BURSTS:
                outside = clues.neuron_for(between)
                pairs.append((outside, clues.neuron_for(lengths[short], outside)))
        return [
            {**outside, **sizes} | {y: inside[x] for x, y in self._copies.items() if x in inside}
            for outside, inside in pairs
        ]

    def is_credible(self, p: Values, lengths: Floats) -> bool:
        """Otherwise it stands in for a slow change of rate, or for a wider histogram."""
        size, _, share = (x for x, _ in self.derived(p).values())
        outside = self._survival(p, np.array([getattr(p, self._input.name)]))
        within = self._survival(self._within(p), self._stages(p))
        medians = [np.log(_AGES[(x > 0.5).sum(axis=1).min() - 1]) for x in (outside, within)]
        is_faster = _RECOVERY in self.extended or medians[0] - medians[1] > np.log(_FASTER)
        return bool(is_faster and lengths.size * share / size >= _FEWEST_BURSTS)

    def _survival(self, p: Values, levels: Floats) -> Floats:
        own = Values(**{x.name: getattr(p, x.name) for x in self.neuron.parameters})
        return 1 - self._input.cdfs(own, levels, _AGES, approximate=True)

    def without_effect(self, p: Values) -> Start:
        return {"burst_chance": 0.0}

    def derived(self, p: Values) -> Derived:
        """With a timed course, as if the cell fired at each stage's mean rate from its start."""
        survival = self._survival(self._within(p), self._stages(p))
        rates = 1 / (_AGES[0] + np.trapezoid(survival * _AGES, np.log(_AGES)))
        onward = np.array(self._stage_rates(p))
        stays = 1 / (onward + rates / (p.burst_spikes - 1))
        times = stays * np.cumprod(np.append(1, (onward * stays)[:-1]))
        later = float(times @ rates)  # spikes after the first
        return {
            "burst_size": (1 + later, ""),
            "burst_rate": (1000 * later / float(times.sum()), "Hz"),
            "burst_share": (p.burst_chance * (1 + later) / (1 + later * p.burst_chance), ""),
        }

    def in_words(self, p: Values) -> str:
        text = (
            f"fires {p.burst_share:.0%} of its spikes in bursts of about {p.burst_size:.3g} at "
            f"{float(f'{p.burst_rate:.2g}'):g} Hz"
        )
        if _RECOVERY in self.extended:
            return f"{text}, each followed by {duration_text(p.burst_recovery)} of silence"
        return text
