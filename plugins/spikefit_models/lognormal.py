from typing import Any

from scipy import stats

from spikefit.plugin import POSITIVE, Axis, ClosedForm, Parameter, Values


class Lognormal(ClosedForm):
    """Lognormal distribution: the logarithm of an interval is normal."""

    name = "lognormal"
    in_default_set = True
    time_scale = "median"
    parameters = (
        Parameter("log_sd", "", 0.5, POSITIVE, "standard deviation of the natural log", "free"),
        Parameter("median", "ms", 50, POSITIVE, "median interval", "free"),
    )
    search = {"log_sd": Axis(0.003, 6), "median": Axis(0.01, 1e7)}

    def family(self, p: Values) -> tuple[Any, ...]:
        return stats.lognorm, p.log_sd, 0, p.median
