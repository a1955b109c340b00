"""The likelihood of each interval under a stimulus, events or adaptation. Times are in ms.

Hidden states hold still through an interval, and move at its end by as much as its length allows.
Each window is scored from its first spike on, since the voltage before that is unknown.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import expm

from spikefit.arrays import Floats
from spikefit.fitting.likelihood.course import Layout
from spikefit.fitting.likelihood.fokker_planck import FokkerPlanck, Resolution, Response, Setting
from spikefit.fitting.likelihood.interface import BACKGROUND, Perturbation, Score
from spikefit.fitting.likelihood.sequential import Sequential, Slopes, slope_of
from spikefit.models.base import Model
from spikefit.models.chain import Chain
from spikefit.models.hidden_states import HiddenStates, gain_of
from spikefit.models.parameters import Values
from spikefit.numerics.hmm import Hmm
from spikefit.numerics.markov import stationary
from spikefit.recent import Recent

_FLOOR = 1e-12  # the least chance of an outcome, as in the steady likelihood
_EXACT = (2, 3)  # times the search's steps and elements, for the values that are reported
_OUT_OF_REACH = 3  # times the 99th percentile: a window's end this far off cuts off no interval


class _Detail(NamedTuple):
    states: HiddenStates
    setting: Setting
    matrices: Floats
    moves: Floats
    waits: Floats  # for each fast state that is silent, the mean time until it ends; else 0
    lost: float
    sums: Floats | None  # the CDF at the marks of intervals that hide a lost spike, times that


class Stepped(Sequential):
    tolerable_error = math.inf  # the search refines the steps instead

    def __init__(self, model: Model, layout: Layout, resolution: Resolution, near: Values) -> None:
        histogram = layout.data.histogram
        super().__init__(model, histogram, histogram.refined(resolution.finest))
        self.layout, self.resolution, self.near = layout, resolution, near
        if layout.width:  # the likelihood is a density
            self.offsets = np.full(histogram.size, -math.log(layout.width))
        self._solved, self._settings = Recent(2), Recent(64)

    def exact(self) -> Self:
        if not self.approximate:
            return self
        exact = self.kept.get("exact", self.on, self.resolution.finer(*_EXACT), False)
        return exact if self.weights is None else exact.weighted(self.weights)

    def on(self, resolution: Resolution, for_slopes: bool = True) -> Self:
        """A likelihood that is scored only once keeps nothing, and skips the backward pass."""
        other = type(self)(self.model, self.layout, resolution, self.near)
        return other._but(approximate=for_slopes)

    def forget(self) -> None:
        super().forget()
        self._solved.clear()
        self._settings.clear()

    def step_in_tau_m(self, p: Values) -> float:
        return float(self.layout.grid.longest / self.resolution.parts / p.tau_m)

    @cached_property
    def _solver(self) -> FokkerPlanck:
        near = Setting(self.composite, self.near, self.layout)
        return FokkerPlanck(self.layout, self.resolution, near, keep=self.approximate)

    def perturbed(self, p: Values) -> Score:
        self.model.check(p)
        own = repr(p.but(**{BACKGROUND: 0}))  # its weight has no part in the steps
        setting = self._settings.get(own, Setting, self.composite, p, self.layout)
        states, fast, lost = setting.states, setting.states.fast, self.composite.share_lost(p)
        key = "held", fast.rates.tobytes(), fast.at_spike.tobytes()
        matrices, waits = self.kept.get(key, self._held, fast)
        sums = self._sums(p, states, lost) if lost else None
        detail = _Detail(states, setting, matrices, self.moves(states), waits, lost, sums)
        return Score(p, math.nan, math.nan, getattr(p, BACKGROUND), detail)

    def _held(self, chain: Chain) -> tuple[Floats, Floats]:
        """A silent state lasts an exponential time, and ends with a spike."""
        moves = expm(chain.rates * np.minimum(self.middles, 1e7)[:, None, None]).clip(0)
        silent, firing, waits = chain.silent, ~chain.silent, np.zeros(chain.size)
        stays = np.linalg.inv(-chain.rates[np.ix_(silent, silent)])
        moves[:, silent], waits[silent] = stays @ (chain.rates[silent] * firing), stays.sum(axis=1)
        moves = moves @ chain.at_spike
        shares = stationary(moves[np.searchsorted(self.marks, self.histogram.quantile(0.5))])
        kept = np.exp(-self.timeline.gaps / (chain.memory or 1e-9))[:, None, None]
        gaps = kept * np.eye(chain.size) + (1 - kept) * shares
        return np.concatenate([moves] * (1 + bool(self.histogram.censored.size)) + [gaps])[
            None
        ], waits

    def _sums(self, p: Values, states: HiddenStates, lost: float) -> Floats:
        """A lost spike hides a reset, so these are taken from a neuron with the mean input."""
        rate, source = self.size / self.histogram.total, states.source
        added = sum(x.mean_input(p, rate) for x in self.composite.terms) / (
            gain_of(source) or math.inf
        )
        level = np.array([np.median(states.levels) + added])
        seen, own = (
            x.cdfs(states.p, level, self.marks, True)[0] for x in (source.losing(lost), source)
        )
        return np.asarray(np.maximum.accumulate(seen - (1 - lost) * own).clip(0, lost))

    def _response(self, setting: Setting) -> Response:
        return self._solved.get(setting, self._solver.response, setting)

    def _chances(self, setting: Setting) -> Floats:
        """A search nearly always asks for the slope next, so it does both passes at once."""
        if self.approximate:
            return self._response(setting).chances
        return self._solver.chances(self._survivals(setting))

    def _survivals(self, setting: Setting) -> Floats:
        return self._solved.get((setting,), self._solver.survivals, setting)

    def hmm(self, score: Score) -> Hmm:
        emissions = self._emissions(
            score, score.detail.setting, self._chances(score.detail.setting)
        )
        return Hmm(
            score.detail.matrices, score.detail.moves, emissions, score.detail.states.outer_shares
        )

    def hmm_slopes(self, here: Score, perturbations: Sequence[Perturbation]) -> Slopes:
        setting, response = here.detail.setting, self._response(here.detail.setting)
        chances = response.chances
        emissions, is_sound = self._emissions(here, setting, chances), (chances > 0) & (chances < 1)
        for score, step in perturbations:
            changes = self._solver.changes(setting, response, score.detail.setting)
            moved = self._emissions(score, setting, chances + changes * is_sound)
            yield (
                slope_of(here.detail.matrices, score.detail.matrices, step),
                slope_of(here.detail.moves, score.detail.moves, step),
                slope_of(emissions, moved, step),
            )

    def _emissions(self, score: Score, setting: Setting, chances: Floats) -> Floats:
        outcomes = self.layout.outcomes
        mixed = self._mixed(score, setting, chances, outcomes.limits, outcomes.stray)
        emissions = np.ones((self.timeline.owners.size, len(mixed)))
        emissions[self.timeline.places] = mixed.T + _FLOOR
        return emissions

    def _mixed(
        self, score: Score, setting: Setting, chances: Floats, limits: Floats, stray: Floats
    ) -> Floats:
        """By state: the chance of an interval within each row of limits, from the neuron's own."""
        detail, which = score.detail, setting.levels[1]
        own = chances.clip(0, 1)[which]
        if detail.lost:
            ages, cdf = np.append(0, self.marks), np.append(0, detail.sums)
            sums = np.interp(limits, ages, cdf, right=detail.lost)
            own = (1 - detail.lost) * own + sums[:, 1] - sums[:, 0]
        for state in np.flatnonzero(which < 0):
            own[state] = -np.diff(np.exp(-limits / detail.waits[state % detail.waits.size]))[:, 0]
        share, strays = self.composite.strays(score.values)
        if share:
            own = (1 - share) * own + share * np.diff(strays.cdf(limits))[:, 0]
        return np.asarray((1 - score.background) * own + score.background * stray)

    def places(self, here: Score) -> Floats:
        """An interval that a window could have cut off is placed among those that fit in."""
        histogram, outcomes, exact = self.histogram, self.layout.outcomes, self.exact()
        setting, limits = exact.perturbed(here.values).detail.setting, outcomes.limits[: self.size]
        ages = histogram.lengths + (histogram.jitter - 0.5) * histogram.tick
        limited = histogram.room < _OUT_OF_REACH * histogram.quantile(0.99)
        apart = (limited | np.isinf(limits[:, 1]))[:, None]  # the rest have been stepped already
        room = np.where(limited, np.maximum(histogram.room, ages), ages)
        marks = np.column_stack([np.where(apart, ages[:, None], limits.clip(0)), room])
        fired = 1 - exact._solver.survivals(setting, marks * apart)
        at_limits = 1 - outcomes.at_limits(exact._survivals(setting))[:, : self.size]
        fired[..., :2] = np.where(apart, fired[..., :2], at_limits)
        before = self.predicted_states(here).T if setting.levels[1].size > 1 else 1.0
        low, high, reach = (
            (
                before
                * self._mixed(here, setting, x, np.outer(t, [0, 1]), histogram.background.cdf(t))
            )
            for x, t in zip(fired.transpose(2, 0, 1), marks.T, strict=True)
        )
        own = low + histogram.jitter * (high - low)  # at random within the bin, so exactly uniform
        return np.asarray(own.sum(0) / np.where(limited, reach.sum(0) + _FLOOR, 1)).clip(0, 1)
