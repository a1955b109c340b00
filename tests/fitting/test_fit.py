from pathlib import Path

import lmfit
import neo
import numpy as np
import pytest
from scipy import special, stats

import spikefit
from references import RECORDINGS, intervals, needs_recordings
from spikefit import InputError
from tolerances import within_errors

GRASSHOPPER = Path(__file__).parents[2] / "data" / "grasshopper_spike_times1.txt"
FOUR = np.array([-4, 4])


def train_of(lengths):
    return np.append(0, np.cumsum(lengths))


def test_lif_fits_the_grasshopper():
    fit = spikefit.fit(spikefit.load(GRASSHOPPER, time_unit="us")[0], "lif")
    assert fit.ks < 0.045
    assert isinstance(fit.params, lmfit.Parameters)
    assert fit.params["mu"].stderr > 0
    assert not fit.params["v_th"].vary


@needs_recordings
def test_a_regular_slow_cell_overrules_the_prior():
    trains = spikefit.load(RECORDINGS / "purkinje" / "sPK.rda", time_unit="s")
    train = next(train for train in trains if "bicu" in train.name)
    assert spikefit.fit(train, "lif").ks < 0.025
    assert spikefit.fit(train, "lif", free=["mu", "sigma"]).ks > 0.2


def test_gamma_fit_agrees_with_scipy_and_fisher_information():
    lengths = np.random.default_rng(1).gamma(4, 0.01, 5000)
    fit = spikefit.fit(train_of(lengths), "gamma", fixed={"t_ref": 0})
    # scipy's fit has no background, which takes a few of the outermost intervals.
    theirs = stats.gamma.fit(lengths, floc=0)[0]
    assert fit.values["shape"] == pytest.approx(theirs, abs=fit.stderr["shape"])
    fisher = 5000 * (special.polygamma(1, theirs) - 1 / theirs)
    assert fit.stderr["shape"] == pytest.approx(fisher**-0.5, rel=0.1)
    assert fit.stderr["mean"] == pytest.approx(20 / 5000**0.5, rel=0.05)
    assert np.diff(fit.interval("mean"))[0] == pytest.approx(3.92 * fit.stderr["mean"], rel=0.03)
    assert fit.ks == pytest.approx(stats.kstest(lengths, fit.cdf).statistic, abs=2e-4)
    assert fit.bic - fit.aic == pytest.approx(3 * (np.log(5000) - 2))


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("lif", {"mu": 20.2, "sigma": 0.5}),
        ("lif", {"mu": -40, "sigma": 40}),
        ("lif", {"mu": 25, "sigma": 0.5}),
        ("eif", {"mu": -10, "sigma": 20}),
        ("theta", {"beta": 0.001, "sigma": 0.005}),
        ("wang_buzsaki", {"mu": 4.9, "sigma": 1.5}),
        ("wang_buzsaki", {"mu": -20, "sigma": 32}),
        ("morris_lecar", {"mu": 25, "sigma": 3}),
        ("morris_lecar_2", {"mu": 52, "sigma": 3}),
        ("colored_lif", {"mu": 18, "sigma": 7, "tau_n": 100}),
        ("jump_diffusion", {"mu": 10.5}),
        ("stein", {"rate_e": 100, "jump_e": 0.4}),
        ("conductance_lif", {"rate_e": 1500, "rate_i": 100}),
        ("lognormal+gamma", {"weight": 0.3, "a_median": 5, "b_mean": 200}),
        ("lif+lif", {"a_mu": 40, "b_mu": 15}),
    ],
)
def test_default_starts_reach_the_likelihood_of_the_truth(name, values):
    truth = spikefit.model(name, **values)
    train = truth.simulate(5000, seed=1)
    fit = spikefit.fit(train, name)
    assert fit.loglik > spikefit.fit(train, name, fixed=truth.params, free=[]).loglik - 1
    for parameter in fit.free:
        value, error = fit.values[parameter], fit.stderr.get(parameter)
        low, high = fit.interval(parameter, 0.9999) if error is None else value + error * FOUR
        assert low <= truth.params[parameter] <= high, parameter
        assert np.isfinite([low, high]).all() or f":{parameter}" in str(fit.flags), parameter


def test_freeing_a_parameter_never_lowers_the_likelihood():
    train = train_of(np.random.default_rng(2).lognormal(-3, 0.9, 800))
    sets = [[], ["t_ref"], ["tau_m"], ["t_ref", "tau_m"]]
    none, t_ref, tau_m, both = (
        spikefit.fit(train, "lif", free=["mu", "sigma", *extra]).loglik for extra in sets
    )
    assert min(t_ref, tau_m) >= none - 1e-6
    assert both >= max(t_ref, tau_m) - 1e-6


