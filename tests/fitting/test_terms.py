"""Terms alone and together, against a separate simulator, and the check by free simulation."""

from itertools import combinations
from pathlib import Path

import neo
import numpy as np
import pytest

import cells_with_terms as cells
import spikefit
from spikefit.models.registry import load_plugin_file
from spikefit.models.terms import TERMS

KNOWN = {"tau_m": 14.0, "t_ref": 3.0}
NAMED = [name for name in TERMS if name != "auto"]
EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"


def assert_recovers(fit, within, **truth):
    for name, value in truth.items():
        assert fit.stderr[name] < within * abs(value), name
        assert fit.values[name] == pytest.approx(value, abs=3.5 * fit.stderr[name]), name


def cued(seconds, peak, seed, mu=18, **terms):
    times = cells.cues(seconds, 0.5, seed)
    known = cells.evoked(times, peak, 25, seconds)
    return cells.spikes(seconds, mu, 4, seed, known=known, **KNOWN, **terms), times


def test_terms_come_in_one_order_however_they_are_written():
    assert spikefit.model("lif:drifting:adapting").name == "lif:adapting:drifting"
    assert spikefit.model("gamma:drifting:missed").name == "gamma:missed:drifting"


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("gamma:adapting", "not the diffusion of a single voltage. Choose from .*lif"),
        ("lif:drifting:drifting", "twice"),
        ("lif:sleeping", "Choose from .*pausing"),
        ("lif:auto", "fit.distribution.name"),
    ],
)
def test_a_name_that_cannot_be_says_why(name, words):
    with pytest.raises(spikefit.InputError, match=words):
        spikefit.model(name)


def test_auto_leaves_a_steady_neuron_as_it_is():
    fit = spikefit.fit(cells.spikes(60, 21, 3, **KNOWN), "lif:auto")
    assert (fit.model, fit.distribution.name, fit.reproduces) == ("lif", "lif", True)
    assert list(fit.check()) == ["statistic", "recorded", "low", "high", "ok"]


def test_pauses_are_found_and_a_steady_fit_says_that_it_leaves_them_out():
    train = cells.spikes(150, 25, 2, pauses=(0.2, 2000), **KNOWN)
    fit = spikefit.fit(train, "lif:auto", KNOWN)
    assert (fit.model, fit.reproduces) == ("lif:pausing", True)
    assert_recovers(fit, 0.4, mu=25, sigma=2, pause_rate=0.2, pause_duration=2000)
    assert fit.derived["pause_share"][0] == pytest.approx(0.4 / 1.4, abs=0.1)
    steady = spikefit.fit(train, "lif", KNOWN)
    assert_recovers(steady, 0.05, mu=25, sigma=2)
    assert "leaves_out_pauses" in steady.flags
    assert steady.reproduces is False
    assert "the rate" in steady.missed


@pytest.mark.parametrize("spikes", [2.001, 6])
def test_bursts_are_found_with_their_chance_size_and_rate(spikes):
    train = cells.spikes(150, 16, 4, bursts=(0.25, spikes, 90), **KNOWN)
    fit = spikefit.fit(train, "lif:auto", KNOWN)
    assert (fit.model, fit.reproduces) == ("lif:bursting", True)
    assert_recovers(fit, 0.15, mu=16, sigma=4, burst_chance=0.25, burst_mu=90)
    assert fit.derived["burst_size"][0] == pytest.approx(spikes, rel=0.12)
    assert fit.derived["burst_rate"][0] == pytest.approx(1000 / (3 + 14 * np.log(8 / 7)), rel=0.03)
    assert spikefit.fit(train, "lif").reproduces is False


def test_a_name_gives_the_fit_that_auto_gave():
    train = cells.spikes(100, 19, 3, bursts=(0.2, 4, 80), drift=(2, 3000), **KNOWN)
    chosen = spikefit.fit(train, "lif:auto")
    assert chosen.model == "lif:bursting:drifting"
    assert spikefit.fit(train, chosen.model).values == chosen.values
    again = spikefit.model(chosen.model, **chosen.distribution.params).simulate(30_000)
    assert 30_000 / again.t_stop.item() == pytest.approx(train.size / 100, rel=0.25)


