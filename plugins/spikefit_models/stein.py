from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from spikefit.plugin import NON_NEGATIVE, POSITIVE, Axis, Jumps, Parameter, ShotNoise, Values


class Stein(ShotNoise):
    """Stein's neuron: leak and finite excitatory jumps, with no diffusion.

        dv/dt = -v/tau_m + jump_e Σ δ(t - t_k),    t_k Poisson at rate_e

    The threshold is 1 and the reset 0. The density is the threshold flux of the population
    density. With `tau_m=inf` there is no leak, and it is Erlang with shape ⌈1/jump_e⌉.
    """

    name = "stein"
    citation = "Casti, notes on interspike interval statistics (2002)"
    parameters = (
        Parameter("rate_e", "Hz", 600, POSITIVE, "rate of input events", "free"),
        Parameter("jump_e", "", 0.1, POSITIVE, "jump, as a share of the threshold", "free"),
        Parameter("tau_m", "ms", 20, POSITIVE, "membrane time constant", "release", True),
        Parameter("t_ref", "ms", 0, NON_NEGATIVE, "refractory period", "release"),
    )

    def derived(self, p: Values) -> dict[str, float]:
        return {"sigma": 0, "v_th": 1, "v_reset": 0}

    def jumps(self, p: Values) -> tuple[Jumps, ...]:
        return (Jumps(p.rate_e, p.jump_e),)

    # The rest guides fits.
    search = {
        "jump_e": Axis(0.01, 0.99),
        "rate_e": Axis(
            low=lambda p: threshold_rate(p) / (1 + 3 * p.jump_e**0.5 + 60 * p.jump_e**2),
            high=lambda p: threshold_rate(p) * max(50, p.tau_m),
            unit=lambda p: threshold_rate(p) / 20,
        ),
    }

    def starts(self, p: Values, intervals: NDArray[np.float64]) -> Iterator[dict[str, float]]:
        """With large jumps, each whole number of them that reaches threshold has its optimum."""
        mean = intervals.mean() / p.tau_m
        for count in (1.4, 1.8, *np.arange(2.2, 5, 0.5), *np.arange(5.5, 13)):
            charging = mean / -np.expm1(-mean) if mean else 1.0  # the leak's toll on a passage
            helped = (1 + mean / count) ** 0.6  # by fluctuations
            rate = 1000 * (count + 0.5) * charging / (helped * intervals.mean())
            yield {"jump_e": 1 / count, "rate_e": rate}


def threshold_rate(p: Values) -> float:
    """The input rate in Hz at which the mean of v reaches the threshold."""
    return float(1000 / (min(p.tau_m, 1e5) * p.jump_e))
