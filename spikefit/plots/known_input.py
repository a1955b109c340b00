"""What a stimulus or events add to the neuron's input, and the spikes that follow them."""

from collections.abc import Callable, Mapping, Sequence
from itertools import cycle
from typing import Any, TypeVar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from spikefit.arrays import Floats, seconds
from spikefit.errors import InputError
from spikefit.fitting.record import FitRecord
from spikefit.plots.frame import axes_or_new, labelled
from spikefit.plots.looks import fit_line, has_fits, next_colour
from spikefit.plots.subjects import named_fits
from spikefit.plots.sweeps import Sweep, rate_of, sweeps_of
from spikefit.report import style
from spikefit.report.responses import Response, kernels_of, responses_of
from spikefit.report.text import for_matplotlib

Part = TypeVar("Part")
_LONGEST_IN_MS = 3.0  # s
_NO_KERNEL = "has no kernel. Fit it with events=, or with stimulus= and lags=."
_NO_RESPONSE = "has no response to show: it has no stimulus or events, or it runs away."


def kernel(fits: Any, ax: Axes | None = None, *, input: str | None = None) -> Axes:
    """What each input adds to the neuron's, by lag, with a pointwise 95% band.

    Parameters
    ----------
    fits
        Fits with events, or with a stimulus and lags.
    ax
        The axes to draw on. By default, a new figure's.
    input
        The name of one input. By default, all are drawn.

    Returns
    -------
    matplotlib.axes.Axes
        With lags in ms.
    """
    drawn = [
        (label, fit, name, found)
        for label, fit, own in _parts(fits, kernels_of, input, _NO_KERNEL)
        for name, found in own.items()
    ]
    units = list(dict.fromkeys(found.unit for *_, found in drawn))
    names = list(dict.fromkeys(name for _, _, name, _ in drawn))
    if len(units) > 1:
        raise InputError(
            f"These kernels are in {' and '.join(units)}. Draw each kind on its own axes, with "
            f"input= one of {', '.join(names)}."
        )
    ax, several = axes_or_new(ax), len(named_fits(fits)) > 1 or isinstance(fits, Mapping)
    ax.axhline(0, color=style.DATA_COLOUR, linewidth=1)
    for label, fit, name, (band, *_) in drawn:
        title = name if not several else label if len(names) == 1 else f"{label}, {name}"
        colour = fit_line(ax, title, fit, 1e3 * band.x, band.y)
        ax.fill_between(1e3 * band.x, band.low, band.high, color=colour, alpha=0.2, linewidth=0)
    return labelled(ax, "Lag (ms)", for_matplotlib("Kernel" + f" ({units[0]})" * bool(units[0])))


