"""Rasters and PSTHs of spikes with no fit."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from spikefit import InputError, load, plots

CUES = np.arange(1.0, 9)
SPIKES = np.sort([0.1, *(CUES[::2] + 0.025), *(CUES[1::2] + 0.075), 9.5])
BINS = {"lags": (-0.05, 0.1), "bin_width": 0.05}


def rates(spikes, **options):
    ax = plots.psth(spikes, Figure().subplots(), **options)
    return {x.get_label(): x.get_data().values.round(6).tolist() for x in ax.patches}


def test_each_kind_has_its_rate():
    found = rates(SPIKES, events={"a": CUES[::2], "b": CUES[1::2]}, **BINS)
    assert found == {"a (4)": [0, 20, 0], "b (4)": [0, 0, 20]}


def test_only_observed_time_counts(write):
    (train,) = load(SPIKES, windows=[(0, 1.05), (1.5, 2.5)])
    assert rates(train, events=write("time_s\n1\n2\n3\n"), **BINS) == {"events (2)": [0, 10, 20]}


def test_conditions_as_epochs_or_trials():
    found = rates(SPIKES, events=CUES, conditions={"x": (0, 1.5), "y": (1.5, 2.5)}, **BINS)
    assert found == {"x (1)": [0, 20, 0], "y (1)": [0, 0, 20]}
    times = [-0.5, 0.025, 0.5, -0.5, 0.075, 0.5]
    (train,) = load(pd.DataFrame({"trial": [1, 1, 1, 2, 2, 2], "time": times}))
    table = pd.DataFrame({"trial": [2, 1], "condition": ["y", "x"]})
    assert rates(train, conditions=table, **BINS) == found


def test_a_raster_has_a_row_for_each_event():
    ax = plots.raster({"before": SPIKES}, Figure().subplots(), events=CUES[:3], lags=(0, 0.1))
    ticks = np.array(ax.collections[0].get_segments()).mean(axis=1)
    np.testing.assert_allclose(ticks, [[25, 0.5], [75, 1.5], [25, 2.5]])


@pytest.mark.parametrize(
    ("options", "message"), [({}, "with events="), ({"events": 1000 * CUES}, "No time of events")]
)
def test_spikes_need_events_on_their_clock(options, message):
    with pytest.raises(InputError, match=message):
        rates(SPIKES, **options)
