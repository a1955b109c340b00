"""Parts of the likelihood whose faults a fit's own errors would hide."""

import neo
import numpy as np
import pytest
from scipy import stats

import plain_neurons
import spikefit
from spikefit.fitting.likelihood.histogram import Histogram
from spikefit.fitting.likelihood.residuals import autocorrelation
from spikefit.stats.intervals import intervals_of

GAMMA = {"shape": 2, "mean": 100, "t_ref": 0}


def gamma_times(count, shape=2, mean=0.1, seed=0):
    return np.cumsum(np.random.default_rng(seed).gamma(shape, mean / shape, count))


def in_windows(times, starts, length):
    windows = np.column_stack([starts, starts + length])
    return neo.SpikeTrain(times, units="s", t_stop=max(times[-1], windows.max()), windows=windows)


@pytest.fixture(scope="module")
def short_trials():
    times = gamma_times(30_000)
    return in_windows(times, np.arange(1, times[-1] - 1, 0.5), 0.25)


def test_the_life_table_of_short_trials_has_the_true_hazards(short_trials):
    histogram = Histogram.of(intervals_of(short_trials))
    survival = stats.gamma.sf(np.append(0, histogram.edges), 2, scale=50)
    chances, counts = 1 - survival[1:] / survival[:-1], histogram.counts
    expected = counts.at_risk * chances
    z = (counts.events - expected) / np.sqrt(expected * (1 - chances) + 1e-9)
    assert abs(z).max() < 3.5
    assert counts.events.sum() == pytest.approx(expected.sum(), abs=2 * expected.sum() ** 0.5)


def test_the_residuals_of_short_trials_are_uniform(short_trials):
    residuals = spikefit.fit(short_trials, "gamma", GAMMA, free=[]).residuals
    assert stats.kstest(residuals, "uniform").pvalue > 0.01


def test_no_pair_of_residuals_spans_two_windows():
    starts = np.arange(50.0)
    times = (starts[:, None] + np.sort(np.random.default_rng(0).uniform(0, 0.5, (50, 3)))).ravel()
    histogram = Histogram.of(intervals_of(in_windows(times, starts, 0.5)))
    correlation, pairs = autocorrelation(histogram, np.repeat([0.0, 1.0] * 25, 2))
    assert pairs.tolist() == [50] + [0] * 9
    assert correlation[0] == pytest.approx(1)


def test_the_cdf_is_the_one_that_a_coarse_clock_records():
    times = np.floor(1000 * gamma_times(200_000, shape=40, mean=0.005)) / 1000
    histogram = Histogram.of(intervals_of(times))
    expected = histogram.recorded_cdf(stats.gamma(40, scale=5 / 40).cdf, histogram.edges)
    seen = np.searchsorted(histogram.ordered, histogram.edges) / histogram.size
    assert seen == pytest.approx(expected, abs=0.003)


def test_sorting_errors_cannot_explain_long_intervals():
    lengths = np.diff(gamma_times(2000, shape=20))
    lengths[::100] = np.geomspace(1, 30, 20)
    fit = spikefit.fit(np.cumsum(lengths), "gamma")
    assert fit.p_value < 1e-6 or "leaves_out_pauses" in fit.flags
    assert fit.cdf(0.5) > 0.9999


def test_a_silence_counts_by_its_length():
    lengths = np.diff(gamma_times(2000, shape=20))
    lengths[::700] += 40  # too few to fill a bin
    fit = spikefit.fit(np.cumsum(lengths), "gamma:pausing")
    assert fit.values["pause_duration"] == pytest.approx(40_000, rel=0.2)


@pytest.mark.parametrize("term", ["switching", "adapting:switching"])
def test_a_hidden_state_is_forgotten_over_a_long_gap_and_kept_over_a_short_one(term):
    trials = [plain_neurons.lif(200, (19, 26)[k % 2], 2, seed=k) for k in range(20)]
    values = {"mu_1": 19, "mu_2": 26, "sigma": 2, "dwell_1": 2e4, "dwell_2": 2e4}
    values |= {"b": 0} if "adapting" in term else {}

    def loglik(gap):
        starts = (1 + gap) * np.arange(20)
        times = np.concatenate([start + x[x < 1] for start, x in zip(starts, trials, strict=True)])
        return spikefit.fit(in_windows(times, starts, 1), f"lif:{term}", values, free=[]).loglik

    # Each of 19 changes has the chance 1/2 after a long gap, and about 0.02 after a short one.
    assert 19 * np.log(0.5 / 0.04) < loglik(500) - loglik(0.2) < 19 * np.log(0.5 / 0.01)


@pytest.mark.parametrize(
    ("term", "values"),
    [
        ("missed", {"missed": 0.2}),
        ("pausing", {"pause_rate": 1, "pause_duration": 800}),
        ("bursting", {"burst_chance": 0.2, "burst_spikes": 4, "burst_mu": 40, "burst_sigma": 2}),
    ],
)
def test_a_term_has_the_same_likelihood_when_the_voltage_is_stepped(term, values):
    values = values | {"mu": 21, "sigma": 2}
    train = spikefit.model(f"lif:{term}", **values).simulate(500)
    plain = spikefit.fit(train, f"lif:{term}", values, free=[])
    stepped = spikefit.fit(train, f"lif:adapting:{term}", values | {"b": 0}, free=[])
    # A stepped model lets a pause begin only at a spike, which costs a little for each.
    assert stepped.loglik == pytest.approx(plain.loglik, abs=10 if term == "pausing" else 3)
    assert stats.kstest(plain.residuals, "uniform").pvalue > 0.01
