from typing import Any

from scipy import stats

from spikefit.plugin import NON_NEGATIVE, POSITIVE, Axis, ClosedForm, Parameter, Values
from spikefit_models.gamma import BEYOND_DEAD_TIME


class Lognormal(ClosedForm):
    """Lognormal distribution after a dead time: the logarithm of the wait is normal."""

    name = "lognormal"
    in_default_set = True
    time_scale = "median"
    parameters = (
        Parameter("log_sd", "", 0.5, POSITIVE, "standard deviation of the natural log", "free"),
        Parameter("median", "ms", 50, POSITIVE, "median interval", "free"),
        Parameter("t_ref", "ms", 0, NON_NEGATIVE, "dead time", "release"),
    )
    search = {"log_sd": Axis(0.003, 6), "median": BEYOND_DEAD_TIME}

    def family(self, p: Values) -> tuple[Any, ...]:
        return stats.lognorm, p.log_sd, p.t_ref, p.median - p.t_ref
