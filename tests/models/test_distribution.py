import pickle

import neo
import numpy as np
import pytest
import quantities as pq
from scipy import stats

import spikefit
from spikefit import InputError


def test_quantities_and_bare_numbers_agree():
    bare = spikefit.model("lif", mu=18, sigma=3, tau_m=20)
    with_units = spikefit.model("lif", mu=0.018 * pq.V, sigma=3 * pq.mV, tau_m=0.02 * pq.s)
    assert with_units.cdf([40, 90] * pq.ms) == pytest.approx(bare.cdf([0.04, 0.09]))
    assert not isinstance(with_units.pdf(40 * pq.ms), pq.Quantity)


@pytest.mark.parametrize("name", ["lif", "gamma", "morris_lecar", "jump_diffusion", "lif+gamma"])
def test_methods_behave_like_scipy(name):
    model = spikefit.model(name)
    assert model.cdf([-1, 0, np.inf]).tolist() == [0, 0, 1]
    assert model.pdf([-1, np.inf]).tolist() == [0, 0]
    assert np.isnan(model.cdf(np.nan))
    assert model.cdf(np.full((2, 3), 0.1)).shape == (2, 3)
    assert model.cdf([]).shape == (0,)
    assert np.ndim(model.sf(0.1)) == 0
    assert model.cdf(model.ppf([0.01, 0.5, 0.99])) == pytest.approx([0.01, 0.5, 0.99], abs=1e-4)
    assert model.ppf(1) == np.inf
    assert np.isnan(model.ppf(1.5))
    assert pickle.loads(pickle.dumps(model)).cdf(0.1) == model.cdf(0.1)


@pytest.mark.parametrize(
    ("name", "values", "peer"),
    [
        ("gamma", {"shape": 3, "mean": 60}, stats.gamma(3, scale=0.02)),
        ("lognormal", {"log_sd": 0.4, "median": 30}, stats.lognorm(0.4, scale=0.03)),
        ("exponential", {"wait": 40, "t_ref": 3}, stats.expon(0.003, 0.04)),
        ("inverse_gaussian", {"cv": 0.5, "mean": 100}, stats.invgauss(0.25, scale=0.4)),
    ],
)
def test_descriptive_models(name, values, peer):
    model, t = spikefit.model(name, **values), peer.ppf([0.1, 0.6])
    assert model.pdf(t) == pytest.approx(peer.pdf(t))
    assert model.hazard(t) == pytest.approx(peer.pdf(t) / peer.sf(t))
    expected = (1 / peer.mean(), peer.std() / peer.mean(), peer.stats("s"))
    assert model.moments() == pytest.approx(expected)
    assert spikefit.model(
        f"{name}+{name}", weight=1, **{f"a_{k}": v for k, v in values.items()}
    ).moments() == pytest.approx(expected, rel=1e-4)


def test_simulate_gives_a_spike_train():
    train = spikefit.model("lif").simulate(10, seed=3)
    assert isinstance(train, neo.SpikeTrain)
    assert train.size == 11
    assert train.dtype == np.float64


@pytest.mark.parametrize(
    ("name", "values", "words"),
    [
        ("lfi", {}, "lif, "),
        ("lif", {"sgima": 1}, "mu, sigma, tau_m"),
        ("lif", {"sigma": 0}, "sigma must be above 0"),
        ("lif", {"mu": np.nan}, "mu must be a finite"),
        ("lif", {"mu": "high"}, "mu must be a number"),
        ("lif", {"mu": 3 * pq.s}, "mu must be one value in mV"),
        ("lif", {"v_reset": 25}, "v_reset"),
        ("theta", {"calculus": "riemann"}, "stratonovich or ito"),
        ("jump_diffusion", {"jump_i": 2}, "jump_i must be at most 0"),
        ("lif+lif", {"b_sigma": -1}, "b_sigma"),
    ],
)
def test_bad_values_are_named(name, values, words):
    with pytest.raises(InputError, match=words):
        spikefit.model(name, **values)


def test_inhibition_follows_excitation_until_it_is_given():
    values = spikefit.model("jump_diffusion", jump_e=3, rate_e=50, rate_i=10).params
    assert (values["jump_i"], values["rate_i"]) == (-3, 10)
