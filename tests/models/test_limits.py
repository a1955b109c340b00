"""Closed forms and limits, at values that reference.json does not have."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special, stats

import spikefit
from references import intervals, ks_distance
from spikefit.plugin import ANY, POSITIVE, Diffusion, Parameter

seeded = settings(max_examples=40, deadline=None, derandomize=True)
LEVELS = np.linspace(0.02, 0.98, 25)


@seeded
@given(z=st.floats(-2.8, 15), log_sigma=st.floats(-1.5, 4), tau_m=st.floats(2, 50))
def test_lif_rate_is_siegerts_integral(z, log_sigma, tau_m):
    sigma = np.exp(log_sigma)
    integral = integrate.quad(special.erfcx, z, z + 10 / sigma)[0]
    model = spikefit.model("lif", mu=20 + z * sigma, sigma=sigma, tau_m=tau_m)
    expected = 1000 / (2 + tau_m * np.sqrt(np.pi) * integral)
    assert model.moments().rate_hz == pytest.approx(expected, rel=2e-5)


@seeded
@given(log_sigma=st.floats(-4, 5))
def test_lif_at_threshold_has_its_closed_form(log_sigma):
    sigma = np.exp(log_sigma)
    model = spikefit.model("lif", mu=20, sigma=sigma, t_ref=0)
    t = model.ppf(LEVELS)
    exact = special.erfc(10 / (sigma * np.sqrt(np.expm1(2 * t / 0.01))))
    assert exact == pytest.approx(LEVELS, abs=2e-6)


@seeded
@given(z=st.floats(-1.8, 30), log_sigma=st.floats(-8, 1.5))
def test_theta_rate_is_its_single_integral(z, log_sigma):
    sigma = np.exp(log_sigma)
    a = z * 2 ** (2 / 3)
    integral = integrate.quad(lambda y: np.exp(-a * y**2 - y**6 / 12), 0, 6, points=[0.5])[0]
    mean_ms = 2 * np.sqrt(np.pi) * integral / (sigma**2 / 2) ** (1 / 3)
    model = spikefit.model("theta", beta=z * sigma ** (4 / 3), sigma=sigma)
    assert model.moments().rate_hz == pytest.approx(1000 / mean_ms, rel=3e-5)


class Integrator(Diffusion):
    name = "integrator"
    parameters = (
        Parameter("mu", "mV", 5, POSITIVE, "drift", "free"),
        Parameter("sigma", "mV", 2, POSITIVE, "noise", "free"),
        Parameter("tau_m", "ms", 10, POSITIVE, "time scale"),
        Parameter("v_th", "mV", 10, ANY, "threshold"),
        Parameter("v_reset", "mV", 0, ANY, "reset"),
    )

    def drift(v, mu):
        return mu


@pytest.mark.parametrize("cv", [0.01, 0.04, 0.3, 2, 3])
def test_constant_drift_is_inverse_gaussian(cv, registered):
    model = spikefit.model(registered(Integrator), sigma=cv * 50**0.5)
    exact = stats.invgauss(cv**2, scale=0.02 / cv**2)
    assert model.cdf(exact.ppf(LEVELS)) == pytest.approx(LEVELS, abs=1e-5)
    assert model.moments() == pytest.approx((50, cv, 3 * cv), rel=1e-4)
    assert ks_distance(intervals(model, 5000), exact) < 1.8 / 5000**0.5


def test_lif_tail_decays_at_the_first_rate():
    model = spikefit.model("lif", mu=16.6, sigma=5, t_ref=0)
    assert model.hazard([0.2, 1, 1000]) == pytest.approx(40.521, rel=2e-3)
    assert model.sf(model.ppf(1 - 1e-10)) == pytest.approx(1e-10, rel=1e-4)


def test_colored_lif_approaches_lif():
    white = spikefit.model("lif", mu=18, sigma=4)
    t = white.ppf(LEVELS)
    gaps = [
        np.abs(spikefit.model("colored_lif", mu=18, sigma=4, tau_n=tau_n).cdf(t) - LEVELS).max()
        for tau_n in (1, 0.25)
    ]
    # The correction is of order √tau_n: the threshold moves by 1.03 sigma √(tau_n/tau_m).
    assert gaps[1] == pytest.approx(gaps[0] / 2, rel=0.2)
    shift = 1.0326 * 4 * np.sqrt(0.25 / 10)
    moved = spikefit.model("lif", mu=18, sigma=4, v_th=20 + shift, v_reset=10 + shift)
    colored = spikefit.model("colored_lif", mu=18, sigma=4, tau_n=0.25)
    assert colored.moments().rate_hz == pytest.approx(moved.moments().rate_hz, rel=0.02)


@pytest.mark.parametrize("jumps", [{"rate_e": 0}, {"rate_e": 1e-6}, {"jump_e": 1e-4}])
def test_jump_diffusion_without_jumps_is_the_lif(jumps):
    lif = spikefit.model("lif", mu=9, sigma=2, v_th=10, v_reset=0, t_ref=0)
    model = spikefit.model("jump_diffusion", mu=9, sigma=2, **jumps)
    assert model.cdf(lif.ppf(LEVELS)) == pytest.approx(LEVELS, abs=3e-4)


@pytest.mark.parametrize("jump", [1.2, 0.5, 0.3, 0.1, 0.037])
def test_stein_without_leak_is_erlang(jump):
    model = spikefit.model("stein", rate_e=200, jump_e=jump, tau_m=np.inf)
    erlang = stats.gamma(np.ceil(1 / jump), scale=1 / 200)
    assert model.cdf(erlang.ppf(LEVELS)) == pytest.approx(LEVELS, abs=1e-4)
    assert ks_distance(intervals(model, 5000), erlang) < 1.8 / 5000**0.5


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("jump_diffusion", {"mu": 30, "sigma": 1.5, "jump_e": 6, "rate_e": 100}),
        ("jump_diffusion", {"mu": 0, "sigma": 4, "jump_e": 12, "rate_e": 15, "rate_i": 0}),
        ("jump_diffusion", {"mu": 9, "sigma": 1, "jump_e": 0.8, "jump_i": -3, "rate_e": 150}),
        ("stein", {"rate_e": 2200, "jump_e": 0.099, "t_ref": 1}),
        ("conductance_lif", {"a_e": 0.05, "a_i": 0.3, "rate_e": 1500, "rate_i": 300}),
        ("eif", {"mu": 30, "sigma": 60, "delta_t": 2, "tau_m": 25}),
        ("theta", {"beta": 1e-4, "sigma": 1e-3}),
        ("theta", {"beta": 1.5, "sigma": 0.13}),
        ("lif", {"mu": 300, "sigma": 100, "t_ref": 0}),
    ],
)
def test_hooks_agree(name, values):
    model = spikefit.model(name, **values)
    assert ks_distance(intervals(model, 30_000), model) < 1.8 / 30_000**0.5


def test_the_cdf_of_a_nearly_noiseless_lif_never_falls():
    cdf = spikefit.model("lif", mu=25, sigma=0.1).cdf(np.linspace(0.001, 0.05, 5000))
    assert (np.maximum.accumulate(cdf) - cdf).max() < 1e-6
