"""The papers' main quantitative claims, on smaller samples than the gallery's."""

from itertools import combinations

import numpy as np
import pytest
import quantities as pq
from scipy import stats
from scipy.integrate import quad
from scipy.signal import find_peaks

import spikefit
from spikefit import InputError, theory
from spikefit_models.theory import conversions, jump_input, slow_noise


def intervals(d, n):
    return np.diff(d.simulate(n, seed=1).magnitude)


class TestOstojic:
    @pytest.mark.parametrize(
        ("mu", "sigma", "rates"),
        [
            (20.2, 0.5, [151.516, 374.194, 591.135]),
            (16.6, 5, [40.521, 203.123, 374.555]),
            (6.22, 14, [24.119, 171.209, 330.121]),
        ],
    )
    def test_decay_rates(self, mu, sigma, rates):
        d = conversions.from_ostojic(mu=mu, sigma=sigma)
        assert d.decay_rates(3) == pytest.approx(rates, rel=2e-5)

    def test_the_slowest_rate_is_a_power_of_the_cv(self):
        cvs = np.linspace(0.2, 1.4, 5)
        rates = [spikefit.match("lif", 30, cv, t_ref=0).decay_rates(1)[0] for cv in cvs]
        assert np.polyfit(np.log(cvs), np.log(rates), 1)[0] == pytest.approx(-1.2, abs=0.1)

    def test_bursting_begins_at_the_reset_only_at_low_rates(self):
        assert theory.bursting_boundary("lif", sigma=3).params["mu"] == pytest.approx(10, abs=0.01)
        boundary = theory.bursting_boundary("lif", rate_hz=30)
        assert boundary.moments().rate_hz == pytest.approx(30, rel=1e-5)
        assert boundary.params["mu"] > 14
        others = [theory.memory_time(spikefit.match("lif", 30, cv)) for cv in (0.6, 1.1)]
        assert theory.memory_time(boundary) < min(others)

    @pytest.mark.parametrize("cv", [0.2, 0.8, 1.2])
    def test_three_models_nearly_coincide(self, cv):
        t = np.linspace(0, 0.2, 500)
        cdfs = [spikefit.match(name, 30, cv).cdf(t) for name in ("lif", "eif", "wang_buzsaki")]
        assert max(np.abs(a - b).max() for a, b in combinations(cdfs, 2)) < 0.05

    def test_weak_synapses_act_as_the_converted_diffusion(self):
        inputs = {"rate_e": 67_300, "rate_i": 3490, "a_e": 0.0005, "a_i": 0.011}
        converted = spikefit.model("lif", **conversions.conductance_input(**inputs), v_reset=-5)
        seen = intervals(spikefit.model("conductance_lif", **inputs, v_reset=-5), 5000)
        assert converted.moments()[:2] == pytest.approx(
            (1 / seen.mean(), stats.variation(seen)), 0.05
        )

    def test_current_input_gives_the_free_membranes_mean_and_sd(self):
        inputs = {"rate_e": 3 * pq.kHz, "jump_e": 0.5, "rate_i": 500, "jump_i": -1, "tau_m": 5}
        free = spikefit.model("jump_diffusion", mu=0, sigma=1e-3, v_th=99, **inputs)
        voltage, converted = (
            free.trace(50).analogsignals[0].magnitude,
            conversions.current_input(**inputs),
        )
        assert voltage.mean() == pytest.approx(converted["mu"], rel=0.03)
        assert voltage.std() == pytest.approx(converted["sigma"] / 2**0.5, rel=0.03)


