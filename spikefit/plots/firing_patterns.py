"""A train's rhythm, bursts and pauses."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from spikefit.arrays import Floats, seconds
from spikefit.errors import InputError
from spikefit.plots.frame import axes_or_new, labelled
from spikefit.report import style
from spikefit.stats import spectrum as spectra
from spikefit.stats.burst_rule import burst_rule
from spikefit.stats.bursts import bursts_of
from spikefit.stats.intervals import intervals_of
from spikefit.stats.pauses import pause_limit, pauses_of
from spikefit.stats.rhythm import SIGNIFICANT

_MARK, _PAUSE = "#d55e00", "#0072b2"
_SPIKES_SHOWN, _BURSTS_SHOWN = (200, 1500), 8  # at least and at most; and what they should hold
_ROWS = 4


def spectrum(train: Any, ax: Axes | None = None, *, band: Any = None) -> Axes:
    """Draw `spikefit.spectrum` over the range expected without a rhythm.

    A rhythm with p < 0.01 is marked.

    Parameters
    ----------
    train : array, neo.SpikeTrain, path or fit
        One unit, or a result of `spikefit.fit`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.
    band : (float, float), optional
        The lowest and highest frequency, in Hz.

    Returns
    -------
    matplotlib.axes.Axes
    """
    table, ax = spectra.spectrum(getattr(train, "intervals", train), band), axes_or_new(ax)
    hz, found = table["frequency_hz"], table.attrs
    shade: dict[str, Any] = {"color": style.DATA_COLOUR, "alpha": 0.5, "linewidth": 0}
    ax.fill_between(hz, table["low"], table["high"], label="Without a rhythm", **shade)
    ax.semilogx(hz, table["power"], color=style.INK, linewidth=1)
    top = 1.15 * max(table["power"].max(), table["high"].median())
    if found["rhythm_p"] < SIGNIFICANT:
        label = f"Rhythm at {found['rhythm_hz']:.3g} Hz"
        ax.plot(found["rhythm_hz"], 0.95 * top, "v", color=_MARK, label=label)
    ax.margins(x=0)
    ax.set_ylim(0, top)
    return labelled(ax, "Frequency (Hz)", "Power, corrected for the intervals")


def bursts(
    train: Any,
    ax: Axes | None = None,
    *,
    time_range: Any = None,
    method: str = "auto",
    pause_min_duration: Any = None,
    **limits: Any,
) -> Axes:
    """Draw a stretch of spikes, wrapped over four rows, with its bursts and pauses marked.

    Parameters
    ----------
    train : array, neo.SpikeTrain, path or fit
        One unit, or a result of `spikefit.fit`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.
    time_range : (float, float), optional
        The stretch to draw, in seconds. By default, 200 to 1,500 spikes around the middle burst or
        pause. The limits are found from the whole train.
    method : str, default "auto"
        The definition of a burst, as for `spikefit.bursts`.
    pause_min_duration : float, optional
        The `min_duration` of `spikefit.pauses`, in seconds.
    **limits
        The method's limits, such as `max_interval` in seconds, as for `spikefit.bursts`.

    Returns
    -------
    matplotlib.axes.Axes
    """
    intervals = intervals_of(getattr(train, "intervals", train))
    spikes, windows = intervals.spikes, intervals.observed_windows
    if spikes.size < 2:
        raise InputError(f"A train of {spikes.size} spikes is too short to draw.")
    found = bursts_of(intervals, burst_rule(method, **limits))
    silent = pauses_of(intervals, pause_limit("pause_min_duration", pause_min_duration))
    if time_range is None:
        middles = found.start if found.start.size else silent.start
        time_range = _stretch(spikes, middles, np.median(found.n_spikes) if found.start.size else 0)
    edges = _row_edges(time_range, spikes)
    ax, length = axes_or_new(ax), edges[1] - edges[0]
    marks = [
        (f"Burst ({found.rule.method})", found.start, found.stop, -0.42, 0.1, _MARK),
        ("Pause", silent.start, silent.stop, -0.05, 0.1, _PAUSE),
        ("Not observed", windows[:-1, 1], windows[1:, 0], -0.25, 0.5, style.DATA_COLOUR),
    ]
    for row, begin in enumerate(edges[:-1]):
        shown = spikes[(spikes >= begin) & (spikes <= begin + length)] - begin
        ax.vlines(shown, row - 0.25, row + 0.25, color=style.INK, linewidth=0.6)
        for label, start, stop, offset, height, colour in marks:
            inside = (stop > begin) & (start < begin + length)
            if inside.any():
                spans = list(zip(start[inside] - begin, (stop - start)[inside], strict=True))
                name = None if label in ax.get_legend_handles_labels()[1] else label
                ax.broken_barh(spans, (row + offset, height), color=colour, label=name)
    ax.set(xlim=(0, length), ylim=(_ROWS - 0.5, -1.2))
    decimals = max(0, 1 - int(np.floor(np.log10(length))))
    ax.set_yticks(range(_ROWS), [f"{begin:.{decimals}f}" for begin in edges[:-1]])
    return labelled(ax, "Time in the row (s)", "Start of the row (s)")


def _stretch(spikes: Floats, marked: Floats, per_burst: Any) -> Floats:
    count = int(np.clip(_BURSTS_SHOWN * per_burst, *_SPIKES_SHOWN))
    middle = np.searchsorted(spikes, marked[marked.size // 2]) if marked.size else spikes.size // 2
    first = max(0, min(int(middle) - count // 2, spikes.size - count))
    return np.asarray(spikes[first : first + count][[0, -1]])


def _row_edges(time_range: Any, spikes: Floats) -> Floats:
    try:
        start, stop = map(float, seconds(time_range))
    except (TypeError, ValueError):
        start = stop = np.nan
    if not (start < stop and np.isfinite(stop - start) and start < spikes[-1] and stop > spikes[0]):
        raise InputError(
            f"time_range is {time_range!r}. Give (start, stop) in seconds; the spikes run from "
            f"{spikes[0]:g} to {spikes[-1]:g}."
        )
    return np.linspace(start, stop, _ROWS + 1)
