from typing import Any

from scipy import stats

from spikefit.plugin import POSITIVE, Axis, ClosedForm, Parameter, Values


class Gamma(ClosedForm):
    """Gamma distribution. Its CV is `1/√shape` and its skewness twice the CV."""

    name = "gamma"
    in_default_set = True
    time_scale = "mean"
    parameters = (
        Parameter("shape", "", 4, POSITIVE, "shape; 1 is a Poisson train", "free"),
        Parameter("mean", "ms", 50, POSITIVE, "mean interval", "free"),
    )
    search = {"shape": Axis(0.02, 1e5), "mean": Axis(0.01, 1e7)}

    def family(self, p: Values) -> tuple[Any, ...]:
        return stats.gamma, p.shape, 0, p.mean / p.shape
