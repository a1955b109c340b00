"""Matplotlib plots for papers. Each draws on `ax`, or on a new figure, and returns the axes.

`fits` is one result of `spikefit.fit`, or a list of fits to the same train. Stored fits, from
`read_results`, do not hold their spikes: pass those as `train`.
"""

from collections.abc import Iterator, Sequence
from itertools import cycle, product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis

from spikefit.errors import InputError
from spikefit.report import curves, style
from spikefit.report.plane import plane_limits
from spikefit.report.text import for_matplotlib, regime_label
from spikefit.stats.intervals import Intervals, intervals_of

__all__ = ["cv_skewness", "hazard", "histogram", "prediction", "qq", "rate", "residuals"]

_INTERVAL = "Interspike interval (ms)"


def histogram(fits: Any, ax: Axes | None = None, *, train: Any = None, log: bool = False) -> Axes:
    """The interval histogram under the fitted densities, in linear or `log` time."""
    observed, ax = _observed(fits, train), _axes(ax)
    heights = observed.histogram(log)
    ax.stairs(heights, 1e3 * observed.edges(log), fill=True, color=style.DATA_COLOUR)
    for fit, line in _styled(fits):
        t, density = observed.density(fit.pdf, log, 400)
        ax.plot(1e3 * t, density, **line)
    ax.set(xscale="log" if log else "linear", ylim=(0, min(ax.get_ylim()[1], 2 * heights.max())))
    return _labelled(ax, _INTERVAL, "Probability per decade" if log else "Density (1/s)")


def qq(fits: Any, ax: Axes | None = None, *, train: Any = None) -> Axes:
    """Observed against fitted quantiles. A right model lies on the diagonal."""
    observed, ax = _observed(fits, train), _axes(ax)
    seen = 1e3 * observed.quantiles()[1]
    ax.loglog(seen[[0, -1]], seen[[0, -1]], color=style.DATA_COLOUR)
    for fit, line in _styled(fits):
        ax.plot(1e3 * observed.model_quantiles(fit.cdf), seen, marker=".", **line)
    return _labelled(ax, "Model quantile (ms)", "Observed quantile (ms)")


def hazard(fits: Any, ax: Axes | None = None, *, train: Any = None) -> Axes:
    """The firing rate against the time since the last spike, averaged over the same bins."""
    observed, ax = _observed(fits, train), _axes(ax)
    t, seen = observed.hazard(observed.cdf)
    ax.plot(1e3 * t, seen, "o", color=style.INK, markersize=3)
    for fit, line in _styled(fits):
        ax.plot(1e3 * t, observed.hazard(fit.cdf)[1], **line)
    ax.set(xscale="log" if observed.spans_decades else "linear", ylim=(0, None))
    return _labelled(ax, "Time since last spike (ms)", "Hazard (Hz)")


def residuals(fits: Any, ax: Axes | None = None, *, train: Any = None) -> Axes:
    """Deviance residuals of the log histogram. A right model stays mostly in the band of ±2."""
    observed, ax = _observed(fits, train), _axes(ax)
    ax.axhspan(-2, 2, color=style.DATA_COLOUR, alpha=0.4, linewidth=0)
    for fit, line in _styled(fits):
        t, residual = observed.residuals(fit.cdf)
        ax.semilogx(1e3 * t, residual, marker=".", **line)
    return _labelled(ax, _INTERVAL, "Observed − fitted (SD)")


def prediction(
    fits: Any, ax: Axes | None = None, *, train: Any = None, statistic: str = "autocorrelation"
) -> Axes:
    """The train's "autocorrelation", "spectrum" or "fano_factor" against what the fits predict.

    A fit sees only the lengths of the intervals, so this checks what it assumes of their order.
    """
    from spikefit.theory.predictions import statistic_for

    intervals = _train_of(fits, train)
    shown, ax = statistic_for(statistic, intervals), _axes(ax)
    ax.plot(*shown.curve(intervals), "o", color=style.INK, markersize=3)
    for fit, line in _styled(fits):
        curve, remark = shown.predicted(fit)
        ax.plot(*curve, **line | {"label": line["label"] + remark})
    ax.set(xscale=shown.scale, yscale=shown.scale)
    return _labelled(ax, shown.x_label, shown.y_label)


