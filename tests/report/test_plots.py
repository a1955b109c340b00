import io

import neo
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import same_color
from matplotlib.figure import Figure
from matplotlib.text import Text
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


def test_a_burster_gets_a_log_axis_and_a_steady_cell_does_not(fit):
    burster = scenarios.train_of(scenarios.bursts(np.random.default_rng(0), 900, 4))
    assert spikefit.fit(burster, "gamma").plot(Figure().subplots()).get_xscale() == "log"
    assert fit.plot(Figure().subplots()).get_xscale() == "linear"


@pytest.mark.parametrize("plot", [plots.histogram, plots.autocorrelogram, plots.rate])
def test_a_plain_train_is_drawn_in_the_range_and_bins_asked_for(train, plot, ax):
    edges = plot(list(train), ax, range=(0, 0.3), bins=10).patches[0].get_data().edges
    assert edges == pytest.approx(np.linspace(0, 0.3 if plot is plots.rate else 300, 11))
    with pytest.raises(spikefit.InputError, match="ascending times in seconds"):
        plot(train, ax, range=(1, 0))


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


def test_a_steady_fits_autocorrelogram_is_the_sum_of_its_convolutions(fit, ax):
    ms, hz = plots.autocorrelogram(fit, ax).lines[0].get_data()
    truth = sum(stats.gamma(4 * k, scale=0.025).pdf(ms / 1e3) for k in range(1, 30))
    assert hz == pytest.approx(truth, abs=0.12)
    assert np.abs(np.diff(hz[30:], 2)).max() < 0.01  # and free of a simulation's noise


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


def test_two_fits_of_one_model_have_their_own_colour_and_label(train, fit, ax):
    plots.hazard(fit, ax)
    plots.hazard(spikefit.fit(train, "gamma", fixed={"t_ref": 5}), ax)
    lines, labels = ax.get_legend_handles_labels()
    assert len({line.get_color() for line in lines}) == 2
    assert labels == [f"gamma, t_ref = {fit.values['t_ref']:.3g} ms", "gamma, t_ref = 5 ms"]


@pytest.mark.parametrize("plot", [plots.hazard, plots.residuals, plots.return_map])
def test_the_legend_covers_no_data(fit, plot):
    ax = Figure(figsize=(3.4, 2.6), layout="constrained").subplots()
    plot({"a long name for a fit": fit, "and another": fit}, ax).figure.draw_without_rendering()
    points = ax.transData.transform(np.vstack([line.get_xydata() for line in ax.lines]))
    seen = [point for point in points if ax.bbox.contains(*point)]
    assert len(seen) > 20
    assert not ax.get_legend().get_window_extent().count_contains(seen)


def test_names_in_a_crowd_do_not_overlap(ax):
    cv, skewness = np.random.default_rng(0).normal([[1], [2]], [[0.03], [0.1]], (2, 8))
    units = {"unit": [f"unit {k}" for k in range(8)], "cv": cv, "skewness": skewness}
    plots.cv_skewness(pd.DataFrame(units).assign(regime="regular"), ax, names=True)
    ax.figure.draw_without_rendering()
    boxes = [Text.get_window_extent(text) for text in ax.texts]  # without their leaders
    assert len(boxes) >= 6
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)


def test_the_quantile_plot_includes_the_background(ax):
    rng = np.random.default_rng(0)
    lengths = rng.gamma(100, 1e-3, 5000)
    lengths[::30] = np.exp(rng.uniform(np.log(1e-3), np.log(0.1), lengths[::30].size))
    fit = spikefit.fit(np.cumsum(lengths), "gamma")
    model, seen = plots.qq(fit, ax).lines[1].get_data()
    assert fit.distribution.cdf(0.02) == pytest.approx(0)
    assert max(model[3], seen[3]) < 20
    assert fit.cdf(model / 1e3) == pytest.approx(
        stats.ecdf(1e3 * lengths).cdf.evaluate(seen), abs=2e-3
    )


class TestChangingInput:
    """The mean interval is 40 ms and 120 ms by turns, for 200 intervals each."""

    @pytest.fixture(scope="class")
    @staticmethod
    def fits():
        means = np.tile(np.repeat([0.04, 0.12], 200), 10)
        train = np.cumsum(np.random.default_rng(0).gamma(8, means / 8))
        return [spikefit.fit(train, "gamma"), spikefit.fit(train, "gamma:switching", {"states": 2})]

    def test_the_input_follows_the_truth(self, fits, ax):
        t, mean = plots.inferred_input(fits[1], ax).lines[0].get_data()
        is_slow = np.searchsorted(fits[1].intervals.spikes, t) // 200 % 2
        assert np.median(np.abs(mean / np.where(is_slow, 120, 40) - 1)) < 0.05
        assert ax.get_ylabel() == "Inferred mean (ms)"

    def test_only_the_right_model_matches_the_autocorrelogram(self, fits, ax):
        seen = plots.autocorrelogram(fits, ax).patches[0].get_data().values
        steady, right = (np.abs(line.get_ydata() - seen).mean() / seen.mean() for line in ax.lines)
        assert right < 0.06 < 0.12 < steady

    def test_only_the_right_model_matches_the_return_map(self, fits, ax):
        _, seen, *lines = (line.get_ydata() for line in plots.return_map(fits, ax).lines)
        steady, right = (np.nanmean(np.abs(np.log(line / seen))) for line in lines)
        assert right < 0.08 < 0.2 < steady

    def test_only_the_right_models_residuals_are_in_no_order(self, fits, ax):
        steady, right = (line.get_ydata() for line in plots.residual_order(fits, ax).lines)
        assert np.abs(right).max() < 0.05 < 0.5 < steady.min()


def test_each_condition_is_drawn_under_its_own_fit(train, ax):
    joint = spikefit.fit_conditions({"slow": train[:2000], "_fast": train[:2000] / 2}, "gamma")
    plots.conditions(joint, ax)
    assert [text.get_text().strip() for text in ax.get_legend().texts] == ["slow", "_fast"]
    for bars, line, mode in zip(ax.patches, ax.lines, [75, 37.5], strict=True):
        ms, density = line.get_data()
        assert ms[density.argmax()] == pytest.approx(mode, rel=0.1)
        assert bars.get_data().values.max() == pytest.approx(density.max(), rel=0.2)
        assert same_color(bars.get_facecolor()[:3], line.get_color())
