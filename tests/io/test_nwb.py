import h5py
import numpy as np
import pytest

from spikefit.io import load
from spikefit.stats.intervals import intervals_of

TIMES = [0.1, 0.2, 10.1, 10.2]


def write_nwb(path, trains, observed=None, where="units", **more):
    with h5py.File(path, "w") as file:
        file.attrs["nwb_version"] = "2.7.0"
        table = file.create_group(where)
        table["id"] = 5 + np.arange(len(trains))
        for name, rows in {"spike_times": trains, "obs_intervals": observed}.items():
            if rows is not None:
                table[name] = np.array([value for row in rows for value in row], dtype=float)
                table[f"{name}_index"] = np.cumsum([len(row) for row in rows]).astype(np.uint8)
        for name, values in more.items():
            file[name.replace("__", "/")] = values
    return path


@pytest.fixture
def path(tmp_path):
    return tmp_path / "session.nwb"


@pytest.mark.parametrize("where", ["units", "processing/ecephys/units"])
def test_units_table(where, path, read):
    write_nwb(path, [TIMES, [], [3.0, 2.0]], where=where)
    before = path.read_bytes()
    assert read(path) == {"5": TIMES, "7": [2, 3]}
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("observed", "windows", "n_intervals"),
    [
        ([], None, 3),
        ([(0, 11)], [[0, 11]], 3),
        ([(10, 11), (0, 1)], [[0, 1], [10, 11]], 2),
        ([(0, 6), (5, 11), (1, 2)], [[0, 11]], 3),
        ([(0, 5), (5, 11)], [[0, 5], [5, 11]], 2),
    ],
)
def test_observation_intervals(observed, windows, n_intervals, path):
    train, other = load(write_nwb(path, [TIMES, [1.0]], [observed, [(0, 2)]]))
    found = train.annotations.get("windows")
    assert (None if found is None else found.tolist()) == windows
    assert intervals_of(train).lengths.size == n_intervals
    assert other.annotations["windows"].tolist() == [[0, 2]]


def test_invalid_times_break_the_train(path):
    gap = {f"intervals__invalid_times__{end}_time": [t] for end, t in (("start", 1), ("stop", 9))}
    (train,) = load(write_nwb(path, [TIMES], **gap))
    assert train.annotations["windows"].tolist() == [[0.1, 1], [9, 10.2]]


def test_quality_labels(path, read):
    assert list(read(write_nwb(path, [TIMES, TIMES], units__quality=[b"noise", b"good"]))) == ["6"]


def test_a_time_unit_that_the_values_contradict(path, refusal):
    assert "Drop the option" in refusal(write_nwb(path, [TIMES]), time_unit="ms")


@pytest.mark.parametrize("periods_in_seconds", [True, False])
@pytest.mark.parametrize(
    ("rate", "option"), [(1e3, {"time_unit": "ms"}), (3e4, {"sampling_rate": 3e4})]
)
def test_another_clock_is_asked_for(rate, option, periods_in_seconds, path, trains, refusal):
    periods = np.array([[0, 2], [2.5, 9]])
    write_nwb(path, [trains["a"] * rate], [periods * (1 if periods_in_seconds else rate)])
    assert "--time-unit" in refusal(path)
    (train,) = load(path, **option)
    assert train.magnitude == pytest.approx(trains["a"])
    assert train.annotations["windows"] == pytest.approx(periods)


def test_a_slow_neuron_is_in_seconds(path, read):
    times = np.cumsum(np.random.default_rng(0).exponential(5, 200)).tolist()
    assert read(write_nwb(path, [times])) == {"5": times}


def test_a_file_that_is_being_written_is_not_called_damaged(path, refusal):
    fcntl = pytest.importorskip("fcntl")
    with write_nwb(path, [TIMES]).open("rb") as writer:
        fcntl.flock(writer, fcntl.LOCK_EX)  # as HDF5 does
        assert "Another program has it open" in refusal(path)


def test_a_drive_without_locks(path, read, monkeypatch):
    class Unlockable(h5py.File):
        def __init__(self, name, mode="r", locking=None):
            if locking is None and name == path:
                raise OSError(37, "Unable to open file (unable to lock file, errno = 37)")
            super().__init__(name, mode, locking=locking)

    write_nwb(path, [TIMES])
    monkeypatch.setattr(h5py, "File", Unlockable)
    assert read(path) == {"5": TIMES}


def test_zarr_is_named(tmp_path, write, refusal):
    write("{}", "session.nwb.zarr/.zgroup")
    assert "NWB-Zarr" in refusal(tmp_path / "session.nwb.zarr")


def test_files_without_usable_spikes(path, refusal):
    assert "no spikes" in refusal(write_nwb(path, [[]]))
    assert "units table" in refusal(write_nwb(path, [TIMES], where="acquisition/x"))
    with h5py.File(write_nwb(path, [TIMES]), "r+") as file:
        file["units/spike_times_index"][0] = 9
    assert "does not add up" in refusal(path)
    path.write_bytes(path.read_bytes()[:1500])
    assert "truncated" in refusal(path)
