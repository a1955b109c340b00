"""What a table that is simulated on demand adds to the errors of a fit.

A shipped table has more intervals at each node, and was checked between its nodes.
"""

from typing import NamedTuple

import numpy as np

from spikefit.arrays import Floats
from spikefit.fitting.search.optimum import Optimum
from spikefit.fitting.search.space import Space
from spikefit.fitting.simulated.likelihood import Simulated
from spikefit.models.tables.lookup import error_near
from spikefit.models.tables.node_table import table_of
from spikefit.models.tables.sampling import sample_size

_NOTABLE_DEVIANCE = 4.0
_NOISE_PER_BIN = 6.0  # deviance between two nodes, per interval of one; generous for several modes


class TableError(NamedTuple):
    deviance: float  # that interpolation adds for this many intervals, or 0 if that is little
    false_information: Floats  # on each coordinate: noise in the nodes makes slopes of its own


def table_error(optimum: Optimum) -> TableError:
    space, histogram, p = (
        optimum.objective.space,
        optimum.objective.likelihood.histogram,
        optimum.trial.values,
    )
    if isinstance(likelihood := optimum.objective.likelihood, Simulated):
        # A deviance widens the errors by half its root.
        return TableError(4 * (likelihood.widening - 1) ** 2, np.zeros(len(space.names)))
    if (
        not isinstance(space, Space)
        or not space.model.is_tabulated(p)
        or (table := table_of(space.model)).ships_for(p)
    ):
        return TableError(0.0, np.zeros(len(space.names)))
    n = histogram.lengths.size
    deviance = n * error_near(table, p).deviance
    per_node = sample_size(histogram.lengths.mean() / space.model.canonical(p)[1], table.effort)
    cells = np.array([table.axes[k].nodes - 1 if k in table.axes else 0 for k in space.names])
    return TableError(
        deviance if deviance > _NOTABLE_DEVIANCE else 0.0,
        _NOISE_PER_BIN * histogram.edges.size * n / per_node * cells**2,
    )
