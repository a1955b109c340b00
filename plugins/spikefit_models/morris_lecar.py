from math import cosh, tanh
from pathlib import Path

from spikefit.plugin import (
    ANY,
    NON_NEGATIVE,
    POSITIVE,
    Axis,
    Jumps,
    Neuron,
    Noise,
    Parameter,
    Values,
)

ONSET = 19.98  # the mean input, in mV, at which type I fires without noise


def parameter_table(mu: float, g_ca: float, v3: float, v4: float, phi: float) -> list[Parameter]:
    return [
        Parameter("mu", "mV", mu, ANY, "mean input; the bias current is 2 mu", "free"),
        Parameter("sigma", "mV", 3, NON_NEGATIVE, "noise amplitude", "free"),
        Parameter("time_scale", "", 1, POSITIVE, "factor on every time constant", "release"),
        Parameter("t_ref", "ms", 0, NON_NEGATIVE, "dead time added to each interval", "release"),
        Parameter("g_ca", "mS/cm**2", g_ca, POSITIVE, "calcium conductance"),
        Parameter("v_k", "mV", -84, ANY, "potassium reversal potential"),
        Parameter("v3", "mV", v3, ANY, "midpoint of potassium activation"),
        Parameter("v4", "mV", v4, POSITIVE, "width of potassium activation"),
        Parameter("phi", "1/ms", phi, POSITIVE, "rate of potassium activation"),
        Parameter("cosh_width", "", 2, POSITIVE, "width of the cosh term, in units of v4"),
        Parameter("rate_e", "Hz", 0, NON_NEGATIVE, "rate of excitatory synaptic events"),
        Parameter("rate_i", "Hz", 0, NON_NEGATIVE, "rate of inhibitory synaptic events"),
        Parameter("jump_e", "mV", 20, NON_NEGATIVE, "rise of mu at an event; decays in 1 ms"),
        Parameter("jump_i", "mV", -20, (ANY[0], 0), "fall of mu at an event; decays in 1 ms"),
    ]


class MorrisLecar(Neuron):
    """Morris–Lecar neuron of type I, whose rate rises smoothly from zero.

        20 dV/dt = -g_ca m∞(V - 120) - 8 w(V - v_k) - 2(V + 60) + 2(mu + sigma √10 ξ)
        dw/dt = phi (w∞ - w) cosh((V - v3)/(cosh_width v4))
        m∞ = (1 + tanh((V + 1.2)/18))/2,    w∞ = (1 + tanh((V - v3)/v4))/2

    A spike is an upward crossing of 10 mV, re-armed below -20 mV. The defaults are the standard
    Rinzel–Ermentrout set; `v_k=-80, cosh_width=1` gives the forms that Gutkin and Ermentrout
    print. They give no synaptic amplitudes.
    """

    name = "morris_lecar"
    citation = "Gutkin & Ermentrout, Neural Comput 10:1047 (1998)"
    in_default_set = True
    parameters = parameter_table(mu=19, g_ca=4, v3=12, v4=17.4, phi=0.067)
    rearm = -20

    @staticmethod
    def dynamics(
        v: float,
        w: float,
        noise: float,
        mu: float,
        g_ca: float,
        v_k: float,
        v3: float,
        v4: float,
        phi: float,
        cosh_width: float,
    ) -> tuple[float, ...]:
        m_inf = (1 + tanh((v + 1.2) / 18)) / 2
        w_inf = (1 + tanh((v - v3) / v4)) / 2
        current = -g_ca * m_inf * (v - 120) - 8 * w * (v - v_k) - 2 * (v + 60) + 2 * (mu + noise)
        # Far from rest w has long settled; capping its rate keeps the steps stable.
        return current / 20, (w_inf - w) * min(phi * cosh((v - v3) / (cosh_width * v4)), 5)

    def initial(self, p: Values) -> tuple[float, ...]:
        return -60, 0

    def threshold(self, p: Values) -> float:
        return 10

    def noise(self, p: Values) -> Noise:
        return Noise(p.sigma, 10)

    def jumps(self, p: Values) -> tuple[Jumps, ...]:
        return Jumps(p.rate_e, p.jump_e, decay=1), Jumps(p.rate_i, p.jump_i, decay=1)

    def time_step(self, p: Values) -> float:
        return (1 if p.rate_e or p.rate_i else 2) / max(10.0, float(p.sigma))

    def is_renewal(self, p: Values) -> bool:
        return True  # a spike leaves w all but independent of its past

    # The rest guides fits.
    search = {
        "sigma": Axis(0.3, 25, nodes=14),
        "mu": Axis(
            lambda p: ONSET - 2 * spread(p), 53, origin=ONSET, unit=lambda p: spread(p), nodes=30
        ),
    }
    table_file = Path(__file__).with_suffix(".npz")


def spread(p: Values) -> float:
    """Half the fall in `mu` below onset that slows type I to 0.2 Hz; an empirical curve."""
    return float(1.63 * p.sigma / (1 + (29 / p.sigma) ** 0.54)) if p.sigma else 1e-9
