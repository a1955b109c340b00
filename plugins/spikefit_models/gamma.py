from typing import Any

from scipy import stats

from spikefit.plugin import NON_NEGATIVE, POSITIVE, Axis, ClosedForm, Parameter, Values

BEYOND_DEAD_TIME = Axis(lambda p: p.t_ref + 0.01, 1e7, origin=lambda p: p.t_ref, unit=0.001)


class Gamma(ClosedForm):
    """Gamma distribution after a dead time.

    With `t_ref=0`, its CV is `1/√shape` and its skewness twice the CV.
    """

    name = "gamma"
    in_default_set = True
    time_scale = "mean"
    parameters = (
        Parameter("shape", "", 4, POSITIVE, "shape; 1 is a Poisson train", "free"),
        Parameter("mean", "ms", 50, POSITIVE, "mean interval", "free"),
        Parameter("t_ref", "ms", 0, NON_NEGATIVE, "dead time", "release"),
    )
    search = {"shape": Axis(0.02, 1e5), "mean": BEYOND_DEAD_TIME}

    def family(self, p: Values) -> tuple[Any, ...]:
        return stats.gamma, p.shape, p.t_ref, (p.mean - p.t_ref) / p.shape