def rate(train: Any, ax: Axes | None = None) -> Axes:
    """The firing rate through the recording, of a train or of a fit's train."""
    edges, hz = curves.rate_over_time(_drawable(getattr(train, "intervals", train)))
    ax = _axes(ax)
    ax.stairs(hz, edges, baseline=None, color=style.INK)
    ax.set_ylim(0, 1.1 * np.nanmax(hz))
    return _labelled(ax, "Time (s)", "Rate (Hz)")


def cv_skewness(
    units: pd.DataFrame,
    ax: Axes | None = None,
    *,
    models: Sequence[str] = ("lif",),
    names: bool = False,
) -> Axes:
    """The units of `describe`'s table by regime, over the regions that `models` can reach.

    With `names`, each point is labelled with its unit.
    """
    from spikefit.fitting.regions import region

    if not isinstance(units, pd.DataFrame):
        raise InputError("cv_skewness takes a table of units: pass spikefit.describe(trains).")
    ax = _axes(ax)
    names_of_models = [models] if isinstance(models, str) else models
    for name, colour in zip(names_of_models, cycle(style.REGION_COLOURS)):
        ax.fill_between(*region(name), color=colour, alpha=0.3, label=for_matplotlib(name))
    for name, slope, dashes in [("gamma", 2, "-"), ("inverse Gaussian", 3, "--")]:
        ax.axline((0, 0), slope=slope, color=style.INK, linestyle=dashes, linewidth=1, label=name)
    shown = units.dropna(subset=["cv", "skewness"])
    labels = np.array([regime_label(row) for row in shown.to_dict("records")], dtype=str)
    for regime, look in style.REGIMES.items():
        if len(group := shown[labels == regime]):
            points: dict[str, Any] = {
                "color": look["colour"],
                "marker": look["marker"],
                "label": regime,
            }
            ax.plot(group["cv"], group["skewness"], linestyle="", markersize=4, **points)
    for row in shown.to_dict("records") if names else []:
        place = (row["cv"], row["skewness"])
        ax.annotate(for_matplotlib(row["unit"]), place, (4, 2), textcoords="offset points")
    cv_limits, skewness_limits = plane_limits(
        shown["cv"].tolist(), shown["skewness"].tolist(), everything=True
    )
    ax.set(xlim=cv_limits, ylim=skewness_limits)
    return _labelled(ax, "CV", "Skewness")


def _listed(fits: Any) -> list[Any]:
    listed = list(fits) if isinstance(fits, list | tuple) else [fits]
    if not all(hasattr(fit, "model") and hasattr(fit, "cdf") for fit in listed):
        raise InputError("Pass results of spikefit.fit. To draw a train alone: ([], train=train).")
    return listed


def _observed(fits: Any, train: Any) -> curves.Observed:
    return curves.Observed(_train_of(fits, train))


def _train_of(fits: Any, train: Any) -> Intervals:
    listed = _listed(fits)
    if train is None:
        held = [fit.intervals for fit in listed if hasattr(fit, "intervals")]
        if not held:
            raise InputError("These fits do not hold their spikes. Pass the spikes as train=.")
        if not all(np.array_equal(other.spikes, held[0].spikes) for other in held):
            raise InputError("These fits are of different trains. Draw one train at a time.")
        train = held[0]
    return _drawable(train)


def _drawable(train: Any) -> Intervals:
    intervals = intervals_of(train).without_double_counts()
    if intervals.lengths.size < curves.FEWEST_TO_DRAW:
        raise InputError(f"A train of {intervals.lengths.size} intervals is too short to draw.")
    return intervals


def _styled(fits: Any) -> Iterator[tuple[Any, dict[str, Any]]]:
    looks = cycle(product(["-", "--", ":"], style.MODEL_COLOURS))
    for fit, (dashes, colour) in zip(_listed(fits), looks, strict=False):
        yield fit, {"color": colour, "linestyle": dashes, "label": for_matplotlib(fit.model)}


def _axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def _write_out_ticks(axis: Axis) -> None:
    """Labels such as 2×10¹ run into each other on a short log axis."""
    decades = np.ptp(np.log10(axis.get_view_interval()))
    steps = (1,) if decades > 2.2 else (1, 2, 5)
    axis.set_major_locator(
        ticker.LogLocator(subs=steps) if decades > 0.8 else ticker.MaxNLocator(5)
    )
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    axis.set_minor_formatter(ticker.NullFormatter())


def _labelled(ax: Axes, x: str, y: str) -> Axes:
    ax.set(xlabel=x, ylabel=y)
    for axis in (ax.xaxis, ax.yaxis):
        if axis.get_scale() == "log":
            _write_out_ticks(axis)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize="small")
    return ax
