"""A legend that covers no data: in a corner, with room made above if need be, or else outside."""

from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from spikefit.arrays import Floats

_LOOK: dict[str, Any] = {
    "fontsize": "small",
    "frameon": False,
    "handlelength": 1.5,
    "columnspacing": 1,
    "borderpad": 0.2,
}
_CORNERS: tuple[Any, ...] = ("upper right", "upper left", "lower right", "lower left")
_SPARE = 1.2  # on the legend's size, since the figure's layout may yet shrink the axes
_MOST_STRETCH = 1.6  # of the vertical range
_POINTS_A_SEGMENT = 12


def add_legend(ax: Axes) -> None:
    count = len(ax.get_legend_handles_labels()[0])
    if not count:
        return
    points, stretches = _ink(ax), {}
    for columns, corner in product(range(1, min(count, 3) + 1), _CORNERS):
        stretches[columns, corner] = _stretch(points, corner, *_size(ax, columns))
        if stretches[columns, corner] == 1:
            break
    (columns, corner), stretch = min(stretches.items(), key=lambda item: item[1])
    if stretch > _MOST_STRETCH:
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1), **_LOOK)
        return
    if stretch > 1:
        ax.set_ylim(top=(ax.transAxes - ax.transData).transform((0, stretch))[1])
    ax.legend(loc=corner, ncols=columns, **_LOOK)


def _size(ax: Axes, columns: int) -> Floats:
    """From the legend's far corner to the corner of the axes, as shares of their sides."""
    box = ax.legend(loc="lower left", ncols=columns, **_LOOK).get_window_extent()
    return np.asarray(_SPARE * ax.transAxes.inverted().transform(box.max))


def _stretch(points: Floats, corner: str, width: float, height: float) -> float:
    """The factor on the vertical range that would clear this corner."""
    x, y = points.T
    beneath = y[(x if corner.endswith("left") else 1 - x) < width]
    if width > 1 or height >= 1:
        return np.inf
    if corner.startswith("lower"):
        return 1 if beneath.min(initial=1) > height else np.inf
    return max(1, beneath.max(initial=0) / (1 - height))


def _ink(ax: Axes) -> Floats:
    """Points along all that is drawn, as shares of the sides of the axes."""
    ax.get_xlim(), ax.get_ylim()  # settles any pending autoscale
    paths: list[tuple[Any, Any, bool]] = [
        (x.get_path(), x.get_transform(), x.get_linestyle() != "None") for x in ax.lines
    ]
    paths += [(x.get_path(), x.get_transform(), True) for x in ax.patches]
    paths += [(path, x.get_transform(), True) for x in ax.collections for path in x.get_paths()]
    parts = [np.empty((0, 2))]
    for path, transform, is_joined in paths:
        parts.append(corners := (transform - ax.transAxes).transform(path.vertices))
        if is_joined:
            corners = corners.clip(-1e3, 1e3)  # zero lies at minus infinity on a log axis
            parts.append(np.linspace(corners[:-1], corners[1:], _POINTS_A_SEGMENT).reshape(-1, 2))
    points = np.concatenate(parts)
    return points[(np.abs(points[:, 0] - 0.5) <= 0.5001) & (points[:, 1] >= -1e-9)]
