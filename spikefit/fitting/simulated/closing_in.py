"""Close in on one optimum: simulate a patch, fit its surrogate, then move and reshape the patch."""

import math
from contextlib import suppress

import numpy as np

from spikefit.arrays import Floats
from spikefit.errors import DivergenceError, InputError, SilentNeuronError
from spikefit.fitting.likelihood.histogram import Histogram
from spikefit.fitting.search.descent import descend
from spikefit.fitting.search.objective import Objective, Trial
from spikefit.fitting.search.space import Space
from spikefit.fitting.simulated.brief_runs import widths
from spikefit.fitting.simulated.likelihood import Simulated
from spikefit.fitting.simulated.sampler import Sample, sample, simulated_axes
from spikefit.fitting.simulated.surrogate import Patch, Surrogate, n_terms
from spikefit.models.composite import members
from spikefit.models.parameters import Values
from spikefit.models.time_steps import steps_as_at
from spikefit.numerics.density import quantiles
from spikefit.numerics.simulator import Brief

# Radii of a patch, in standard errors: enough for any interval, and more in a direction so well
# determined that a curved valley would leave it.
_RADIUS, _STIFF_RADIUS = 5.0, 12.0
# And in `widths`: at first, the most for which a quadratic serves, and what counts as stiff.
_FIRST, _WIDEST, _STIFF = 0.5, 0.8, 0.05
_BEND = 0.15  # a long valley curves, so a patch is at least this times its length squared across
_MOST_FALSE = 0.8
_AMPLE = 20  # with fewer simulated intervals for each recorded one, noise calls for wider patches
_SHRINK, _GROW = 2.5, 1.6  # at most, from one round to the next
_POINTS_A_TERM, _SPARE_POINTS = 2, 8
_NEAR = 1.25  # radii: earlier simulations within it are used again
_SETTLED_STEP, _SETTLED_SHAPE = 0.45, 0.5
_FEWEST_INTERVALS = 150  # at a point
_PATIENCE = 8  # times the unit's mean interval


