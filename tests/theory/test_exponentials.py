import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import ai_zeros, pbdv

import spikefit
from spikefit import InputError, theory
from spikefit.plugin import ANY, POSITIVE, Diffusion, Parameter


class Wells(Diffusion):
    """A perfect integrator, or with `cubic` a double well."""

    name = "wells"
    parameters = (
        Parameter("mu", "mV", 1, ANY, "drift"),
        Parameter("sigma", "mV", 1, POSITIVE, "noise"),
        Parameter("tau_m", "ms", 10, POSITIVE, "time scale"),
        Parameter("v_th", "mV", 1, ANY, "threshold"),
        Parameter("v_reset", "mV", 0, ANY, "reset"),
        Parameter("cubic", "", 0, ANY, "strength of a double well"),
    )

    @staticmethod
    def drift(v, mu, cubic):
        return mu + cubic * (v - v**3)


@pytest.mark.parametrize(
    ("mu", "sigma"), [(20.2, 0.5), (10, 3), (21, 1), (-100, 100), (19.9, 0.1), (12, 2), (30, 4)]
)
def test_lif_rates_are_the_zeros_of_the_parabolic_cylinder_function(mu, sigma):
    def at_threshold(order):
        return pbdv(order, 2**0.5 * (mu - 20) / sigma)[0]

    grid = np.concatenate([[1e-9], np.arange(0.0137, 40, 0.1)])
    changes = np.flatnonzero(np.diff(np.sign(at_threshold(grid))))[:8]
    exact = [100 * brentq(at_threshold, *grid[i : i + 2], xtol=1e-18) for i in changes]
    assert spikefit.model("lif", mu=mu, sigma=sigma).decay_rates(8) == pytest.approx(exact, 1e-5)


def test_rates_at_very_low_noise_follow_the_airy_law():
    drift, diffusion = 5, 0.02**2 / 2
    spacing = (drift**2 / (4 * diffusion)) ** (1 / 3)
    rates = spikefit.model("lif", mu=25, sigma=0.02).decay_rates(3) / 100
    assert np.diff(rates) == pytest.approx(-spacing * np.diff(ai_zeros(3)[0]), rel=2e-3)


def test_a_mean_at_threshold_has_odd_whole_rates_and_known_coefficients():
    # With mu at threshold, the survival is erf(x / √(e^{2t} - 1)) for x = (mu - v_reset)/sigma.
    series = theory.expansion(spikefit.model("lif", mu=20, sigma=5, tau_m=1000), 40)
    assert series.decay_rates == pytest.approx(2 * np.arange(40) + 1, rel=1e-6)
    assert series.coefficients[:2] == pytest.approx(4 / np.pi**0.5 * np.array([1, 1.5 - 4]), 1e-5)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("lif", {"mu": 20.2, "sigma": 0.5}),
        ("lif", {"mu": 6.22, "sigma": 14, "tau_m": 25}),
        ("eif", {}),
        ("eif", {"mu": 10, "sigma": 3, "delta_t": 3}),
        ("theta", {"t_ref": 1}),
        ("theta", {"beta": 0.2, "sigma": 0.7, "calculus": "ito"}),
    ],
)
def test_the_expansion_is_the_density_past_the_memory_time(name, values):
    d = spikefit.model(name, **values)
    memory = theory.memory_time(d)
    t = memory + np.linspace(0, 3, 7) / d.decay_rates(1)
    assert theory.expansion(d, 10).pdf(t) == pytest.approx(d.pdf(t), rel=1e-4, abs=0)
    assert theory.expansion(d, 1).pdf(t) == pytest.approx(d.pdf(t), rel=0.15)
    assert theory.expansion(d, 1).pdf(memory) != pytest.approx(d.pdf(memory), rel=0.05)


def test_a_plugin_with_two_wells_has_an_expansion(registered):
    d = spikefit.model(registered(Wells()), mu=0, cubic=2, v_th=1.4, v_reset=-1, sigma=0.7)
    t = theory.memory_time(d) * np.array([1, 2, 5])
    assert theory.expansion(d, 6).pdf(t) == pytest.approx(d.pdf(t), rel=1e-4)


def test_a_perfect_integrator_has_no_expansion(registered):
    with pytest.raises(InputError, match="not a sum of"):
        spikefit.model(registered(Wells())).decay_rates(2)


@pytest.mark.parametrize("n", [4, 11])
def test_a_truncated_sum_is_zero_where_it_would_run_away(n):
    series = theory.expansion(spikefit.model("lif", mu=20.2, sigma=0.5), n)
    density = series.pdf(np.linspace(-0.01, 0.1, 500))
    assert density.min() == 0 == density[:100].max() < density.max()


def test_the_resting_distribution_at_threshold_is_rayleigh():
    v, density = theory.resting_distribution(spikefit.model("lif", mu=20, sigma=3))
    depth = (20 - v) / 3
    assert density == pytest.approx(2 / 3 * depth * np.exp(-(depth**2)), abs=1e-5)


@pytest.mark.parametrize(
    ("name", "values", "far"),
    [("eif", {}, 20), ("theta", {}, 300), ("theta", {"beta": 4, "sigma": 0.25}, 30_000)],
)
def test_the_resting_distribution_leaks_at_the_slowest_rate(name, values, far):
    d = spikefit.model(name, **values)
    v, density = theory.resting_distribution(d)
    i = np.searchsorted(v, far)
    speed = 6 - v[i] + np.exp(v[i] - 10) if name == "eif" else v[i] ** 2
    flux = density[i] * speed * 1000 / d.params["tau_m"]
    assert flux == pytest.approx(d.decay_rates(1)[0], rel=0.02)


@pytest.mark.parametrize("name", ["lif", "eif"])
def test_the_hazard_overshoots_only_past_the_bursting_boundary(name):
    boundary = theory.bursting_boundary(name, sigma=8)
    for shift, sign in [(1, -1), (-1, 1)]:
        d = spikefit.model(name, mu=boundary.params["mu"] + shift, sigma=8)
        assert np.sign(theory.expansion(d, 2).coefficients[1]) == sign
        assert np.sign(d.hazard(0.03) - d.decay_rates(1)[0]) == sign


def test_the_boundary_needs_one_point_and_a_reset_that_can_burst():
    with pytest.raises(InputError, match="one point"):
        theory.bursting_boundary("lif")
    with pytest.raises(InputError, match="does not change sign"):
        theory.bursting_boundary("theta", sigma=1)


@pytest.mark.parametrize(
    ("name", "values", "reason"),
    [
        ("wang_buzsaki", {}, "single voltage"),
        ("gamma", {}, "single voltage"),
        ("eif", {"tau_n": 5}, "coloured"),
        ("jump_diffusion", {}, "white noise alone"),
        ("stein", {}, "white noise alone"),
    ],
)
def test_other_models_say_why_they_have_no_decay_rates(name, values, reason):
    with pytest.raises(InputError, match=reason):
        spikefit.model(name, **values).decay_rates(3)
