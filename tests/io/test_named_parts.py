"""Columns and labels by name, and parts of a file that must not be passed over."""

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from spikefit import InputError, load
from spikefit.batch.several_files import load_all


@pytest.fixture
def rows(trains):
    times = np.concatenate(list(trains.values()))
    ids = np.repeat([1, 2, 3], list(map(len, trains.values())))
    return np.sort(times), ids[np.argsort(times)]


@pytest.fixture
def numbered(expected):
    return dict(zip("123", expected.values(), strict=True))


@pytest.mark.parametrize("columns", ["time=Peak,unit=shape", {"time": 3, "unit": "Shape"}])
def test_columns_by_name(columns, rows, numbered, read, write):
    table = pd.DataFrame({"Shape": rows[1], "Onset": rows[0] - 0.001, "Peak (s)": rows[0]})
    assert read(table, columns=columns) == numbered
    assert read(write(table.to_csv(index=False)), columns=columns) == numbered
    with pytest.raises(InputError, match="no column 'Top'"):
        load(table, columns="time=Top")


def test_variables_by_name(rows, numbered, read, tmp_path):
    savemat(tmp_path / "a.mat", {"a": {"tspk": rows[0]}, "b": {"who": rows[1]}})
    assert read(tmp_path / "a.mat", columns="time=tspk,unit=b.who") == numbered


def test_a_wide_table_loads_by_its_column_of_times(rows, read, write, refusal):
    rng = np.random.default_rng(0)
    measures = {f"M{k} (pA)": rng.integers(0, 3 + k, rows[0].size) for k in range(250)}
    path = write(pd.DataFrame({"Time of Peak (ms)": 1e3 * rows[0], "Trace": 1} | measures).to_csv())
    (times,) = read(path, variable="Time of Peak (ms)").values()
    assert times == pytest.approx(rows[0])
    message = refusal(path)
    assert len(message) < 200
    assert "--columns" in message


@pytest.mark.parametrize("inner", ["hierarchy", "sorting"])
def test_unit_numbers_below_the_times(inner, rows, numbered, read, tmp_path):
    below = {inner: {"assigns": rows[1]}} | {"overcluster": {"assigns": rows[1] % 2}}
    below = below if inner == "hierarchy" else {inner: {"result": {"cluster": rows[1]}}}
    savemat(tmp_path / "a.mat", {"spikes": {"spiketimes": rows[0], **below}})
    assert read(tmp_path / "a.mat") == numbered


def test_the_same_spikes_on_two_clocks_are_read_once(rows, numbered, read, tmp_path):
    times, ids = rows
    spikes = {"spiketimes": times % 1.5, "unwrapped_times": times, "assigns": ids}
    savemat(tmp_path / "a.mat", {"spikes": spikes})
    assert read(tmp_path / "a.mat") == numbered
    savemat(tmp_path / "a.mat", {"spikes": spikes | {"trials": times // 1.5}})
    assert list(map(len, read(tmp_path / "a.mat").values())) == list(map(len, numbered.values()))
    np.savez(tmp_path / "a.npz", spike_times=times, synced_spike_times=times + 12.5)
    assert list(read(tmp_path / "a.npz").values()) == [times.tolist()]


def test_counts_that_share_a_bin_stay_spikes(read):
    counts = np.tile([1, 0, 0], 30)
    counts[3] = 2
    assert read(counts, bin_width=0.002)["0"][:4] == pytest.approx([0, 0.006, 0.007, 0.012])
    with pytest.raises(InputError, match="bins are too wide"):
        load(3 * counts, bin_width=0.1)


def test_variables_and_files_that_name_trials(trains, write, tmp_path, notes, caplog):
    np.savez(tmp_path / "a.npz", sweep1=trains["a"], sweep2=trains["b"])
    for k, times in enumerate(trains.values()):
        write("\n".join(map(str, times)), f"cell/Trial {k}.txt")
    for path in (tmp_path / "a.npz", tmp_path / "cell"):
        caplog.clear()
        load(path)
        assert "--layout trial-columns" in notes()
        assert len(load(path, layout="trial-columns")) == 1


def test_a_unit_may_start_with_a_hash(write, read):
    text = "unit,time_s\n#1,0.1\n#2,0.2\n# a remark\n#1,0.3\n"
    assert read(write(text)) == {"#1": [0.1, 0.3], "#2": [0.2]}


def test_the_user_chooses_whose_labels_count(trains, notes):
    table = pd.DataFrame({"unit": list(trains), "spike_times": list(trains.values())})
    table = table.assign(quality=["good", "good", "mua"], verdict=["NOISE", "GOOD", "GOOD"])
    assert [x.name for x in load(table, labels="good")] == ["a", "b"]
    assert "--labels-from verdict" in notes()
    assert [x.name for x in load(table, labels="good", labels_from="verdict")] == ["b", "c"]


def test_a_run_keeps_a_unit_without_spikes(trains, tmp_path):
    path = tmp_path / "a.mat"
    savemat(path, {"spike_times": np.array([*trains.values(), np.empty(0)], object)})
    assert (len(load(path)), len(load_all([path], {}))) == (3, 4)


def test_a_numbered_series_goes_by_its_values(trains, tmp_path, read, refusal):
    np.savez(tmp_path / "a.npz", **{f"snr_{k}": x for k, x in enumerate(trains.values())})
    assert list(read(tmp_path / "a.npz")) == ["snr_0", "snr_1", "snr_2"]
    np.savez(tmp_path / "a.npz", **{f"snr_{k}": np.diff(x) for k, x in enumerate(trains.values())})
    assert "No variable looks like spike times" in refusal(tmp_path / "a.npz")


def test_a_sorting_keeps_the_start_and_the_gaps_of_its_recording():
    si = pytest.importorskip("spikeinterface.core")
    recording = si.NumpyRecording([np.zeros((200, 1), "f4")] * 2, 100, t_starts=[5, 20])
    recording.set_times(20 + np.arange(200) / 100 + 7 * (np.arange(200) >= 100), 1)
    sorting = si.NumpySorting.from_unit_dict([{"a": np.array([10, 50, 150])}] * 2, 100)
    sorting.register_recording(recording)
    np.testing.assert_allclose(
        load(sorting)[0].annotations["windows"], [[5, 7], [20, 21], [28, 29]]
    )
