"""The best optimum of a model that can only be simulated, at a cost that grows with d²."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from spikefit.arrays import Floats
from spikefit.errors import InputError
from spikefit.fitting.likelihood.histogram import Histogram
from spikefit.fitting.search.descent import descend
from spikefit.fitting.search.objective import Objective, Trial
from spikefit.fitting.search.optimum import RIVAL_WITHIN, Optimum
from spikefit.fitting.search.request import Request
from spikefit.fitting.search.space import Space
from spikefit.fitting.simulated.closing_in import Approach
from spikefit.fitting.simulated.likelihood import StandIn
from spikefit.fitting.simulated.sampler import simulated_axes
from spikefit.fitting.simulated.survey import guesses, widths
from spikefit.models.base import Model, input_names
from spikefit.models.parameters import Parameter, Values, resolve
from spikefit.models.tables.node_table import table_of
from spikefit.models.time_steps import step_as_at
from spikefit.numerics.progress import progress

_MOST_SIMULATED = 5  # constants that need simulations are left fixed if they would pass this
# Simulated intervals for each recorded one, within limits on their number and their total ms.
_EFFORT, _FEWEST, _MOST, _MOST_MS = 120, 60_000, 3_000_000, 6e7
_ROUGH, _FINE = 1 / 16, 1 / 3  # of that, in one round
_MOST_ROUGH_ROUNDS, _MOST_FINE_ROUNDS = 10, 7
_APART = 0.6  # between starts, in `widths`
_SAME_OPTIMUM = 3.0  # standard errors, of each parameter
_BOX, _WIDEST_BOX = 6.0, 1.6  # half of it, in standard errors and in `widths`


def needs_simulations(model: Model, request: Request) -> bool:
    """Whether there is neither a density nor a shipped table that covers this request."""
    p = resolve(request.fixed, model.parameters, model.name)
    if not model.is_tabulated(p):
        return False
    table = table_of(model)
    named = [name for name in request.free or () if isinstance(getattr(p, name, ""), float)]
    return not (table.ships_for(p) and all(table.can_vary(name, p) for name in named))


def simulated_optimum(model: Model, histogram: Histogram, request: Request) -> Optimum:
    space = space_for(model, histogram, request)
    uncertain, lengths = request.uncertain(space), histogram.lengths
    total = min(np.clip(_EFFORT * lengths.size, _FEWEST, _MOST), _MOST_MS / lengths.mean())
    with progress(f"Fitting {model.name} by simulation"):
        with step_as_at(model.canonical(space.base)[0]):
            rough = _scouted(space, uncertain, histogram, total)
        ends = [_refined(rough[0], total)]
        ends += [_refined(x, total) for x in rough[1:] if not _coincide(ends[0], x)]
    best, *others = sorted(ends, key=lambda end: end.trial.deviance)
    box = Box(best)
    best.likelihood.widening = best.widening()
    objective = Objective(box, best.likelihood, uncertain)
    trial = descend(objective, box.point(best.values))
    rivals = [
        Trial(box.point(x.values).clip(0, 1), x.trial.score, x.trial.deviance, None)
        for x in others
        if x.trial.deviance < trial.deviance + RIVAL_WITHIN and not _coincide(best, x)
    ]
    return Optimum(objective, trial._replace(converged=best.is_settled), tuple(rivals))


def space_for(model: Model, histogram: Histogram, request: Request) -> Space:
    space = request.space(StandIn(model), histogram)
    if request.free is not None or len(simulated_axes(model, space)) <= _MOST_SIMULATED:
        return space
    inputs = input_names(model, without=request.fixed)
    n_inputs = len(simulated_axes(model, space.with_free(inputs)))
    cheap = [
        name
        for name in space.names
        if len(simulated_axes(model, space.with_free([*inputs, name]))) == n_inputs
    ]
    return space.with_free(cheap)


def starts(model: Model, space: Space, uncertain: list[str], histogram: Histogram) -> Iterator[Floats]:
    """Most promising first, and no two close together."""
    simulated = simulated_axes(model, space)
    names = [space.names[index] for index in simulated]
    shapes = Space(space.model, space.given, [x for x in names if x not in [*uncertain, "t_ref"]])
    stretch = model.time_scale in space.names and model.time_scale not in names
    chosen: list[Floats] = []
    for values in guesses(model, shapes, histogram, stretch):
        if "t_ref" in space.names:
            values.t_ref = min(values.t_ref, 0.5 * histogram.quantile(0.01))
        point = space.point(values).clip(0, 1)
        if all(np.linalg.norm(((point - x) / widths(space))[simulated]) > _APART for x in chosen):
            chosen.append(point)
            yield point


def _scouted(
    space: Space, uncertain: list[str], histogram: Histogram, total: float
) -> list[Approach]:
    """The best rough optimum, and the best other one if noise could have put it second."""
    assert isinstance(space.model, StandIn)
    model, size = space.model.original, len(space.names) - len(uncertain)
    ends: list[Approach] = []
    failure, agreed = None, False
    for seed, start in enumerate(islice(starts(model, space, uncertain, histogram), size + 1)):
        approach = Approach(space, uncertain, histogram, start, seed)
        try:
            with progress(f"Searching from start {seed + 1}"):
                for _ in range(_MOST_ROUGH_ROUNDS):
                    approach.advance(_ROUGH * total)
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
    return [end for end in ends[:2] if end.trial.deviance <= least + RIVAL_WITHIN + noise]


def _refined(approach: Approach, total: float) -> Approach:
    approach.forget()  # the time step may change here
    with step_as_at(approach.model.canonical(approach.values)[0]), progress("Refining the fit"):
        for _ in range(_MOST_FINE_ROUNDS):
            approach.advance(_FINE * total)
            if approach.is_settled and approach.n_used > 0.7 * total:
                break
    return approach


def _coincide(known: Approach, other: Approach) -> bool:
    offset = (other.point - known.point)[known.simulated]
    return bool((offset**2 < _SAME_OPTIMUM**2 * np.diag(known.covariance())).all())


class Box:
    """The part of the search space that the surrogate knows, as a cube of its own.

    So a parameter that the data do not confine to it is flagged flat, and its interval is open.
    """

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
        return (self._space.point(values) - self._low) / self.size

    def parameter(self, name: str) -> Parameter:
        return self._space.parameter(name)
