"""Many units in one picture."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from spikefit.errors import InputError
from spikefit.fitting.regions import region
from spikefit.plots.frame import axes_or_new, labelled
from spikefit.plots.point_names import name_points
from spikefit.report import style
from spikefit.report.plane import plane_limits
from spikefit.report.text import for_matplotlib, regime_label


def cv_skewness(
    units: pd.DataFrame,
    ax: Axes | None = None,
    *,
    models: Sequence[str] = ("lif",),
    names: bool = False,
) -> Axes:
    """Draw the units by their CV and skewness, over the regions that models can reach.

    Parameters
    ----------
    units : pandas.DataFrame
        The table of `spikefit.describe`, or `Results.units`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.
    models : list of str
        The models whose regions are shaded.
    names : bool
        Label each point with its unit, as far as there is room.

    Returns
    -------
    matplotlib.axes.Axes
    """
    if not isinstance(units, pd.DataFrame):
        raise InputError("cv_skewness takes a table of units: pass spikefit.describe(trains).")
    ax = axes_or_new(ax)
    names_of_models = [models] if isinstance(models, str) else models
    for name, colour in zip(names_of_models, cycle(style.REGION_COLOURS)):
        ax.fill_between(*region(name), color=colour, alpha=0.3, label=for_matplotlib(name))
    for name, slope, dashes in [("gamma", 2, "-"), ("inverse Gaussian", 3, "--")]:
        ax.axline((0, 0), slope=slope, color=style.INK, linestyle=dashes, linewidth=1, label=name)
    shown = units.dropna(subset=["cv", "skewness"])
    labels = np.array([regime_label(row) for row in shown.to_dict("records")], dtype=str)
    for regime, look in style.REGIMES.items():
        if len(group := shown[labels == regime]):
            points: dict[str, Any] = {"color": look["colour"], "marker": look["marker"]}
            ax.plot(group["cv"], group["skewness"], ls="", ms=4, label=regime, **points)
    cv_limits, skewness_limits = plane_limits(
        shown["cv"].tolist(), shown["skewness"].tolist(), everything=True
    )
    ax.set(xlim=cv_limits, ylim=skewness_limits)
    labelled(ax, "CV", "Skewness")
    if names:
        name_points(ax, shown["unit"].tolist(), shown[["cv", "skewness"]].to_numpy(float))
    return ax