def test_jumps_can_be_untied():
    truth = spikefit.model("jump_diffusion", mu=10.5, rate_e=40, rate_i=5)
    free = ["mu", "sigma", "jump_e", "rate_e", "rate_i"]
    fit = spikefit.fit(truth.simulate(5000), "jump_diffusion", free=free)
    assert fit.values["rate_i"] < fit.values["rate_e"] / 2
    assert fit.values["jump_i"] == -fit.values["jump_e"]


def test_stray_intervals_go_to_the_background():
    rng = np.random.default_rng(3)
    lengths = rng.gamma(50, 0.002, 4000)
    lengths[::50] = np.exp(rng.uniform(np.log(0.002), np.log(5), 80))
    fit = spikefit.fit(train_of(lengths), "gamma")
    assert fit.background == pytest.approx(0.02, abs=0.006)
    assert fit.values["shape"] == within_errors(50, fit.stderr["shape"])


@pytest.mark.parametrize(("mu", "sigma"), [(20.2, 0.5), (16.6, 5), (6.22, 14)])
@pytest.mark.parametrize("count", [500, 5000])
def test_double_counts_move_nothing(mu, sigma, count):
    times = spikefit.model("lif", mu=mu, sigma=sigma).simulate(count).magnitude
    clean, doubled = spikefit.fit(times), spikefit.fit(np.append(times, times[::50] + 2e-4))
    assert "double_counts" in doubled.flags
    for name in ("mu", "sigma"):
        assert abs(doubled.values[name] - clean.values[name]) < clean.stderr[name] < np.inf


def test_intervals_cut_off_by_short_trials_are_censored():
    times = np.cumsum(np.random.default_rng(4).gamma(2, 0.05, 40_000))
    starts = np.arange(1, times[-1] - 1)
    windows = np.column_stack([starts, starts + 0.5])
    train = neo.SpikeTrain(times, units="s", t_stop=times[-1], windows=windows)
    fit = spikefit.fit(train, "gamma")
    assert 1000 * fit.intervals.lengths.mean() < 90
    assert fit.values["mean"] == pytest.approx(100, rel=0.03)
    assert fit.p_value > 0.01
    assert fit.ks < 0.01


def test_fits_follow_a_drifting_input():
    pieces = [intervals(spikefit.model("lif", mu=mu, sigma=3), 8000) for mu in (18, 24)]
    train = train_of(np.concatenate([x[np.cumsum(x) < 60] for x in pieces]))
    table = spikefit.fit_over_time(train, "lif", duration=20)
    expected = np.repeat([18, 24], 3)
    assert np.all(np.abs(table["mu"] - expected) < 4 * table["mu_error"])
    assert (table["mu_error"] < 0.5).all()
    assert table["n_isis"].sum() == train.size - 1


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"fixed": {"tau": 3}}, "mu, sigma, tau_m"),
        ({"free": ["mu", "sgima"]}, "sgima"),
        ({"fixed": {"sigma": -1}}, "sigma must be above 0"),
        ({"fixed": {"v_reset": 30}}, "v_reset"),
        ({"fixed": {"mu": 3}, "free": ["mu"]}, "both fixed and free"),
        ({"model": "theta", "free": ["calculus"]}, "choice"),
    ],
)
def test_bad_settings_are_named(arguments, words):
    with pytest.raises(InputError, match=words):
        spikefit.fit(spikefit.model("gamma").simulate(100), **arguments)


@pytest.mark.parametrize("times", [[], [1.0], [1.0, 2.0], np.arange(100) * 0.1])
def test_trains_with_nothing_to_fit_say_so(times):
    with pytest.raises(InputError, match="too few"):
        spikefit.fit(times)
    assert spikefit.compare(times, ["lif"])["status"][0].startswith("too few")


def test_windows_that_end_at_a_gap_censor_nothing():
    lengths = np.random.default_rng(5).gamma(6, 0.002, 6000)
    lengths[::4] = 5
    (train,) = spikefit.load(train_of(lengths), max_gap=1)
    assert spikefit.fit(train, "gamma").values["mean"] == pytest.approx(12, rel=0.02)


@pytest.mark.parametrize("seed", range(8))
def test_no_other_dead_time_fits_an_abrupt_density_better(seed):
    rng = np.random.default_rng(seed)
    lengths = 0.004 + rng.gamma(0.6, 0.4, 400)
    lengths[:3] = rng.uniform(0.001, 0.004, 3)  # strays, each of which makes an optimum
    train = np.cumsum(lengths)
    held = [spikefit.fit(train, "gamma", {"t_ref": x}).loglik for x in np.linspace(0.5, 6, 12)]
    assert spikefit.fit(train, "gamma").loglik > max(held) - 0.5
