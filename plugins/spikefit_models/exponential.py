from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from spikefit.plugin import NON_NEGATIVE, POSITIVE, Axis, ClosedForm, Parameter, Prior, Values


class Exponential(ClosedForm):
    """Poisson firing with a dead time. The mean interval is `t_ref + wait`."""

    name = "exponential"
    in_default_set = True
    time_scale = "wait"
    parameters = (
        Parameter("wait", "ms", 50, POSITIVE, "mean wait after the dead time", "free"),
        Parameter("t_ref", "ms", 0, NON_NEGATIVE, "dead time", "free", prior=Prior(2, 3)),
    )
    search = {"wait": Axis(0.01, 1e7)}

    def family(self, p: Values) -> tuple[Any, ...]:
        return stats.expon, p.t_ref, p.wait

    def starts(self, p: Values, intervals: NDArray[np.float64]) -> Iterator[dict[str, float]]:
        """The likelihood has a kink wherever the dead time passes a bin edge, so try several."""
        for level in (0, 0.002, 0.005, 0.01, 0.02, 0.03, 0.05):
            rest = intervals[int(level * intervals.size) :]
            wait = max(rest[2 * rest.size // 3] - rest[0], 0.01)
            yield {"wait": wait, "t_ref": rest[0] - wait / rest.size}