class Approach:
    objective: Objective
    likelihood: Simulated
    trial: Trial

    def __init__(
        self, space: Space, uncertain: list[str], histogram: Histogram, start: Floats, seed: int
    ) -> None:
        self.model, self.space, self.histogram = space.model, space, histogram
        self.simulated, self._uncertain = simulated_axes(space), uncertain
        self._widths = widths(space)[self.simulated]
        self.point, self._rng = start, np.random.default_rng(seed)
        self._patch = Patch(start[self.simulated], np.diag(_FIRST * self._widths))
        self._retreat, self.anchor = self._patch.centre, space.base
        self._kept: list[tuple[Floats, Sample]] = []
        self._last_step = np.zeros(len(self.simulated))
        self.is_settled, self.n_used = False, 0

    @property
    def values(self) -> Values:
        return self.space.values(self.point)

    def start_afresh(self) -> None:
        """With the time step that suits this place, so earlier simulations no longer serve."""
        self.anchor, self._kept = self.values, []

    def advance(self, n_intervals: float) -> None:
        """One round, of so many simulated intervals."""
        self.look(n_intervals)
        self.move_to(self._best_within_patch())

    def look(self, n_intervals: float) -> None:
        with steps_as_at(members(self.model, self.anchor)):
            points, samples = self._simulated(n_intervals)
        self.n_used = sum(each.logs.size for each in samples)
        surrogate = Surrogate(self._patch, points, samples)
        self.likelihood = Simulated(self.space, self.simulated, surrogate, self.histogram)
        self.objective = Objective(self.space, self.likelihood, self._uncertain)
        self._stiffness = 3 * math.sqrt(self.objective.at(self.point).deviance + 1)

    def wall(self, p: Values) -> float:
        """A penalty that keeps a descent within the patch."""
        radius = np.linalg.norm(self._patch.inner(self.likelihood.coordinates(p)))
        return self._stiffness * max(float(radius) - 1, 0)

    def move_to(self, point: Floats) -> None:
        self.point, self.trial = point, self.objective.at(point)
        self._reshape()
        self.likelihood.widening = self._widening()

    def covariance(self) -> Floats:
        """Of the simulated coordinates, without the information that noise feigns."""
        directions, false = self._false_shares()
        return np.asarray(directions / (1 - false.clip(max=_MOST_FALSE)) @ directions.T)

    def _widening(self) -> float:
        """The factor on the errors for the surrogate's noise: in its level and in its slopes."""
        false = min(float(self._false_shares()[1].max(initial=0)), _MOST_FALSE)
        return math.sqrt(1 + self.likelihood.noise_share(self.values)) / math.pow(1 - false, 0.75)

    def _false_shares(self) -> tuple[Floats, Floats]:
        """Independent directions, each one apparent error long, and the false share of each."""
        information = self.objective.slope(self.point).information + np.eye(self.point.size)
        root = np.linalg.cholesky(
            np.linalg.inv(information)[np.ix_(self.simulated, self.simulated)]
        )
        shares, turn = np.linalg.eigh(
            root.T @ self.likelihood.false_information(self.values) @ root
        )
        return root @ turn, shares

    def _simulated(self, n_intervals: float) -> tuple[Floats, list[Sample]]:
        needed = n_terms(len(self.simulated))
        n_points = _POINTS_A_TERM * needed + _SPARE_POINTS
        count = max(int(n_intervals / n_points), _FEWEST_INTERVALS)
        scale = self.model.canonical(self.values)[1]
        brief = Brief(_PATIENCE * float(self.histogram.lengths.mean()) / scale + 100, most_parts=3)
        failure: InputError = SilentNeuronError(f"{self.model.name} never fires near this unit.")
        for _ in range(4):
            for coordinates in self._patch.draw(n_points, self._rng):
                point, seed = self.point.copy(), int(self._rng.integers(2**31))
                point[self.simulated] = coordinates
                try:
                    found = sample(self.model, self.space.values(point), count, seed, brief)
                    self._kept.append((coordinates, found))
                except InputError as error:
                    failure = error
            self._kept = [
                x for x in self._kept if np.linalg.norm(self._patch.inner(x[0])) < 2 * _NEAR
            ]
            near = [x for x in self._kept if np.linalg.norm(self._patch.inner(x[0])) < _NEAR]
            if len(near) >= needed + _SPARE_POINTS:
                return np.array([x[0] for x in near]), [x[1] for x in near]
            # Much of the patch is silent, so back off to where the neuron last fired.
            self._patch = Patch((self._patch.centre + self._retreat) / 2, self._patch.axes / 1.5)
            self.point = self.point.copy()
            self.point[self.simulated] = self._patch.centre
            brief = brief._replace(patience_ms=4 * (brief.patience_ms or 0))
        raise failure

    def _best_within_patch(self) -> Floats:
        objective, start = self.objective, self.point

        def offset(p: Values) -> float:
            """Of the median, in interquartile ranges. A narrow peak far off feels no pull."""
            (median,) = quantiles(self.likelihood.density(p), np.array([0.5]), halvings=36)
            return math.log(median / middle) / spread

        low, middle, high = map(self.histogram.quantile, (0.25, 0.5, 0.75))
        spread, penalties = math.log(high / low) + 1e-3, [*objective.penalties, self.wall]
        with suppress(SilentNeuronError):
            if (first := abs(offset(self.values))) > 1:
                pull = [*penalties, lambda p: self._stiffness / 3 * offset(p) / first]
                start = descend(objective.with_penalties(pull), start, 5, 1.0).point
        end = descend(objective.with_penalties(penalties), start, 25, 0.02)
        if end.failure:
            raise DivergenceError(str(end.failure))
        return end.point

    def _reshape(self) -> None:
        old, centre = self._patch, self.point[self.simulated]
        step = old.inner(centre)
        scaled = self.covariance() / np.outer(self._widths, self._widths)
        variances, directions = np.linalg.eigh(scaled)
        errors = np.sqrt(variances.clip(1e-18) * max(1, _AMPLE * self.histogram.size / self.n_used))
        radii = np.clip(_STIFF, _RADIUS * errors, _STIFF_RADIUS * errors).clip(max=_WIDEST)
        radii = radii.clip(min=_BEND * radii.max(initial=0) ** 2)
        wanted = np.linalg.solve(old.axes, self._widths[:, None] * directions * radii)
        turn, factors, _ = np.linalg.svd(wanted)
        length = float(np.linalg.norm(step))
        onward = step @ old.inner(old.centre + self._last_step) >= 0
        self.is_settled = length < _SETTLED_STEP and bool(
            (abs(np.log(factors)) < _SETTLED_SHAPE).all()
        )
        factors = factors.clip(1 / _SHRINK, _GROW)
        axes = turn * factors
        if length > 0.9 and onward:  # still on its way, so stay as long in that direction
            along = step / length
            square = axes @ axes.T
            missing = max(_GROW**2 - 1 / float(along @ np.linalg.solve(square, along)), 0)
            axes = np.linalg.cholesky(square + missing * np.outer(along, along))
        turn, radii, _ = np.linalg.svd(old.axes @ axes / self._widths[:, None])
        self._patch = Patch(centre, self._widths[:, None] * turn * radii.clip(max=_WIDEST))
        self._retreat, self._last_step = old.centre, centre - old.centre
