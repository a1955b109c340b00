from spikefit.plugin import ANY, POSITIVE, Diffusion, Parameter


class Quadratic(Diffusion):
    name = "quadratic"
    parameters = (
        Parameter("mu", "mV", 2, ANY, "mean input", "free"),
        Parameter("sigma", "mV", 4, POSITIVE, "noise amplitude", "free"),
        Parameter("tau_m", "ms", 10, POSITIVE, "membrane time constant", "release"),
        Parameter("v_th", "mV", 40, ANY, "peak of the spike"),
        Parameter("v_reset", "mV", -5, ANY, "reset"),
    )

    def drift(v, mu):
        return v**2 / 10 + mu
