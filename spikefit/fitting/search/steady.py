"""The search for a model whose input is steady."""

from collections.abc import Sequence

from spikefit.fitting.likelihood.histogram import Histogram
from spikefit.fitting.likelihood.steady import Steady
from spikefit.fitting.search.constraints import Constraints
from spikefit.fitting.search.multistart import Effort, Optimum, best_optimum
from spikefit.fitting.search.objective import Objective
from spikefit.fitting.search.space import Space
from spikefit.fitting.search.starts import starting_points
from spikefit.fitting.simulated.search import simulated_optimum
from spikefit.models.base import Model, input_names

_MOST_NESTED = 3  # with more extra parameters, their subsets are too many to fit


def steady_optimum(
    model: Model, histogram: Histogram, constraints: Constraints, effort: Effort | None = None
) -> Optimum:
    space = constraints.space(model, histogram)
    key = (model, repr(sorted(constraints.fixed.items())), frozenset(space.names))
    return histogram.kept.get(
        (*key, *constraints.uncertain(space)),
        _searched,
        space,
        histogram,
        constraints,
        effort or Effort(),
    )


def _searched(
    space: Space, histogram: Histogram, constraints: Constraints, effort: Effort
) -> Optimum:
    if space.needs_simulations:
        return simulated_optimum(space, histogram, constraints)
    objective = Objective(space, Steady(space.model, histogram), constraints.uncertain(space))
    nested = [
        space.point(steady_optimum(space.model, histogram, smaller).trial.values)
        for smaller in _one_fewer(space, constraints)
    ]
    return best_optimum(objective, starting_points(space, histogram), effort, nested)


def _one_fewer(space: Space, constraints: Constraints) -> Sequence[Constraints]:
    """Starting from these fits makes sure that freeing a parameter can only help."""
    free = list(constraints.free or ())
    extra = [name for name in free if name not in input_names(space.model)]
    dropped = extra if len(extra) <= _MOST_NESTED else extra[-1:]
    return [Constraints(constraints.fixed, [x for x in free if x != name]) for name in dropped]
