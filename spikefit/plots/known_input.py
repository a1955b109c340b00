"""What a stimulus or events add to the neuron's input, and the spikes that follow them."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np
from matplotlib.axes import Axes

from spikefit.errors import InputError
from spikefit.fitting.record import FitRecord
from spikefit.plots.frame import axes_or_new, labelled
from spikefit.plots.looks import fit_line, has_fits, next_colour
from spikefit.plots.subjects import named_fits
from spikefit.report import style
from spikefit.report.responses import Response, kernels_of, responses_of
from spikefit.report.text import for_matplotlib

Part = TypeVar("Part")
_NO_KERNEL = "has no kernel. Fit it with events=, or with stimulus= and lags=."
_NO_RESPONSE = "has no response to show: it has no stimulus or events, or it runs away."


def kernel(fits: Any, ax: Axes | None = None, *, input: str | None = None) -> Axes:
    """What each input adds to the neuron's, by lag, with a pointwise 95% band.

    Without `input`, the name of one, all are drawn.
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


def psth(fits: Any, ax: Axes | None = None, *, input: str | None = None) -> Axes:
    """The fitted spikes' rate about an event or through the stimulus, under the simulated rate.

    `input` is by default the first.
    """
    name, drawn = _responses(fits, input)
    ax, seen = axes_or_new(ax), drawn[0][2]
    colour, alpha = (next_colour(ax), 0.3) if has_fits(ax) else (style.DATA_COLOUR, None)
    edges = _shown(seen, seen.edges)
    ax.stairs(seen.observed_hz, edges, fill=True, color=colour, alpha=alpha)
    for label, fit, response in drawn:
        fit_line(ax, label, fit, (edges[1:] + edges[:-1]) / 2, response.predicted_hz)
    ax.set_xlim(edges[0], edges[-1])
    return labelled(ax, _time_label(name, seen), "Rate (Hz)")


def raster(fits: Any, ax: Axes | None = None, *, input: str | None = None) -> Axes:
    """The first sweeps of `psth`: the observed spikes on top, and beneath them the simulated."""
    name, drawn = _responses(fits, input)
    ax, seen = axes_or_new(ax), drawn[0][2]
    groups = [("observed", seen.observed, style.INK)] + [
        (label, response.predicted, style.MODEL_COLOURS[order % len(style.MODEL_COLOURS)])
        for order, (label, _, response) in enumerate(drawn)
    ]
    top, middles = 0.0, []
    for _, sweeps, colour in groups:
        rows = top + np.repeat(np.arange(len(sweeps)), [len(x) for x in sweeps])
        times = _shown(seen, np.concatenate([np.empty(0), *sweeps]))
        ax.vlines(times, rows + 0.1, rows + 0.9, color=colour, linewidth=0.8)
        middles.append(top + len(sweeps) / 2)
        top += len(sweeps) + 1
    ax.set_yticks(middles, [for_matplotlib(label) for label, *_ in groups])
    ax.set(xlim=_shown(seen, seen.edges[[0, -1]]), ylim=(top - 0.5, -0.5))
    return labelled(ax, _time_label(name, seen), "")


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


def _shown(response: Response, seconds: Any) -> Any:
    return seconds * (1e3 if response.is_event else 1)


def _time_label(name: str, response: Response) -> str:
    return for_matplotlib(f"Time from {name} (ms)") if response.is_event else "Time (s)"
