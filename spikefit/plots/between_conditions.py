"""What changed between conditions, in one cell and across cells."""

from collections.abc import Mapping
from typing import Any

from matplotlib.axes import Axes

from spikefit.errors import InputError
from spikefit.plots.frame import axes_or_new, labelled
from spikefit.plots.interval_shape import add_histogram, binned, labelled_as_histogram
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
    log: bool | None = None,
    range: Any = None,
    bins: Any = None,
) -> Axes:
    """Draw each condition's histogram of intervals under its fit.

    Parameters
    ----------
    fits : JointFit or dict
        The result of `spikefit.fit_conditions`, or a fit for each condition.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.
    trains : dict, optional
        The spikes by condition, for stored fits, which do not hold theirs.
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
    by_condition = getattr(fits, "fits", fits)
    if not isinstance(by_condition, Mapping):
        raise InputError("Pass the result of spikefit.fit_conditions, or {condition: fit}.")
    trains = trains or {}
    for name, fit in by_condition.items():
        if name not in trains and not hasattr(fit, "intervals"):
            raise InputError(f"{name!r} has no spikes. Pass them as trains={{condition: train}}.")
    observed = [Observed(train_of(fit, trains.get(name))) for name, fit in by_condition.items()]
    log = binned(observed, ax, log, range, bins)
    ax = axes_or_new(ax)
    for own, (name, fit) in zip(observed, by_condition.items(), strict=True):
        add_histogram(ax, own, {name: fit}, log, tinted=True)
    return labelled_as_histogram(ax, log)


def paired(
    results: Any, parameter: str, ax: Axes | None = None, *, model: str | None = None
) -> Axes:
    """Draw a line for each cell through its values in the conditions.

    Parameters
    ----------
    results : Results
        Of a run with conditions, from `spikefit.fit_all` or `spikefit.read_results`.
    parameter : str
        A parameter of the model, or a measure such as "rate_hz" or "cv".
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.
    model : str, optional
        By default the run's first.

    Returns
    -------
    matplotlib.axes.Axes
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
            ax.plot(cell.values, "o-", color=colour, linewidth=1, markersize=3, label=label)
    if pairs.n_undetermined:
        ax.plot([], [], " ", label=f"not determined ({pairs.n_undetermined})")
    ax.set_xticks(range(len(names)), map(for_matplotlib, names))
    ax.set(xlim=(-0.3, len(names) - 0.7), yscale="log" if pairs.spans_decades else "linear")
    return labelled(ax, "", for_matplotlib(pairs.title))
