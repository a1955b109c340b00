"""A model's hidden states at one set of values, and the neuron's intervals in each, in ms.

A likelihood lets the `fast` chain move within an interval. The `slow` chain and the phase of an
oscillation move only from one spike to the next. States are numbered by phase, then by the slow
chain's state, then by the fast one's.
"""

import math
from collections.abc import Iterator
from copy import copy
from functools import cached_property, lru_cache

import numpy as np

from spikefit.arrays import Floats, Ints
from spikefit.errors import InputError
from spikefit.models.base import Model, input_names, values_of
from spikefit.models.chain import STILL, Chain, kronecker_sum
from spikefit.models.levels import Input
from spikefit.models.membrane import drift_per_unit, membrane_of, stepping_obstacle
from spikefit.models.parameters import Values
from spikefit.numerics import markov, oscillating
from spikefit.numerics.elements import Membrane
from spikefit.numerics.free_run import Oscillation
from spikefit.recent import Recent

_MOST_FAST = 36  # states; the work goes as the square of their number
_PHASES = {True: 15, False: 9}  # alone or not


class HiddenStates:
    """`source` is the neuron's input, and `p` the neuron's own values."""

    def __init__(
        self,
        source: Input,
        p: Values,
        chains: tuple[Chain, ...],
        oscillation: Oscillation | None,
        is_stepped: bool,
    ) -> None:
        self.source, self.p, self.oscillation = source, p, oscillation
        self.n_phases = _PHASES[not chains and not is_stepped] if oscillation else 1
        self.fast, self.slow, self.whole = _arranged(chains, is_stepped)

    def without_oscillation(self) -> "HiddenStates":
        other = copy(self)
        other.oscillation, other.n_phases = None, 1
        return other

    @cached_property
    def levels(self) -> Floats:
        """The input in each state of the whole chain."""
        return self.source.moved(self.p, self.whole.steps, self._values_of(self.source.name))

    @property
    def phases(self) -> Floats:
        return np.arange(self.n_phases) * 2 * math.pi / self.n_phases

    @property
    def outer_rates(self) -> Floats:
        """The generator of the phase and the slow chain together."""
        if self.oscillation is None:
            return self.slow.rates
        return kronecker_sum(oscillating.ring(self.n_phases, self.oscillation), self.slow.rates)

    @property
    def outer_shares(self) -> Floats:
        if self.n_phases * self.slow.size == 1:
            return np.ones(1)
        return np.tile(markov.stationary(self.slow.rates), self.n_phases) / self.n_phases

    @cached_property
    def key(self) -> tuple[object, ...]:
        """All that the CDFs depend on."""
        others = (x.tobytes() for x in self.whole.sets.values())
        turning = self.oscillation and self.oscillation[:2]
        return self.levels.tobytes(), turning, self.source.lost, *others, *vars(self.p).values()

    def cdfs(self, t: Floats, approximate: bool, kept: Recent | None = None) -> Floats:
        """By phase, state and rising time: of an interval through which that state held."""
        result = np.zeros((self.n_phases, self.whole.size, t.size))
        for p, states in self._groups():
            self.source.model.check(p)
            own = self.levels[states].tolist()
            places = {x: k for k, x in enumerate(dict.fromkeys(own))}
            levels, which = np.array(list(places)), [places[x] for x in own]
            if self.oscillation is None:
                result[0, states] = self.source.cdfs(p, levels, t, approximate, kept)[which]
            else:
                each = [self._oscillating(p, x, t, approximate) for x in levels.tolist()]
                result[:, states] = np.stack(each, axis=1)[:, which]
        if not math.isfinite(np.vdot(result, result)):
            raise InputError(f"The density hook of {self.source.model.name} returned NaN.")
        return result

    def membranes(self, neuron: Model) -> list[Membrane | None]:
        """Of each state that is not silent. States that are alike share one."""
        result: list[Membrane | None] = [None] * self.whole.size
        for p, states in self._groups():
            levels = self.levels[states].tolist()
            made = {x: membrane_of(neuron, p.but(**{self.source.name: x})) for x in set(levels)}
            for state, level in zip(states.tolist(), levels, strict=True):
                result[state] = made[level]
        return result

    def _values_of(self, name: str) -> Floats:
        values = self.whole.sets.get(name, np.full(self.whole.size, np.nan))
        return np.where(np.isnan(values), getattr(self.p, name), values)

    def _groups(self) -> Iterator[tuple[Values, Ints]]:
        """The states that can fire, by the values of the parameters other than the input."""
        firing = np.flatnonzero(~self.whole.silent)
        names = [name for name in self.whole.sets if name != self.source.name]
        if not names:
            yield self.p, firing
            return
        rows = np.array([self._values_of(name)[firing] for name in names]).T
        for row in dict.fromkeys(map(tuple, rows.tolist())):
            yield (
                self.p.but(**dict(zip(names, row, strict=True))),
                firing[(rows == row).all(axis=1)],
            )

    def _oscillating(self, p: Values, level: float, t: Floats, approximate: bool) -> Floats:
        """A diffusion filters the rhythm through its membrane. Any other model follows at once."""
        assert self.oscillation is not None
        source, (amplitude, period, _) = self.source, self.oscillation
        p = p.but(**{source.name: level})
        if source.lost or stepping_obstacle(source.model, p) or not (gain := gain_of(source)):
            levels = source.moved(p, amplitude * np.cos(self.phases))
            return oscillating.following_cdfs(source.cdfs(p, levels, t, approximate), t, period)
        # The mesh follows rounded values, so that it stays the same across a finite difference.
        rounded = p.but(
            **{k: _rounded(x) for k, x in vars(p).items() if k in input_names(source.model)}
        )
        return oscillating.stepped_cdfs(
            (membrane_of(source.model, rounded), _rounded(p.tau_m), _rounded(gain * amplitude)),
            (membrane_of(source.model, p), p.tau_m, gain * amplitude),
            getattr(p, "t_ref", 0.0),
            period,
            self.phases,
            t,
        )


@lru_cache(maxsize=16)
def _arranged(chains: tuple[Chain, ...], is_stepped: bool) -> tuple[Chain, Chain, Chain]:
    fast, slow = STILL, STILL
    for chain in chains:
        is_slow = is_stepped or chain.is_slow or fast.size * chain.size > _MOST_FAST
        if is_slow and chain.time_constants:
            slow = slow.within(chain)
        else:
            fast = fast.within(chain)
    return fast, slow, fast.within(slow)


@lru_cache(maxsize=64)
def gain_of(source: Input) -> float:
    """What a unit of a diffusion's input adds to its drift; 0 if it does more than add."""
    return (
        0.0
        if source.is_factor
        else drift_per_unit(source.model, values_of(source.model, {}), source.name)
    )


def _rounded(x: float) -> float:
    return float(f"{x:.2g}")
