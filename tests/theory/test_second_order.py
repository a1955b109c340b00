import neo
import numpy as np
import pytest
import quantities as pq
from matplotlib.figure import Figure
from scipy.signal import lfilter

import spikefit
from spikefit import InputError, theory


def poisson_train(rate, duration, seed=0):
    rng = np.random.default_rng(seed)
    return np.sort(rng.uniform(0, duration, rng.poisson(rate * duration)))


def test_predictions_match_the_closed_forms_for_gamma_of_shape_two():
    rate, d = 20, spikefit.model("gamma", shape=2, mean=50)
    lags, hz = theory.autocorrelation(d, 100 * pq.ms, 2 * pq.ms)
    in_bin = np.sinh(4 * rate * 0.001) / (4 * rate * 0.001)
    assert hz == pytest.approx(rate * (1 - in_bin * np.exp(-4 * rate * lags)), abs=2e-3)
    f, power = theory.power_spectrum(d, 100, 0.5)
    assert power == pytest.approx(rate * (1 - 2 * rate**2 / (4 * rate**2 + (np.pi * f) ** 2)), 2e-4)
    windows = np.geomspace(1e-4, 1e5, 10)
    exact = 0.5 - np.expm1(-4 * rate * windows) / (8 * rate * windows)
    assert theory.fano_factor(d, windows) == pytest.approx(exact, rel=1e-3)


@pytest.mark.parametrize("shape", [0.2, 1, 2500])
def test_the_spectrum_and_fano_factor_hold_for_bursty_and_regular_trains(shape):
    d = spikefit.model("gamma", shape=shape, mean=50)
    f, power = theory.power_spectrum(d, 50, 1)
    transform = (1 + 2j * np.pi * f * 0.05 / shape) ** -shape
    assert power == pytest.approx(20 * ((1 + transform) / (1 - transform)).real, rel=2e-3)
    assert theory.fano_factor(d, 1e6) == pytest.approx(1 / shape, rel=2e-3)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("lif", {"mu": 20.2, "sigma": 0.5}),
        ("eif", {"mu": -5, "sigma": 20}),
        ("jump_diffusion", {"mu": 12}),
    ],
)
def test_predictions_match_a_simulated_train(name, values):
    d = spikefit.model(name, **values)
    train = d.simulate(60_000)
    seen, expected = (60_000 * 0.004 * theory.autocorrelation(x, 0.1, 0.004)[1] for x in (train, d))
    assert np.abs((seen - expected) / np.sqrt(expected + 1)).max() < 4.5  # in counting errors
    predicted = theory.power_spectrum(d, 100, 1)[1]
    assert theory.power_spectrum(train, 100, 1)[1] == pytest.approx(predicted, rel=0.08)
    windows = [0.003, 0.03, 0.3, 1]
    assert theory.fano_factor(train, windows) == pytest.approx(theory.fano_factor(d, windows), 0.08)
    assert theory.serial_correlations(train, 3) == pytest.approx(
        theory.serial_correlations(d, 3), abs=0.015
    )


def test_the_fano_factor_agrees_with_elephant():
    from elephant.statistics import fanofactor

    times = spikefit.model("gamma", shape=0.5).simulate(40_000).magnitude
    trials = np.split(times, np.searchsorted(times, np.arange(0.25, times[-1], 0.25)))[:-1]
    assert theory.fano_factor(times, 0.25) == pytest.approx(fanofactor(trials), rel=0.03)


def test_gaps_between_observation_windows_leave_no_mark():
    times, starts = poisson_train(100, 3000), np.arange(0, 3000, 1.0)
    windows = np.column_stack([starts, starts + 0.3])
    train = neo.SpikeTrain(times[times % 1 < 0.3], units="s", t_stop=3000, windows=windows)
    hz = theory.autocorrelation(train, 0.4, 0.05)[1]
    assert hz[:6] == pytest.approx(100, rel=0.03)
    assert np.isnan(hz[7])
    assert theory.power_spectrum(train, 50, 5)[1] == pytest.approx(100, rel=0.08)
    assert theory.fano_factor(train, [0.1, 0.5]) == pytest.approx([1, np.nan], 0.05, nan_ok=True)


def test_a_coarse_clock_makes_no_ripple():
    times = np.flatnonzero(np.random.default_rng(0).random(1_000_000) < 0.1) / 1000
    for width in (0.001, 0.0015):
        assert theory.autocorrelation(times, 0.03, width)[1] == pytest.approx(100, rel=0.04)


def test_serial_correlations_of_an_autoregression():
    intervals = 1 + lfilter([0.05], [1, 0.6], np.random.default_rng(0).normal(size=50_000))
    expected = (-0.6) ** np.arange(1, 5)
    assert theory.serial_correlations(np.cumsum(intervals), 4) == pytest.approx(expected, abs=0.02)
    assert np.isnan(theory.serial_correlations([0, 1, 3, 4, 7], 9)[1:]).all()


def test_signal_to_noise_of_a_modulated_poisson_train():
    times = poisson_train(200, 500)
    kept = times[np.random.default_rng(1).random(times.size) < (1 + np.cos(80 * np.pi * times)) / 2]
    # A rate of 100 (1 + cos) has a line of area 100²/4 over a background of 100.
    assert theory.signal_to_noise(kept, 40) == pytest.approx(10 * np.log10(25), abs=0.3)


def test_response_efficiency_counts_spikes_near_an_input():
    inputs = [1.00005, 1.00006, 1.99992, 3.0002]
    assert theory.response_efficiency([1, 2, 3, 4], inputs) == 0.5
    assert theory.response_efficiency([1, 2, 3, 4], inputs, tolerance=1 * pq.ms) == 0.75


@pytest.mark.parametrize("statistic", ["autocorrelation", "spectrum", "fano_factor"])
def test_the_plot_puts_a_right_fit_on_the_data(statistic):
    fit = spikefit.fit(spikefit.model("gamma").simulate(20_000), "gamma")
    seen, predicted = spikefit.plots.prediction(fit, Figure().subplots(), statistic=statistic).lines
    assert np.median(np.abs(seen.get_ydata() / predicted.get_ydata() - 1)) < 0.05


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: theory.power_spectrum(spikefit.model("colored_lif"), 100, 1), "not independent"),
        (lambda: theory.fano_factor(spikefit.model("eif", tau_n=3), 1), "not independent"),
        (lambda: theory.power_spectrum([0, 1, 2], 10, 0.1), "Raise resolution_hz"),
        (lambda: theory.autocorrelation([0, 1, 2], 0.1, 1), "times bin_width"),
        (lambda: theory.fano_factor([0, 1, 2], [1, -1]), "window must be above 0"),
        (lambda: theory.fano_factor([0.5], 1), "0 intervals"),
        (lambda: theory.memory_time("lif"), "spikefit.model"),
    ],
)
def test_bad_requests_say_why(call, message):
    with pytest.raises(InputError, match=message):
        call()