def psth(
    fits: Any,
    ax: Axes | None = None,
    *,
    input: str | None = None,
    events: Any = None,
    lags: Any = None,
    conditions: Any = None,
    bin_width: Any = None,
    train: Any = None,
) -> Axes:
    """The rate about events: of spikes alone, or of fitted spikes under the simulated rate.

    Parameters
    ----------
    fits
        Fits with a stimulus or events. Or spikes: a train, a list of trials, or a dict of either
        by the label to show.
    ax
        The axes to draw on. By default, a new figure's.
    input
        The name of one input. By default, the first of a fit, or every kind of `events`.
    events
        For spikes: times in seconds, a dict of them by kind, or a file. Without them, trials whose
        clock restarts are aligned at 0.
    lags
        For spikes: the first and last time from an event, in seconds.
    conditions
        For spikes: epochs or trials, as `spikefit.fit_all` takes them. Each gets its own curve.
    bin_width
        For spikes: in seconds. By default, it follows their number.
    train
        The spikes, if `fits` is an empty list.

    Returns
    -------
    matplotlib.axes.Axes
        With rates in Hz. Each bin counts only the time for which it was observed.

    Examples
    --------
    >>> import spikefit
    >>> ax = spikefit.plots.psth([0.4, 1.02, 2.03, 2.7], events=[1, 2], lags=(-0.1, 0.2))
    >>> ax.get_ylabel()
    'Rate (Hz)'
    """
    if _are_spikes(fits, train, events, lags, conditions, bin_width):
        groups, limits = sweeps_of(
            fits if train is None else train, events, lags, conditions, input
        )
        ax, edges, scale = axes_or_new(ax), _edges(groups, limits, bin_width), _scale(limits)
        for (label, sweeps), colour in zip(groups.items(), cycle(style.MODEL_COLOURS)):
            look: dict[str, Any] = {
                "color": colour,
                "linewidth": 1.5,
                "label": _counted(label, sweeps),
            }
            ax.stairs(rate_of(sweeps, edges), scale * edges, baseline=None, **look)
        ax.set_ylim(bottom=0)
        return _about_events(ax, limits, events, "Rate (Hz)")
    name, drawn = _responses(fits, input)
    ax, seen = axes_or_new(ax), drawn[0][2]
    colour, alpha = (next_colour(ax), 0.3) if has_fits(ax) else (style.DATA_COLOUR, None)
    edges = _shown(seen, seen.edges)
    ax.stairs(seen.observed_hz, edges, fill=True, color=colour, alpha=alpha)
    for label, fit, response in drawn:
        fit_line(ax, label, fit, (edges[1:] + edges[:-1]) / 2, response.predicted_hz)
    ax.set_xlim(edges[0], edges[-1])
    return labelled(ax, _time_label(name, seen), "Rate (Hz)")


def raster(
    fits: Any,
    ax: Axes | None = None,
    *,
    input: str | None = None,
    events: Any = None,
    lags: Any = None,
    conditions: Any = None,
    train: Any = None,
) -> Axes:
    """A row of spikes for each event, by kind and condition; or observed over simulated rows.

    Parameters
    ----------
    fits, ax, input, events, lags, conditions, train
        As for `psth`. A fit shows its first sweeps, and spikes show all.

    Returns
    -------
    matplotlib.axes.Axes
        With the first event of each group on top.

    Examples
    --------
    >>> import spikefit
    >>> ax = spikefit.plots.raster([0.4, 1.02, 2.03, 2.7], events={"cue": [1, 2]}, lags=(0, 0.2))
    >>> ax.get_yticklabels()[0].get_text()
    'cue (2)'
    """
    if _are_spikes(fits, train, events, lags, conditions):
        groups, limits = sweeps_of(
            fits if train is None else train, events, lags, conditions, input
        )
        colours = cycle(style.MODEL_COLOURS if len(groups) > 1 else [style.INK])
        rows = [
            (_counted(label, sweeps), [x.spikes for x in sweeps], colour)
            for (label, sweeps), colour in zip(groups.items(), colours, strict=False)
        ]
        return _about_events(_rows(axes_or_new(ax), rows, _scale(limits)), limits, events, "")
    name, drawn = _responses(fits, input)
    seen = drawn[0][2]
    simulated = [
        (label, response.predicted, colour)
        for (label, _, response), colour in zip(drawn, cycle(style.MODEL_COLOURS))
    ]
    ax = _rows(
        axes_or_new(ax), [("observed", seen.observed, style.INK), *simulated], _shown(seen, 1)
    )
    ax.set_xlim(_shown(seen, seen.edges[[0, -1]]))
    return labelled(ax, _time_label(name, seen), "")


def _are_spikes(fits: Any, train: Any, *options: Any) -> bool:
    members = fits.values() if isinstance(fits, dict) else fits
    members = list(members) if isinstance(fits, dict | list | tuple) else [fits]
    if not any(isinstance(member, FitRecord) for member in members):
        return bool(members) or train is not None
    if any(option is not None for option in (train, *options)):
        raise InputError("A fit is drawn with its own events and lags. Pass those with spikes.")
    return False


