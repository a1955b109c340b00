"""The stepped likelihood against exact densities, and its gradient against differences."""

import numpy as np
import pytest
from scipy.stats import invgauss

import driven_neurons as neurons
import spikefit
from spikefit.fitting.driven import data_of
from spikefit.fitting.inputs.model import Driven
from spikefit.fitting.inputs.recording import recording_of, repeats_of
from spikefit.fitting.likelihood.known import KnownInput, Resolution
from spikefit.fitting.search.constraints import Constraints
from spikefit.fitting.search.known_search import Search
from spikefit.models.base import values_of
from spikefit.models.registry import get_model
from spikefit.plugin import Diffusion, Parameter


def stepped_cdf(name, values, spikes, level):
    """At each interval, where a constant stimulus supplies `level` of the mean input."""
    stimulus = neurons.signal(np.full(3, 2.0), period=spikes[-1])
    data = data_of(recording_of(repeats_of(spikes), stimulus, None), None)
    model = Driven(get_model(name), data.sources)
    p = values_of(model, values | {"mu": values["mu"] - level, "gain": level / 2})
    p = p.but(_background=0.0)
    likelihood = KnownInput(model, data, Resolution(), p)
    return likelihood.residuals(likelihood.perturbed(p))


def random_neurons(count):
    rng = np.random.default_rng(0)
    for name in ("lif", "eif") * count:
        sigma = np.exp(rng.uniform(np.log(0.5), np.log(12)))
        mu = {"lif": 20, "eif": 9}[name] + sigma * rng.uniform(-1, 3)
        values = {"mu": mu, "sigma": sigma, "tau_m": rng.uniform(3, 40), "t_ref": rng.uniform(0, 5)}
        yield name, values


@pytest.mark.parametrize(("name", "values"), list(random_neurons(6)))
def test_a_constant_input_gives_the_exact_cdf(name, values):
    exact = spikefit.model(name, **values)
    lengths = exact.ppf(np.random.default_rng(1).uniform(0.001, 0.999, 200))
    found = stepped_cdf(name, values, np.append(0, np.cumsum(lengths)), level=7)
    assert np.abs(found - exact.cdf(lengths)).max() < 1e-3


class Integrator(Diffusion):
    name = "integrator"
    parameters = [
        Parameter("mu", "mV", 5, (-np.inf, np.inf), "mean input", "free"),
        Parameter("sigma", "mV", 3, (1e-9, np.inf), "noise", "free"),
        Parameter("tau_m", "ms", 10, (1e-9, np.inf), "time scale"),
        Parameter("v_th", "mV", 10, (-np.inf, np.inf), "threshold"),
        Parameter("v_reset", "mV", 0, (-np.inf, np.inf), "reset"),
    ]

    def drift(v, mu):
        return mu


def test_a_plugin_gives_its_closed_form(registered):
    mean, shape = 0.01 * 10 / 5, 0.01 * 10**2 / 3**2
    exact = invgauss(mean / shape, scale=shape)
    lengths = exact.rvs(200, random_state=0)
    spikes = np.append(0, np.cumsum(lengths))
    found = stepped_cdf(registered(Integrator), {"mu": 5}, spikes, level=-4)
    assert np.abs(found - exact.cdf(lengths)).max() < 1e-3


@pytest.mark.parametrize("kind", ["lif", "eif"])
def test_the_backward_pass_gives_the_slope_of_the_deviance(kind):
    wave, times = neurons.noise(3, 0.01, 0), np.arange(0.1, 3, 0.2)
    spikes = neurons.spikes(kind, 25 + 3 * wave, 3, currents=[(2, 60)])
    recording = recording_of(repeats_of(spikes), neurons.signal(wave), times)
    search = Search(
        get_model(f"{kind}:adapting"), data_of(recording, {"events": (0, 0.1)}), Constraints()
    )
    stage = search._with_current(search._first_stage(), 1, needed=0.0)
    objective, rng = stage.objective, np.random.default_rng(0)
    point = (stage.trial.point + rng.uniform(-0.003, 0.003, stage.trial.point.size)).clip(
        0.02, 0.98
    )
    gradient = objective.slope(point).gradient
    for index, step in enumerate(1e-4 * np.eye(point.size)[:12]):
        change = objective.at(point + step).deviance - objective.at(point - step).deviance
        assert gradient[index] == pytest.approx(change / 4e-4, rel=0.02, abs=1), index
