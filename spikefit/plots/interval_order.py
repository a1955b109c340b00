"""How a train's intervals follow each other, against what its fits expect."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from spikefit.errors import InputError
from spikefit.plots.bins import edges_for
from spikefit.plots.frame import axes_or_new, labelled
from spikefit.plots.looks import data_colour, fit_line
from spikefit.plots.subjects import named_fits, train_of
from spikefit.report import style
from spikefit.report.expected import Expected
from spikefit.report.order import Succession, residual_correlations
from spikefit.stats.intervals import MIN_INTERVALS
from spikefit.theory.predictions import statistic_for

_MOST_SPIKES, _SIMULATED, _MOST_DOTS = 1_000_000, 400_000, 3000


def autocorrelogram(
    fits: Any, ax: Axes | None = None, *, train: Any = None, range: Any = None, bins: Any = None
) -> Axes:
    """Draw the rate at each lag after a spike, by default out to five median intervals.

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
    seen, ax = _succession(fits, train), axes_or_new(ax)
    wanted = edges_for(seen.lag_edges, range, bins)
    # The models' curves need even bins from zero.
    step = (wanted[-1] - max(wanted[0], 0)) / (wanted.size - 1)
    if not (step > 0 and np.allclose(np.diff(wanted), np.diff(wanted)[0])):
        raise InputError("An autocorrelogram needs even bins at positive lags. Give their number.")
    seen.lag_edges = step * np.arange(np.ceil(wanted[-1] / step - 1e-9) + 1)
    edges = 1e3 * seen.lag_edges
    ax.stairs(seen.autocorrelogram(), edges, fill=True, color=style.DATA_COLOUR)
    for name, fit in named_fits(fits):
        hz = seen.model_autocorrelogram(Expected(fit), _SIMULATED)
        fit_line(ax, name, fit, (edges[1:] + edges[:-1]) / 2, hz)
    ax.set_xlim(1e3 * max(wanted[0], 0), 1e3 * wanted[-1])
    return labelled(ax, "Lag (ms)", "Rate after a spike (Hz)")


def return_map(fits: Any, ax: Axes | None = None, *, train: Any = None) -> Axes:
    """Draw each interval against the one before, with the next one's 10%, 50% and 90% quantiles.

    Those of the train are points, and those of the fits are lines.

    Parameters
    ----------
    fits : fit, list or dict of fits, or a spike train
        Results of `spikefit.fit` for one train. A dict's keys are the labels.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.
    train : array, neo.SpikeTrain or path, optional
        The spikes, for stored fits, which do not hold theirs.

    Returns
    -------
    matplotlib.axes.Axes
    """
    seen, ax = _succession(fits, train), axes_or_new(ax)
    if not seen.pairs.size:
        raise InputError("No window holds two successive intervals. Give longer windows.")
    ax.loglog(*1e3 * seen.some_pairs(_MOST_DOTS), ".", color=style.DATA_COLOUR, markersize=2.5)
    centres, following = seen.return_map()
    x = np.tile(np.append(1e3 * centres, np.nan), len(following))  # a NaN lifts the pen

    def in_a_row(quantiles: Any) -> Any:
        return np.pad(1e3 * quantiles, [(0, 0), (0, 1)], constant_values=np.nan).ravel()

    ax.plot(x, in_a_row(following), "o", color=data_colour(ax), markersize=3, zorder=3)
    for name, fit in named_fits(fits):
        expected = seen.model_return_map(Expected(fit), _SIMULATED)
        fit_line(ax, name, fit, x, in_a_row(expected))
    limits = 1e3 * seen.pair_limits()
    ax.set(xlim=limits, ylim=limits)
    return labelled(ax, "Interval (ms)", "Next interval (ms)")


def residual_order(fits: Any, ax: Axes | None = None) -> Axes:
    """Draw the autocorrelation of each fit's residuals. A right model stays mostly in the band.

    Parameters
    ----------
    fits : fit, or list or dict of fits
        Results of `spikefit.fit` for one train. A dict's keys are the labels.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    named = named_fits(fits)
    if not named or not all("order" in fit.tables for _, fit in named):
        raise InputError("These fits hold no residuals. Fit the train again with spikefit.fit.")
    ax, chance = axes_or_new(ax), residual_correlations(named[0][1])[1]
    lags = np.arange(1, chance.size + 1)
    ax.fill_between(lags, -chance, chance, color=style.DATA_COLOUR, alpha=0.4, linewidth=0)
    for name, fit in named:
        fit_line(ax, name, fit, lags, residual_correlations(fit)[0], marker=".")
    ax.set_xticks(lags)
    return labelled(ax, "Lag (intervals)", "Correlation of residuals")


def prediction(
    fits: Any, ax: Axes | None = None, *, train: Any = None, statistic: str = "autocorrelation"
) -> Axes:
    """Draw a statistic of the train against what `spikefit.theory` predicts from each fit.

    Parameters
    ----------
    fits : fit, list or dict of fits, or a spike train
        Results of `spikefit.fit` for one train. A dict's keys are the labels.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.
    train : array, neo.SpikeTrain or path, optional
        The spikes, for stored fits, which do not hold theirs.
    statistic : {"autocorrelation", "spectrum", "fano_factor"}
        What to draw.

    Returns
    -------
    matplotlib.axes.Axes
    """
    intervals = train_of(fits, train)
    shown, ax = statistic_for(statistic, intervals), axes_or_new(ax)
    ax.plot(*shown.curve(intervals), "o", color=data_colour(ax), markersize=3)
    for name, fit in named_fits(fits):
        curve, remark = shown.predicted(fit)
        fit_line(ax, name + remark, fit, *curve)
    ax.set(xscale=shown.scale, yscale=shown.scale)
    return labelled(ax, shown.x_label, shown.y_label)


def _succession(fits: Any, train: Any) -> Succession:
    return Succession(train_of(fits, train, MIN_INTERVALS), _MOST_SPIKES)
