"""Drifting and switching inputs, and missed spikes. The truth comes from a plain simulator."""

import neo
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import plain_neurons
import spikefit
from spikefit import InputError
from tolerances import within_errors

CONSTANTS = {"tau_m": 16, "t_ref": 3}
SIGNAL = plain_neurons.wandering(20, 1.5, 3, seed=3, seconds=200)


@pytest.fixture(scope="module")
def drifting():
    return plain_neurons.lif(3000, SIGNAL, 3, **CONSTANTS)


def assert_within_errors(fit, truth):
    for name, value in truth.items():
        assert fit.values[name] == within_errors(value, fit.stderr[name]), name


def test_a_drift_is_recovered(drifting):
    fit = spikefit.fit(drifting, "lif:drifting", fixed=CONSTANTS)
    assert fit.values["sigma"] == pytest.approx(3, rel=0.07)
    assert_within_errors(fit, {"mu": 20, "drift_sd": 1.5, "tau_drift": 3000})
    track = fit.input()
    true = SIGNAL[(1000 * track["time_s"]).astype(int)]
    assert np.corrcoef(track["value"], true)[0, 1] > 0.9
    assert ((track["low"] < true) & (true < track["high"])).mean() > 0.9
    assert (track["high"] - track["low"]).median() < 3.92 * true.std()  # the spikes narrow it
    assert fit.is_adequate
    assert stats.kstest(fit.residuals, "uniform").pvalue > 0.01


def test_a_drift_is_not_taken_for_a_mechanism(drifting):
    table = spikefit.compare(drifting, "lif,lif:drifting,colored_lif").set_index("model")
    assert table.index[0] == "lif:drifting"
    assert table.loc["lif", "p_order"] < 1e-6
    assert "poor_order" in table.loc["lif", "flags"]


def test_a_drift_predicts_held_out_spikes(drifting):
    seen, unseen = drifting[:1500], drifting[1500:]
    names = ("lif:drifting", "lif")
    changing, steady = (spikefit.fit(seen, name).score(unseen) for name in names)
    assert changing > steady + 0.05
    shuffled = np.cumsum(np.random.default_rng(0).permutation(np.diff(unseen)))
    assert spikefit.fit(seen, names[0]).score(shuffled) < changing - 0.05


def test_two_states_are_recovered():
    signal = plain_neurons.switching((18, 22), (1.5, 3), seed=2, seconds=300)
    fit = spikefit.fit(plain_neurons.lif(3000, signal, 3, **CONSTANTS), "lif:switching")
    assert fit.values["states"] == 2
    assert_within_errors(fit, {"mu_1": 18, "mu_2": 22, "dwell_1": 1500, "dwell_2": 3000})
    share, error, _ = fit.derived["share_1"]
    assert share == within_errors(1 / 3, error)


def test_three_states_are_chosen_where_there_are_three():
    rng = np.random.default_rng(0)
    means = np.repeat(rng.choice([0.01, 0.04, 0.16], 100), rng.integers(10, 50, 100))
    fit = spikefit.fit(np.cumsum(rng.gamma(5, means / 5)), "gamma:switching", fixed={"t_ref": 0})
    assert fit.values["states"] == 3
    assert [fit.values[f"mean_{k}"] for k in (1, 2, 3)] == pytest.approx([10, 40, 160], rel=0.1)


def test_missed_spikes_are_recovered():
    train = plain_neurons.lif(3300, 21, 2, **CONSTANTS)
    kept = train[np.random.default_rng(0).random(train.size) > 0.1]
    assert_within_errors(spikefit.fit(kept, "lif:missed"), {"mu": 21, "sigma": 2, "missed": 0.1})


@pytest.mark.parametrize("modifier", ["drifting", "switching"])
def test_a_steady_input_is_called_steady(modifier):
    fit = spikefit.fit(plain_neurons.lif(1000, 20, 3, **CONSTANTS), f"lif:{modifier}")
    assert "steady_input" in fit.flags
    assert not [x for x in ("tau_drift", "dwell_1") if x in repr(fit)]
    assert fit.input()["value"].nunique() == 1


