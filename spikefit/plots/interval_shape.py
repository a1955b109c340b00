"""The distribution of a train's intervals against its fits'."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from spikefit.errors import notes
from spikefit.plots.bins import edges_for
from spikefit.plots.frame import INTERVAL, axes_or_new, labelled
from spikefit.plots.looks import data_colour, fit_line, has_fits, next_colour
from spikefit.plots.subjects import named_fits, train_of
from spikefit.report import style
from spikefit.report.curves import Observed
from spikefit.report.expected import Expected

_TALLEST_CURVE = 2  # times the data's peak: the rest of a wild fit is cut off


def histogram(
    fits: Any,
    ax: Axes | None = None,
    *,
    train: Any = None,
    log: bool | None = None,
    range: Any = None,
    bins: Any = None,
) -> Axes:
    """Draw the histogram of the intervals under the fitted densities.

    Parameters
    ----------
    fits : fit, list or dict of fits, or a spike train
        Results of `spikefit.fit` for one train. A dict's keys are the labels.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.
    train : array, neo.SpikeTrain or path, optional
        The spikes, for stored fits, which do not hold theirs.
    log : bool, optional
        Whether time is logarithmic. By default it is where the intervals need it, as with bursts.
    range : (float, float), optional
        The shortest and longest time to show, in seconds or as quantities.
    bins : int or array, optional
        The number of bins, or their edges in seconds.

    Returns
    -------
    matplotlib.axes.Axes
    """
    observed = Observed(train_of(fits, train))
    log = binned([observed], ax, log, range, bins)
    ax = axes_or_new(ax)
    add_histogram(ax, observed, fits, log, tinted=has_fits(ax))
    return labelled_as_histogram(ax, log)


def binned(trains: list[Observed], ax: Axes | None, log: bool | None, span: Any, bins: Any) -> bool:
    """Give the trains the bins that were asked for, and say whether they are in log time."""
    if log is None and ax is not None and ax.has_data():  # a second train joins the first
        log = ax.get_xscale() == "log"
    if log is None:
        log = span is None and not np.ndim(bins) and any(x.needs_log for x in trains)
    for observed in trains:
        observed.use_edges(edges := edges_for(observed.edges[log], span, bins, log), log)
        if span is not None and observed.cdf(edges[1]) == 1:
            notes.warning("All the intervals lie in or below the first bin. range is in seconds.")
    return log


def add_histogram(ax: Axes, observed: Observed, fits: Any, log: bool, tinted: bool) -> None:
    """Tinted bars have the colour of their fit, and show other bars through them."""
    heights, top = observed.histogram[log], ax.get_ylim()[1] * has_fits(ax)
    colour, alpha = (next_colour(ax), 0.3) if tinted else (style.DATA_COLOUR, None)
    ax.stairs(heights, 1e3 * observed.edges[log], fill=True, color=colour, alpha=alpha)
    peak = heights.max()
    for name, fit in named_fits(fits):
        t, density = observed.density(Expected(fit).pdf, log)
        fit_line(ax, name, fit, 1e3 * t, density, **({"linewidth": 1.5} if tinted else {}))
        peak = max(peak, min(density.max(), _TALLEST_CURVE * heights.max()))
    ax.set(xscale="log" if log else "linear", ylim=(0, max(top, 1.05 * peak) or None))


def labelled_as_histogram(ax: Axes, log: bool) -> Axes:
    return labelled(ax, INTERVAL, "Probability per decade" if log else "Density (1/s)")


def qq(fits: Any, ax: Axes | None = None, *, train: Any = None) -> Axes:
    """Draw observed against fitted quantiles. A right model lies on the diagonal.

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
    observed, ax = Observed(train_of(fits, train)), axes_or_new(ax)
    seen = 1e3 * observed.quantiles[1]
    ax.loglog(seen[[0, -1]], seen[[0, -1]], color=style.DATA_COLOUR)
    for name, fit in named_fits(fits):
        expected = 1e3 * observed.model_quantiles(Expected(fit).cdf)
        fit_line(ax, name, fit, expected, seen, marker=".", linestyle="")
    return labelled(ax, "Model quantile (ms)", "Observed quantile (ms)")


def hazard(
    fits: Any, ax: Axes | None = None, *, train: Any = None, range: Any = None, bins: Any = None
) -> Axes:
    """Draw the firing rate against the time since the last spike, with 95% intervals.

    Parameters
    ----------
    fits : fit, list or dict of fits, or a spike train
        Results of `spikefit.fit` for one train. A dict's keys are the labels.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.
    train : array, neo.SpikeTrain or path, optional
        The spikes, for stored fits, which do not hold theirs.
    range : (float, float), optional
        The shortest and longest time to show, in seconds or as quantities.
    bins : int or array, optional
        The number of bins, or their edges in seconds.

    Returns
    -------
    matplotlib.axes.Axes
    """
    observed, ax = Observed(train_of(fits, train)), axes_or_new(ax)
    edges = edges_for(observed.hazard_edges, range, bins)
    seen = observed.hazard_in(edges[edges < observed.lengths[-1]])  # beyond, none is left
    colour, top = data_colour(ax), ax.get_ylim()[1] * has_fits(ax)
    ax.plot(1e3 * seen.x, seen.y, "o", color=colour, markersize=3, zorder=3)
    ax.vlines(1e3 * seen.x, seen.low, seen.high, color=colour, linewidth=0.6)
    peak = highest = seen.high.max(initial=0)
    for name, fit in named_fits(fits):
        expected = Expected(fit)
        t, hz = observed.model_hazard(expected.cdf, expected.pdf)
        fit_line(ax, name, fit, 1e3 * t, hz)
        peak = max(peak, min(np.nanmax(hz, initial=0), _TALLEST_CURVE * highest))
    ax.set(xscale="log" if observed.spans_decades and edges is observed.hazard_edges else "linear")
    if range is not None:
        ax.set_xlim(1e3 * edges[0], 1e3 * edges[-1])
    ax.set_ylim(0, max(top, 1.05 * peak) or None)
    return labelled(ax, "Time since last spike (ms)", "Hazard (Hz)")


def residuals(fits: Any, ax: Axes | None = None, *, train: Any = None) -> Axes:
    """Draw the deviance residuals of the log histogram. A right model stays mostly within ±2.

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
    observed, ax = Observed(train_of(fits, train)), axes_or_new(ax)
    ax.axhspan(-2, 2, color=style.DATA_COLOUR, alpha=0.4, linewidth=0)
    ax.set_xscale("log")
    for name, fit in named_fits(fits):
        t, residual = observed.residuals(Expected(fit).cdf)
        fit_line(ax, name, fit, 1e3 * t, residual, marker=".")
    return labelled(ax, INTERVAL, "Observed − fitted (SD)")
