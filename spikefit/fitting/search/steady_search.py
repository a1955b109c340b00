"""The search for a model whose input is steady."""

from collections.abc import Sequence

from spikefit.fitting.likelihood.histogram import Histogram
from spikefit.fitting.likelihood.steady import Steady
from spikefit.fitting.search.objective import Objective
from spikefit.fitting.search.optimum import Effort, Optimum, best_optimum
from spikefit.fitting.search.request import Request
from spikefit.fitting.search.space import Space
from spikefit.fitting.search.starts import starting_points
from spikefit.fitting.simulated.search import simulated_optimum
from spikefit.models.base import Model, input_names

_MOST_NESTED = 3  # with more extra parameters, their subsets are too many to fit


def steady_optimum(
    model: Model, histogram: Histogram, request: Request, effort: Effort | None = None
) -> Optimum:
    space = request.space(model, histogram)
    key = (model, repr(sorted(request.fixed.items())), frozenset(space.names))
    return histogram.kept.get(
        (*key, *request.uncertain(space)), _searched, space, histogram, request, effort or Effort()
    )


def _searched(space: Space, histogram: Histogram, request: Request, effort: Effort) -> Optimum:
    if space.needs_simulations:
        return simulated_optimum(space, histogram, request)
    objective = Objective(space, Steady(space.model, histogram), request.uncertain(space))
    nested = [
        space.point(steady_optimum(space.model, histogram, smaller).trial.values)
        for smaller in _one_fewer(space, request)
    ]
    return best_optimum(objective, starting_points(space, histogram), effort, nested)


def _one_fewer(space: Space, request: Request) -> Sequence[Request]:
    """Starting from these fits makes sure that freeing a parameter can only help."""
    free = list(request.free or ())
    extra = [name for name in free if name not in input_names(space.model)]
    dropped = extra if len(extra) <= _MOST_NESTED else extra[-1:]
    return [Request(request.fixed, [x for x in free if x != name]) for name in dropped]