@pytest.mark.parametrize(("name", "own"), [("drifting", "drift_sd"), ("switching", "mu_2")])
def test_naming_the_inputs_leaves_the_change_free(name, own, drifting):
    fit = spikefit.fit(drifting, f"lif:{name}", free=["mu", "sigma"])
    assert own in fit.free
    assert fit.values["tau_m"] == 10


def test_a_short_unit_is_too_short_to_tell(drifting):
    with pytest.raises(InputError, match="too few intervals to tell"):
        spikefit.fit(drifting[:80], "lif:drifting")


@settings(max_examples=8, deadline=None, derandomize=True)
@given(
    shape=st.floats(1, 8),
    tick=st.sampled_from([1e-9, 1e-3]),
    window=st.sampled_from([0.4, 1e3]),
    seed=st.integers(0, 100),
)
def test_with_no_drift_the_likelihood_is_the_steady_one(shape, tick, window, seed):
    times = np.floor(np.cumsum(np.random.default_rng(seed).gamma(shape, 0.05 / shape, 900)) / tick)
    starts = np.arange(0, 45, 2 * window)
    windows = np.column_stack([starts, np.minimum(starts + window, 60)])
    train = neo.SpikeTrain(np.unique(times) * tick, units="s", t_stop=60, windows=windows)
    own = {"shape": shape, "mean": 50, "t_ref": 0}
    steady = spikefit.fit(train, "gamma", fixed=own, free=[])
    still = spikefit.fit(train, "gamma:drifting", own | {"drift_sd": 0, "tau_drift": 1e3}, free=[])
    assert still.loglik == pytest.approx(steady.loglik, abs=0.05)


def test_the_model_simulates_what_the_plain_neuron_does():
    signal = plain_neurons.wandering(20, 1.5, 0.5, seed=3)
    theirs = np.diff(plain_neurons.lif(30_000, signal, 3, **CONSTANTS))
    model = spikefit.model("lif:drifting", mu=20, sigma=3, drift_sd=1.5, tau_drift=500, **CONSTANTS)
    ours = np.diff(model.simulate(30_000).magnitude)
    assert stats.kstest(theirs, model.cdf).statistic < 0.02
    assert stats.kstest(ours, model.cdf).statistic < 0.02
    lag_1 = [stats.spearmanr(x[1:], x[:-1]).statistic for x in (ours, theirs)]
    assert lag_1[0] == pytest.approx(lag_1[1], abs=0.04)


@pytest.mark.parametrize(
    "name", ["theta:switching", "wang_buzsaki:drifting", "lognormal+gamma:drifting"]
)
def test_any_model_takes_a_changing_input(name, drifting):
    table = spikefit.compare(drifting[:1500], [name, name.partition(":")[0]], held_out=True)
    assert table["model"][0] == name
    assert table["held_out_loglik"][0] > table["held_out_loglik"][1]


def test_a_changing_fit_is_stored_and_read_back(drifting, tmp_path):
    spikefit.fit_all({"cell": drifting}, ["lif:drifting"], out=tmp_path, jobs=1, progress=False)
    results, live = spikefit.read_results(tmp_path), spikefit.fit(drifting, "lif:drifting")
    stored = results.fit("cell")
    assert results.units["input"][0] == "changing"
    assert stored.cdf([0.02, 0.05]) == pytest.approx(live.cdf([0.02, 0.05]), abs=1e-3)
    track = live.input()
    between = np.interp(stored.input()["time_s"], track["time_s"], track["value"])
    assert np.corrcoef(stored.input()["value"], between)[0, 1] > 0.98
    methods = (tmp_path / "methods.md").read_text("utf-8")
    assert f"spikefit {spikefit.__version__}" in methods
    assert "`lif:drifting`" in methods
    assert "Ornstein–Uhlenbeck" in methods
