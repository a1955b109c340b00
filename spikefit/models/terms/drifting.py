"""`neuron:drifting`."""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from spikefit.arrays import Floats
from spikefit.models.axes import Axis
from spikefit.models.base import Model
from spikefit.models.chain import Chain
from spikefit.models.levels import Input
from spikefit.models.parameters import NON_NEGATIVE, POSITIVE, Parameter, Values
from spikefit.models.terms.term import Clues, Start, Term, duration_text
from spikefit.numerics.markov import stationary

_DRIFTS = (
    ("drift_sd", "tau_drift", "the", 5000),
    ("drift_sd_2", "tau_drift_2", "a slower", 60_000),
)
# By the number of other states. With too few, a second drift would be found that only adds more.
_N_LEVELS, _FEWEST_LEVELS, _SLOW_LEVELS = {1: 16, 2: 10, 3: 10, 4: 8}, 6, 5
# In ms. Faster changes are noise, for which a hazard that follows the input is no fair picture.
_TIME_CONSTANTS = Axis(50, 1e7)
_SIZES = (1, 2)  # times the trend's: a start with too little change stays at none
_SPEEDS = (1, 0.15)  # times the trend's time constant
_APART = 12  # the factor between the time constants with which two drifts start


class Drifting(Term):
    """The input wanders about its mean by `drift_sd`, and forgets where it was in `tau_drift`."""

    name = "drifting"
    method = (
        "A drifting input is an Ornstein–Uhlenbeck process, or the sum of two if that lowered the "
        "BIC."
    )
    extensions = ("second time scale",)
    changes_input = True

    def __init__(self, neuron: Model, extended: frozenset[str]) -> None:
        super().__init__(neuron, extended)
        self._input = source = Input(neuron)
        own = _DRIFTS[: 1 + len(extended)]
        self._pairs = [x[:2] for x in own]
        what = f"the natural log of {source.name}" if source.is_factor else source.name
        unit, size = ("", 0.3) if source.is_factor else (source.parameter.unit, 1)
        self.parameters = [
            parameter
            for sd, tau, which, usual in own
            for parameter in (
                Parameter(sd, unit, size, NON_NEGATIVE, f"SD of {which} drift in {what}", "free"),
                Parameter(tau, "ms", usual, POSITIVE, f"time constant of {which} drift", "free"),
            )
        ]
        self.time_constants = [tau for _, tau in self._pairs]
        steps = Axis(lambda p: source.axis.scale(p) / 200, lambda p: source.axis.scale(p) * 100)
        self.axes = {sd: Axis(0.002, 4) if source.is_factor else steps for sd, _ in self._pairs}
        self.axes |= dict.fromkeys(self.time_constants, _TIME_CONSTANTS)

    def chains(self, p: Values, n_others: int) -> Sequence[Chain]:
        counts = _N_LEVELS.get(max(n_others, 1 + len(self.extended)), _FEWEST_LEVELS), _SLOW_LEVELS
        return [
            Chain.of(
                rates / getattr(p, tau),
                steps=getattr(p, sd) * places,
                memory=getattr(p, tau),
                time_constants=(tau,),
                is_slow=tau == _DRIFTS[1][1],
            )
            for (sd, tau), count in zip(self._pairs, counts, strict=False)
            for places, rates in [_standard_drift(count)]
        ]

    def is_suggested(self, clues: Clues) -> bool:
        # The likelihood sees a first drift that correlations miss.
        return not self.extended or clues.leaves_memory or not clues.reproduces()

    def starts(self, clues: Clues) -> Sequence[Sequence[Start]]:
        if self.extended:
            sd, tau = clues.values.drift_sd, clues.values.tau_drift
            taus = [(tau / _APART**x, tau * _APART ** (1 - x)) for x in (0, 0.5, 1)]
            sizes = {"drift_sd": 0.75 * sd, "drift_sd_2": 0.75 * sd}
            return [[sizes | {"tau_drift": fast, "tau_drift_2": slow} for fast, slow in taus]]
        logs, memory = clues.trend
        shapes = [clues.neuron_for(clues.lengths * np.exp(-logs))] * clues.is_bare + [{}]
        groups = []
        for shape in shapes:
            factors = np.exp(logs.std() * np.array([-1, 1]))
            sd = np.ptp(self._input.steps_for(clues.neuron.but(**shape), factors)) / 2
            starts = ((size * sd, speed * memory) for size in _SIZES for speed in _SPEEDS)
            groups.append([shape | {"drift_sd": x, "tau_drift": tau} for x, tau in starts])
        return groups

    def without_effect(self, p: Values) -> Start:
        return {"drift_sd": 0.0}

    def in_words(self, p: Values) -> str:
        times = sorted(getattr(p, tau) for tau in self.time_constants)
        return f"has an input that drifts over {' and '.join(map(duration_text, times))}"


@cache
def _standard_drift(count: int) -> tuple[Floats, Floats]:
    """Steps between neighbours that give a normal shape, variance 1 and time constant 1."""
    places = np.linspace(-1, 1, count) * (3 + 0.92 * math.log(count / 16))  # in SDs
    up = np.exp(-np.diff(places**2) / 4)
    rates = np.diag(up, 1) + np.diag(1 / up, -1)
    slowest = -np.sort(np.linalg.eigvals(Chain.of(rates).rates).real)[-2]
    return places / math.sqrt(stationary(rates) @ places**2), rates / slowest
