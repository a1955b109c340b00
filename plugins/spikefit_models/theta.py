from spikefit.plugin import ANY, NON_NEGATIVE, POSITIVE, Axis, Diffusion, Parameter, Values


class Theta(Diffusion):
    """θ-neuron, the normal form of type I firing.

        dθ/ds = 1 - cos θ + (1 + cos θ)(beta + sigma ξ),    s = t/tau_m

    It spikes at θ = π. It is solved as `dx/ds = x² + beta + sigma ξ` for x = tan(θ/2), from -∞
    to +∞. The Itô reading, which Gutkin and Ermentrout's Euler steps imply, adds
    `sigma² x/(1 + x²)`. In the Stratonovich reading `tau_m` only rescales `beta` and `sigma`, so
    intervals cannot determine it: a fit takes it from its prior.
    """

    name = "theta"
    citation = "Gutkin & Ermentrout, Neural Comput 10:1047 (1998)"
    in_default_set = True
    parameters = (
        Parameter("beta", "", -0.3, ANY, "bias; the neuron oscillates above 0", "free"),
        Parameter("sigma", "", 1, POSITIVE, "noise amplitude", "free"),
        Parameter("tau_m", "ms", 1, POSITIVE, "time scale", "release"),
        Parameter("t_ref", "ms", 0, NON_NEGATIVE, "refractory period", "release"),
        Parameter("calculus", "", "stratonovich", ("stratonovich", "ito"), "reading of the noise"),
    )

    @staticmethod
    def drift(x: float, beta: float, ito_variance: float) -> float:
        return x * x + beta + ito_variance * x / (1 + x * x)

    def derived(self, p: Values) -> dict[str, float]:
        infinity = 1e6 * (abs(p.beta) + spread(p)) ** 0.5
        ito_variance = p.sigma**2 if p.calculus == "ito" else 0.0
        return {"v_reset": -infinity, "threshold": infinity, "ito_variance": ito_variance}

    # The rest guides fits.
    search = {
        "sigma": Axis(1e-7, 100),
        "beta": Axis(lambda p: -3 * spread(p), lambda p: 300 * spread(p), unit=lambda p: spread(p)),
    }


def spread(p: Values) -> float:
    """The range of `beta` over which noise blurs the onset of firing."""
    return float(p.sigma ** (4 / 3))
