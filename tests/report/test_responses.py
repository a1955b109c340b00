"""Plots of known input, in matplotlib and on the page, against a separate simulator's truth."""

import io

import numpy as np
import pytest
from matplotlib.figure import Figure

import driven_neurons as neurons
import spikefit
from report.browser import chromium, illegible, opened, settled
from spikefit import plots, theory
from spikefit.batch.storage import from_json, to_json
from spikefit.fitting.record import FitRecord

NAME = "<b>$cue$"
SECONDS, KERNEL = 24, neurons.alpha(10, 0.02)
CUES = np.arange(0.3, SECONDS - 0.3, 0.4)
SETTINGS = {"events": {NAME: CUES}, "lags": (0, 0.15), "free": ["mu", "sigma"]}


def spikes_of(seed):
    return neurons.spikes("lif", 17 + neurons.evoked(CUES, KERNEL, SECONDS, 0.3), 3, seed=seed)


@pytest.fixture(scope="module")
def fit():
    """As it comes back from a run's files."""
    found = spikefit.fit(spikes_of(0), "lif", **SETTINGS)
    return FitRecord.from_dict(from_json(to_json(found.to_dict())))


@pytest.fixture
def ax():
    axes = Figure().subplots()
    yield axes
    axes.figure.savefig(io.BytesIO(), format="svg")


def rate_about_cues(seeds, edges_ms):
    lags = np.concatenate([1e3 * (spikes_of(x) - CUES[:, None]).ravel() for x in seeds])
    return np.histogram(lags, edges_ms)[0] / len(seeds) / CUES.size / np.diff(edges_ms) * 1e3


def test_the_kernel_and_its_band_hold_the_truth(fit, ax):
    ms, values = plots.kernel(fit, ax).lines[-1].get_data()
    assert values == pytest.approx(KERNEL(ms / 1e3), abs=2.5)
    band = ax.collections[0].get_paths()[0]
    assert band.contains_points(np.column_stack([ms, KERNEL(ms / 1e3)])[1:-1]).mean() > 0.8
    assert not band.contains_point((20, 7))
    assert ax.get_ylabel() == "Kernel (mV)"


def test_the_psth_has_the_observed_counts_under_the_true_rate(fit, ax):
    heights, edges, _ = plots.psth(fit, ax).patches[0].get_data()
    assert heights == pytest.approx(rate_about_cues([0], edges), abs=0.01)
    assert np.corrcoef(ax.lines[0].get_ydata(), rate_about_cues(range(1, 6), edges))[0, 1] > 0.93


def test_the_raster_has_the_first_sweeps(fit, ax):
    observed, simulated = (np.array(x.get_segments()) for x in plots.raster(fit, ax).collections)
    lags, (first, last) = 1e3 * (spikes_of(0) - CUES[1]), ax.get_xlim()
    second = observed[observed[:, 0, 1].astype(int) == 1, 0, 0]
    assert second == pytest.approx(lags[(lags > first) & (lags < last)], abs=0.01)
    assert simulated[:, :, 1].min() > observed[:, :, 1].max()
    assert len(simulated) == pytest.approx(len(observed), rel=0.25)


def test_the_order_of_intervals_is_that_under_the_events(fit, ax):
    plots.autocorrelogram(fit, ax, train=spikes_of(0))
    seen, expected = ax.patches[0].get_data()[0], ax.lines[0].get_ydata()
    assert np.corrcoef(seen, expected)[0, 1] > 0.8
    assert expected.mean() == pytest.approx(seen.mean(), rel=0.1)


def test_what_a_fit_cannot_show_is_refused(fit):
    with pytest.raises(spikefit.InputError, match=r"none for 'lick'\. Choose from <b>"):
        plots.psth(fit, input="lick")
    with pytest.raises(spikefit.InputError, match="gamma has no kernel"):
        plots.kernel(spikefit.fit(spikes_of(0), "gamma"))
    with pytest.raises(spikefit.InputError, match="which theory leaves out"):
        plots.prediction(fit, train=spikes_of(0), ax=Figure().subplots())
    with pytest.raises(spikefit.InputError, match="which theory leaves out"):
        theory.fano_factor(fit, [1.0])


@pytest.mark.slow
def test_the_page_draws_the_stored_numbers(tmp_path, fit):
    trains = {"cell": spikes_of(0), "mute": [1.0, 2.0]}
    spikefit.fit_all(trains, "lif", out=tmp_path, jobs=1, **SETTINGS)
    with chromium() as browser, opened(browser, tmp_path / "report.html") as page:
        assert f"Kernel of {NAME}" in page.inner_text("#responses")
        psth, sweeps, kernel = page.eval_on_selector_all(
            "#responses .plot", "x => x.map(y => y.data)"
        )
        assert not illegible(page)
        page.locator("#units tbody tr").nth(1).click()
        settled(page, 1)
        assert not page.is_visible("#responses")
    (stored,) = fit.tables["responses"]
    assert kernel[-1]["y"] == pytest.approx(fit.kernels["value"], abs=0.02)
    assert psth[-1]["y"] == pytest.approx(stored["predicted_hz"], rel=0.01)
    for layer, name in zip(sweeps, ("observed", "predicted"), strict=True):
        assert layer["x"][::3] == pytest.approx(1e3 * np.concatenate(stored[name]), abs=0.1)
