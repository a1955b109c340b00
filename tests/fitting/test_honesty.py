"""Quick versions of the studies in tests/benchmarks/calibration.py, and the warning flags."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import spikefit
from references import intervals
from spikefit.fitting.likelihood.histogram import Histogram
from spikefit.fitting.placement import lif_region_p
from spikefit.fitting.regions import region
from spikefit.stats.intervals import intervals_of
from tolerances import rejections


def trains(model, n_trains, count=500):
    return np.cumsum(intervals(model, n_trains * (count + 1)).reshape(n_trains, -1), axis=1)


@pytest.mark.parametrize("clock", [1e-9, 1e-3])
@pytest.mark.parametrize("name", ["lif", "theta", "wang_buzsaki"])
def test_intervals_cover_and_p_values_are_uniform(name, clock):
    truth = spikefit.model(name)
    free = list(truth.params)[:2]
    fits = [spikefit.fit(np.floor(x / clock) * clock, name, free=free) for x in trains(truth, 40)]
    ends = np.array([fit.interval("sigma") for fit in fits])
    covered = (ends[:, 0] < truth.params["sigma"]) & (truth.params["sigma"] < ends[:, 1])
    assert covered.sum() >= 34
    errors = [fit.stderr["sigma"] for fit in fits]
    assert np.diff(ends).mean() == pytest.approx(3.92 * np.mean(errors), rel=0.2)
    assert np.std([fit.values["sigma"] for fit in fits]) == pytest.approx(np.mean(errors), rel=0.35)
    assert stats.kstest([fit.p_value for fit in fits], "uniform").pvalue > 0.003


@settings(max_examples=30, deadline=None, derandomize=True)
@given(
    rate=st.sampled_from([500, 1000, 10_000, 24414.0625, 30_000]),
    start=st.sampled_from([0, 36_000]),
    decimals=st.sampled_from([6, 12]),
    seed=st.integers(0, 1000),
)
def test_the_clock_is_found(rate, start, decimals, seed):
    times = start + np.cumsum(0.003 + np.random.default_rng(seed).gamma(4, 0.002, 1500))
    recorded = np.round(np.floor(times * rate) / rate, decimals)
    assert Histogram.of(intervals_of(recorded)).tick == pytest.approx(1000 / rate, rel=1e-3)
    assert Histogram.of(intervals_of(times)).tick < 1e-6


def test_the_perfect_integrator_limit_has_no_error_bars():
    fit = spikefit.fit(spikefit.model("inverse_gaussian", cv=1.2, mean=20).simulate(20_000), "lif")
    assert "perfect_integrator" in fit.flags
    assert [fit.params[name].stderr for name in ("mu", "sigma", "tau_m")] == [None] * 3
    assert "not determined" in repr(fit)
    # From reset to threshold is 10 mV, and the CV² is 2 diffusion/(10 drift).
    drift, diffusion = fit.derived["drift"], fit.derived["diffusion"]
    assert drift[0] == pytest.approx(10 / 20, rel=0.1)
    assert diffusion[0] == pytest.approx(1.2**2 * 10 * 0.5 / 2, rel=0.1)
    assert 0 < diffusion[1] < 0.05 * diffusion[0]


def test_a_flat_direction_has_no_error_bars():
    train = spikefit.model("lif").simulate(2000)
    fit = spikefit.fit(train, "lif", free=["mu", "sigma", "v_th"])  # only ratios are determined
    assert "flat:v_th" in fit.flags
    assert fit.params["sigma"].stderr is None


def test_a_dead_time_of_zero_is_at_its_bound():
    train = spikefit.model("gamma", shape=4).simulate(3000)  # more short intervals than a LIF's
    fit = spikefit.fit(train, "lif", free=["mu", "sigma", "t_ref"])
    assert "at_bound:t_ref" in fit.flags
    assert 0 == fit.interval("t_ref")[0] < fit.interval("t_ref")[1] < 5


def test_errors_and_intervals_widen_with_serial_correlation():
    lengths = np.random.default_rng(0).gamma(4, 0.01, 3000)
    plain = spikefit.fit(np.cumsum(lengths), "gamma")
    assert plain.bootstrap(100)["mean"].std() == pytest.approx(plain.stderr["mean"], rel=0.2)
    repeated = spikefit.fit(np.cumsum(np.repeat(lengths[:750], 4)), "gamma")
    assert "serial_correlation" in repeated.flags
    low, high = repeated.interval("mean", method="bootstrap")
    true_error = 1000 * lengths.std() / 750**0.5
    assert (high - low) / 3.92 == pytest.approx(true_error, rel=0.25)
    assert repeated.stderr["mean"] == pytest.approx(true_error, rel=0.25)
    assert np.ptp(repeated.interval("mean")) / 3.92 == pytest.approx(true_error, rel=0.25)


def test_errors_allow_for_correlation_that_only_the_model_implies():
    truth = spikefit.model("colored_lif", mu=17, sigma=8, tau_n=25)
    fits = [spikefit.fit(x, truth.name, free="mu,sigma,tau_n") for x in trains(truth, 40)]
    untested = [fit for fit in fits if "serial_correlation" not in fit.flags]
    assert np.mean([fit._errors.widening(lambda p: p.sigma) for fit in untested]) > 1.08
    assert sum(abs(fit.values["sigma"] - 8) < 1.96 * fit.stderr["sigma"] for fit in fits) >= 34
    spread = np.std([fit.values["sigma"] for fit in fits])
    assert np.median([fit.stderr["sigma"] for fit in fits]) == pytest.approx(spread, rel=0.25)
    low, high = untested[0].interval("sigma", method="bootstrap")
    assert (high - low) / 3.92 == pytest.approx(spread, rel=0.25)


def test_compare_says_when_models_cannot_be_told_apart():
    train = spikefit.model("lif").simulate(400)
    table = spikefit.compare(train, "lif,eif,wang_buzsaki,exponential", held_out=True)
    assert table["bic"].is_monotonic_increasing
    assert table["aic_weight"].sum() == pytest.approx(1)
    tied = table.set_index("model")["flags"].str.contains("tied_with_best")
    assert tied[["lif", "eif", "wang_buzsaki"]].all()
    assert np.all(table["held_out_loglik"] < table["loglik"])
    assert np.all(table["held_out_loglik"][:3] > table["loglik"][:3] - 15)


def test_compare_says_when_no_model_is_adequate():
    train = spikefit.model("gamma+gamma", a_shape=30, a_mean=5, b_mean=200).simulate(2000)
    assert spikefit.compare(train, "lif,gamma")["flags"].str.contains("none_adequate").all()
    best = spikefit.compare(train, "lif,gamma,gamma+gamma").iloc[0]
    assert best["model"] == "gamma+gamma"
    assert "none_adequate" not in best["flags"]


@pytest.mark.parametrize(("name", "slope"), [("gamma", 2), ("inverse_gaussian", 3)])
def test_regions_of_closed_forms_are_their_lines(name, slope):
    cv, lowest, highest = region(name)
    assert lowest == pytest.approx(slope * cv, rel=1e-3)
    assert highest == pytest.approx(slope * cv, rel=1e-3)


def test_only_other_shapes_lie_outside_the_lif_region():
    def p_values(model, count):
        return np.array([lif_region_p(intervals_of(x)) for x in trains(model, 20, count)])

    for values in ({"mu": 6.22, "sigma": 14}, {"mu": 25, "sigma": 0.5}):
        assert rejections(p_values(spikefit.model("lif", **values), 100)) <= 3
    assert (p_values(spikefit.model("gamma", shape=4), 10_000) < 0.05).all()


def test_the_lif_region_is_thin_and_holds_the_three_regimes():
    cv, lowest, highest = region("lif")
    assert highest[cv < 1].max() < 3.05  # the perfect integrator's 3 CV
    for mu, sigma in [(20.2, 0.5), (16.6, 5), (6.22, 14)]:
        _, own_cv, skewness = spikefit.model("lif", mu=mu, sigma=sigma, t_ref=0).moments()
        # The outline is traced along a few lines, to about 1%.
        assert 0.99 * np.interp(own_cv, cv, lowest) < skewness < np.interp(own_cv, cv, highest)


def test_the_jump_models_have_the_lifs_skewness_when_jumps_are_rare():
    values = {"mu": 200, "sigma": 2, "v_th": 10, "v_reset": 0, "t_ref": 0}
    exact = spikefit.model("lif", **values).moments()
    rare = spikefit.model("jump_diffusion", jump_e=0.8, rate_e=0.01, **values)
    assert rare.moments() == pytest.approx(exact, rel=0.01)
    cv, _, highest = region("jump_diffusion")
    assert highest[cv < 0.1].max() < 10
