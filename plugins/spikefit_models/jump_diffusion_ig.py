from collections.abc import Iterator
from itertools import product

import numpy as np
from numpy.typing import NDArray

from spikefit.plugin import POSITIVE, Axis, Jumps, Parameter, Values
from spikefit_models import jump_diffusion
from spikefit_models.jump_diffusion import gap


class JumpDiffusionIg(jump_diffusion.JumpDiffusion):
    """`jump_diffusion` whose inputs are renewal processes with inverse Gaussian intervals.

    A spike does not reset the inputs, so the intervals have several modes and are correlated.
    Sirovich's input unit (S, μe, σe²) has mean interval `a = S/μe` and `input_cv = √(a σe²)/S`.
    It has no density of its own, so each fit simulates it.
    """

    name = "jump_diffusion_ig"
    in_default_set = False
    parameters = (
        *jump_diffusion.JumpDiffusion.parameters,
        Parameter("input_cv", "", 0.057735, POSITIVE, "CV of each input's intervals", "free"),
    )

    def jumps(self, p: Values) -> tuple[Jumps, ...]:
        return Jumps(p.rate_e, p.jump_e, p.input_cv), Jumps(p.rate_i, p.jump_i, p.input_cv)

    # The rest guides fits.
    search = {"input_cv": Axis(0.01, 2)} | jump_diffusion.JumpDiffusion.search

    def canonical(self, p: Values) -> tuple[Values, float]:
        scale, gain = p.tau_m / 10, 10 / gap(p)
        voltages = {name: gain * getattr(p, name) for name in ("sigma", "jump_e", "jump_i")}
        times = {"rate_e": p.rate_e * scale, "rate_i": p.rate_i * scale, "t_ref": p.t_ref / scale}
        mu = gain * (p.mu - p.v_reset)
        return p.but(tau_m=10, v_th=10, v_reset=0, mu=mu, **voltages, **times), scale

    def starts(self, p: Values, intervals: NDArray[np.float64]) -> Iterator[dict[str, float]]:
        """The highest peak is one or two input periods; its width is about the input's CV."""
        quarter = intervals.size // 4
        first = int(np.argmin(intervals[quarter:] / intervals[:-quarter]))
        peak = intervals[first + quarter // 2]
        width = (intervals[first + quarter] - intervals[first]) / peak
        grid = product((1, 2), (0.3, 0.6), (-0.7, -0.3, 0.1, 0.6), (0.07, 0.25))
        for periods, jump, mu, sigma in grid:
            rate, size = 1000 * periods / peak, jump * gap(p)
            inputs = {"rate_e": rate, "rate_i": rate, "jump_e": size, "jump_i": -size}
            yield inputs | {"input_cv": width, "mu": p.v_th + mu * size, "sigma": sigma * gap(p)}
