"""The objects of other packages, made by those packages."""

from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest

import spikefit
from spikefit import InputError
from spikefit.io import load
from spikefit.stats.intervals import intervals_of

pytestmark = pytest.mark.filterwarnings("ignore:The extractor is not serializable:UserWarning")

WINDOWS = [[0.0, 1.5], [2.0, 9.0]]
LABELS = ["good", "mua", "noise"]


def summary(source, **options):
    return [
        (t.name, t.annotations.get("label"), pytest.approx(intervals_of(t).lengths, abs=1e-9))
        for t in load(source, **options)
    ]


def wanted(trains, **options):
    found = zip(load(trains, **options), LABELS, strict=True)
    return [(t.name, label, intervals_of(t).lengths.tolist()) for t, label in found]


@pytest.fixture
def si():
    return pytest.importorskip("spikeinterface.core")


def sorting_of(si, trains, n_segments=1):
    samples = {name: np.rint(times * 1e4).astype(int) for name, times in trains.items()}
    sorting = si.NumpySorting.from_unit_dict([samples] * n_segments, 1e4)
    sorting.set_property("quality", LABELS)
    return sorting


def test_a_sorting_and_its_folder(si, trains, tmp_path):
    sorting = sorting_of(si, trains)
    sorting.save(folder=tmp_path / "saved")
    assert summary(sorting) == wanted(trains)
    assert summary(tmp_path / "saved", include_noise=True) == wanted(trains)
    assert spikefit.describe(sorting)["n_spikes"].tolist() == [40, 25, 31]


def test_no_interval_spans_two_segments(si, trains, tmp_path):
    sorting = sorting_of(si, trains, 2)
    sorting.save(folder=tmp_path / "newer")
    (tmp_path / "older").mkdir()
    si.NpzSortingExtractor.write_sorting(sorting, tmp_path / "older/sorting_cached.npz")
    for source in (sorting, tmp_path / "newer", tmp_path / "older"):
        lengths = intervals_of(load(source)[0]).lengths
        assert lengths == pytest.approx(np.tile(np.diff(trains["a"]), 2))


@pytest.mark.slow
def test_an_analyzer_and_its_folder(si, trains, tmp_path):
    recording = si.generate_recording(2, 1e4, [9.0, 9.0])
    options = {"format": "binary_folder", "folder": tmp_path / "analyzer", "sparse": False}
    analyzer = si.create_sorting_analyzer(sorting_of(si, trains, 2), recording, **options)
    assert summary(analyzer, labels="good")[0][:2] == ("a", "good")
    assert np.diff(load(analyzer)[0].annotations["windows"]).tolist() == [[9], [9]]
    assert [train.size for train in load(tmp_path / "analyzer")] == [80, 50]


@pytest.mark.slow
def test_pynapple(trains, tmp_path):
    nap = pytest.importorskip("pynapple")
    epochs = nap.IntervalSet(np.array(WINDOWS))
    members = {n: nap.Ts(times) for n, times in enumerate(trains.values())}
    group = nap.TsGroup(members, epochs, metadata={"name": list(trains), "label": LABELS})
    assert summary(group) == wanted(trains, windows=WINDOWS)
    lengths = wanted(trains, windows=WINDOWS)[0][2]
    amplitudes = nap.Tsd(group[0].t, np.cos(group[0].t), time_support=epochs)
    group.save(str(tmp_path / "group.npz"))
    saved, cut = load(tmp_path / "group.npz")[0], load(trains["a"], windows=epochs)[0]
    for train in (group[0], group[[0]], amplitudes, saved, cut):
        assert intervals_of(train).lengths == pytest.approx(lengths)
    assert load(trains["a"], time_range=epochs[0])[0].max() <= 1.5
    signal = nap.Tsd(np.arange(500) / 100, np.cos(np.arange(500)))
    for wrong, cause in [(group.to_tsd(), "to_tsgroup"), (signal, "signal"), (epochs, "windows")]:
        with pytest.raises(InputError, match=cause):
            spikefit.fit(wrong, "gamma")


