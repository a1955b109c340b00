"""A likelihood of the intervals in their order, by the forward algorithm. Times are in ms.

The recording is a sequence of rows: an interval that ends in a bin, one that only reaches a bin,
or a gap between windows. A subclass gives each row's chance in each hidden state.
"""

import math
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from spikefit.arrays import Floats, Ints
from spikefit.errors import InputError
from spikefit.fitting.likelihood.histogram import Histogram
from spikefit.fitting.likelihood.inferred_input import input_moments, input_track
from spikefit.fitting.likelihood.interface import Checks, Likelihood, Perturbation, Score, Slope
from spikefit.fitting.likelihood.residuals import distance_from_uniform, order_test, shape_test
from spikefit.models.base import Model
from spikefit.models.composite import as_composite
from spikefit.models.hidden_states import HiddenStates
from spikefit.models.parameters import Values
from spikefit.numerics.hmm import Hmm, Rows, hmm_filter, hmm_scores, hmm_smoother
from spikefit.recent import Recent
from spikefit.stats.correlation import lengths_are_correlated

_GAP_RATIO = 1.5  # gaps within this factor share a matrix
_TICKS = {False: 4, True: 16}  # by which the outer states move: in a median interval, or a fine bin
NO_EMISSIONS = np.empty((0, 0))
Slopes = Iterator[Sequence[Floats | None]]


class Timeline(NamedTuple):
    rows: Rows
    places: Ints  # among the rows: of each interval, and then of each that a window cut off
    owners: Ints  # for each row, the interval whose weight and block it shares
    gaps: Floats  # the lengths that the gaps' symbols stand for
    tick: float


class Sequential(Likelihood):
    """`binned` has the bins of the rows. A score's detail has the hidden `states`."""

    def __init__(self, model: Model, histogram: Histogram, binned: Histogram) -> None:
        super().__init__(model, histogram)
        self.composite, self.binned = as_composite(model), binned
        self.timeline = binned.kept.get("timeline", _timeline_of, binned)
        self.marks = np.append(binned.edges, 1.5 * binned.edges.max(initial=binned.ordered[-1]))
        self.middles = self.marks - np.diff(self.marks, prepend=0) / 2
        # What puts each interval's log chance on the scale that all models share.
        self.offsets: Floats = -binned.kept.get("shares", binned.log_shares_in, histogram)
        self.kept, self._latest = Recent(24), Recent(1)

    @abstractmethod
    def hmm(self, score: Score) -> Hmm: ...

    @abstractmethod
    def hmm_slopes(self, here: Score, perturbations: Sequence[Perturbation]) -> Slopes:
        """For each coordinate, those of the matrices, the moves and the emissions."""

    @abstractmethod
    def places(self, here: Score) -> Floats:
        """Each interval's place in the distribution that is predicted for it."""

    def forget(self) -> None:
        self.kept.clear()
        self._latest.clear()

    def moves(self, states: HiddenStates) -> Floats:
        if states.n_phases * states.slow.size == 1:
            return np.ones((1, 1, 1))
        rates = states.outer_rates * self.timeline.tick
        return self.kept.get(("moves", rates.tobytes()), self.timeline.rows.moves, rates)

    def rows(self, hmm: Hmm) -> Rows:
        rows = self.timeline.rows
        return (
            rows if hmm.start.size > 1 else Rows(rows.symbols, np.empty((len(rows.digits), 0), int))
        )

    def score(self, p: Values) -> Score:
        unscored = self.perturbed(p)
        hmm = self.hmm(unscored)
        logs, offsets = hmm_filter(self.rows(hmm), hmm)[0], self.offsets
        if self.weights is not None:
            logs, offsets = logs * self.weights[self.timeline.owners], offsets * self.weights
        if not math.isfinite(total := float(logs.sum())):
            raise InputError(
                f"The density of {self.model.name} cannot be computed at these values."
            )
        return unscored._replace(deviance=-2 * total, loglik=total + float(offsets.sum()))

    def slope(self, here: Score, perturbations: Sequence[Perturbation]) -> Slope:
        """The information is the sum of squares of each row's gradient, after Berndt et al."""
        counted = rows = self.gradients(here, perturbations)
        if self.weights is not None:
            counted = rows * self.weights[self.timeline.owners, None]
        return Slope(-np.ones(len(rows)).dot(counted), counted.T.dot(rows))

    def block_gradients(self, here: Score, perturbations: Sequence[Perturbation]) -> Floats:
        blocks, rows = (
            self.histogram.blocks[self.timeline.owners],
            self.gradients(here, perturbations),
        )
        return np.add.reduceat(rows - rows.mean(axis=0), np.searchsorted(blocks, np.unique(blocks)))

    def gradients(self, here: Score, perturbations: Sequence[Perturbation]) -> Floats:
        """Of each row's log chance. The errors and the tests ask for the latest again."""

        def made() -> tuple[Floats, Any]:
            hmm, slopes = self.hmm(here), self.hmm_slopes(here, perturbations)
            rows = hmm_scores(self.rows(hmm), hmm, slopes, len(perturbations))
            return rows, (here, perturbations)  # held, so that the ids stay theirs

        return self._latest.get((id(here), id(perturbations)), made)[0]

    def residuals(self, here: Score) -> Floats:
        return self.kept.get(("residuals", repr(here.values)), self.places, here)

    def predicted_states(self, here: Score) -> Floats:
        """Their chances at the start of each interval, given the spikes before."""
        hmm = self.hmm(here)
        before = hmm_filter(self.rows(hmm), hmm, keep=True)[1]
        return before[self.timeline.places[: self.size]]

    def is_dependent(self, here: Score) -> bool:
        return lengths_are_correlated(np.exp(self.residuals(here)), self.histogram.intervals.window)

    def checks(self, here: Score, perturbations: Sequence[Perturbation], n_free: float) -> Checks:
        histogram, residuals = self.histogram, self.residuals(here)
        rows = self.gradients(here, perturbations)[self.timeline.places[: self.size]]
        # Not against the marginal density: a recording seldom visits all of a slow input's range.
        p_value, ks = shape_test(histogram, residuals, rows), distance_from_uniform(residuals)
        return Checks(residuals, p_value, order_test(histogram, residuals, rows), ks)

    def summary(
        self, here: Score, perturbations: Sequence[Perturbation], covariance: Floats
    ) -> dict[str, Any]:
        """The input through the recording. Its band includes the errors of the parameters."""
        if not self.composite.is_hidden:
            return {}
        hmm, places = self.hmm(here), self.timeline.places[: self.size]

        def moments(arrays: Sequence[Floats], states: HiddenStates) -> Any:
            moved = Hmm(*arrays, hmm.start)  # type: ignore[call-arg]
            return input_moments(states, hmm_smoother(self.rows(hmm), moved)[places])

        found, moves = moments(hmm[:3], here.detail.states), []
        for (score, step), slopes in zip(
            perturbations, self.hmm_slopes(here, perturbations), strict=True
        ):
            arrays = [x if y is None else x + step * y for x, y in zip(hmm, slopes, strict=False)]
            moves.append(
                (moments(arrays, score.detail.states).mean - found.mean) / (step or math.inf)
            )
        slopes_of_mean = np.reshape(moves, (-1, self.size))
        doubt = (covariance @ slopes_of_mean * slopes_of_mean).sum(axis=0)
        shares = self.predicted_states(here).mean(axis=0).round(6)
        return {
            "input": input_track(here.detail.states, self.histogram.intervals.starts, found, doubt),
            "levels": {"share": shares.tolist()},
        }


