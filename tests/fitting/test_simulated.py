"""Fits of models that can only be simulated, to trains from separate simulators."""

import numpy as np
import pytest
from scipy import signal, stats

import spikefit
from spikefit.fitting.regions import region
from spikefit.plugin import POSITIVE, Model, Parameter
from textbook_neurons import load, spike_times
from tolerances import within_errors


class Lingering(Model):
    """Lognormal intervals whose logs are AR(1). The histogram says nothing of `kept`."""

    name = "lingering"
    parameters = (
        Parameter("median", "ms", 20, POSITIVE, "median interval", "free"),
        Parameter("kept", "", 0, (-0.9, 0.9), "serial correlation of the logs", "free"),
        Parameter("spread", "", 0.3, POSITIVE, "SD of the logs", "free"),
    )

    def simulate(self, p, n_isis, seed):
        noise = np.random.default_rng(seed).standard_normal(n_isis + 50)
        logs = signal.lfilter([np.sqrt(1 - p.kept**2)], [1, -p.kept], noise)[50:]
        return p.median * np.exp(min(p.spread, 3) * logs)


def lingering_train(count, seed):
    """Drawn from the covariance matrix, with a median of 70 ms, spread 0.5 and kept -0.4."""
    lags = np.abs(np.subtract.outer(*[np.arange(count)] * 2))
    logs = np.linalg.cholesky((-0.4) ** lags) @ stats.norm.rvs(size=count, random_state=seed)
    return np.cumsum(0.07 * np.exp(0.5 * logs))


def test_the_order_determines_what_the_histogram_cannot(registered, tmp_path, monkeypatch):
    monkeypatch.setenv("SPIKEFIT_CACHE", str(tmp_path))
    train = lingering_train(1000, seed=0)
    fit = spikefit.fit(train, registered(Lingering))
    for name, truth in {"median": 70, "spread": 0.5, "kept": -0.4}.items():
        assert fit.values[name] == within_errors(truth, fit.stderr[name])
    assert fit.stderr["kept"] == pytest.approx(((1 - 0.4**2) / 1000) ** 0.5, rel=0.3)
    assert fit.p_order > 0.01
    again = spikefit.fit(train, "lingering")
    assert (again.values, again.stderr) == (fit.values, fit.stderr)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "truth"),
    [
        ("adex", {"mu": 34, "sigma": 2.5, "b": 4}),
        ("hodgkin_huxley", {"mu": 15, "sigma": 5}),
        ("izhikevich", {"mu": 7, "sigma": 1.4, "d": 5}),
    ],
)
def test_a_textbook_neuron_is_recovered(name, truth):
    fit = spikefit.fit(spike_times(load(name), 3000, 1000, **truth), name)
    for key, value in truth.items():
        assert fit.values[key] == pytest.approx(value, abs=3 * fit.stderr[key])
        assert fit.stderr[key] < value  # Izhikevich's three lie along a ridge


@pytest.mark.slow
def test_conditions_share_a_simulated_model():
    truths = {"control": {"mu": 15, "sigma": 4}, "drug": {"mu": 22, "sigma": 4}}
    name = load("hodgkin_huxley")
    trains = {k: spike_times(name, 1500, len(k), **x) for k, x in truths.items()}
    changes = spikefit.fit_conditions(trains, name).differences.set_index("parameter")
    error = (changes.high["mu"] - changes.low["mu"]) / 3.92
    assert error < 1
    assert changes.difference["mu"] == within_errors(7, error)
    assert -2 < changes.low["sigma"] < 0 < changes.high["sigma"] < 2


@pytest.mark.slow
def test_a_simulated_model_can_be_part_of_a_mixture(registered):
    rng = np.random.default_rng(0)
    slow, fast = 0.07 * np.exp(0.3 * rng.standard_normal(2000)), rng.gamma(9, 0.0008, 2000)
    train = np.cumsum(np.where(rng.random(2000) < 0.7, slow, fast))
    fit = spikefit.fit(train, f"gamma+{registered(Lingering)}")
    (median,) = (name for name in fit.free if name.endswith("median"))
    assert fit.values[median] == pytest.approx(70, rel=0.04)
    assert fit.p_value > 0.01


def test_the_region_of_a_simulated_model_holds_its_exact_line(registered, tmp_path, monkeypatch):
    monkeypatch.setenv("SPIKEFIT_CACHE", str(tmp_path))
    cv, low, high = region(registered(Lingering))
    near = (cv > 0.1) & (cv < 0.5)
    assert near.sum() > 15
    lognormal = cv[near] * (3 + cv[near] ** 2)
    assert np.all((low[near] < lognormal) & (lognormal < high[near]))
    assert np.median((high - low)[near]) < 0.4