def test_long_bursts_slow_down_and_are_followed_by_a_silence():
    rng = np.random.default_rng(0)
    bursts = [rng.gamma(6, np.geomspace(0.008, 0.05, rng.poisson(35)) / 6) for _ in range(60)]
    train = np.cumsum(np.concatenate([np.append(x, rng.gamma(12, 0.25)) for x in bursts]))
    fit = spikefit.fit(train, "gamma:auto")
    assert fit.values["burst_mean_end"] > 2 * fit.values["burst_mean"]
    assert fit.derived["burst_size"][0] == pytest.approx(36, rel=0.3)
    made = np.diff(fit.distribution.simulate(20_000).magnitude)
    assert fit.derived["burst_size"][0] == pytest.approx(1 / np.mean(made > 0.5), rel=0.1)
    assert fit.reproduces


def test_two_time_scales_of_drift():
    steps = np.random.default_rng(1).standard_normal((2, 6000))
    logs = np.zeros((2, 6000))
    for k in range(1, 6000):  # by the interval, of about 20 ms
        logs[:, k] = (kept := np.exp(-1 / np.array([8, 500]))) * logs[:, k - 1]
        logs[:, k] += np.array([0.3, 0.4]) * np.sqrt(1 - kept**2) * steps[:, k]
    train = np.cumsum(np.random.default_rng(2).gamma(20, 0.001 * np.exp(logs.sum(axis=0))))
    fit = spikefit.fit(train, "gamma:drifting")
    assert fit.values["tau_drift"] < 400 < 3000 < fit.values["tau_drift_2"]


@pytest.mark.parametrize("hz", [6, 35])
def test_a_rhythm_has_its_frequency_amplitude_and_phase(hz):
    wave = (3, hz, 8000 / hz)
    train, phases = cells.spikes(100, 18, 4, rhythm=wave, with_phase=True, **KNOWN)
    fit = spikefit.fit(train, "lif:auto", KNOWN)
    assert fit.model == "lif:rhythmic"
    assert fit.values["frequency"] == pytest.approx(hz, rel=0.03)
    assert fit.values["amplitude"] == pytest.approx(3, rel=0.2)
    track = fit.input()
    inferred = np.interp(train, track["time_s"], np.unwrap(track["phase"]))
    locking = np.exp(1j * (inferred - phases)).mean()
    assert abs(locking) > 0.5
    assert abs(np.angle(locking)) < 0.15  # the membrane's lag is taken out
    assert np.corrcoef(track["value"], np.cos(track["phase"]))[0, 1] > 0.9


def test_stray_intervals_stay_in_a_contaminated_models_trains():
    rng = np.random.default_rng(0)
    lengths = np.diff(cells.spikes(100, 22, 2, **KNOWN))
    lengths[::25] = np.exp(rng.uniform(np.log(0.002), np.log(0.006), lengths[::25].size))
    fit = spikefit.fit(np.cumsum(lengths), "lif:auto")
    assert (fit.model, fit.reproduces) == ("lif:contaminated", True)
    made = np.diff(fit.distribution.simulate(20_000).magnitude)
    assert np.mean(made < 0.007) == pytest.approx(0.04, abs=0.008)


def test_the_check_keeps_the_windows_and_does_not_harden_with_length():

    rng = np.random.default_rng(0)
    long = np.cumsum(rng.gamma(4, 0.01, 100_000) * rng.lognormal(0, 0.2, 100_000))
    fit = spikefit.fit(long, "gamma")
    assert fit.p_value < 1e-6
    assert fit.reproduces
    windows = np.arange(0, 900, 3)[:, None] + np.array([0, 0.15])
    brief = spikefit.fit(neo.SpikeTrain(long[:25_000], 1100, "s", windows=windows), "gamma")
    assert brief.reproduces
    assert "fano_1_s" not in set(brief.check()["statistic"])


@pytest.mark.slow
def test_adaptation_with_drift():
    train = cells.spikes(80, 28, 3, currents=[(2, 150)], drift=(2, 3000), **KNOWN)
    fit = spikefit.fit(train, "lif:drifting:adapting", KNOWN)
    assert_recovers(fit, 0.6, sigma=3, b=2, tau_w=150, drift_sd=2, tau_drift=3000)
    assert fit.reproduces


@pytest.mark.slow
def test_events_with_drift_and_the_change_in_rate():
    train, times = cued(80, 5, 0, drift=(1.5, 3000))
    fit = spikefit.fit(train, "lif:drifting", KNOWN, events=times, lags=(0, 0.2))
    assert_recovers(fit, 0.6, sigma=4, drift_sd=1.5, tau_drift=3000)
    effect = fit.effects.iloc[0]
    assert effect["peak"] == pytest.approx(5, rel=0.25)
    long, many = cued(1500, 5, 1, drift=(1.5, 3000))
    counts = np.diff(np.searchsorted(long, many[:, None] + [-0.08, 0, 0.015, 0.035])).mean(axis=0)
    change = counts[2] / 0.02 - counts[0] / 0.08
    assert 0.5 * change < effect["peak_hz_low"] < change < effect["peak_hz_high"] < 1.5 * change
    assert 0 <= effect["latency_s_low"] <= effect["latency_s"] <= effect["latency_s_high"] < 0.03


