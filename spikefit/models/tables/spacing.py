"""The axes of a model's table: the author's, or as fine as trial simulations show they must be."""

from contextlib import suppress
from dataclasses import replace
from functools import cache, partial

import numpy as np

from spikefit.arrays import Floats
from spikefit.errors import DivergenceError, InputError, SilentNeuronError
from spikefit.models.axes import Axis, default_axis
from spikefit.models.base import Model, changing_input, input_names, search_axes, values_of
from spikefit.models.tables.array_cache import simulation_cache
from spikefit.models.tables.sampling import require_activity, sample
from spikefit.models.tables.shipped import METHOD, own_table_file
from spikefit.numerics.hazard import CurveDensity, curves, summarise
from spikefit.stats.empirical import gap_and_limit

_SHIPPED_REACH = 20  # times the default; less than for a search, since every node is simulated
_MOST_AXES = 2  # of a table that does not ship: a cubic needs 4 nodes to the power of their number
_CELLS = (12, 18, 27, 40, 60, 90, 135)
_EFFORT = 0.2


@cache
def table_axes(model: Model) -> dict[str, Axis]:
    free = input_names(model)
    axes = dict(model.table_axes) or {k: x for k, x in search_axes(model).items() if k in free}
    ships = own_table_file(model) is not None
    if not ships and len(axes) > _MOST_AXES:
        kept = sorted(axes, key=lambda name: (name != changing_input(model), name != "sigma"))
        axes = {name: axis for name, axis in axes.items() if name in kept[:_MOST_AXES]}
    if model.table_axes:
        return axes
    store = simulation_cache(model, "axes", METHOD)
    for x in model.parameters:
        if x.name in axes and not (ships and x.name in model.search):
            axis = default_axis(x, _SHIPPED_REACH) if ships else axes[x.name]
            (cells,) = store.get(x.name, partial(_enough_cells, model, x.name, axis))
            least = axis.nodes if x.name in model.search else 0
            axes[x.name] = replace(axis, nodes=max(int(cells) + 1, least))
    return axes


def _enough_cells(model: Model, name: str, axis: Axis) -> Floats:
    """So many that, at the defaults, the mean of a node's two neighbours stands in for it."""
    p = values_of(model, {})
    with suppress(SilentNeuronError, DivergenceError):
        require_activity(model, p)  # raises any fault of the model itself
    for cells in _CELLS:
        step = 1 / cells
        centre = min(max(axis.coordinate(getattr(p, name), p), step), 1 - step)
        trials = [p.but(**{name: axis.value(centre + k * step, p)}) for k in (-1, 0, 1)]
        try:
            for trial in trials:
                require_activity(model, trial)
            below, middle, above = (sample(model, x, _EFFORT, k) for k, x in enumerate(trials))
        except InputError:  # a neighbour lies beyond the values at which the model works
            continue
        between = CurveDensity((curves(summarise(below)) + curves(summarise(above))) / 2)
        gap, limit = gap_and_limit(between.cdf(np.sort(middle)), middle.size)
        if gap < limit:
            break
    return np.array([float(cells)])
