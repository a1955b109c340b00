"""Names beside points, none on another name or point."""

from collections.abc import Sequence
from itertools import product

import numpy as np
from matplotlib.axes import Axes
from scipy.spatial import KDTree

from spikefit.arrays import Floats
from spikefit.errors import notes
from spikefit.report import style
from spikefit.report.text import for_matplotlib

# In typographic points. Beyond the first distance, a line leads to the name.
_DISTANCES, _MARKER_RADIUS = (4, 12, 22, 34), 2.5
_DIRECTIONS = [(1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1)]
_SPARE = 1.15  # on a name's size, since the figure's layout may yet shrink the axes
_BACKING = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.5}  # over a line
_LEADER = {"arrowstyle": "-", "linewidth": 0.4, "color": style.INK, "shrinkA": 0, "shrinkB": 2}


def name_points(ax: Axes, names: Sequence[object], places: Floats) -> None:
    """Lone points come first, so a crowd is what goes unnamed when there is no room."""
    if not len(names):
        return
    pixels, scale = ax.transData.transform(places), ax.figure.dpi / 72
    dots, taken = _around(pixels, _MARKER_RADIUS * scale), np.empty((0, 4))
    if legend := ax.get_legend():
        taken = np.vstack([taken, legend.get_window_extent().extents])
    loneliness = KDTree(pixels).query(pixels, k=[2])[0][:, 0]
    unnamed = 0
    for index in np.argsort(-loneliness, kind="stable"):
        name, place = for_matplotlib(names[index]), tuple(places[index])
        trial = ax.text(0, 0, name, fontsize="x-small")
        half = np.array(trial.get_window_extent().size) / 2 * _SPARE
        trial.remove()
        for distance, direction in product(_DISTANCES, np.array(_DIRECTIONS)):
            gap = direction * distance * scale / np.hypot(*direction)
            offset = gap + direction * half
            box = _around(pixels[index] + offset[None], half)
            boxes = np.vstack([box, _around(pixels[index] + np.linspace(gap / 4, gap, 6), 1)])
            is_inside = (box[0, :2] >= ax.bbox.min).all() and (box[0, 2:] <= ax.bbox.max).all()
            if is_inside and not _overlap(box, dots) and not _overlap(boxes, taken):
                taken = np.vstack([taken, boxes])
                ax.annotate(
                    name,
                    place,
                    tuple(offset / scale),
                    textcoords="offset points",
                    ha="center",
                    va="center",
                    fontsize="x-small",
                    bbox=_BACKING,
                    arrowprops=_LEADER if distance > _DISTANCES[0] else None,
                )
                break
        else:
            unnamed += 1
    if unnamed:
        notes.warning(
            f"There is no room for {unnamed} of the {len(names)} names. "
            "Draw on a larger figure, or pass fewer units."
        )


def _around(centres: Floats, half: Floats | float) -> Floats:
    """Boxes, as rows of left, bottom, right and top."""
    return np.hstack([centres - half, centres + half])


def _overlap(boxes: Floats, others: Floats) -> bool:
    each = boxes[:, None]
    return bool(((each[..., :2] < others[:, 2:]) & (each[..., 2:] > others[:, :2])).all(2).any())