@pytest.mark.slow
def test_auto_finds_a_few_pauses_beside_events():
    times = cells.cues(60, 0.5, 0)
    train = cells.spikes(60, 19, 4, known=cells.evoked(times, 4, 25, 60), pauses=(0.1, 1500))
    fit = spikefit.fit(train, "lif:auto", {"tau_m": 10, "t_ref": 2}, events=times, lags=(0, 0.2))
    assert fit.model == "lif:pausing"


def test_conditions_have_a_kernel_each_unless_vary_says_otherwise():
    made = {
        name: cued(60, peak, k) for k, (name, peak) in enumerate({"a": 5, "b": 5, "c": 1}.items())
    }
    trains, events = ({name: x[k] for name, x in made.items()} for k in (0, 1))
    joint = spikefit.fit_conditions(trains, "lif", KNOWN, events={"cue": events}, lags=(0, 0.2))
    same, weaker = joint.differences.query("parameter == 'cue'").itertuples()
    assert same.p_value > 0.01
    assert weaker.p_value < 1e-4
    assert -8 < weaker.low < -4 < weaker.high < 0
    del trains["b"], events["b"]
    tied = spikefit.fit_conditions(trains, "lif", KNOWN, ["mu"], events=events, lags=(0, 0.2))
    assert "events" not in set(tied.differences["parameter"])
    assert tied.fits["a"].kernels["value"].equals(tied.fits["c"].kernels["value"])


@pytest.mark.slow
def test_conditions_find_both_currents_as_a_single_fit_does():
    currents = [(6, 30), (0.5, 700)]
    trains = {mu: cells.spikes(100, mu, 3, mu, currents=currents, **KNOWN) for mu in (30, 34)}
    joint = spikefit.fit_conditions(trains, "lif:adapting", KNOWN)
    assert_recovers(joint.fits[30], 0.7, mu=30, sigma=3, b=6, tau_w=30, b_2=0.5, tau_w_2=700)


def test_many_conditions_give_what_each_pair_in_the_whole_fit_would():
    trains = {k: cells.spikes(12, 19 + k / 2, 3, k, **KNOWN) for k in range(6)}
    rows = spikefit.fit_conditions(trains).differences.query("parameter == 'mu'")
    assert ((rows["low"] < rows["condition"] / 2) & (rows["condition"] / 2 < rows["high"])).all()
    assert np.isfinite(rows[["low", "high"]]).all(axis=None)
    assert rows["p_value"].iloc[-1] < 0.01
    assert set(rows["common_constants"]) == {"tau_m 10 ms, t_ref 2 ms"}
    assert (rows["high_common"] - rows["low_common"] < rows["high"] - rows["low"]).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    "pair", list(combinations([*NAMED, "events", "conditions"], 2)), ids=":".join
)
def test_every_pair_can_be_fitted_and_simulated(pair):
    (train, times), name = cued(6, 3, 0, mu=22), ":".join(["lif", *(x for x in pair if x in NAMED)])
    inputs = {"events": times, "lags": (0, 0.1)} if "events" in pair else {}
    fixed = KNOWN | ({"frequency": 9} if "rhythmic" in pair else {})
    if "conditions" in pair:
        trains = {"a": train, "b": cued(6, 3, 0, mu=24)[0]}
        fit = spikefit.fit_conditions(trains, name, fixed, ["sigma"], **inputs).fits["a"]
    else:
        fit = spikefit.fit(train, name, fixed, **inputs)
    assert fit.model == name
    assert np.isfinite([fit.loglik, fit.score(train, events=inputs.get("events"))]).all()
    assert 0.4 < len(fit.simulate(time_range=(0, 60))) / 10 / train.size < 2.5
    assert 0.3 < fit.cdf(np.median(np.diff(train))) < 0.7


@pytest.mark.slow
def test_a_plugin_gets_the_terms_with_no_code_of_its_own():
    load_plugin_file(EXAMPLES / "quadratic.py")
    truth = {"mu": 9, "sigma": 3, "b": 1.5, "tau_w": 120, "drift_sd": 1.5, "tau_drift": 2000}
    train = spikefit.model("quadratic:drifting:adapting", **truth).simulate(1000)
    fit = spikefit.fit(train, "quadratic:drifting:adapting", {"tau_m": 10})
    assert_recovers(fit, 1.0, **truth)
