"""The rate and the inferred input through the recording."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from spikefit.errors import InputError
from spikefit.plots.bins import edges_for
from spikefit.plots.frame import axes_or_new, labelled
from spikefit.plots.looks import fit_line
from spikefit.plots.subjects import named_fits, train_of
from spikefit.report import style
from spikefit.report.curves import input_over_time, rate_over_time
from spikefit.report.expected import input_label
from spikefit.report.text import for_matplotlib

_MOST_POINTS = 600
_RATE_SHARE = 0.35  # of the height, beneath the input


def rate(train: Any, ax: Axes | None = None, *, range: Any = None, bins: Any = None) -> Axes:
    """Draw the firing rate through the recording.

    Parameters
    ----------
    train : array, neo.SpikeTrain, path or fit
        One unit, or a result of `spikefit.fit`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.
    range : (float, float), optional
        The first and last time to show, in seconds or as quantities.
    bins : int or array, optional
        The number of bins, or their edges in seconds.

    Returns
    -------
    matplotlib.axes.Axes
    """
    intervals = train_of([], getattr(train, "intervals", train))
    edges, hz = rate_over_time(intervals, edges_for(rate_over_time(intervals)[0], range, bins))
    if np.isnan(hz).all():
        raise InputError(f"Nothing was recorded from {edges[0]:g} to {edges[-1]:g} s.")
    ax = axes_or_new(ax)
    ax.stairs(hz, edges, baseline=None, color=style.INK)
    ax.set_ylim(0, 1.1 * np.nanmax(hz) or None)
    return labelled(ax, "Time (s)", "Rate (Hz)")


def inferred_input(fits: Any, ax: Axes | None = None, *, train: Any = None) -> Axes:
    """Draw each fit's input through the recording, above the firing rate.

    A changing input is drawn about its own mean. Its 95% band leaves out the doubt about scale,
    which is the same at all times; `fit.input()` has the full band too.

    Parameters
    ----------
    fits : fit, or list or dict of fits
        Results of `spikefit.fit` for one train. A dict's keys are the labels.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.
    train : array, neo.SpikeTrain or path, optional
        The spikes, for stored fits, which do not hold theirs.

    Returns
    -------
    matplotlib.axes.Axes
    """
    edges, hz = rate_over_time(train_of(fits, train))
    titles = list(dict.fromkeys(input_label(fit) for _, fit in named_fits(fits)))
    if len(titles) != 1:
        raise InputError(
            f"Pass fits with one kind of input; these have {' and '.join(titles) or 'none'}. "
            "Draw each kind on its own axes."
        )
    ax = axes_or_new(ax)
    for name, fit in named_fits(fits):
        track, mean, remark = input_over_time(fit, _MOST_POINTS)
        colour = fit_line(ax, name, fit, track.x, track.y, linewidth=1)
        ax.fill_between(track.x, track.low, track.high, color=colour, alpha=0.2, linewidth=0)
        if remark:
            ax.hlines(mean, edges[0], edges[-1], color=colour, linewidth=0.6, linestyle="--")
            ax.set_title(f"About its mean. {remark}", loc="left", fontsize="x-small", wrap=True)
    low, high = ax.get_ylim()
    floor, peak = high - (high - low) / (1 - _RATE_SHARE), np.nanmax(hz)
    scale = (low - floor) / peak
    ax.stairs(floor + scale * hz, edges, baseline=floor, fill=True, color=style.DATA_COLOUR)
    ax.set(xlim=edges[[0, -1]], ylim=(floor, high))
    ax.set_yticks(_ticks(low, high, 5))
    right, ticks = ax.secondary_yaxis("right"), _ticks(0, peak, 3)
    right.set_yticks([floor + scale * tick for tick in ticks], [f"{tick:g}" for tick in ticks])
    right.set_ylabel("Rate (Hz)", loc="bottom")
    return labelled(ax, "Time (s)", for_matplotlib(f"Inferred {titles[0]}"))


def _ticks(low: float, high: float, most: int) -> list[float]:
    ticks = MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(low, high)
    return [tick for tick in ticks if low <= tick <= high]
