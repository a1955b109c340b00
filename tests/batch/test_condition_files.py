"""Which spikes each form of the table gives to which cell and condition."""

import h5py
import numpy as np
import pandas as pd
import pytest

from spikefit import InputError, load
from spikefit.batch.cells import trains_by_condition
from spikefit.batch.several_files import load_all
from spikefit.io.condition_table import condition_table
from spikefit.stats.intervals import intervals_of

RUNNING = {"a": np.arange(0.25, 30, 0.5), "b": np.arange(0.125, 10, 0.25)}
# In trial k the intervals are k * 10 ms, and the clock restarts. No spike fell in trial 3.
TRIALS = pd.DataFrame(
    [("a", k, t) for k in (1, 2, 4, 10) for t in np.arange(0.001, 1, k / 100)],
    columns=["unit", "trial", "time_s"],
)


@pytest.fixture
def split(tmp_path):
    def by_condition(trains, table, column=None):
        if isinstance(table, str):
            (tmp_path / "conditions.csv").write_text(table, "utf-8")
            table = tmp_path / "conditions.csv"
        parts = trains_by_condition(load(trains), condition_table(table, column))
        return {part.name: intervals_of(part) for part in parts}

    return by_condition


def lengths_ms(parts):
    return {name: set(np.rint(1e3 * part.lengths).tolist()) for name, part in parts.items()}


@pytest.mark.parametrize(
    "table",
    [
        "condition,start,stop\nrest,0,6\nrun,6,12\nrest,18,24\n",
        "Rat 7\r\n\r\nState;Start (min);End (min)\r\nrest;0;0,1\r\nrun;0,1;0,2\r\nrest;0,3;0,4\r\n",
        "rest\t0\t6\nrun\t6\t12\nrest\t18\t24\n",
        "cue_onset,start_ms,stop_ms,condition\n1,0,6e3,rest\n7,6e3,12e3,run\n13,12e3,18e3,\n"
        "19,18e3,24e3,rest\n",
        {"rest": [(0, 6), (18, 24)], "run": (6, 12)},
        pd.DataFrame(
            {"start": [0, 6, 18], "stop": [6, 12, 24], "trial_type": ["rest", "run", "rest"]}
        ),
    ],
)
def test_epochs(table, split):
    parts = split(RUNNING, table)
    counts = {name: part.n_spikes for name, part in parts.items()}
    assert counts == {"a/rest": 24, "a/run": 12, "b/rest": 24, "b/run": 16}
    assert parts["a/rest"].lengths.tolist() == [0.5] * 22  # none spans the gap between epochs
    assert parts["b/run"].windows.tolist() == [[6, 9.875]]  # later, b was not observed


def test_epochs_keep_the_recordings_own_windows(split):
    trains = load(RUNNING["a"], windows=[(0, 4), (8, 30)])
    parts = split(trains, {"rest": (0, 10), "run": (10, 20)})
    assert parts["0/rest"].windows.tolist() == [[0, 4], [8, 10]]


def test_epochs_cut_every_trial_whose_clock_restarts(split):
    parts = split(load(TRIALS), {"early": (0, 0.5), "late": (0.5, 1)})
    for name, early in [("a/early", True), ("a/late", False)]:
        assert parts[name].n_spikes == ((TRIALS["time_s"] < 0.5) == early).sum()
        assert lengths_ms(parts)[name] == {10, 20, 40, 100}


def test_every_fault_of_the_epochs_is_in_one_message(split):
    with pytest.raises(InputError) as error:
        split(RUNNING, "condition,start,stop\nx,0,10\ny,8,12\nx,100,200\ny,20,15\n")
    for words in (
        "do not end after they start: y (20 to 15 s)",
        "overlap: x (0 to 10 s) and y (8 to 12 s)",
        "outside the recording, which runs from 0.125 to 29.75 s: x (100 to 200 s)",
    ):
        assert words in str(error.value)


def test_an_epoch_that_outlasts_the_recording_is_noted(split, caplog):
    assert split(RUNNING, {"x": (0, 10), "y": (10, 60)})["a/y"].windows.tolist() == [[10, 29.75]]
    assert "Cut to the recording, 0.125 to 29.75 s: y (10 to 60 s)" in caplog.text


