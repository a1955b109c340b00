from typing import Any

from scipy import stats

from spikefit.plugin import NON_NEGATIVE, POSITIVE, Axis, ClosedForm, Parameter, Values


class Exponential(ClosedForm):
    """Poisson firing with a dead time. The mean interval is `t_ref + wait`."""

    name = "exponential"
    in_default_set = True
    time_scale = "wait"
    parameters = (
        Parameter("wait", "ms", 50, POSITIVE, "mean wait after the dead time", "free"),
        Parameter("t_ref", "ms", 0, NON_NEGATIVE, "dead time", "free"),
    )
    search = {"wait": Axis(0.01, 1e7)}

    def family(self, p: Values) -> tuple[Any, ...]:
        return stats.expon, p.t_ref, p.wait
