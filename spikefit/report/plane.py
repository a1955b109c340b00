"""The view of the CV–skewness plane."""

from collections.abc import Sequence

Limits = tuple[float, float]
_FAR_CV, _FAR_SKEWNESS = 3, 10


def plane_limits(
    cv: Sequence[float], skewness: Sequence[float], *, everything: bool
) -> tuple[Limits, Limits]:
    """Axis limits that hold the Poisson point, and every unit or all but the far ones.

    One pause can give a unit a skewness of 40, which would flatten the rest of the picture.
    """
    right = 1.08 * max((x for x in cv if everything or x < _FAR_CV), default=0)
    top = max(4, 1.08 * max((y for y in skewness if everything or y < _FAR_SKEWNESS), default=0))
    bottom = min([0, *(y for y in skewness if everything or y > -2)])
    return (0, max(1.5, right)), (bottom - 0.04 * top, top)
