import io

import neo
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import spikefit
from spikefit import plots
from spikefit.report.curves import Observed
from spikefit.stats.intervals import intervals_of
from stats import scenarios

TRUTH = stats.gamma(4, scale=0.025)


@pytest.fixture(scope="module")
def train():
    return scenarios.train_of(TRUTH.rvs(20_000, random_state=0))


@pytest.fixture(scope="module")
def fit(train):
    return spikefit.fit(train, "gamma")


@pytest.fixture
def ax():
    axes = Figure().subplots()
    yield axes
    axes.figure.savefig(io.BytesIO(), format="svg")


@pytest.mark.parametrize("log", [False, True])
def test_histogram_and_density_match_the_truth(fit, ax, log):
    def true_density(ms):
        return TRUTH.pdf(ms / 1e3) * (np.log(10) * ms / 1e3 if log else 1)

    assert plots.histogram(fit, ax, log=log) is ax
    heights, edges, _ = ax.patches[0].get_data()
    ms, density = ax.lines[0].get_data()
    within = 0.1 * heights.max()
    assert heights == pytest.approx(true_density((edges[1:] + edges[:-1]) / 2), abs=within)
    assert density == pytest.approx(true_density(ms), abs=within / 5)


def test_qq_plot_of_the_true_model_is_the_diagonal(fit, ax):
    model, seen = plots.qq(fit, ax).lines[1].get_data()
    assert model[8:-8] == pytest.approx(seen[8:-8], rel=0.1)


def test_hazard_matches_the_truth(fit, ax):
    for line in plots.hazard(fit, ax).lines:
        ms, hz = (values[1:] for values in line.get_data())
        true = TRUTH.pdf(ms / 1e3) / TRUTH.sf(ms / 1e3)
        assert hz == pytest.approx(true, rel=0.2, abs=0.05)  # the curve starts from zero


def test_residuals_tell_a_right_model_from_a_wrong_one(train, fit, ax):
    right, wrong = plots.residuals([fit, spikefit.fit(train, "lognormal")], ax).lines
    assert 0.6 < right.get_ydata().std() < 1.4
    assert np.abs(wrong.get_ydata()).max() > 5


def test_rate_counts_only_observed_time(ax):
    times = np.arange(0, 100, 0.01)
    train = neo.SpikeTrain(times, 100, "s", windows=[[0, 20.5], [70.5, 100]])
    hz = plots.rate(train, ax).patches[0].get_data().values
    assert hz[np.isfinite(hz)] == pytest.approx(100, rel=0.03)
    assert np.isnan(hz[25:65]).all()


def test_intervals_cut_off_by_short_trials_follow_kaplan_and_meier(train):
    windows = np.arange(1500)[:, None] + [0, 0.3]
    intervals = intervals_of(neo.SpikeTrain(train, train[-1], "s", windows=windows))
    expected = stats.ecdf(stats.CensoredData(intervals.lengths, right=intervals.censored)).cdf
    t = np.linspace(0.02, 0.2, 10)
    assert Observed(intervals).cdf(t) == pytest.approx(expected.evaluate(t), abs=2e-3)


def test_a_coarse_clock_does_not_comb_the_histogram(train):
    observed = Observed(intervals_of(np.round(train / 4e-3) * 4e-3))
    edges = observed.edges[False]
    expected = np.diff(TRUTH.cdf(edges)) / np.diff(edges)
    assert observed.histogram[False] == pytest.approx(expected, abs=0.1 * expected.max())


def test_the_plane_shows_units_by_name_and_names_stay_text(train, ax):
    table = spikefit.describe({r"$\nonsense$": train, "empty": []})
    plots.cv_skewness(table, ax, names=True)
    (point,) = next(line for line in ax.lines if line.get_label() == "refractory").get_xydata()
    assert point == pytest.approx([0.5, 1], rel=0.1)
    assert len(ax.texts) == 1


def test_fits_of_different_trains_are_not_drawn_together(train, fit):
    with pytest.raises(spikefit.InputError, match="different trains"):
        plots.histogram([fit, spikefit.fit(train[:500], "gamma")])
