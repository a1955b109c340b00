"""A colour and a label of its own for each fit on a pair of axes, however many calls drew them."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import product
from typing import Any
from weakref import WeakKeyDictionary

from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from spikefit.fitting.record import FitRecord
from spikefit.report import style
from spikefit.report.text import for_matplotlib

_LOOKS = list(product(["-", "--", ":"], style.MODEL_COLOURS))
_WIDTH, _MARKER_SIZE, _LATER = 2.1, 7.5, 0.6
_drawn: WeakKeyDictionary[Line2D, tuple[str, FitRecord]] = WeakKeyDictionary()


def fit_line(ax: Axes, name: str, fit: FitRecord, x: Any, y: Any, **look: Any) -> str:
    """Draw a fit's curve, and return its colour."""
    dashes, colour = _next_look(ax)
    # Fits often coincide, so the one underneath is wider.
    first = {"linewidth": _WIDTH, "markersize": _MARKER_SIZE}
    sizes = {key: size * (_LATER if has_fits(ax) else 1) for key, size in first.items()}
    look = {"linestyle": dashes} | sizes | look
    (line,) = ax.plot(x, y, color=colour, **look)
    _drawn[line] = name, fit
    namesakes = defaultdict(list)
    for other in _fit_lines(ax):
        namesakes[_drawn[other][0]].append(other)
    endings = _distinctions([_drawn[other][1] for other in namesakes[name]])
    for other, ending in zip(namesakes[name], endings, strict=True):
        # matplotlib leaves a label that begins with an underscore out of the legend.
        other.set_label(" " * name.startswith("_") + for_matplotlib(name + ending))
    return colour


def has_fits(ax: Axes) -> bool:
    return bool(_fit_lines(ax))


def next_colour(ax: Axes) -> str:
    return _next_look(ax)[1]


def data_colour(ax: Axes) -> str:
    """Data that join an earlier call's take the colour of their fit."""
    return next_colour(ax) if has_fits(ax) else style.INK


def _fit_lines(ax: Axes) -> list[Line2D]:
    return [line for line in ax.lines if line in _drawn]


def _next_look(ax: Axes) -> tuple[str, str]:
    return _LOOKS[len(_fit_lines(ax)) % len(_LOOKS)]


def _distinctions(fits: Sequence[FitRecord]) -> list[str]:
    """The first parameter that tells them all apart, a fixed one for choice; or else numbers."""
    if len(fits) == 1:
        return [""]
    shared = [name for name in fits[0].values if all(name in fit.values for fit in fits)]
    for name in sorted(shared, key=lambda name: all(name in fit.free for fit in fits)):
        endings = [_setting(fit, name) for fit in fits]
        if len(set(endings)) == len(fits):
            return endings
    return [f" ({number})" for number in range(1, len(fits) + 1)]


def _setting(fit: FitRecord, name: str) -> str:
    value = fit.values[name]
    text = value if isinstance(value, str) else f"{float(f'{value:.3g}'):g} {fit.units[name]}"
    return f", {name} = {text.rstrip()}"
