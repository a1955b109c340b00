from pathlib import Path

from spikefit.plugin import Axis, Values
from spikefit_models import morris_lecar


class MorrisLecar2(morris_lecar.MorrisLecar):
    """Morris–Lecar neuron of type II, whose rate jumps at onset.

    The equations are those of `morris_lecar`, with other constants. Rest loses stability at a
    current of 93.9 (`mu` 46.95); Gutkin and Ermentrout print 100. Just below, the neuron skips
    cycles and its density has several modes.
    """

    name = "morris_lecar_2"
    in_default_set = False
    parameters = morris_lecar.parameter_table(mu=43, g_ca=4.4, v3=2, v4=30, phi=0.04)

    # The rest guides fits.
    search = {
        "sigma": Axis(1.5, 25, nodes=13),
        "mu": Axis(lambda p: lowest_mu(p), 90, origin=44, unit=lambda p: 1.5 * p.sigma, nodes=36),
    }
    table_file = Path(__file__).with_suffix(".npz")


def lowest_mu(p: Values) -> float:
    """Where the neuron slows to 0.2 Hz; an empirical curve."""
    return float(47 - p.sigma * (2.35 + 0.75 / (1 + (p.sigma / 16) ** 2)))
