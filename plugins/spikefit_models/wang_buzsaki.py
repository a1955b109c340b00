from math import exp
from pathlib import Path

from scipy.special import exprel

from spikefit.plugin import ANY, NON_NEGATIVE, POSITIVE, Axis, Neuron, Noise, Parameter, Values

ONSET = 1.6  # the mean input, in mV, at which the neuron fires without noise


class WangBuzsaki(Neuron):
    """Wang–Buzsáki fast-spiking interneuron.

        C dV/dt = -gL(V + 65) - 35 m³h(V - 55) - 9 n⁴(V + 90) + gL(mu + sigma √τ ξ)

    C is 1, gL 0.1 and τ = C/gL = 10 ms. The gate m is instantaneous, and the usual factor 5 is
    folded into the rates of h and n. A spike is an upward crossing of 0 mV, re-armed below
    -40 mV. `time_scale` and `t_ref` stretch and lengthen the resulting intervals.
    """

    name = "wang_buzsaki"
    citation = "Ostojic, J Neurophysiol 106:361 (2011)"
    in_default_set = True
    parameters = (
        Parameter("mu", "mV", 0, ANY, "mean input", "free"),
        Parameter("sigma", "mV", 10, POSITIVE, "noise amplitude", "free"),
        Parameter("tau_n", "ms", 0, NON_NEGATIVE, "correlation time of the noise; 0 is white"),
        Parameter("time_scale", "", 1, POSITIVE, "factor on every time constant", "release"),
        Parameter("t_ref", "ms", 0, NON_NEGATIVE, "dead time added to each interval", "release"),
    )
    rearm = -40

    @staticmethod
    def dynamics(v: float, h: float, n: float, noise: float, mu: float) -> tuple[float, ...]:
        alpha_m, beta_m = 1 / exprel(-0.1 * (v + 35)), 4 * exp(-(v + 60) / 18)
        alpha_h, beta_h = 0.35 * exp(-(v + 58) / 20), 5 / (1 + exp(-0.1 * (v + 28)))
        alpha_n, beta_n = 0.5 / exprel(-0.1 * (v + 34)), 0.625 * exp(-(v + 44) / 80)
        m = alpha_m / (alpha_m + beta_m)
        current = -0.1 * (v + 65) - 35 * m**3 * h * (v - 55) - 9 * n**4 * (v + 90)
        # Far below rest the gates have long settled; capping their rates keeps the steps stable.
        dh = min(alpha_h, 20) * (1 - h) - beta_h * h
        dn = alpha_n * (1 - n) - min(beta_n, 20) * n
        return current + 0.1 * (mu + noise), dh, dn

    def initial(self, p: Values) -> tuple[float, ...]:
        return -65, 0.8, 0.1

    def threshold(self, p: Values) -> float:
        return 0

    def noise(self, p: Values) -> Noise:
        return Noise(p.sigma, 10, p.tau_n)

    def time_step(self, p: Values) -> float:
        return 0.08 / min(max(p.sigma / 7, 1), 4)  # strong noise would lower the rate by 1%

    def is_renewal(self, p: Values) -> bool:
        return not p.tau_n  # a spike leaves the gates all but independent of their past

    # The rest guides fits.
    search = {
        "sigma": Axis(0.2, 80, nodes=16),
        "mu": Axis(
            low=lambda p: ONSET - 2 * spread(p),
            high=lambda p: ONSET + 1 / (1 / 190 + 1 / (600 * spread(p))),  # then spikes fail
            origin=ONSET,
            unit=lambda p: spread(p),
            nodes=36,
        ),
    }
    table_file = Path(__file__).with_suffix(".npz")


def spread(p: Values) -> float:
    """Half the fall in `mu` below onset that slows the neuron to 0.2 Hz; an empirical curve."""
    sigma = p.sigma / (1 + p.tau_n / 20) ** 0.5
    return float(0.005 + 1.38 * sigma / (1 + (5 / sigma) ** 0.7))
