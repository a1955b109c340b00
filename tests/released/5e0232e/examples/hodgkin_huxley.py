from math import exp

from spikefit.plugin import ANY, POSITIVE, Neuron, Parameter


class HodgkinHuxley(Neuron):
    """The squid's giant axon. The input is a current divided by the leak conductance."""

    name = "hodgkin_huxley"
    parameters = (
        Parameter("mu", "mV", 20, ANY, "mean input", "free"),
        Parameter("sigma", "mV", 4, POSITIVE, "noise amplitude", "free"),
        Parameter("tau_m", "ms", 1 / 0.3, POSITIVE, "time constant of the leak"),
        Parameter("v_th", "mV", 0, ANY, "voltage at which a spike is counted"),
    )
    rearm = -40

    def dynamics(v, m, h, n, noise, mu, tau_m):
        alpha_m, beta_m = 0.1 * (v + 40) / (1 - exp(-(v + 40) / 10)), 4 * exp(-(v + 65) / 18)
        alpha_h, beta_h = 0.07 * exp(-(v + 65) / 20), 1 / (1 + exp(-(v + 35) / 10))
        alpha_n, beta_n = 0.01 * (v + 55) / (1 - exp(-(v + 55) / 10)), 0.125 * exp(-(v + 65) / 80)
        return (
            -120 * m**3 * h * (v - 50) - 36 * n**4 * (v + 77) + (-54.387 - v + mu + noise) / tau_m,
            alpha_m * (1 - m) - beta_m * m,
            alpha_h * (1 - h) - beta_h * h,
            alpha_n * (1 - n) - beta_n * n,
        )

    def initial(self, p):
        return -65, 0.05, 0.6, 0.32