def slope_of(before: Floats, after: Floats, step: float) -> Floats | None:
    return None if after is before or not step else (after - before) * (1 / step)


def _timeline_of(histogram: Histogram) -> Timeline:
    """A gap opens each window, and an endless one the recording."""
    n_bins, starts = histogram.edges.size + 1, histogram.intervals.starts
    cut_off = n_bins + np.searchsorted(histogram.edges, histogram.censored)
    reaches = ~histogram.ends & bool(histogram.censored.size)
    own = np.concatenate([histogram.bins + n_bins * reaches, cut_off])
    begun = np.concatenate([starts, histogram.censored_starts])
    order = np.argsort(begun, kind="stable")
    own, begun = own[order], 1000 * begun[order]
    ended = begun + np.concatenate([histogram.lengths, histogram.censored])[order]
    owners = np.concatenate([np.arange(starts.size), histogram.censored_neighbours])[order]

    before = np.append(-np.inf, ended[:-1])
    opening = np.flatnonzero(begun - before > histogram.tick + 1e-3)
    classes = np.log(np.minimum((begun - before)[opening], 1e15)) / math.log(_GAP_RATIO)
    lengths, kinds = np.unique(np.rint(classes), return_inverse=True)
    symbols = np.insert(own, opening, n_bins * (2 if histogram.censored.size else 1) + kinds)
    places = np.empty(order.size, int)
    places[order] = np.flatnonzero(np.insert(np.ones(order.size, bool), opening, False))

    is_fine = histogram.finest < math.inf
    tick = (histogram.finest if is_fine else histogram.quantile(0.5)) / _TICKS[is_fine]
    times = np.insert(begun, opening, np.maximum(before[opening], begun[0]))
    # The times are rounded, and not the intervals, so that errors do not add up.
    ticks = np.diff(np.rint((np.append(times, ended[-1]) - begun[0]) / tick)).astype(int).clip(0)
    owners = np.insert(owners, opening, owners[opening])
    return Timeline(Rows.lasting(symbols, ticks), places, owners, _GAP_RATIO**lengths, tick)