@pytest.mark.slow
def test_pynwb(trains, tmp_path):
    pynwb = pytest.importorskip("pynwb")
    file = pynwb.NWBFile("a session", "id", datetime(2020, 1, 1, tzinfo=UTC))
    for column in ("unit_name", "label", "ks2_label"):
        file.add_unit_column(column, column)
    for (name, times), label in zip(trains.items(), LABELS, strict=True):
        file.add_unit(times, WINDOWS, unit_name=name, label=0.5, ks2_label=label)
    for start, stop in WINDOWS:
        file.add_trial(start, stop)
    with pynwb.NWBHDF5IO(tmp_path / "x.nwb", "w") as stream:
        stream.write(file)
    right = wanted(trains, windows=WINDOWS)
    with pynwb.NWBHDF5IO(tmp_path / "x.nwb") as stream:
        for nwb in (file, stream.read()):
            for source in (nwb, nwb.units, nwb.units["spike_times"], nwb.units.to_dataframe()):
                assert summary(source) == right
            for trials in (nwb.trials, nwb.trials.to_dataframe()):
                assert wanted(trains, windows=trials) == right
        assert summary(tmp_path / "x.nwb", include_noise=True) == right
    with pytest.raises(InputError, match="Keep the file open"):
        load(nwb)


@pytest.mark.slow
def test_brian2(read):
    if np.lib.NumpyVersion(np.__version__) >= "2.4.0":
        pytest.skip("Brian2 2.9 needs an older numpy")
    b2 = pytest.importorskip("brian2")
    b2.prefs.codegen.target = "numpy"
    group = b2.SpikeGeneratorGroup(2, [0, 1, 0], [100, 200, 300] * b2.ms)
    monitor = b2.SpikeMonitor(group)
    b2.Network(group, monitor).run(0.4 * b2.second)
    for source in (monitor, monitor.it, {"i": monitor.i, "t": monitor.t}, monitor.spike_trains()):
        assert read(source) == {"0": pytest.approx([0.1, 0.3]), "1": pytest.approx([0.2])}


def test_a_units_frame_keeps_its_windows(trains):
    columns = {"spike_times": list(trains.values()), "obs_intervals": [np.array(WINDOWS)] * 3}
    frame = pd.DataFrame(columns | {"quality": LABELS}, index=list(trains))
    assert summary(frame) == wanted(trains, windows=WINDOWS)


def test_unit_numbers_and_times_as_a_pair(read):
    i, t = np.array([0, 1, 0, 2, 1]), np.array([0.1, 0.2, 0.3, 0.4, 0.5])
    units = {"0": [0.1, 0.3], "1": [0.2, 0.5], "2": [0.4]}
    assert read((i, t)) == read([t, i]) == read(list(zip(i, t, strict=True))) == units
    assert len(read((t, t + 1))) == 2


@pytest.mark.parametrize("dtype", [int, float])
@pytest.mark.parametrize("function", [load, spikefit.describe, intervals_of])
def test_sample_numbers_are_not_seconds(function, dtype, trains):
    with pytest.raises(InputError, match="sampling_rate"):
        function(np.rint(trains["a"] * 3e4).astype(dtype))


def test_one_train_in_any_form(trains, write):
    times = trains["a"]
    path = write("\n".join(map(str, times)))
    for form in (path, {"a": times}, [times], times[::-1], pd.DataFrame({"time_ms": times * 1e3})):
        assert intervals_of(form).lengths == pytest.approx(np.diff(times))
    with pytest.raises(InputError, match="3 units"):
        intervals_of(trains)


def test_spikes_are_counted_inside_the_windows():
    for cut in ({"windows": [(0, 1)]}, {"time_range": (0, 1)}):
        assert intervals_of(load([0.1, 0.2, 5.5], **cut)[0]).n_spikes == 2
