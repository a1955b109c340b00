from typing import Any

from scipy import stats

from spikefit.plugin import NON_NEGATIVE, POSITIVE, Axis, ClosedForm, Parameter, Values
from spikefit_models.gamma import BEYOND_DEAD_TIME


class InverseGaussian(ClosedForm):
    """Inverse Gaussian distribution: the intervals of a perfect integrator with white noise.

    Its skewness is three times `cv`.
    """

    name = "inverse_gaussian"
    in_default_set = True
    time_scale = "mean"
    parameters = (
        Parameter("cv", "", 0.5, POSITIVE, "CV of the wait after the dead time", "free"),
        Parameter("mean", "ms", 50, POSITIVE, "mean interval", "free"),
        Parameter("t_ref", "ms", 0, NON_NEGATIVE, "dead time", "release"),
    )
    search = {"cv": Axis(0.003, 100), "mean": BEYOND_DEAD_TIME}

    def family(self, p: Values) -> tuple[Any, ...]:
        return stats.invgauss, p.cv**2, p.t_ref, (p.mean - p.t_ref) / p.cv**2