@pytest.mark.slow
class TestSchwalger:
    def test_slow_noise_theory_describes_the_simulation(self):
        d = conversions.from_schwalger(mu=0.8, variance=0.025, tau=1000)
        train = d.simulate(150_000, seed=1)
        seen = np.diff(train.magnitude)
        for law, edges, tolerance in [
            (slow_noise.intraburst_pdf, [0.015, 0.02, 0.025, 0.03], 0.1),
            (slow_noise.interburst_pdf, [0.2, 0.5, 1, 2], 0.25),
        ]:
            shares = np.histogram(seen, edges)[0] / seen.size
            predicted = [quad(lambda t, law=law: law(d, t), *edges[i : i + 2])[0] for i in range(3)]
            assert shares == pytest.approx(predicted, rel=tolerance)
        assert 1 / seen.mean() == pytest.approx(slow_noise.rate_hz(d), rel=0.12)
        assert stats.variation(seen) == pytest.approx(slow_noise.cv(d), rel=0.25)
        assert theory.fano_factor(train, 100) < 3 * theory.fano_factor(train, 10)
        windows = [1, 3, 10]
        assert theory.fano_factor(train, windows) == pytest.approx(
            slow_noise.fano_factor(d, windows), 0.25
        )
        assert np.abs(theory.serial_correlations(train, 5)).max() < 0.05

    def test_the_cv_grows_while_the_mean_stays(self):
        short, long = (
            intervals(conversions.from_schwalger(mu=0.8, variance=0.025, tau=tau), 50_000)
            for tau in (50, 200)
        )
        assert long.mean() == pytest.approx(short.mean(), rel=0.12)
        assert stats.variation(long) / stats.variation(short) == pytest.approx(2, rel=0.15)

    def test_the_intraburst_density_has_the_published_form_and_unit_area(self):
        d, t = conversions.from_schwalger(mu=0.8, variance=0.025, tau=100), np.linspace(1, 6, 9)
        form = np.exp(-((1 / (1 - np.exp(-t)) - 0.8) ** 2) / 0.05) / (t * (np.cosh(t) - 1))
        ratios = slow_noise.intraburst_pdf(d, 10 * t * pq.ms) / form
        assert ratios == pytest.approx(ratios[0])
        refractory, t = (
            spikefit.model("colored_lif", **d.params | {"t_ref": 5}),
            np.linspace(0, 0.3, 3000),
        )
        assert np.trapezoid(slow_noise.intraburst_pdf(refractory, t), t) == pytest.approx(1, 1e-4)

    def test_the_fano_factor_is_continuous_where_its_two_forms_meet(self):
        d = conversions.from_schwalger(mu=0.8, variance=0.025, tau=100)
        assert slow_noise.fano_factor(d, 1 - 1e-9) == pytest.approx(slow_noise.fano_factor(d, 1))


class TestGutkin:
    def test_the_excitable_theta_neuron_is_irregular_at_any_rate(self):
        noisy = [spikefit.model("theta", beta=-1, sigma=s, calculus="ito") for s in (0.75, 1.5, 5)]
        rates, cvs, _ = np.transpose([d.moments() for d in noisy])
        assert cvs.min() > 0.6
        assert rates.max() > 50 * rates.min()
        biased = [spikefit.model("theta", beta=b, calculus="ito").moments().cv for b in (-1, 0, 1)]
        assert biased == sorted(biased, reverse=True)

    def test_only_type_one_fires_slowly_and_late(self):
        assert 0 < theory.fi_curve("morris_lecar", mu=[19.99])[0] < 1
        silent, firing = theory.fi_curve("morris_lecar_2", mu=[44.1, 44.2])
        assert silent == 0
        assert firing > 7
        assert theory.spike_latency("morris_lecar", mu=[20], holding=15) > 0.5
        assert theory.spike_latency("morris_lecar_2", mu=[47], holding=42) < 0.05

    def test_type_two_is_more_regular_but_exceeds_the_published_limit_below_onset(self):
        def cv(kind, current):
            d = conversions.from_gutkin(current=current, membrane_type=kind, sigma=6)
            return stats.variation(intervals(d, 1000))

        assert cv(1, 40 - 10) > 0.8 > cv(2, 93.9 - 10) > 0.3 > cv(2, 93.9 + 5)


