from math import exp, log1p

from spikefit.plugin import ANY, NON_NEGATIVE, POSITIVE, Axis, Diffusion, Parameter, Values
from spikefit_models.lif import MEMBRANE


class Eif(Diffusion):
    """Exponential integrate-and-fire neuron.

        tau_m dV/dt = -V + delta_t exp((V - v_th)/delta_t) + mu + sigma √tau_m ξ

    It spikes when V diverges, and restarts from `v_reset` after `t_ref`. With `tau_n` above
    zero the noise is coloured, as in `colored_lif`.
    """

    name = "eif"
    citation = "Ostojic, J Neurophysiol 106:361 (2011)"
    in_default_set = True
    parameters = (
        Parameter("mu", "mV", 6, ANY, "mean input", "free"),
        Parameter("sigma", "mV", 5, POSITIVE, "noise amplitude", "free"),
        Parameter("tau_m", "ms", 10, POSITIVE, "membrane time constant", "release", prior=MEMBRANE),
        Parameter("v_th", "mV", 10, ANY, "where the spike current takes over"),
        Parameter("v_reset", "mV", 3, ANY, "reset"),
        Parameter("t_ref", "ms", 2, NON_NEGATIVE, "refractory period", "release"),
        Parameter("delta_t", "mV", 1, POSITIVE, "sharpness of spike onset"),
        Parameter("tau_n", "ms", 0, NON_NEGATIVE, "correlation time of the noise; 0 is white"),
    )

    @staticmethod
    def drift(v: float, mu: float, v_th: float, delta_t: float) -> float:
        return -v + delta_t * exp((v - v_th) / delta_t) + mu

    def derived(self, p: Values) -> dict[str, float]:
        # From here V diverges within a ten-millionth of tau_m, whatever the input.
        margin = 16 + log1p((abs(p.mu) + p.sigma) / p.delta_t)
        return {"threshold": p.v_th + margin * p.delta_t}

    # The rest guides fits.
    search = {
        "delta_t": Axis(0.05, 20),
        "sigma": Axis(0.02, 2000),
        "mu": Axis(
            low=lambda p: onset(p) - 4 * p.sigma,
            high=lambda p: onset(p) + 1000 * p.sigma,
            origin=lambda p: onset(p),
            unit=lambda p: spread(p),
        ),
    }


def onset(p: Values) -> float:
    """The mean input at which the neuron fires without noise."""
    return float(p.v_th - p.delta_t)


def spread(p: Values) -> float:
    """Roughly the fall in `mu` below onset that noise can make up for."""
    return float(p.sigma / (1 + p.tau_n / p.tau_m) ** 0.5)
