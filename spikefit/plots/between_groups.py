"""How groups of units differ."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from spikefit.errors import InputError
from spikefit.plots.frame import axes_or_new, labelled
from spikefit.report.population import grouped_table
from spikefit.report.swarms import swarm_of
from spikefit.report.text import for_matplotlib
from spikefit.stats.groups import checked_groups

_MOST_IN_LEGEND = 16


def groups(
    table: Any,
    measure: str = "mean_rate_hz",
    by: str = "group",
    sample: str | None = None,
    ax: Axes | None = None,
    *,
    log: bool | None = None,
) -> Axes:
    """Draw every unit as a dot in the colour of its sample, and each sample's mean as a diamond.

    Parameters
    ----------
    table : pandas.DataFrame or Results
        One row a unit, as for `spikefit.compare_groups`; or the results of a run with groups.
    measure : str
        One of the measures that `spikefit.compare_groups` takes.
    by : str
        The column that names each unit's group.
    sample : str, optional
        The column that names its animal, well or slice. By default `sample`, if there is one.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.
    log : bool, optional
        Whether the values' axis is logarithmic. By default it is if they span over two decades.

    Returns
    -------
    matplotlib.axes.Axes
    """
    if not isinstance(table, pd.DataFrame) and hasattr(table, "run"):
        stored, table = table.run.get("groups", {}), table.units
        table = grouped_table(table.to_dict("records"), stored) if stored.get("by") else table
    if sample is None and by != "sample" and "sample" in getattr(table, "columns", ()):
        sample = "sample"
    names = checked_groups(table, by, sample)
    if (
        by != "condition"
        and {"cell", "condition"} <= set(table)
        and table["condition"].nunique() > 1
    ):
        raise InputError("Each cell has a row for every condition. Pass the rows of one condition.")
    swarm, ax = swarm_of(table, by, sample, measure), axes_or_new(ax)
    named = {x.name for x in swarm.samples}
    unlabelled = named if len(named) <= _MOST_IN_LEGEND else set()
    for own in swarm.samples:
        # matplotlib leaves a label that begins with an underscore out of the legend.
        label = " " * own.name.startswith("_") + for_matplotlib(own.name) * (own.name in unlabelled)
        unlabelled.discard(own.name)
        ax.plot(own.x, own.y, "o", color=own.colour, markersize=3.5, alpha=0.6, mew=0)
        ax.plot(own.centre, own.mean, "D", color=own.colour, mec="black", zorder=3, label=label)
    ax.set_xticks(range(len(names)), map(for_matplotlib, names))
    is_log = swarm.log if log is None else log
    ax.set(xlim=(-0.55, len(names) - 0.45), yscale="log" if is_log else "linear")
    return labelled(ax, "", for_matplotlib(swarm.title))
