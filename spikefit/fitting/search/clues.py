"""What a term may learn from one condition's intervals and their fit, to find its starts."""

import math
from collections.abc import Callable
from copy import copy
from functools import cached_property

import numpy as np
from scipy.ndimage import uniform_filter1d

from spikefit.arrays import Floats
from spikefit.errors import InputError
from spikefit.fitting.likelihood.histogram import Histogram
from spikefit.fitting.likelihood.interface import Checks
from spikefit.fitting.search.constraints import Constraints
from spikefit.fitting.search.multistart import count_inputs
from spikefit.fitting.search.problem import Problem, Stage
from spikefit.fitting.search.starts import guesses, widest_gap
from spikefit.fitting.search.steady import steady_optimum
from spikefit.models.base import input_names
from spikefit.models.composite import as_composite, neuron_of, terms_of
from spikefit.models.terms.term import Start, Trend
from spikefit.numerics.free_run import build_up
from spikefit.stats.correlation import lengths_are_correlated, scores
from spikefit.stats.modes import dips
from spikefit.stats.rhythm import Rhythm, rhythm_of

_HINT = 0.02  # a p-value below this is reason enough to try more
_WINDOWS = (5, 11, 25, 61, 151, 401, 1201, 4001)  # in intervals
_SPLITS = (0.1, 0.5, 0.93)  # shares of the intervals that may lie within bursts
_FEWEST_IN_A_PART = 8
_ROOM = 0.9


class FitClues:
    """`reproduces` tells whether the stage's model behaves like the cell."""

    extension, behind = "", 0.0

    def __init__(self, stage: Stage, index: int, reproduces: Callable[[], bool]) -> None:
        self._problem, self._index, self.reproduces = stage.problem, index, reproduces
        self._histogram = stage.problem.conditions[index].histogram
        self._objective, self._point = stage.parts[index]
        self._composite, self._found = as_composite(stage.model), dict[str, Checks]()
        self.lengths, net = self._histogram.lengths, stage.nets[index]
        self.neuron = self._composite.neuron_values(net)
        whole = (
            stage.problem.space(stage.problem.model).base
            if stage.problem.constraints.fixed
            else net
        )
        self.values = net.but(**{x: getattr(whole, x) for x in stage.problem.constraints.fixed})
        terms, name = terms_of(stage.model), self._composite.input.name
        self.levels = [x for term in terms for x in term.levels]
        self.levels += [name] * all(term.replaces != name for term in terms)
        self.is_bare = not any(x.is_hidden or x.is_known_input for x in terms_of(stage.model))

    def adding(self, extension: str, behind: float = 0.0) -> "FitClues":
        other = copy(self)
        other.extension, other.behind = extension, behind
        return other

    @property
    def _checks(self) -> Checks:
        if not self._found:
            objective, point = self._objective, self._point
            here, n_free = objective.at(point).score, count_inputs(objective)
            self._found[""] = objective.likelihood.checks(
                here, objective.perturbations(point), n_free
            )
        return self._found[""]

    @property
    def background(self) -> float:
        return self._objective.at(self._point).score.background

    @property
    def passes_tests(self) -> bool:
        return not (self._checks.p_value < _HINT or self.leaves_memory)

    @property
    def fits_well(self) -> bool:
        return self.passes_tests and self.reproduces()

    @property
    def leaves_memory(self) -> bool:
        residuals, window = self._checks.residuals, self._histogram.intervals.window
        return self._checks.p_order < _HINT or lengths_are_correlated(np.exp(residuals), window)

    @property
    def leaves_a_silence(self) -> bool:
        """A few pauses are too few intervals to fail a test of shape."""
        residuals = self._checks.residuals
        return bool((1 - residuals.max()) * residuals.size < _HINT)

    def history_z(self, time_constant: float) -> float:
        """Lengths that a window cut off are left out, which is near enough for a clue."""
        recent = build_up(np.append(np.inf, self.lengths[:-1]), time_constant)
        recent, residuals = recent - recent.mean(), self._checks.residuals
        return float(recent @ residuals / (np.linalg.norm(recent) * residuals.std() + 1e-300))

    @property
    def trend(self) -> Trend:
        return self._histogram.kept.get("trend", _trend_of, self._histogram)

    @property
    def rhythm(self) -> Rhythm:
        return self._histogram.kept.get("rhythm", rhythm_of, self._histogram.intervals)

    @property
    def dips(self) -> list[float]:
        return self._histogram.kept.get("dips", dips, self.lengths)

    @cached_property
    def splits(self) -> list[float]:
        histogram = self._histogram
        shares = [float(np.mean(self.lengths < x)) for x in self.dips] or [widest_gap(histogram)]
        has_silences = histogram.quantile(0.98) > 2 * histogram.quantile(_SPLITS[-1])
        for share in _SPLITS if has_silences else _SPLITS[:-1]:
            shares += [share] * all(abs(math.log(_odds(share) / _odds(x))) > 1 for x in shares)
        splits = [histogram.quantile(share) * (1 + 1e-9) for share in shares]
        counts = np.searchsorted(histogram.ordered, splits)
        is_ample = np.minimum(counts, histogram.size - counts) >= _FEWEST_IN_A_PART
        return np.array(splits)[is_ample].tolist()  # type: ignore[no-any-return]

    def neuron_for(self, lengths: Floats, held: Start | None = None) -> dict[str, float]:
        space = self._problem.space(self._composite.neuron)
        own, source = self._histogram.of_lengths(lengths), self._composite.input
        if space.needs_simulations:  # a guess would take simulations of its own
            steps = source.steps_for(
                self.neuron, np.array([own.quantile(0.5)]) / np.median(self.lengths)
            )
            return {source.name: float(source.moved(self.neuron, steps)[0])}
        held = vars(self.neuron) if self._problem.is_tied else held
        constants = {x: held[x] for x in space.names if held and space.parameter(x).effective_prior}
        free = [x for x in space.names if x not in constants]
        guess = next(guesses(space.with_free(free, **constants), own))
        if "t_ref" in free:  # it must leave room for the other intervals too
            guess = guess.but(t_ref=min(guess.t_ref, _ROOM * self._histogram.quantile(0.01)))
        return {name: getattr(guess, name) for name in space.names}

    def neuron_at_priors(self) -> dict[str, float]:
        return neuron_at_priors(self._problem, self._index)


