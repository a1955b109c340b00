from math import log, pi, sqrt
from pathlib import Path

from spikefit.plugin import POSITIVE, Axis, Diffusion, Parameter, Values
from spikefit_models import lif


class ColoredLif(Diffusion):
    """Leaky integrate-and-fire neuron with Ornstein–Uhlenbeck noise.

        tau_m dV/dt = -V + mu + y,    tau_n dy/dt = -y + sigma √tau_m ξ

    y is never reset and runs on during `t_ref`, so successive intervals are correlated. Fits
    cover `tau_n` from 0.1 to 100 times `tau_m`; other values are simulated when asked for.
    """

    name = "colored_lif"
    citation = "Schwalger & Schimansky-Geier, Phys Rev E 77:031914 (2008)"
    in_default_set = True
    parameters = (
        *lif.Lif.parameters,
        Parameter("tau_n", "ms", 10, POSITIVE, "correlation time of the noise", "free"),
    )

    @staticmethod
    def drift(v: float, mu: float) -> float:
        return -v + mu

    # The rest guides fits.
    search = table_axes = {
        "tau_n": Axis(lambda p: 0.1 * p.tau_m, lambda p: 100 * p.tau_m, nodes=7),
        "t_ref": Axis(
            0, lambda p: 6 * shorter_time(p), unit=lambda p: shorter_time(p) / 2, nodes=5
        ),
        "sigma": Axis(lambda p: sigma_for(0.02, p), lambda p: sigma_for(5, p), nodes=8),
        "mu": Axis(
            low=lambda p: lowest_mu(p),
            high=lambda p: p.v_th + 25 * membrane_sd(p),
            origin=lambda p: p.v_th,
            unit=lambda p: 2 * membrane_sd(p),
            nodes=20,
        ),
    }
    table_file = Path(__file__).with_suffix(".npz")

    def canonical(self, p: Values) -> tuple[Values, float]:
        scale, gain = p.tau_m / 10, 10 / (p.v_th - p.v_reset)
        voltages = {"mu": 20 + gain * (p.mu - p.v_th), "sigma": gain * p.sigma}
        times = {"tau_n": p.tau_n / scale, "t_ref": p.t_ref / scale}
        return p.but(tau_m=10, v_th=20, v_reset=10, **voltages, **times), scale


def sigma_for(sd: float, p: Values) -> float:
    """The noise that gives the free membrane this SD, in distances from reset to threshold."""
    return float(sd * (p.v_th - p.v_reset) * sqrt(2 + 2 * p.tau_n / p.tau_m))


def membrane_sd(p: Values) -> float:
    return float(p.sigma / sqrt(2 + 2 * p.tau_n / p.tau_m))


def lowest_mu(p: Values) -> float:
    """Near one spike in 500 tau_m: Rice's rate of upward crossings, plus the spikes of bursts."""
    in_bursts = 0.15 / (2 + (p.v_th - p.v_reset) / membrane_sd(p))
    scale = sqrt(p.tau_m / p.tau_n) / (2 * pi) + in_bursts
    return float(p.v_th - membrane_sd(p) * sqrt(2 * log(480 * scale)))


def shorter_time(p: Values) -> float:
    return float(p.tau_m * p.tau_n / (p.tau_m + p.tau_n))
