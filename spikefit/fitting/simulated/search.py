"""The best optimum of a model that can only be simulated, at a cost that grows with d²."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

import numpy as np

from spikefit.arrays import Floats
from spikefit.errors import InputError
from spikefit.fitting.fit_flags import TIED_WITHIN
from spikefit.fitting.likelihood.histogram import Histogram
from spikefit.fitting.search.constraints import Constraints
from spikefit.fitting.search.descent import descend
from spikefit.fitting.search.multistart import Optimum
from spikefit.fitting.search.objective import Objective, Trial
from spikefit.fitting.search.space import Space
from spikefit.fitting.search.starts import guesses
from spikefit.fitting.simulated.brief_runs import widths
from spikefit.fitting.simulated.closing_in import Approach
from spikefit.fitting.simulated.sampler import simulated_axes
from spikefit.models.base import input_names
from spikefit.models.parameters import Parameter, Values
from spikefit.progress import progress

_MOST_SIMULATED = 5  # constants that need simulations are left fixed if they would pass this
# Simulated intervals for each recorded one, within limits on their number and their total ms.
_EFFORT, _FEWEST, _MOST, _MOST_MS = 120, 60_000, 3_000_000, 6e7
ROUGH, FINE = 1 / 16, 1 / 3  # of that, in one round
MOST_ROUGH_ROUNDS, MOST_FINE_ROUNDS = 10, 7
_NEGLIGIBLE = 1.08  # a widening of the errors that is not worth another round
_APART = 0.6  # between starts, in `widths`
_SAME_OPTIMUM = 3.0  # standard errors, of each parameter
_BOX, _WIDEST_BOX = 6.0, 1.6  # half of it, in standard errors and in `widths`


def simulated_optimum(space: Space, histogram: Histogram, constraints: Constraints) -> Optimum:
    space = space if constraints.free is not None else _affordable(space)
    uncertain, total = constraints.uncertain(space), budget(histogram)
    first, *second = _multistart(space, uncertain, histogram, total)
    ends = [_refined(first, total)]
    ends += [_refined(x, total, unless_at=first) for x in second if not _coincide(first, x)]
    if _coincide(first, ends[-1]):
        ends = [first]
    best, *others = sorted(ends, key=lambda end: end.trial.deviance)
    box = Box(best)
    objective = Objective(box, best.likelihood, uncertain)
    trial = descend(objective, box.point(best.values))
    rivals = [
        Trial(box.point(x.values).clip(0, 1), x.trial.score, x.trial.deviance, None)
        for x in others
        if x.trial.deviance < trial.deviance + TIED_WITHIN and not _coincide(best, x)
    ]
    n_inputs = len(space.names) - len(uncertain)
    if best.simulated and not best.likelihood.is_plausible(trial.score, n_inputs):
        with suppress(InputError):
            trial = _rescored(best, trial, total)
    return Optimum(objective, trial._replace(converged=best.is_settled), tuple(rivals))


def _rescored(best: Approach, trial: Trial, total: float) -> Trial:
    """Over a long ridge a quadratic can miss narrow peaks, so a rejection is simulated anew."""
    space, found = best.space, vars(trial.values)
    still = space.with_free([], **{name: found[name] for name in space.names})
    spot = Approach(still, [], best.histogram, np.empty(0), seed=0)
    spot.start_afresh()
    spot.advance(FINE * total)
    fresh = spot.trial.score
    best.likelihood.on_the_spot = spot.likelihood, fresh
    return trial._replace(
        score=trial.score._replace(loglik=fresh.loglik, background=fresh.background)
    )


def budget(histogram: Histogram) -> float:
    """How many intervals to simulate near the optimum."""
    wanted = np.clip(_EFFORT * histogram.size, _FEWEST, _MOST)
    return float(min(wanted, _MOST_MS / histogram.lengths.mean()))


def _affordable(space: Space) -> Space:
    """Without the constants that need simulations of their own, if there would be too many."""
    if len(simulated_axes(space)) <= _MOST_SIMULATED:
        return space
    inputs = input_names(space.model, without=space.given)
    n_inputs = len(simulated_axes(space.with_free(inputs)))
    return space.with_free(
        [x for x in space.names if len(simulated_axes(space.with_free([*inputs, x]))) == n_inputs]
    )


def _starts(space: Space, histogram: Histogram) -> Iterator[Floats]:
    """Most promising first, and no two close together."""
    simulated, chosen = simulated_axes(space), list[Floats]()
    for values in guesses(space, histogram):
        point = space.point(values).clip(0, 1)
        if all(np.linalg.norm(((point - x) / widths(space))[simulated]) > _APART for x in chosen):
            chosen.append(point)
            yield point


def _multistart(
    space: Space, uncertain: list[str], histogram: Histogram, total: float
) -> list[Approach]:
    """The best rough optimum, and the best other one if noise could have put it second."""
    model, size = space.model, len(space.names) - len(uncertain)
    ends: list[Approach] = []
    failure, agreed = None, False
    for seed, start in enumerate(islice(_starts(space, histogram), size + 1)):
        approach = Approach(space, uncertain, histogram, start, seed)
        try:
            with progress(f"Simulating {model.name} from start {seed + 1}"):
                for _ in range(MOST_ROUGH_ROUNDS):
                    approach.advance(ROUGH * total)
                    agreed = any(_coincide(end, approach) for end in ends)
                    if approach.is_settled or agreed:
                        break
        except InputError as error:
            failure = error
            continue
        ends = sorted(ends + [approach] * (not agreed), key=lambda end: end.trial.deviance)
        plausible = ends[0].likelihood.is_plausible(ends[0].trial.score, size)
        if (plausible and (size <= 2 or seed)) or (agreed and _coincide(ends[0], approach)):
            break
    if not ends:
        raise failure or InputError(f"{model.name} could not be simulated.")
    likelihood, least = ends[0].likelihood, ends[0].trial.deviance
    noise = 4 * np.sqrt(likelihood.noise_share(ends[0].values) * least)
    return [end for end in ends[:2] if end.trial.deviance <= least + TIED_WITHIN + noise]


def _refined(approach: Approach, total: float, unless_at: Approach | None = None) -> Approach:
    approach.start_afresh()
    with progress(f"Simulating {approach.model.name} near the optimum"):
        for _ in range(MOST_FINE_ROUNDS):
            approach.advance(FINE * total)
            if is_precise(approach, total) or (unless_at and _coincide(unless_at, approach)):
                break
    return approach


def is_precise(approach: Approach, total: float) -> bool:
    enough = approach.n_used > 0.7 * total or approach.likelihood.widening < _NEGLIGIBLE
    return approach.is_settled and enough


def _coincide(known: Approach, other: Approach) -> bool:
    offset = (other.point - known.point)[known.simulated]
    return bool((offset**2 < _SAME_OPTIMUM**2 * np.diag(known.covariance())).all())


class Box:
    """The part of the search space that the surrogate knows, as a cube of its own.

    So a parameter that the data do not confine to it is flagged flat, and its interval is open.
    """

    is_tabulated = True

    def __init__(self, approach: Approach) -> None:
        self._space, self.names = approach.space, approach.space.names
        self.simulated, reach = approach.simulated, np.ones(len(self.names))
        widest = _WIDEST_BOX * widths(self._space)[self.simulated]
        reach[self.simulated] = np.minimum(_BOX * np.diag(approach.covariance()) ** 0.5, widest)
        self._low = (approach.point - reach).clip(0, 1)
        self.size = (approach.point + reach).clip(0, 1) - self._low

    def values(self, point: Floats) -> Values:
        return self._space.values(self._low + self.size * point)

    def point(self, values: Values) -> Floats:
        return np.asarray((self._space.point(values) - self._low) / self.size)

    def parameter(self, name: str) -> Parameter:
        return self._space.parameter(name)
