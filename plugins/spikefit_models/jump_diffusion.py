from spikefit.plugin import (
    ANY,
    NON_NEGATIVE,
    POSITIVE,
    Axis,
    Diffusion,
    Jumps,
    Parameter,
    Tied,
    Values,
)
from spikefit_models.lif import MEMBRANE

RATE = Axis(lambda p: 5 / p.tau_m, lambda p: 30_000 / p.tau_m)


class JumpDiffusion(Diffusion):
    """Leaky integrate-and-fire neuron with white noise and Poisson jumps.

        tau_m dV = (-V + mu) dt + sigma √tau_m dW + tau_m (jump_e dN_e + jump_i dN_i)

    Inhibition mirrors excitation unless `jump_i` or `rate_i` is given or freed. Sirovich's drift
    μ and variance σ² are `mu = μ tau_m` and `sigma = √(σ² tau_m)`.
    """

    name = "jump_diffusion"
    citation = (
        "Sirovich, Sacerdote & Villa, on cooperative behaviour in a jump diffusion model (2014)"
    )
    in_default_set = True
    parameters: tuple[Parameter, ...] = (
        Parameter("mu", "mV", 7, ANY, "mean input, without the jumps", "free"),
        Parameter("sigma", "mV", 0.7071, POSITIVE, "noise amplitude", "free"),
        Parameter("jump_e", "mV", 5, NON_NEGATIVE, "excitatory jump", "free"),
        Parameter("rate_e", "Hz", 20, NON_NEGATIVE, "rate of excitatory jumps", "free"),
        Parameter("jump_i", "mV", Tied("jump_e", -1), (ANY[0], 0), "inhibitory jump"),
        Parameter("rate_i", "Hz", Tied("rate_e"), NON_NEGATIVE, "rate of inhibitory jumps"),
        Parameter("tau_m", "ms", 10, POSITIVE, "membrane time constant", "release", prior=MEMBRANE),
        Parameter("v_th", "mV", 10, ANY, "threshold"),
        Parameter("v_reset", "mV", 0, ANY, "reset"),
        Parameter("t_ref", "ms", 0, NON_NEGATIVE, "refractory period", "release"),
    )

    @staticmethod
    def drift(v: float, mu: float) -> float:
        return -v + mu

    def jumps(self, p: Values) -> tuple[Jumps, ...]:
        return Jumps(p.rate_e, p.jump_e), Jumps(p.rate_i, p.jump_i)

    # The rest guides fits.
    search = {
        "jump_e": Axis(lambda p: gap(p) / 30, lambda p: 1.5 * gap(p)),
        "jump_i": Axis(lambda p: -1.5 * gap(p), lambda p: -gap(p) / 30, unit=lambda p: gap(p) / 30),
        "rate_e": RATE,
        "rate_i": RATE,
        "sigma": Axis(lambda p: gap(p) / 40, lambda p: 10 * gap(p)),
        "mu": Axis(
            low=lambda p: onset(p) - reach(p),
            high=lambda p: onset(p) + p.sigma * min(700 * p.sigma / gap(p), 300),
            origin=lambda p: onset(p),
            unit=lambda p: reach(p) / 4,
        ),
    }


def gap(p: Values) -> float:
    return float(p.v_th - p.v_reset)


def onset(p: Values) -> float:
    """The `mu` at which the mean voltage reaches the threshold."""
    return float(p.v_th - p.tau_m / 1000 * (p.rate_e * p.jump_e + p.rate_i * p.jump_i))


def reach(p: Values) -> float:
    """About how far below `onset` diffusion and jumps together keep the neuron firing."""
    variance = p.tau_m / 1000 * (p.rate_e * p.jump_e**2 + p.rate_i * p.jump_i**2)
    return float(3 * (p.sigma**2 + variance) ** 0.5 + 1.5 * p.jump_e)
