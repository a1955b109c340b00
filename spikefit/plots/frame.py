"""New axes, and their titles, ticks and legend."""

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis

from spikefit.plots.legend import add_legend

INTERVAL = "Interspike interval (ms)"
_MOST_WRITTEN_OUT = 3.6  # decades: beyond them, powers of ten are the shorter labels


def axes_or_new(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def labelled(ax: Axes, x: str, y: str) -> Axes:
    ax.set(xlabel=x, ylabel=y)
    add_legend(ax)
    decades = {
        axis: float(np.ptp(np.log10(axis.get_view_interval())))
        for axis in (ax.xaxis, ax.yaxis)
        if axis.get_scale() == "log"
    }
    if max(decades.values(), default=0) <= _MOST_WRITTEN_OUT:  # both axes in one style
        for axis, span in decades.items():
            _write_out_ticks(axis, span)
    return ax


def _write_out_ticks(axis: Axis, decades: float) -> None:
    """Labels such as 2×10¹ run into each other on a short log axis."""
    steps = (1,) if decades > 2.2 else (1, 3) if decades > 1.6 else (1, 2, 5)
    axis.set_major_locator(
        ticker.LogLocator(subs=steps) if decades > 0.8 else ticker.MaxNLocator(5)
    )
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    axis.set_minor_formatter(ticker.NullFormatter())