@pytest.mark.parametrize(("jump", "shape"), [(0.3, 4), (0.1, 10)])
def test_casti_without_leak_is_erlang(jump, shape):
    d, t = conversions.from_casti(gamma=0, epsilon=jump, sigma=0.6), np.linspace(0, 0.05, 50)
    assert d.cdf(t) == pytest.approx(stats.erlang.cdf(t, shape, scale=1 / 600), abs=1e-5)


def test_casti_threshold_flux_is_the_interval_density():
    d = conversions.from_casti(gamma=0.05, epsilon=0.3, sigma=0.2)
    assert d.params["tau_m"] == 20
    assert stats.kstest(intervals(d, 20_000), d.cdf).pvalue > 0.01


class TestSirovich:
    def test_peaks_lie_at_multiples_of_the_inputs_mode(self):
        d = conversions.from_sirovich(mu=0.7, variance=0.05, unit=(10, 0.3, 0.01))
        peaks, seen = jump_input.peak_positions(d, 3), intervals(d, 3000)
        assert peaks[0] == pytest.approx(0.03317, abs=1e-5)
        assert [np.median(seen[abs(seen - t) < 0.015]) for t in peaks] == pytest.approx(peaks, 0.02)
        slow = conversions.from_sirovich(mu=0.7, variance=0.05, unit=(10, 0.05, 0.01))
        assert jump_input.peak_positions(slow, 1) == pytest.approx(0.19409, abs=1e-5)

    @pytest.mark.parametrize(("mu", "n_modes"), [(0.7, 1), (1.2, 2)])
    def test_poisson_input_gives_two_modes_above_threshold(self, mu, n_modes):
        density = conversions.from_sirovich(mu=mu, variance=0.05).pdf(np.linspace(0, 0.07, 300))
        assert find_peaks(density, prominence=1)[0].size == n_modes

    def test_noise_first_helps_and_then_hurts(self):
        ratios, heights = [], []
        for variance in (2, 10, 40):
            d = conversions.from_sirovich(mu=0.9, variance=variance, unit=(10, 2, 0.5))
            train, mode = d.simulate(15_000, seed=1), jump_input.peak_positions(d, 1)[0]
            ratios.append(theory.signal_to_noise(train, 1 / mode))
            heights.append(np.mean(abs(np.diff(train.magnitude) - mode) < 5e-4))
        assert np.argmax(ratios) == np.argmax(heights) == 1

    def test_inhibition_raises_the_response_efficiency(self):
        def efficiency(jump_i):
            d = conversions.from_sirovich(
                mu=1.05, variance=0.05, unit=(10, 0.3, 0.01), jump_i=jump_i
            )
            run = d.trace(40, seed=1)
            return theory.response_efficiency(run.spiketrains[0], run.events[0])

        assert efficiency(-5) > efficiency(0) + 0.08


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: slow_noise.cv(spikefit.model("lif")), "colored_lif only, not for lif"),
        (lambda: slow_noise.cv(spikefit.model("colored_lif")), "at least 10 tau_m"),
        (
            lambda: slow_noise.cv(conversions.from_schwalger(mu=1.2, variance=0.1, tau=100)),
            "below v_th",
        ),
        (
            lambda: slow_noise.cv(conversions.from_schwalger(mu=0.5, variance=0.025, tau=100)),
            "up to 1.5",
        ),
        (lambda: jump_input.peak_positions(spikefit.model("jump_diffusion"), 2), "_ig only"),
        (
            lambda: conversions.current_input(rate_e=1, jump_e=1, jump_i=1),
            "jump_i must be at most 0",
        ),
        (lambda: conversions.from_sirovich(mu=1, variance=1, tau_m=5), "leave it out"),
    ],
)
def test_theory_outside_its_reach_says_why(call, message):
    with pytest.raises(InputError, match=message):
        call()