def _rows(ax: Axes, groups: Sequence[tuple[str, Any, str]], scale: float) -> Axes:
    top, middles = 0.0, []
    count = sum(len(sweeps) for _, sweeps, _ in groups)
    gap, height = max(1, count / 50), max(0.8, count / 150)  # so that both stay visible
    for _, sweeps, colour in groups:
        rows = top + 0.5 + np.repeat(np.arange(len(sweeps)), [len(x) for x in sweeps])
        times = scale * np.concatenate([np.empty(0), *sweeps])
        ax.vlines(times, rows - height / 2, rows + height / 2, color=colour, linewidth=0.8)
        middles.append(top + len(sweeps) / 2)
        top += len(sweeps) + gap
    ax.set_yticks(middles, [for_matplotlib(label) for label, *_ in groups])
    ax.set_ylim(top - gap / 2, -gap / 2)
    return ax


def _edges(groups: dict[str, list[Sweep]], limits: Floats, bin_width: Any) -> Floats:
    """One lies at the event."""
    if bin_width is None:
        count = np.median([sum(x.spikes.size for x in sweeps) for sweeps in groups.values()])
        bins = int(np.clip(np.sqrt(count), 10, 80))
        bin_width = np.diff(MaxNLocator(bins, steps=[1, 2, 5, 10]).tick_values(*limits))[0]
    if not 1e-5 * np.ptp(limits) < (width := float(seconds(bin_width))) <= np.ptp(limits):
        raise InputError(f"bin_width is {bin_width}. Give seconds, within the span of the lags.")
    first, last = np.floor(limits[0] / width + 1e-9), np.ceil(limits[1] / width - 1e-9)
    return np.asarray(np.clip(width * np.arange(first, last + 1), *limits))


def _counted(label: str, sweeps: list[Sweep]) -> str:
    return " " * label.startswith("_") + for_matplotlib(f"{label} ({len(sweeps):,})")


def _scale(limits: Floats) -> float:
    return 1e3 if np.ptp(limits) <= _LONGEST_IN_MS else 1.0


def _about_events(ax: Axes, limits: Floats, events: Any, y: str) -> Axes:
    ax.axvline(0, color=style.DATA_COLOUR, linewidth=1, zorder=0)
    ax.set_xlim(*_scale(limits) * limits)
    time = "Time in the trial" if events is None else "Time from the event"
    return labelled(ax, f"{time} ({'s' if _scale(limits) == 1 else 'ms'})", y)


def _parts(
    fits: Any, parts_of: Callable[[FitRecord], dict[str, Part]], wanted: str | None, lack: str
) -> list[tuple[str, FitRecord, dict[str, Part]]]:
    found = []
    for label, fit in named_fits(fits):
        if not (own := parts_of(fit)):
            raise InputError(f"{label} {lack}")
        if wanted is not None and wanted not in own:
            raise InputError(f"{label} has none for {wanted!r}. Choose from {', '.join(own)}.")
        found.append((label, fit, own if wanted is None else {wanted: own[wanted]}))
    if not found:
        raise InputError("Pass at least one fit with a stimulus or events.")
    return found


def _responses(fits: Any, wanted: str | None) -> tuple[str, list[tuple[str, FitRecord, Response]]]:
    name = next(iter(_parts(fits, responses_of, wanted, _NO_RESPONSE)[0][2]))
    drawn = [(x, fit, own[name]) for x, fit, own in _parts(fits, responses_of, name, _NO_RESPONSE)]
    first = drawn[0][2]
    if not all(
        np.array_equal(x.edges, first.edges) and x.observed == first.observed for *_, x in drawn
    ):
        raise InputError("These fits are of different spikes or lags. Draw each with its own call.")
    return name, drawn


def _shown(response: Response, times: Any) -> Any:
    return times * (1e3 if response.is_event else 1)


def _time_label(name: str, response: Response) -> str:
    return for_matplotlib(f"Time from {name} (ms)") if response.is_event else "Time (s)"
