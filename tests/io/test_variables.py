"""MATLAB, NumPy, HDF5 and R files."""

from itertools import count

import h5py
import numpy as np
import pandas as pd
import pytest
import rdata
from scipy.io import savemat

from spikefit.io import load
from spikefit.stats.intervals import intervals_of


def cell(items):
    cells = np.empty(len(items), dtype=object)
    for n, item in enumerate(items):
        cells[n] = item
    return cells


def save_v73(path, variables):
    serial = count()

    def references(parent, name, items):
        stored = [put(file.require_group("#refs#"), str(next(serial)), i).ref for i in items]
        return parent.create_dataset(name, data=np.array([stored], dtype=h5py.ref_dtype).T)

    def put(parent, name, value):
        if isinstance(value, dict):
            node, kind = parent.create_group(name), "struct"
            for field, item in value.items():
                put(node, field, item)
        elif isinstance(value, str):
            node, kind = parent.create_dataset(name, data=[[ord(c)] for c in value]), "char"
        elif value.dtype.names:
            node, kind = parent.create_group(name), "struct"
            for field in value.dtype.names:
                references(node, field, value[field])
        elif value.dtype == object:
            node, kind = references(parent, name, value), "cell"
        else:
            data = np.atleast_2d(value).T if value.size else [0, 0]
            node, kind = parent.create_dataset(name, data=data), "double"
            node.attrs["MATLAB_empty"] = int(not value.size)
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file")


@pytest.fixture(params=["v5", "v7", "v7.3"])
def mat(request, tmp_path):
    def save(**variables):
        path = tmp_path / "data.mat"
        if request.param == "v7.3":
            save_v73(path, variables)
        else:
            savemat(path, variables, do_compression=request.param == "v7")
        return path

    return save


@pytest.fixture
def numbered(expected):
    return {str(n + 1): times for n, times in enumerate(expected.values())}


@pytest.fixture
def pairs(trains):
    rows = [(n + 1, time) for n, times in enumerate(trains.values()) for time in times]
    return np.array(sorted(rows, key=lambda row: row[1]))


def test_matlab_vectors(mat, trains, expected, read):
    assert read(mat(**trains, fs=np.array([3e4]), note="text")) == expected
    assert read(mat(**trains), variable="b") == {"b": expected["b"]}
    assert list(read(mat(**trains), variable="c,a")) == ["c", "a"]


def test_matlab_cells(mat, trains, numbered, read):
    assert read(mat(data=cell([*trains.values(), np.empty(0)]))) == numbered


def test_matlab_struct_array(mat, trains, expected, read):
    fields = [(field, object) for field in ("name", "times", "amplitude", "quality")]
    rows = [(name, times, times + 1, "good") for name, times in trains.items()]
    path = mat(units=np.array(rows, dtype=fields))
    assert read(path) == read(path, variable="units.times", labels="good") == expected


def test_matlab_pairs(mat, pairs, numbered, read):
    assert read(mat(spks=pairs)) == read(mat(x=pairs[:, ::-1].T)) == numbered


@pytest.mark.parametrize("padding", [np.nan, 0])
def test_matlab_padded_matrix(padding, mat, trains, numbered, read):
    matrix = pd.DataFrame(map(pd.Series, trains.values())).fillna(padding).to_numpy()
    assert read(mat(m=matrix)) == read(mat(m=matrix.T)) == numbered


def test_buzcode(mat, trains, pairs, expected, read, notes):
    times = list(trains.values())
    spikes = {"times": cell(times), "ts": cell([t * 2e4 for t in times]), "spindices": pairs}
    found = read(mat(spikes={**spikes, "UID": np.array([4.0, 8, 9])}))
    assert found == dict(zip("489", expected.values(), strict=True))
    assert not notes()


def test_trial_numbers_beside_the_times(mat):
    spike = {
        "time": cell([np.array([0.1, 0.4, 0.2, 0.3])]),
        "trial": cell([np.array([1, 1, 2, 2])]),
    }
    (train,) = load(mat(spike={**spike, "label": cell(["sig001a"])}))
    assert train.name == "sig001a"
    assert intervals_of(train).lengths == pytest.approx([0.3, 0.1])


def test_signals_and_stimuli_are_passed_over(mat, trains, expected, read, notes):
    signal = {"t": np.arange(500) / 1e3, "v": np.sin(np.arange(500)), "stim_times": trains["b"]}
    assert read(mat(spike_times=trains["a"], **signal)) == {"data": expected["a"]}
    assert "--variable" in notes()


