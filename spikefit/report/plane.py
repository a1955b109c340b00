"""The view of the CV–skewness plane."""

from collections.abc import Sequence

import numpy as np

Limits = tuple[float, float]


def plane_limits(
    cv: Sequence[float], skewness: Sequence[float], share: float
) -> tuple[Limits, Limits]:
    """Axis limits that hold this share of the units, and always the Poisson point."""
    cv_high = np.quantile(cv or [0], share, method="higher")
    high = np.quantile(skewness or [0], share, method="higher")
    low = min(0, *skewness or [0])
    top = max(4, 1.08 * float(high))
    return (0, max(1.5, 1.08 * float(cv_high))), (low - 0.04 * top, top)
