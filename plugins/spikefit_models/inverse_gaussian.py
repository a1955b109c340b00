from typing import Any

from scipy import stats

from spikefit.plugin import POSITIVE, Axis, ClosedForm, Parameter, Values


class InverseGaussian(ClosedForm):
    """Inverse Gaussian distribution: the intervals of a perfect integrator with white noise.

    Its skewness is three times the CV.
    """

    name = "inverse_gaussian"
    in_default_set = True
    time_scale = "mean"
    parameters = (
        Parameter("cv", "", 0.5, POSITIVE, "coefficient of variation", "free"),
        Parameter("mean", "ms", 50, POSITIVE, "mean interval", "free"),
    )
    search = {"cv": Axis(0.003, 100), "mean": Axis(0.01, 1e7)}

    def family(self, p: Values) -> tuple[Any, ...]:
        return stats.invgauss, p.cv**2, 0, p.mean / p.cv**2
