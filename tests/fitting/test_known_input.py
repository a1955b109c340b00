"""Fits with a stimulus, events or adaptation, of neurons from a separate simulator."""

import neo
import numpy as np
import pandas as pd
import pytest
import quantities as pq

import driven_neurons as neurons
import spikefit
from spikefit.demo import data_folder
from spikefit.fitting.record import FitRecord
from tolerances import rejections

CONSTANTS = {"tau_m": 14, "t_ref": 3}
SECONDS = 16
WAVE = neurons.noise(SECONDS, 0.01, seed=0)
CURRENT = neurons.signal(200 + 100 * WAVE)


def assert_recovered(fit, **truth):
    """On a log scale, since the scale that `tau_m` leaves open multiplies them all."""
    for name, value in truth.items():
        found = fit.values[name]
        assert abs(np.log(found / value)) < 3 * fit.stderr[name] / found, name
        assert fit.stderr[name] < 0.4 * abs(value), name


def assert_in_band(fit, name, kernel):
    band = fit.kernels[fit.kernels["input"] == name]
    truth = kernel(band["lag_s"])
    assert (abs(band["value"] - truth) < 2.5 * band["error"]).mean() > 0.9
    assert band["error"].median() < 0.3 * abs(truth).max()


def injected(seed):
    return neurons.spikes("lif", 26 + 4 * WAVE, 2.5, **CONSTANTS, currents=[(2.5, 70)], seed=seed)


@pytest.fixture(scope="module")
def driven():
    return spikefit.fit(injected(0), "lif:adapting", stimulus=CURRENT)


def test_a_current_reveals_the_gain_the_adaptation_and_tau_m(driven):
    assert_recovered(driven, gain=0.04, b=2.5, tau_w=70, tau_m=14, sigma=2.5, mu=18)
    assert driven.units["gain"] == "mV/pA"
    assert driven.is_adequate
    assert not {"runs_away", "falls_silent", "serial_correlation"} & set(driven.flags)
    low, high = driven.interval("tau_w", level=0.99)
    assert low < 70 < high < 4 * low


def test_a_new_trial_is_predicted_by_its_own_stimulus_alone(driven):
    unseen = injected(1)
    steady = spikefit.fit(injected(0), "lif").score(unseen)
    in_nanoamperes = driven.score(unseen, CURRENT.rescale("nA"))
    assert in_nanoamperes == pytest.approx(driven.score(unseen, CURRENT))
    assert in_nanoamperes > steady + 0.5
    assert driven.score(unseen, neurons.signal(200 + 100 * WAVE[::-1])) < steady


def test_simulation_follows_another_stimulus_on_its_clock(driven):
    step = np.repeat([100.0, 400.0], 20_000)
    run = driven.simulate(neurons.signal(step, start=50), seed=1).magnitude
    truth = neurons.spikes("lif", 18 + 0.04 * step, 2.5, **CONSTANTS, currents=[(2.5, 70)])
    counts = [np.histogram(x, [0, 10, 20])[0] for x in (run - 50, truth)]
    np.testing.assert_allclose(*counts, rtol=0.12)


def test_a_stored_fit_has_the_intervals_under_its_stimulus(driven):
    stored, lengths = FitRecord.from_dict(driven.to_dict()), np.sort(np.diff(injected(1)))
    assert abs(stored.cdf(lengths) - np.linspace(0, 1, lengths.size)).max() < 0.06
    times = np.linspace(0, 0.03, 500)
    assert np.trapezoid(stored.pdf(times), times) == pytest.approx(stored.cdf(0.03), abs=0.01)


def test_each_kind_of_event_has_its_kernel_and_its_test():
    rng = np.random.default_rng(0)
    events = {kind: np.sort(rng.uniform(0, 30, 150)) for kind in ("up", "down", "idle")}
    kernels = {"up": neurons.alpha(4, 0.008), "down": neurons.alpha(-5, 0.015)}
    drive = 12 + sum(neurons.evoked(events[k], x, 30, 0.3) for k, x in kernels.items())
    spikes = neurons.spikes("eif", drive, 3, **CONSTANTS)
    fit = spikefit.fit(spikes, "eif", CONSTANTS, events=events, lags=(0, 0.1))
    for name, kernel in kernels.items():
        assert_in_band(fit, name, kernel)
    p_values = fit.effects.set_index("input")["p_value"]
    assert rejections(p_values[["up", "down"]], 1e-6) == 2
    assert p_values["idle"] > 0.01


@pytest.mark.slow
def test_few_spikes_give_no_false_alarms():
    p_values = []
    for seed in range(30):
        spikes = neurons.spikes("lif", np.full(16_000, 19.0), 3, tau_m=25, seed=seed)
        fit = spikefit.fit(spikes, "lif", events=np.arange(0.1, 8, 0.25), lags=(0, 0.1))
        p_values.append(fit.effects["p_value"][0])
    assert rejections(p_values) <= 4
    assert min(p_values) < 0.3  # nor is the test blind


