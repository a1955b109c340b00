import neo
import numpy as np
import pytest
from matplotlib.figure import Figure

import spikefit
from stats import scenarios


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("cv", [0.1, 1])
def test_the_pauses_that_were_made_are_listed_and_measured(cv, rng):
    lengths = scenarios.gamma(rng, 3000, cv, 50)
    lengths[150::300] = 2
    times = scenarios.train_of(lengths)
    expected = np.column_stack([times[150::300], times[151::300]])
    assert spikefit.pauses(times).to_numpy().tolist() == expected.tolist()
    row = spikefit.describe(times).iloc[0]
    measured = row[["pauses_per_minute", "pause_duration_s", "pause_time_share"]].tolist()
    assert measured == pytest.approx([600 / times[-1], 2, 20 / times[-1]])


def test_slow_firing_is_no_pause(rng):
    lengths = scenarios.gamma(rng, 2000, 0.1, 40) * np.where(np.arange(2000) % 200 < 50, 8, 1)
    assert spikefit.pauses(scenarios.train_of(lengths)).empty


def test_the_usual_gap_between_brief_bursts_is_no_pause(rng):
    lengths = scenarios.bursts(rng, 2000)
    lengths[800] = 10
    assert np.diff(spikefit.pauses(scenarios.train_of(lengths))).ravel() == pytest.approx([10])


def test_time_outside_the_windows_is_no_pause():
    train = neo.SpikeTrain([0.1, 0.2, 0.9, 5, 5.1], 6, "s", windows=[[0, 1], [5, 6]])
    assert spikefit.pauses(train, 0.5).to_numpy().tolist() == [[0.2, 0.9]]
    assert spikefit.describe(train, pause_min_duration=0.5)["pause_time_share"].item() == 0.35


def test_the_plot_marks_bursts_and_pauses_where_they_are():
    times = np.array([0.1, 0.11, 0.12, 0.9, 3.9])
    limits = {"time_range": (0, 4), "max_interval": 0.05, "pause_min_duration": 2}
    ax = spikefit.plots.bursts(times, Figure().subplots(), **limits)
    marks = {
        x.get_label(): x.get_paths()[0].vertices[:, 0] for x in ax.collections if x.get_paths()
    }
    assert np.unique(marks["Burst (fixed)"]) == pytest.approx([0.1, 0.12])
    assert np.unique(marks["Pause"]) == pytest.approx([0.9, 3.9])
    with pytest.raises(spikefit.InputError, match="spikes run from"):
        spikefit.plots.bursts(times, time_range=(100, 200))
