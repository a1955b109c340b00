"""Choose the likelihood and the search that suit a model."""

from spikefit.fitting.inputs.recording import Recording
from spikefit.fitting.likelihood.histogram import Histogram
from spikefit.fitting.likelihood.known import Data
from spikefit.fitting.search.changing_search import changing_optimum
from spikefit.fitting.search.constraints import Constraints
from spikefit.fitting.search.known_search import Search
from spikefit.fitting.search.multistart import Effort, Optimum
from spikefit.fitting.search.steady_search import steady_optimum
from spikefit.models.adapting import Adapting
from spikefit.models.base import Model
from spikefit.models.changing import Changing


def optimum_of(
    model: Model, histogram: Histogram, constraints: Constraints, effort: Effort | None = None
) -> Optimum:
    model = constraints.variant_of(model)
    if isinstance(model, Changing):
        return changing_optimum(model, histogram, constraints, effort)
    if isinstance(model, Adapting):
        data = Data(histogram, Recording.without_inputs(histogram.intervals), [])
        return Search(model, data, constraints).best(may_add_current=False).optimum
    return steady_optimum(model, histogram, constraints, effort)