def test_a_column_of_an_nwb_table(split, tmp_path):
    with h5py.File(path := tmp_path / "x.nwb", "w") as file:
        for name, columns in {"trials": {"side": [1, 2], "dose": [5, 0.5]}, "epochs": {}}.items():
            columns = {"start_time": [0, 6], "stop_time": [6, 9]} | (columns or {"side": [3, 4]})
            file.create_group(f"intervals/{name}").update(columns)
            file[f"intervals/{name}"].attrs["colnames"] = list(columns)
    parts = split({"a": RUNNING["a"]}, path, "dose")
    assert {name: part.n_spikes for name, part in parts.items()} == {"a/5": 12, "a/0.5": 6}
    assert list(split({"a": RUNNING["a"]}, path, "epochs.side")) == ["a/3", "a/4"]
    with pytest.raises(InputError, match="Name one of side, dose with --condition-column"):
        split(RUNNING, path)
    with pytest.raises(InputError, match="no intervals table 'blocks'; it has epochs, trials"):
        split(RUNNING, path, "blocks.side")


@pytest.mark.parametrize("options", [{}, {"max_gap": 0.5}, {"time_range": (0.2, 0.8)}])
def test_trials_are_matched_by_their_numbers(options, split, caplog):
    parts = split(load(TRIALS, **options), "Sweep,Drug\n10,x\n1,y\n2,\n3,y\n4,x\n")
    assert lengths_ms(parts) == {"a/x": {40, 100}, "a/y": {10}}
    assert "trials that the spikes do not have: 3" in caplog.text


def test_trials_without_numbers_are_matched_in_order(split):
    trains = load(TRIALS["time_s"].to_numpy(), split_trials=True)
    parts = split(trains, "trial,condition\n0,x\n1,y\n3,x\n2,y\n")
    assert lengths_ms(parts) == {"0/x": {10, 100}, "0/y": {20, 40}}
    with pytest.raises(InputError, match="lists 2 trials, but 0 has 4"):
        split(trains, "trial,condition\n1,x\n2,y\n")


def test_the_table_of_spikes_may_hold_the_conditions(split):
    table = TRIALS.assign(condition=np.where(TRIALS["trial"] > 2, "drug", "control"))
    assert lengths_ms(split(table, table)) == {"a/control": {10, 20}, "a/drug": {40, 100}}


def test_trains_by_name(split, caplog):
    trains = {
        name: np.arange(0.5, 2, ms / 1e3)
        for name, ms in zip("abcde", range(10, 60, 10), strict=True)
    }
    parts = split(trains, "unit,cell,condition\nb,1,x\na,1,y\nc,1,x\nd,2,y\n")
    assert lengths_ms(parts) == {"1/x": {20, 30}, "1/y": {10}, "2/x": set(), "2/y": {40}}
    assert "does not name them: e" in caplog.text


def test_the_units_of_two_files_pair_by_name(split, tmp_path):
    np.savez(tmp_path / "before.npz", u1=[0.1, 0.11], u2=[0.1, 0.12])
    np.savez(tmp_path / "after.npz", u2=[0.1, 0.13])
    trains = load_all([tmp_path / "before.npz", tmp_path / "after.npz"], {})
    parts = split(trains, "file,condition\nbefore.npz,x\nafter,y\n")
    assert lengths_ms(parts) == {"u1/x": {10}, "u1/y": set(), "u2/x": {20}, "u2/y": {30}}


@pytest.mark.parametrize(
    ("trains", "table", "message"),
    [
        (
            RUNNING,
            "unit,cell,condition\nq,1,x\na,1,y\na,2,x\n",
            "called q. More than one row has a.",
        ),
        (RUNNING, "unit,condition\na,x\nb,x\nc,y\n", "Add a column cell"),
        (RUNNING, "file,unit,cell,condition\nf,a,1,x\ng,b,1,y\n", "file, unit have the same role"),
        (RUNNING, "unit,condition,start,stop\na,x,0,1\na,y,1,2\n", "Epochs apply to every unit"),
        (RUNNING, "condition,start,stop\nx,0,5\nx,5,9\n", "two or more conditions"),
        (RUNNING, "condition,start,stop\nx,0,5\nX.,5,9\n", "Spell them alike"),
        (RUNNING, "start,stop\n0,5\n5,9\n", "only the columns start, stop"),
        (RUNNING, "condition,start,stop\nx,0,5\ny,5,\n", "Line 3, column 'stop' is blank"),
        (RUNNING, "condition,start\nx,0\ny,5\n", "Give it condition,start,stop"),
        (RUNNING, "trial,condition\n1,x\n2,y\n", "lists trials, but a has none"),
        (TRIALS, "trial,condition\n0,x\n1,y\n3,x\n9,y\n", "lacks these trials of a: 2, 4, 10"),
        (TRIALS, "trial,condition\n1,x\n1,y\n", "Trial 1 is in two conditions"),
    ],
)
def test_a_doubtful_table_is_refused(trains, table, message, split):
    with pytest.raises(InputError, match=message):
        split(trains, table)
