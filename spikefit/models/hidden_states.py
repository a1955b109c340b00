"""A model's hidden states at one set of values, and the neuron's intervals in each, in ms.

A likelihood lets the `fast` chain move within an interval. The `slow` chain and the phase of an
oscillation move only from one spike to the next. States are numbered by phase, then by the slow
chain's state, then by the fast one's.
"""

import math
from copy import copy
from functools import cached_property, lru_cache

import numpy as np

from spikefit.arrays import Floats
from spikefit.errors import InputError
from spikefit.models.base import Model, input_names, values_of
from spikefit.models.chain import STILL, Chain, kronecker_sum
from spikefit.models.levels import Input
from spikefit.models.membrane import drift_per_unit, membrane_of, stepping_obstacle
from spikefit.models.parameters import Items, Values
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
        return self.source.moved(
            self.p, self.whole.steps, np.array(self._values_of(self.source.name))
        )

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
        turning = self.oscillation and self.oscillation[:2]
        groups = ((values, *levels) for values, _, levels in self._groups)
        return turning, self.source.lost, *groups

    def cdfs(self, t: Floats, approximate: bool, kept: Recent | None = None) -> Floats:
        """By phase, state and rising time: of an interval through which that state held.

        `kept` spares the states that are as they were in an earlier call with these times.
        """
        result, kept = np.zeros((self.n_phases, self.whole.size, t.size)), kept or Recent(0)
        for (values, states, levels), group in zip(self._groups, self.key[2:], strict=True):
            key = approximate, *self.key[:2], group
            result[:, states] = kept.get(key, self._cdfs, values, levels, t, approximate, kept)
        return result

    def _cdfs(
        self, values: Items, levels: list[float], t: Floats, approximate: bool, kept: Recent
    ) -> Floats:
        self.source.model.check(p := self.p.but(**dict(values)))
        distinct = list(dict.fromkeys(levels))
        if self.oscillation is None:
            cdfs = self.source.cdfs(p, np.array(distinct), t, approximate, kept)[None]
        else:
            cdfs = np.stack([self._oscillating(p, x, t, approximate) for x in distinct], axis=1)
        if not math.isfinite(np.vdot(cdfs, cdfs)):
            raise InputError(f"The density hook of {self.source.model.name} returned NaN.")
        return cdfs if distinct == levels else cdfs[:, list(map(distinct.index, levels))]

    def membranes(self, neuron: Model) -> list[Membrane | None]:
        """Of each state that is not silent. States that are alike share one."""
        result: list[Membrane | None] = [None] * self.whole.size
        for values, states, levels in self._groups:
            p = self.p.but(**dict(values))
            made = {x: membrane_of(neuron, p.but(**{self.source.name: x})) for x in set(levels)}
            for state, level in zip(states, levels, strict=True):
                result[state] = made[level]
        return result

    def _values_of(self, name: str) -> list[float]:
        usual, values = getattr(self.p, name), self.whole.sets.get(name)
        if values is None:
            return [usual] * self.whole.size
        return [usual if math.isnan(x) else x for x in values.tolist()]

    @cached_property
    def _groups(self) -> list[tuple[Items, list[int], list[float]]]:
        """The states that can fire and their inputs, by the values of the other parameters."""
        names = [name for name in self.whole.sets if name != self.source.name]
        rows = zip(self.whole.silent.tolist(), *map(self._values_of, names), strict=True)
        groups: dict[tuple[float, ...], list[int]] = {}
        for state, row in enumerate(rows):
            if not row[0]:
                groups.setdefault(row[1:], []).append(state)
        levels, result = self.levels.tolist(), []
        for row, states in groups.items():
            values = vars(self.p) | dict(zip(names, row, strict=True))
            del values[self.source.name]
            result.append((tuple(values.items()), states, [levels[k] for k in states]))
        return result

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