def neuron_at_priors(problem: Problem, index: int) -> dict[str, float]:
    """The steady fit of one condition, with the constants at the centres of their priors."""
    neuron, histogram = neuron_of(problem.model), problem.conditions[index].histogram
    space, inputs = problem.space(neuron), input_names(neuron)
    priors = {x: space.parameter(x).effective_prior for x in problem.uncertain(neuron, space.names)}
    held = {name: prior.centre for name, prior in priors.items() if prior}
    if "t_ref" in held:
        shortest = min(x.histogram.quantile(0.01) for x in problem.conditions)
        held["t_ref"] = min(held["t_ref"], shortest / 2)
    held |= space.given
    try:
        found = steady_optimum(
            neuron, histogram, Constraints(held, [x for x in inputs if x not in held])
        )
    except InputError:  # a fixed mean input is that without the stimulus, and may be far off
        held = {name: x for name, x in held.items() if name not in inputs}
        found = steady_optimum(neuron, histogram, Constraints(held, inputs))
    return dict(vars(found.trial.values))


def _odds(share: float) -> float:
    return share / (1 - share)


def _trend_of(histogram: Histogram) -> Trend:
    """The running mean of the log intervals that best predicts each from its neighbours."""
    values = scores(histogram.lengths)

    def neighbours(window: int) -> Floats:
        return np.asarray((window * uniform_filter1d(values, window) - values) / (window - 1))

    windows = [window for window in _WINDOWS if 4 * window < values.size]
    window = max(windows, key=lambda x: np.corrcoef(neighbours(x), values)[0, 1])
    trend = neighbours(window)
    shrunk = trend * np.clip(trend @ values / (trend @ trend), 0.3, 1)
    return Trend(shrunk, window * float(histogram.lengths.mean()))
