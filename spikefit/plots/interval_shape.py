"""The distribution of a train's intervals against its fits'."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from spikefit.plots.frame import INTERVAL, axes_or_new, labelled
from spikefit.plots.looks import data_colour, fit_line, has_fits, next_colour
from spikefit.plots.subjects import named_fits, train_of
from spikefit.report import style
from spikefit.report.curves import Observed
from spikefit.report.expected import Expected

_TALLEST_CURVE = 2  # times the data's peak: the rest of a wild fit is cut off


def histogram(fits: Any, ax: Axes | None = None, *, train: Any = None, log: bool = False) -> Axes:
    """The interval histogram under the fitted densities, in linear or `log` time."""
    observed, ax = Observed(train_of(fits, train)), axes_or_new(ax)
    add_histogram(ax, observed, fits, log, tinted=has_fits(ax))
    return labelled_as_histogram(ax, log)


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
    ax.set(xscale="log" if log else "linear", ylim=(0, max(top, 1.05 * peak)))


def labelled_as_histogram(ax: Axes, log: bool) -> Axes:
    return labelled(ax, INTERVAL, "Probability per decade" if log else "Density (1/s)")


def qq(fits: Any, ax: Axes | None = None, *, train: Any = None) -> Axes:
    """Observed against fitted quantiles, background included. A right model is on the diagonal."""
    observed, ax = Observed(train_of(fits, train)), axes_or_new(ax)
    seen = 1e3 * observed.quantiles[1]
    ax.loglog(seen[[0, -1]], seen[[0, -1]], color=style.DATA_COLOUR)
    for name, fit in named_fits(fits):
        expected = 1e3 * observed.model_quantiles(Expected(fit).cdf)
        fit_line(ax, name, fit, expected, seen, marker=".", linestyle="")
    return labelled(ax, "Model quantile (ms)", "Observed quantile (ms)")


def hazard(fits: Any, ax: Axes | None = None, *, train: Any = None) -> Axes:
    """The firing rate against the time since the last spike. The bars are 95% intervals."""
    observed, ax = Observed(train_of(fits, train)), axes_or_new(ax)
    seen, colour, top = observed.hazard, data_colour(ax), ax.get_ylim()[1] * has_fits(ax)
    ax.plot(1e3 * seen.x, seen.y, "o", color=colour, markersize=3, zorder=3)
    ax.vlines(1e3 * seen.x, seen.low, seen.high, color=colour, linewidth=0.6)
    peak = highest = seen.high.max(initial=0)
    for name, fit in named_fits(fits):
        expected = Expected(fit)
        t, hz = observed.model_hazard(expected.cdf, expected.pdf)
        fit_line(ax, name, fit, 1e3 * t, hz)
        peak = max(peak, min(np.nanmax(hz, initial=0), _TALLEST_CURVE * highest))
    ax.set(xscale="log" if observed.spans_decades else "linear")
    ax.set_ylim(0, max(top, 1.05 * peak) or None)
    return labelled(ax, "Time since last spike (ms)", "Hazard (Hz)")


def residuals(fits: Any, ax: Axes | None = None, *, train: Any = None) -> Axes:
    """Deviance residuals of the log histogram. A right model stays mostly in the band of ±2."""
    observed, ax = Observed(train_of(fits, train)), axes_or_new(ax)
    ax.axhspan(-2, 2, color=style.DATA_COLOUR, alpha=0.4, linewidth=0)
    ax.set_xscale("log")
    for name, fit in named_fits(fits):
        t, residual = observed.residuals(Expected(fit).cdf)
        fit_line(ax, name, fit, 1e3 * t, residual, marker=".")
    return labelled(ax, INTERVAL, "Observed − fitted (SD)")
