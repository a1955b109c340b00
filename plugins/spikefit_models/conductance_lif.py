from math import expm1

from spikefit.plugin import ANY, NON_NEGATIVE, POSITIVE, Axis, Jumps, Parameter, ShotNoise, Values


class ConductanceLif(ShotNoise):
    """Leaky integrate-and-fire neuron with instantaneous conductance input.

        tau_m dV/dt = -V;    at an event of rate_e, V += (e_e - V)(1 - exp(-a_e))

    and likewise for inhibition. Ostojic's Table 1 gives no reversal potentials. The defaults are
    inferred: with them its nine rows fire at 29 to 35 Hz.
    """

    name = "conductance_lif"
    citation = "Ostojic, J Neurophysiol 106:361 (2011), Table 1"
    parameters = (
        Parameter("rate_e", "Hz", 4340, NON_NEGATIVE, "rate of excitatory events", "free"),
        Parameter("rate_i", "Hz", 2120, NON_NEGATIVE, "rate of inhibitory events", "free"),
        Parameter("a_e", "", 0.01, (POSITIVE[0], 10), "strength of an excitatory event"),
        Parameter("a_i", "", 0.05, (POSITIVE[0], 10), "strength of an inhibitory event"),
        Parameter("tau_m", "ms", 20, POSITIVE, "membrane time constant", "release"),
        Parameter("v_th", "mV", 20, POSITIVE, "threshold"),
        Parameter("v_reset", "mV", 10, ANY, "reset"),
        Parameter("t_ref", "ms", 2, NON_NEGATIVE, "refractory period", "release"),
        Parameter("e_e", "mV", 74, ANY, "excitatory reversal potential"),
        Parameter("e_i", "mV", 0, ANY, "inhibitory reversal potential"),
    )

    def jumps(self, p: Values) -> tuple[Jumps, ...]:
        return (
            Jumps(p.rate_e, -expm1(-p.a_e), reversal=p.e_e),
            Jumps(p.rate_i, -expm1(-p.a_i), reversal=p.e_i),
        )

    # The rest guides fits.
    search = {
        "a_e": Axis(0.002, 0.3),
        "a_i": Axis(0.002, 0.5),
        "rate_i": Axis(
            0, lambda p: 1e5 / (p.tau_m * p.a_i), unit=lambda p: 200 / (p.tau_m * p.a_i)
        ),
        "rate_e": Axis(
            low=lambda p: threshold_rate(p) / (1 + 8 * (p.a_e + p.a_i / 4) ** 0.5 + 30 * p.a_e),
            high=lambda p: threshold_rate(p) * 30,
        ),
    }


def threshold_rate(p: Values) -> float:
    """The excitatory rate in Hz at which the mean voltage reaches the threshold."""
    opposing = 1000 / p.tau_m * p.v_th - p.rate_i * expm1(-p.a_i) * (p.v_th - p.e_i)
    return float(opposing / (-expm1(-p.a_e) * (p.e_e - p.v_th)))
