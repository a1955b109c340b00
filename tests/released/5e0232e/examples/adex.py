from math import exp

from spikefit.plugin import ANY, POSITIVE, Neuron, Parameter


class AdEx(Neuron):
    """Adaptive exponential integrate-and-fire neuron, with currents divided by the leak."""

    name = "adex"
    citation = "Brette & Gerstner, J Neurophysiol 94:3637 (2005)"
    parameters = (
        Parameter("mu", "mV", 25, ANY, "mean input", "free"),
        Parameter("sigma", "mV", 4, POSITIVE, "noise amplitude", "free"),
        Parameter("b", "mV", 2.68, ANY, "rise of w at each spike", "free"),
        Parameter("a", "", 0.133, ANY, "subthreshold adaptation"),
        Parameter("tau_m", "ms", 9.37, POSITIVE, "membrane time constant"),
        Parameter("tau_w", "ms", 144, POSITIVE, "time constant of adaptation"),
        Parameter("v_th", "mV", 20, ANY, "peak of the spike"),
        Parameter("v_reset", "mV", -70.6, ANY, "reset"),
    )

    def dynamics(v, w, noise, mu, a, tau_m, tau_w):
        dv = (-(v + 70.6) + 2 * exp((v + 50.4) / 2) - w + mu + noise) / tau_m
        dw = (a * (v + 70.6) - w) / tau_w
        return dv, dw

    def reset(v, w, v_reset, b):
        return v_reset, w + b

    def initial(self, p):
        return -70.6, 0
