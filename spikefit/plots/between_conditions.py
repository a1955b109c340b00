"""What changed between conditions, in one cell and across cells."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from spikefit.errors import InputError
from spikefit.plots.frame import axes_or_new, labelled
from spikefit.plots.interval_shape import add_histogram, labelled_as_histogram
from spikefit.plots.subjects import train_of
from spikefit.report import style
from spikefit.report.changes import paired_values
from spikefit.report.curves import Observed
from spikefit.report.text import for_matplotlib


def conditions(
    fits: Any,
    ax: Axes | None = None,
    *,
    trains: Mapping[Any, Any] | None = None,
    log: bool = False,
) -> Axes:
    """Each condition's histogram under its fit: of `fit_conditions`, or of a dict of fits.

    Stored fits need their `trains`, by condition too.
    """
    by_condition = getattr(fits, "fits", fits)
    if not isinstance(by_condition, Mapping):
        raise InputError("Pass the result of spikefit.fit_conditions, or {condition: fit}.")
    trains = trains or {}
    for name, fit in by_condition.items():
        if name not in trains and not hasattr(fit, "intervals"):
            raise InputError(f"{name!r} has no spikes. Pass them as trains={{condition: train}}.")
    ax = axes_or_new(ax)
    for name, fit in by_condition.items():
        add_histogram(ax, Observed(train_of(fit, trains.get(name))), {name: fit}, log, tinted=True)
    return labelled_as_histogram(ax, log)


def paired(
    results: Any, parameter: str, ax: Axes | None = None, *, model: str | None = None
) -> Axes:
    """A line for each cell through its values of a parameter, in a run with conditions.

    `parameter` may also be "rate_hz", "cv" or "lv". `model` is by default the run's first.
    """
    options = getattr(results, "run", {}).get("options", {})
    if not (names := options.get("conditions")):
        raise InputError("Pass the results of a run with conditions, from fit_all or read_results.")
    model = model or options["models"][0]
    if model not in options["models"]:
        raise InputError(f"{model!r} was not fitted. Choose from {', '.join(options['models'])}.")
    found = paired_values(results.conditions.to_dict("records"), names)
    pairs = next((x for x in found if (x.model, x.parameter) == (model, parameter)), None)
    if pairs is None:
        choices = ", ".join(x.parameter for x in found if x.model == model) or "none"
        raise InputError(f"No cell has a change in {parameter!r}. Those compared are: {choices}.")
    ax = axes_or_new(ax)
    for kind, colour in style.CHANGES.items():
        cells = [cell for cell in pairs.cells if cell.kind == kind]
        for order, cell in enumerate(cells):
            label = None if order else f"{kind} ({len(cells)})"
            known = np.flatnonzero(np.isfinite(cell.values))
            values = np.array(cell.values)[known]
            ax.plot(known, values, "o-", color=colour, linewidth=1, markersize=3, label=label)
    if pairs.n_undetermined:
        ax.plot([], [], " ", label=f"not determined ({pairs.n_undetermined})")
    ax.set_xticks(range(len(names)), map(for_matplotlib, names))
    ax.set(xlim=(-0.3, len(names) - 0.7), yscale="log" if pairs.spans_decades else "linear")
    return labelled(ax, "", for_matplotlib(pairs.title))
