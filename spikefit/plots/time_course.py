"""The rate and the inferred input through the recording."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from spikefit.errors import InputError
from spikefit.plots.frame import axes_or_new, labelled
from spikefit.plots.looks import fit_line
from spikefit.plots.subjects import named_fits, train_of
from spikefit.report import style
from spikefit.report.curves import input_over_time, rate_over_time
from spikefit.report.expected import input_label
from spikefit.report.text import for_matplotlib

_MOST_POINTS = 600
_RATE_SHARE = 0.35  # of the height, beneath the input


def rate(train: Any, ax: Axes | None = None) -> Axes:
    """The firing rate through the recording, of a train or of a fit's train."""
    edges, hz = rate_over_time(train_of([], getattr(train, "intervals", train)))
    ax = axes_or_new(ax)
    ax.stairs(hz, edges, baseline=None, color=style.INK)
    ax.set_ylim(0, 1.1 * np.nanmax(hz))
    return labelled(ax, "Time (s)", "Rate (Hz)")


def inferred_input(fits: Any, ax: Axes | None = None, *, train: Any = None) -> Axes:
    """Each fit's `input()` with its 95% band, above the firing rate on a second axis."""
    edges, hz = rate_over_time(train_of(fits, train))
    titles = list(dict.fromkeys(input_label(fit) for _, fit in named_fits(fits)))
    if len(titles) != 1:
        raise InputError(
            f"Pass fits with one kind of input; these have {' and '.join(titles) or 'none'}. "
            "Draw each kind on its own axes."
        )
    ax = axes_or_new(ax)
    for name, fit in named_fits(fits):
        track = input_over_time(fit, _MOST_POINTS)
        colour = fit_line(ax, name, fit, track.x, track.y, linewidth=1)
        ax.fill_between(track.x, track.low, track.high, color=colour, alpha=0.2, linewidth=0)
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
