"""Whether the order of a unit's intervals holds anything for a changing input to explain."""

from spikefit.errors import InputError
from spikefit.fitting.likelihood.hidden import HiddenInput
from spikefit.fitting.likelihood.histogram import Histogram
from spikefit.fitting.likelihood.steady import Steady
from spikefit.fitting.search.changing_search import changing_optimum
from spikefit.fitting.search.constraints import Constraints
from spikefit.models.changing import Changing
from spikefit.models.parameters import Values
from spikefit.models.registry import get_model

_HINT = 0.05  # a p_order below this is reason enough
_LEAST_GAIN = 2.0  # in log likelihood: with less, a drift's two parameters cannot tie by BIC


def shows_memory(histogram: Histogram, p_order: float) -> bool:
    """`p_order` is the best steady fit's. The likelihood sees a drift that correlations miss.

    Only the gain from the order counts. A fast drift also reshapes the histogram, and could win
    by that alone for a cell whose input is steady.
    """
    if histogram.intervals.are_correlated or p_order < _HINT:
        return True
    return histogram.kept.get("memory", _gains_from_order, histogram)


def _gains_from_order(histogram: Histogram) -> bool:
    model = get_model("gamma:drifting")
    assert isinstance(model, Changing)
    try:
        values = changing_optimum(model, histogram, Constraints()).trial.values
        return gain_from_order(model, histogram, values) > _LEAST_GAIN
    except InputError:
        return False


def gain_from_order(model: Changing, histogram: Histogram, p: Values) -> float:
    """In log likelihood, when each interval is predicted from those before it."""
    in_order, shuffled = (kind(model, histogram).exact().score(p) for kind in (HiddenInput, Steady))
    return in_order.loglik - shuffled.loglik