def test_rival_variables_are_listed(mat, trains, refusal):
    path = mat(first=cell(list(trains.values())), second=cell([trains["a"], trains["b"]]))
    assert "first, second. Choose with --variable" in refusal(path)
    assert "--variable takes first, second" in refusal(path, variable="third")


def test_unexplained_numbers_beside_the_times(mat, pairs, numbered, read, refusal):
    path = mat(tspk=pairs[:, 1], nrn=pairs[:, 0])
    assert "--variable tspk,nrn --layout time-unit" in refusal(path)
    assert read(path, variable="tspk,nrn", layout="time-unit") == numbered
    assert read(path, variable="tspk") == {"tspk": pairs[:, 1].tolist()}


def test_a_signal_is_not_spikes(mat, refusal):
    assert "No variable looks" in refusal(mat(t=np.arange(500) / 1e3, v=np.sin(np.arange(500))))


def test_cut_matlab_file(mat, trains, refusal):
    path = mat(**trains)
    path.write_bytes(path.read_bytes()[:-40])
    assert "truncated" in refusal(path)


def test_nesting_past_the_limit(mat, trains, refusal):
    nested = trains["a"]
    for _ in range(40):
        nested = cell([nested])
    assert "levels of nesting" in refusal(mat(deep=nested))


def test_npy(tmp_path, trains, pairs, expected, numbered, read):
    path = tmp_path / "x.npy"
    np.save(path, trains["a"].astype(">f8")[:, None])
    assert read(path) == {"x": expected["a"]}
    np.save(path, pairs)
    assert read(path) == numbered
    np.save(path, np.rec.fromarrays(pairs.T, names="unit,time"))
    assert read(path) == numbered


def test_npz(tmp_path, trains, pairs, expected, numbered, read):
    path = tmp_path / "x.npz"
    np.savez_compressed(path, **trains)
    assert read(path) == expected
    np.savez(path, spike_times=pairs[:, 1], spike_clusters=pairs[:, 0], amps=pairs[:, 1])
    assert read(path) == read(path, variable="spike_times") == numbered
    samples = np.rint(pairs[:, 1] * 1e4).astype(int)
    sorting = {"spike_indexes_seg0": samples, "spike_labels_seg0": pairs[:, 0].astype(int)}
    np.savez(path, unit_ids=[1, 2, 3], sampling_frequency=[1e4], **sorting)
    assert read(path) == numbered


def test_pickled_arrays_are_refused(tmp_path, trains, refusal):
    np.save(tmp_path / "x.npy", cell(list(trains.values())))
    np.savez(tmp_path / "x.npz", spikes=cell(list(trains.values())))
    assert "pickled" in refusal(tmp_path / "x.npy")
    assert "pickled" in refusal(tmp_path / "x.npz")


def test_sizes_past_the_limit_are_refused_unread(tmp_path, refusal):
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file.create_dataset("spikes", shape=(10**11,), dtype=float, chunks=(1000,))
    assert "limit of 1,000,000,000 values" in refusal(tmp_path / "x.h5")


def test_hdf5_groups_with_a_stated_unit(tmp_path, trains, expected, read):
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file.create_dataset("raw", shape=(10**11,), dtype="i2", chunks=(1000,))
        file["units/loop"] = file
        for name, times in trains.items():
            file[f"units/{name}/spike_times"] = times * 1000
            file[f"units/{name}/spike_times"].attrs["units"] = "ms"
    found = read(tmp_path / "x.h5")
    assert found == {name: pytest.approx(times) for name, times in expected.items()}
    assert list(read(tmp_path / "x.h5", variable="/units/b")) == ["b"]


def test_hdf5_trains_end_to_end(tmp_path, trains, expected, read):
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file["spikes"] = np.concatenate(list(trains.values()))
        file["sCount"] = [times.size for times in trains.values()]
        file["names"] = [name.encode() for name in trains]
    assert read(tmp_path / "x.h5") == expected


def test_r(tmp_path, trains, pairs, expected, numbered, read):
    rdata.write_rda(tmp_path / "x.rda", {"cells": trains})
    assert read(tmp_path / "x.rda") == expected
    rdata.write_rds(tmp_path / "x.rds", pd.DataFrame(pairs, columns=["neuron", "time"]))
    assert read(tmp_path / "x.rds") == numbered
