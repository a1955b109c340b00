from spikefit.plugin import ANY, POSITIVE, Neuron, Parameter


class Burster(Neuron):
    """Integrate-and-fire-or-burst neuron.

    Below `v_h` the gate h of a calcium current recovers. Above it the current flows while h
    decays, and drives a burst.
    """

    name = "burster"
    parameters = (
        Parameter("mu", "mV", 2, ANY, "mean input", "free"),
        Parameter("sigma", "mV", 3, POSITIVE, "noise amplitude", "free"),
        Parameter("tau_m", "ms", 20, POSITIVE, "membrane time constant"),
        Parameter("tau_recovery", "ms", 100, POSITIVE, "time constant of h below v_h"),
        Parameter("tau_decay", "ms", 20, POSITIVE, "time constant of h above v_h"),
        Parameter("g_t", "", 1.5, POSITIVE, "calcium conductance, over the leak's"),
        Parameter("v_h", "mV", 5, ANY, "where the calcium current opens"),
        Parameter("v_th", "mV", 30, ANY, "threshold"),
    )

    def dynamics(v, h, noise, mu, tau_m, tau_recovery, tau_decay, g_t, v_h):
        if v > v_h:
            return (-v + g_t * h * (185 - v) + mu + noise) / tau_m, -h / tau_decay
        return (-v + mu + noise) / tau_m, (1 - h) / tau_recovery

    def reset(v, h):
        return 15, h

    def initial(self, p):
        return 0, 1
