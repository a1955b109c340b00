from spikefit.plugin import ANY, POSITIVE, Neuron, Parameter


class AdaptiveLif(Neuron):
    """LIF with a current w that each spike raises, and that slows the next spikes."""

    name = "adaptive_lif"
    parameters = (
        Parameter("mu", "mV", 28, ANY, "mean input", "free"),
        Parameter("sigma", "mV", 4, POSITIVE, "noise amplitude", "free"),
        Parameter("tau_m", "ms", 10, POSITIVE, "membrane time constant"),
        Parameter("tau_w", "ms", 50, POSITIVE, "time constant of adaptation"),
        Parameter("b", "mV", 5, ANY, "rise of w at each spike"),
        Parameter("v_th", "mV", 20, ANY, "threshold"),
        Parameter("t_ref", "ms", 3, POSITIVE, "refractory period"),
    )

    def dynamics(v, w, noise, mu, tau_m, tau_w):
        return (-v - w + mu + noise) / tau_m, -w / tau_w

    def reset(v, w, b):
        return 10, w + b

    def initial(self, p):
        return 10, 0