def test_a_filter_has_its_delay_and_its_size():
    rough, kernel = neurons.noise(SECONDS, 0.002, 1), neurons.alpha(400, 0.006)
    spikes = neurons.spikes("lif", 22 + neurons.filtered(rough, kernel, 0.1), 2, **CONSTANTS)
    fit = spikefit.fit(spikes, "lif", CONSTANTS, stimulus=neurons.signal(rough), lags=(0, 0.05))
    assert_in_band(fit, "stimulus", kernel)


@pytest.mark.slow
def test_trials_whose_clock_restarts_fit_as_a_list_of_them_does():
    kernel, onsets = neurons.alpha(8, 0.03), np.linspace(0.2, 0.5, 20)
    trials = [
        neurons.spikes("lif", 20 + neurons.evoked([x], kernel, 1, 1), 3, **CONSTANTS, seed=k)
        for k, x in enumerate(onsets)
    ]
    rows = [(number, time) for number, times in enumerate(trials) for time in times]
    (loaded,) = spikefit.load(pd.DataFrame(rows, columns=["trial", "time"]))
    start, stop = loaded.annotations["windows"][0]
    listed = [neo.SpikeTrain(x, units="s", t_start=start, t_stop=stop) for x in trials]
    inputs = {"events": [[x] for x in onsets], "lags": (0, 0.3)}
    fits = [spikefit.fit(x, "lif", CONSTANTS, **inputs) for x in (loaded, listed)]
    assert fits[0].loglik == pytest.approx(fits[1].loglik, abs=0.05)
    assert_in_band(fits[0], "events", kernel)


def test_adaptation_is_ranked_on_the_scale_of_steady_models():
    spikes = neurons.spikes("lif", np.full(50_000, 32.0), 3, **CONSTANTS, currents=[(4, 80)])
    table = spikefit.compare(spikes, ["gamma", "lif", "lif:adapting"], fixed=CONSTANTS)
    assert table["model"][0] == "lif:adapting"
    assert table["delta_bic"][1] > 20
    without = spikefit.fit(spikes, "lif:adapting", CONSTANTS | {"b": 0})
    assert without.loglik == pytest.approx(table.set_index("model")["loglik"]["lif"], abs=0.5)
    assert_recovered(spikefit.fit(spikes, "lif:adapting", CONSTANTS), b=4, tau_w=80, sigma=3)


@pytest.mark.parametrize(
    ("values", "flag"), [({"mu": 19, "b": -3}, "runs_away"), ({"mu": 13, "b": 0.1}, "falls_silent")]
)
def test_a_fit_that_cannot_keep_the_rate_is_flagged(values, flag):
    fixed = values | {"sigma": 3, "tau_w": 100}
    assert flag in spikefit.fit(injected(0)[:100], "lif:adapting", fixed, free=[]).flags


@pytest.mark.slow
def test_a_slow_current_carries_into_the_held_out_half_of_a_real_cell():
    (train,) = spikefit.load(data_folder() / "grasshopper_spike_times1.txt", time_unit="us")
    sound = np.load(data_folder() / "grasshopper_stimulus1.npz")["sound_dB"].astype(float)
    stimulus = neurons.signal(10 ** (sound / 20), "", period=2e-4)
    first, second = (spikefit.load(train, time_range=x)[0] for x in ((0, 5), (5, 10)))
    fit = spikefit.fit(first, "lif:adapting", stimulus=stimulus, lags=(0, 0.02))
    assert fit.values.get("tau_w_2", fit.values["tau_w"]) > 1000
    assert fit.score(second, stimulus) > 1.4
    assert 0.005 < fit.effects["peak_lag_s"][0] < 0.008


@pytest.mark.parametrize(
    ("model", "inputs", "message"),
    [
        ("lif", {"stimulus": WAVE}, "no stated sampling rate"),
        ("lif", {"stimulus": CURRENT[:1000]}, "0 to 0.5 s, which does not cover"),
        ("lif", {"stimulus": neurons.signal(np.append(WAVE, np.nan))}, "NaN.*first at 16 s"),
        ("lif", {"stimulus": CURRENT, "lags": (0, 50)}, "Give them in seconds"),
        ("lif", {"stimulus": CURRENT, "lags": 5 * pq.ms}, "a first and a later last"),
        ("lif", {"stimulus": [CURRENT, CURRENT]}, "list of 2, but there are 1"),
        ("lif", {"events": [500.0]}, "No time of events lies within"),
        ("lif", {"events": CURRENT}, "Pass it as stimulus="),
        ("lif", {"lags": (0, 1)}, "lags needs a stimulus or events"),
        ("gamma", {"events": [1.0]}, "gamma cannot take.*Choose from.*eif.*lif"),
        ("colored_lif", {"events": [1.0]}, "colored_lif cannot take"),
        ("gamma:drifting", {"events": [1.0]}, "gamma cannot take"),
    ],
)
def test_bad_inputs_are_refused(model, inputs, message):
    with pytest.raises(spikefit.InputError, match=message):
        spikefit.fit(np.cumsum(np.linspace(0.01, 0.05, 100)), model, **inputs)


def test_a_score_needs_the_inputs_of_the_fit(driven):
    with pytest.raises(spikefit.InputError, match="inputs are stimulus, but those given are none"):
        driven.score(injected(1))
