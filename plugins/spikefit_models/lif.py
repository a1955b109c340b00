from spikefit.plugin import ANY, NON_NEGATIVE, POSITIVE, Axis, Diffusion, Parameter, Prior, Values

MEMBRANE = Prior(15, 0.7)  # 95% of it lies between 4 and 60 ms, as most cells do


class Lif(Diffusion):
    """Leaky integrate-and-fire neuron with white noise.

        tau_m dV/dt = -V + mu + sigma √tau_m ξ

    It spikes at `v_th`, and restarts from `v_reset` after `t_ref`. The free membrane has mean
    `mu` and standard deviation `sigma/√2`. Ostojic's Fig. 2 rates need `t_ref=0` and `tau_m=10`.
    """

    name = "lif"
    citation = "Ostojic, J Neurophysiol 106:361 (2011)"
    in_default_set = True
    parameters = (
        Parameter("mu", "mV", 16.6, ANY, "mean input", "free"),
        Parameter("sigma", "mV", 5, POSITIVE, "noise amplitude", "free"),
        Parameter("tau_m", "ms", 10, POSITIVE, "membrane time constant", "release", prior=MEMBRANE),
        Parameter("v_th", "mV", 20, ANY, "threshold"),
        Parameter("v_reset", "mV", 10, ANY, "reset"),
        Parameter("t_ref", "ms", 2, NON_NEGATIVE, "refractory period", "release"),
    )

    @staticmethod
    def drift(v: float, mu: float) -> float:
        return -v + mu

    def input_regime(self, p: Values) -> str:
        if p.mu > p.v_th:
            return "above_threshold"
        return "between_reset_and_threshold" if p.mu > p.v_reset else "below_reset"

    # The rest guides fits.
    search = {
        "sigma": Axis(lambda p: (p.v_th - p.v_reset) / 1000, lambda p: (p.v_th - p.v_reset) * 300),
        "mu": Axis(
            low=lambda p: p.v_th - 4 * p.sigma,
            high=lambda p: p.v_th + 1000 * p.sigma,
            origin=lambda p: p.v_th,
            unit=lambda p: p.sigma,
        ),
    }
