"""Windows and epochs take one way in, whatever holds them."""

from datetime import timedelta

import neo
import numpy as np
import pandas as pd
import pytest
import quantities as pq

from spikefit import InputError, fit_conditions, load
from spikefit.io.condition_table import condition_table
from spikefit.io.user_table import read_columns

TIMES = np.arange(0.5, 200)
ROWS = [[0, 60], [90, 180]]
TRIALS = pd.DataFrame({"trial": [1, 1, 2, 2, 4], "time_s": [0.2, 0.9, 0.1, 1.5, 0.3]})


def windows(trains):
    return {train.name: train.annotations["windows"].tolist() for train in trains}


@pytest.mark.parametrize(
    "source",
    [
        "Phase;Begin;Duration\nx;0;60\ny;90;90\n",
        "state,start_min,stop_min\nx,0,1\ny,1.5,3\n",
        "state,start,stop,time unit\nx,0,1,min\ny,1.5,3,min\n",
        "Rat 7, left side, day 2\n\nLABEL,START,END\nx,0:00:00,0:01:00\n,,\ny,0:01:30,0:03:00.0\n",
        "label\ton (mm:ss)\toff (mm:ss)\nx\t00:00\t01:00\ny\t01:30\t03:00\n",
        '[{"state": "x", "start": 0, "stop": 60}, {"state": "y", "start": 90, "stop": 180}]',
        "0.0\t60.0\tx\n90.0\t180.0\ty\n",
        pd.DataFrame({"tag": ["x", "y"], "start": [0, 90], "end": [60, 180]}).astype(
            {"start": "m8[s]", "end": "m8[s]"}
        ),
        neo.Epoch([0, 1.5] * pq.min, durations=[6e4, 9e4] * pq.ms, labels=["x", "y"]),
    ],
)
def test_a_table_gives_the_same_windows_and_epochs(source, write):
    source = write(source) if isinstance(source, str) else source
    assert windows(load(TIMES, windows=source)) == {"0": ROWS}
    table = condition_table(source)
    assert (table.conditions, table.epochs.tolist()) == (["x", "y"], ROWS)


def test_each_condition_may_have_its_own_form():
    given = {
        "x": (timedelta(0), timedelta(minutes=1)),
        "y": pd.DataFrame({"from": [90], "to": 180}),
    }
    assert condition_table(given).epochs.tolist() == ROWS


@pytest.mark.parametrize("name", ["NA", "None", "null", "%5 CO2", '"#drug"', "end of drug", "007"])
def test_any_name_is_a_condition(name, write):
    table = condition_table(write(f"condition,start,stop\nrest,0,5\n# a remark\n{name},5,9\n"))
    assert table.conditions == ["rest", name.strip('"')]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("condition,start,stop\nx,0,5\n# drug,5,9\ny,9,12\n", "Line 3 could be a comment"),
        ("condition,start,stop\nx,00:00,10:00\ny,10:00,20:00\n", "as h:mm:ss"),
        ("condition,start_ms,stop\nx,0,5\ny,5,9\n", "Only one of start_ms and stop"),
    ],
)
def test_doubtful_epochs_are_refused(text, message, write):
    with pytest.raises(InputError, match=message):
        condition_table(write(text))


def test_a_window_that_was_commented_out_is_mentioned(write, notes):
    assert windows(load(TIMES, windows=write("start,stop\n0,60\n# 60,70\n90,180\n"))) == {"0": ROWS}
    assert "Skipped rows that start with #" in notes()


def test_a_table_of_words_keeps_its_last_row_and_loses_its_title(write):
    text = (
        "Mice of May; first cohort; both rooms\nUnit;Group;Sample\nleft one;NA;a\nright one;KO;b\n"
    )
    assert read_columns(write(text))["Group"] == ["NA", "KO"]


@pytest.mark.parametrize(
    "source",
    [
        "Cluster ID;start;stop\n7;0;60\n7;90;180\n9;0;20\n",
        "start,stop,neuron\n0,20,\n0,60,7\n90,180,7\n",
        {7: ROWS, 9: [0, 20_000] * pq.ms},
    ],
)
def test_windows_for_each_unit(source, write):
    source = write(source) if isinstance(source, str) else source
    assert windows(load({7: TIMES, 9: TIMES}, windows=source)) == {"7": ROWS, "9": [[0, 20]]}


def test_windows_for_each_file(write):
    table = write("file,start,stop\na.txt,0,60\nb,90,180\n", "windows.csv")
    for name, row in zip("ab", ROWS, strict=True):
        path = write("\n".join(map(str, TIMES)), f"{name}.txt")
        assert windows(load(path, "s", windows=table)) == {name: [row]}


def test_a_unit_without_a_window_is_refused():
    with pytest.raises(InputError, match="no row for the units b"):
        load({"a": TIMES, "b": TIMES}, windows={"a": ROWS})


def test_windows_for_each_trial_include_a_silent_one(write):
    table = write("Sweep,start_ms,stop_ms\n4,0,500\n1,0,1000\n2,0,2000\n3,0,3000\n")
    (train,) = load(TRIALS, windows=table)
    assert np.diff(train.annotations["windows"]).ravel().tolist() == [1, 2, 3, 0.5]
    assert np.searchsorted(train.annotations["windows"][:, 0], train.magnitude).tolist() == list(
        TRIALS["trial"]
    )


@pytest.mark.parametrize(
    ("spikes", "trials", "message"),
    [(TRIALS, [0, 1, 3], "do not match"), (TIMES, [1, 2, 3], "the spikes have no trials")],
)
def test_windows_of_other_trials_are_refused(spikes, trials, message):
    with pytest.raises(InputError, match=message):
        load(spikes, windows=pd.DataFrame({"trial": trials, "start": 0, "stop": 2}))


def test_a_condition_may_be_a_list_of_trials():
    rng = np.random.default_rng(0)
    trials = {
        k: list(np.cumsum(rng.gamma(4, x, (3, 60)), axis=1)) for k, x in [("a", 0.01), ("b", 0.02)]
    }
    fits = fit_conditions(trials, "gamma").fits
    for name, own in trials.items():
        np.testing.assert_allclose(fits[name].intervals.lengths, np.diff(own).ravel())
