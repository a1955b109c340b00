"""The stepped likelihood against exact densities, and its gradient against differences."""

import numpy as np
import pytest
from scipy.stats import invgauss

import driven_neurons as neurons
import spikefit
from spikefit.fitting.estimation import problem_of
from spikefit.fitting.likelihood import course
from spikefit.fitting.likelihood.fokker_planck import Resolution
from spikefit.fitting.observations import Observations, recording_from, with_regressors
from spikefit.fitting.search.constraints import Constraints
from spikefit.models.parameters import Values
from spikefit.models.registry import get_model
from spikefit.plugin import Diffusion, Parameter


def problem(name, spikes, fixed=(), stimulus=None, events=None, lags=None):
    data = with_regressors([Observations.of(recording_from(spikes, stimulus, events))], lags)
    return problem_of(get_model(name), data, Constraints(dict(fixed)))


def error_of_residuals(name, values, spikes, level, cdf):
    """Where a constant stimulus supplies `level` of the mean input. `cdf` takes seconds."""
    stimulus = neurons.signal(np.full(3, 2.0), period=spikes[-1])
    fixed = values | {"mu": values["mu"] - level, "gain": level / 2}
    posed = problem(name, spikes, fixed, stimulus)
    p = posed.space(posed.model).base.but(_background=0.0)
    likelihood = posed.likelihood(posed.model, 0, Resolution(), p)
    low, high = cdf(likelihood.layout.outcomes.limits[: spikes.size - 1].T / 1000)
    expected = low + likelihood.histogram.jitter * (high - low)
    return np.abs(likelihood.residuals(likelihood.perturbed(p)) - expected).max()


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
    assert error_of_residuals(name, values, np.append(0, np.cumsum(lengths)), 7, exact.cdf) < 1e-3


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
    assert error_of_residuals(registered(Integrator), {"mu": 5}, spikes, -4, exact.cdf) < 1e-3


def driven_stage(name):
    wave, times = neurons.noise(3, 0.01, 0), np.arange(0.1, 3, 0.2)
    spikes = neurons.spikes(name[:3], 25 + 3 * wave, 3, currents=[(2, 60)])
    posed = problem(name, spikes, (), neurons.signal(wave), times, {"events": (0, 0.1)})
    net = {"lif": 21, "eif": 15}[name[:3]]
    values = {"mu": net, "burst_mu": net + 9, "sigma": 3, "gain": 2, "b": 1.5, "_kernel_1_4": 0.3}
    return posed.stage(posed.model, [Values(**values, tau_phase=200)], Resolution())


@pytest.mark.parametrize(
    "name",
    [
        *("lif:adapting", "eif:adapting", "lif:adapting:drifting"),
        *("lif:rhythmic", "lif:missed:bursting:pausing"),
    ],
)
def test_the_backward_pass_gives_the_slope_of_the_deviance(name):
    stage = driven_stage(name)
    objective, point = stage.objective, stage.trial.point.clip(0.02, 0.98)
    gradient = objective.slope(point).gradient
    for index, step in enumerate(2e-5 * np.eye(point.size)[:18]):
        change = objective.at(point + step).deviance - objective.at(point - step).deviance
        expected = pytest.approx(change / 8e-5, rel=0.02, abs=1)
        assert gradient[index] == expected, objective.space.names[index]


def test_small_pieces_that_are_made_anew_give_the_same_likelihood(monkeypatch):
    whole = driven_stage("lif:adapting")
    slope = whole.objective.slope(whole.trial.point)
    monkeypatch.setattr(course, "_PIECE_STEPS", 500)
    monkeypatch.setattr(course, "_KEPT_BYTES", 0)
    pieces = driven_stage("lif:adapting")
    layout = pieces.objective.likelihood.layout
    assert len(list(layout.courses(1, True, layout.twins()))) > 3
    assert pieces.trial.deviance == pytest.approx(whole.trial.deviance, abs=0.3)
    found = pieces.objective.slope(whole.trial.point).gradient
    assert found == pytest.approx(slope.gradient, rel=0.05, abs=5)


def test_intervals_that_share_their_steps_have_the_chances_that_they_have_alone(monkeypatch):
    spikes = np.cumsum(0.003 + np.random.default_rng(0).gamma(3, 0.01, 1500))
    posed = problem("lif", spikes, events=np.arange(1.0, 40, 2), lags=(0, 0.1))
    space = posed.space(posed.model)
    stage = posed.stage(posed.model, [space.base.but(mu=18, sigma=4)], Resolution())
    point = (stage.trial.point + 0.01).clip(0.02, 0.98)
    layout, found = stage.objective.likelihood.layout, []
    assert np.unique(layout.twins()).size < spikes.size / 3
    for _ in range(2):
        found.append((stage.objective.at(point).deviance, *stage.objective.slope(point).gradient))
        monkeypatch.setattr(layout, "_twins", np.arange(layout.twins().size))
        stage.objective.forget()
    assert found[0] == pytest.approx(found[1], rel=1e-4)
