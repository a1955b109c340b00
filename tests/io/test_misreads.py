"""Each kind of misreading, in other forms than those of the sample inputs."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.io import savemat

from spikefit import InputError
from spikefit.io import evidence, input_files, limits, load
from spikefit.stats.intervals import intervals_of

seeded = settings(max_examples=40, derandomize=True, deadline=None, database=None)
seeds = st.integers(0, 2**32).map(np.random.default_rng)


def lines(*columns, header=None):
    return pd.DataFrame(dict(enumerate(map(pd.Series, columns)))).to_csv(
        index=False, header=header or False
    )


def cells(items, shape=-1):
    array = np.empty(len(items), dtype=object)
    array[:] = items
    return array.reshape(shape)


def assert_holds(found, *units):
    """Each unit is given as the list of its trials."""
    assert len(found) == len(units)
    for train, trials in zip(found, units, strict=True):
        within = np.concatenate([np.diff(times) for times in trials])
        assert intervals_of(train).lengths == pytest.approx(within, abs=1e-9)


@pytest.fixture
def abc(trains):
    return list(trains.values())


@pytest.fixture
def spikes(abc):
    """Times in order, and each one's unit."""
    times, unit = np.concatenate(abc), np.repeat([1, 2, 3], [t.size for t in abc])
    return np.sort(times), unit[np.argsort(times)]


@seeded
@given(rng=seeds, n_runs=st.integers(2, 30), size=st.integers(10, 80))
def test_restarts_are_told_from_disorder(rng, n_runs, size):
    runs = np.cumsum(rng.gamma(3, 0.01, (n_runs, size)), axis=1)
    assert evidence.restarts(runs.ravel())
    times = np.cumsum(rng.gamma(3, 0.01, n_runs * size))
    jittered = times[np.argsort(times + rng.normal(0, 0.01, times.size))]
    for harmless in (rng.permutation(times), times[::-1], np.roll(times, size), jittered):
        assert not evidence.restarts(harmless)
        assert not evidence.looks_like_intervals(harmless)


@seeded
@given(rng=seeds, shape=st.sampled_from([0.5, 1, 3, 10]), size=st.integers(200, 2000))
def test_bare_intervals_are_not_sorted_as_times(rng, shape, size):
    with pytest.raises(InputError, match="--intervals"):
        intervals_of(rng.gamma(shape, 0.02, size))


@seeded
@given(rng=seeds, dtype=st.sampled_from(["i4", "u4"]), laps=st.integers(1, 3))
def test_overflow_is_undone(rng, dtype, laps):
    steps = rng.integers(1, 2**24, 600 * laps)
    (train,) = load(np.cumsum(steps).astype(dtype), sampling_rate=1)
    assert np.diff(train.magnitude).tolist() == steps[1:].tolist()


@pytest.mark.parametrize("suffix", [".npy", ".txt"])
@pytest.mark.parametrize("stems", [("times", "clusters"), ("rat_spike_times", "rat_spike_units")])
def test_unit_numbers_in_the_next_file(stems, suffix, tmp_path, spikes, abc):
    paths = [tmp_path / f"{stem}{suffix}" for stem in stems]
    for path, values in zip(paths, spikes, strict=True):
        (np.save if suffix == ".npy" else np.savetxt)(path, values)
    for source in (paths[0], tmp_path):
        assert_holds(load(source), *zip(abc))
    assert len(load(paths[0], layout="time")) == 1


@pytest.mark.parametrize(
    "table",
    [
        lambda t, u: lines(u // 2, u % 2, t),
        lambda t, u: lines(np.cos(t), t, u),
        lambda t, u: lines(t, u // 2, u % 2, header=["time", "array", "code"]),
        lambda t, u: lines(u // 2, u % 2, t, header=["channel", "code", "time"]),
        lambda t, u: lines(np.array(["A", "B"])[u // 2], u % 2, t, header=["part", "unit", "time"]),
        lambda t, u: lines(range(t.size), t, u // 2, u % 2, header=["index", "time", "p", "q"]),
    ],
)
def test_the_first_suggestion_pools_nothing(table, spikes, abc, write, follow):
    found, questions = follow(write(table(*spikes)))
    assert questions
    assert_holds(found, *zip(abc))


def test_unit_numbers_in_a_matrix_beside_the_times(spikes, abc, tmp_path, refusal):
    savemat(tmp_path / "x.mat", {"times": spikes[0], "info": np.c_[spikes[1], spikes[1] * 0]})
    assert "--variable times,info --layout time-unit" in refusal(tmp_path / "x.mat")
    assert_holds(load(tmp_path / "x.mat", variable="times,info", layout="time-unit"), *zip(abc))


def test_a_remark_does_not_part_a_unit(spikes, abc, write):
    remarks = np.random.default_rng(0).choice(["ok", "unsure"], spikes[0].size)
    assert_holds(load(write(lines(*spikes, remarks, header=["t", "unit", "Notiz"]))), *zip(abc))


def test_skipping_a_column_pools_it(abc, write, read):
    times, unit = np.concatenate(abc), np.repeat([1, 2, 3], [t.size for t in abc])
    assert read(write(lines(unit, times)), layout="skip-time") == {"spikes": sorted(times)}


def test_trials_in_any_collection(abc, trains, tmp_path, write):
    savemat(tmp_path / "x.mat", {f"trial{n}": times for n, times in enumerate(abc)})
    for name, times in trains.items():
        write(lines(times), f"trials/{name}.txt")
    listed = write(json.dumps([times.tolist() for times in abc]), "x.json")
    for source in (abc, trains, pd.DataFrame({"t": abc}), tmp_path / "x.mat", listed):
        assert_holds(load(source, layout="trial-rows"), abc)
    assert_holds(load(pd.DataFrame({"trial": [1, 2, 3], "spikes": abc})), abc)
    assert_holds(load(tmp_path / "trials", layout="trial-columns"), abc)


def test_units_by_trials(abc, tmp_path):
    other, path = [times / 2 for times in abc], tmp_path / "x.mat"
    savemat(path, {"spikes": cells(abc + other, (2, 3))})
    assert_holds(load(path, layout="trial-columns"), abc, other)
    assert_holds(load(path, layout="trial-rows"), *zip(abc, other, strict=True))
    savemat(path, {"unit": cells([{"trials": cells(abc)}, {"trials": cells(other)}])})
    assert_holds(load(path, layout="trial-rows"), abc, other)
    assert_holds(load([abc, other], layout="trial-rows"), abc, other)


def test_restarts_in_each_unit(abc, write, follow, read):
    times = np.concatenate(abc)
    path = write(lines(times, times / 2, header=["a", "b"]))
    assert_holds(follow(path)[0], abc, [t / 2 for t in abc])
    assert read(path, as_times=True)["a"] == sorted(times)


@pytest.mark.parametrize("mark", [-1, -999])
def test_placeholders(mark, abc, tmp_path, write):
    matrix = pd.DataFrame(map(pd.Series, abc)).fillna(mark).to_numpy()
    np.save(tmp_path / "x.npy", matrix.T)
    silent = write(lines([1] * 40 + [2], [*abc[0], mark], header=["unit", "time"]))
    assert_holds(load(tmp_path / "x.npy"), *zip(abc))
    assert_holds(load(matrix), *zip(abc))
    assert_holds(load(silent), abc[:1])


def test_large_padding_and_a_condition_named_stim(abc, write):
    table = lines(abc[0], [*abc[1], *[9999] * 15], header=["control", "stim"])
    assert_holds(load(write(table)), *zip(abc[:2]))


def test_a_spike_at_minus_one_second_stays(write, read):
    for times in ([-1, -0.5, 0.25], [-1, 0.25, 0.5]):
        assert read(write(lines(times))) == {"spikes": times}


@pytest.mark.parametrize("name", ["Stim", "bin_edges", "TTL 2", "ISI a"])
def test_other_series_are_no_units(name, abc, tmp_path, write, read, notes):
    series = np.diff(abc[0]) if "ISI" in name else np.arange(12) / 3
    table = write(lines(abc[0], series, header=["a", name]))
    write(lines(abc[0]), "folder/a.txt")
    write(lines(series), f"folder/{name}.txt")
    assert list(read(table)) == list(read(tmp_path / "folder")) == ["a"]
    assert f"Left out {name}" in notes()
    assert list(read(table, units=name, as_times=True)) == [name]


def test_even_steps_and_copies_among_variables(trains, expected, tmp_path, read):
    savemat(tmp_path / "x.mat", {**trains, "x": np.arange(30) / 7})
    assert read(tmp_path / "x.mat") == expected
    savemat(tmp_path / "x.mat", {"sorted": trains, "backup": trains})
    assert read(tmp_path / "x.mat") == expected


def test_rasters(tmp_path, write, follow):
    raster = np.random.default_rng(0).random((6, 400)) < 0.05
    trials = [np.flatnonzero(row) / 1e3 for row in raster]
    savemat(tmp_path / "x.mat", {"train": raster, "t": np.arange(400), "side": [0, 1] * 3})
    savemat(tmp_path / "s.mat", {"train": sparse.csc_array(raster)})
    np.savez(tmp_path / "x.npz", train=raster)
    for source in (raster, raster.T, tmp_path / "x.mat", write(lines(*(1 * raster)))):
        (train,), _ = follow(source, bin_width=0.001)
        assert_holds([train], trials)
        assert np.diff(train.annotations["windows"]) == pytest.approx(0.4)
    for name in ("s.mat", "x.npz"):
        found = load(tmp_path / name, bin_width=1, time_unit="ms", layout="rows")
        assert_holds(found, *zip(trials))
    with pytest.raises(InputError, match="does not hold spike counts"):
        load(trials[0], bin_width=0.001)


@pytest.mark.parametrize("orient", ["records", "columns", "split", "lines"])
@pytest.mark.parametrize("long", [True, False])
def test_json_from_pandas(orient, long, trains, expected, write, read):
    table = pd.DataFrame({"unit": list(trains), "spike_times": list(trains.values())})
    table = table.explode("spike_times", ignore_index=True) if long else table
    options = {"orient": "records", "lines": True} if orient == "lines" else {"orient": orient}
    assert read(write(table.to_json(**options))) == expected


def test_json_by_name(expected, write, read, refusal, tmp_path):
    assert read(write(json.dumps({"rat": "7", "units": expected}, indent=1))) == expected
    assert read(write(json.dumps(expected["a"]))) == {"spikes": expected["a"]}
    nested = {"sampling_rate": 10, "n1": {"samples": [1, 2]}, "n2": {"samples": [3]}}
    assert read(write(json.dumps(nested))) == {"n1": [0.1, 0.2], "n2": [0.3]}
    assert "not valid JSON" in refusal(write(json.dumps(expected)[:-9]))
    assert "levels of nesting" in refusal(write("[" * 5000 + "]" * 5000))
    assert "holds text" in refusal(write('{"a": [0.1, "x"], "b": [0.1, 0.2]}'))
    write('{"band": [0.3, 0.6]}', "folder/settings.json")
    write("0.1\n0.2\n", "folder/u1.txt")
    assert list(read(tmp_path / "folder")) == ["u1"]


@pytest.mark.parametrize("cell", [np.array, list, np.ndarray.tolist])
@pytest.mark.parametrize("index", [True, False])
def test_list_cells(cell, index, trains, expected, tmp_path, read):
    table = pd.DataFrame({"unit": list(trains), "spikes": list(map(cell, trains.values()))})
    table.to_csv(tmp_path / "x.csv", index=index)
    table.to_csv(tmp_path / "x.tsv", index=index, sep="\t")
    assert read(tmp_path / "x.tsv") == expected
    table.to_excel(tmp_path / "x.xlsx", index=index)
    assert read(tmp_path / "x.csv") == read(tmp_path / "x.xlsx") == expected


def test_a_list_that_numpy_shortened(write, refusal):
    text = pd.DataFrame({"spikes": [np.arange(2000) / 7]}).to_csv()
    assert "shortened" in refusal(write(text))


@pytest.mark.parametrize(
    "text",
    [
        "time_ms\n950,5\n1 050,5\n12 000\n",
        "unit;time_ms\n1;950.5\n1;1'050.5\n1;12'000\n",
        "950.5 ms\n1050.5 ms\n12 s\n",
        "1 950.5ms\n1 1050.5ms\n1 12000ms\n",
        "dose;unit;time\n10 s;1;950,5 ms\n10 s;1;1 050,5 ms\n10 s;1;12 000 ms\n",
        "time (ms),Comment\n950.5,ok\n1050.5,\n12000,2 peaks\n",
        'ATF\t1.0\n2\t2\n"Gain=2"\n"Signals="\t"1"\n'
        '"Trace"\t"Time (ms)"\n1\t950.5\n1\t1050.5\n1\t12000\n',
    ],
)
def test_numbers_as_typed(text, write, read):
    assert list(read(write(text)).values()) == [pytest.approx([0.9505, 1.0505, 12])]


def test_runs_are_trials_of_one_unit(write):
    (train,) = load(write("Run,time_s\n1,0.1\n1,0.5\n2,0.2\n2,0.4\n"))
    assert (train.size, len(train.annotations["windows"])) == (4, 2)


def test_an_encoding_is_obeyed(write, read, refusal):
    path = write("unit,time\n细胞一,0.1\n细胞一,0.2\n".encode("gbk"))
    assert list(read(path, encoding="gbk")) == ["细胞一"]
    assert "Line 2 is not in ascii" in refusal(path, encoding="ascii")


@pytest.mark.parametrize(("name", "dtype"), [("a.t", ">u8"), ("a.t64", ">u8"), ("a._t", ">u4")])
def test_mclust_widths(name, dtype, write, read):
    data = b"%%BEGINHEADER\r\n%%ENDHEADER\r\n" + np.array([10, 20, 50, 90], dtype).tobytes()
    assert read(write(data, name)) == {"a": [0.001, 0.002, 0.005, 0.009]}


def test_phy_export_keeps_its_original_ids(tmp_path, write, read):
    np.save(tmp_path / "spike_times.npy", [10, 20, 30])
    np.save(tmp_path / "spike_clusters.npy", [0, 1, 7])
    ids = write("cluster_id\tsi_unit_id\n0\t7\n1\tb\n", "cluster_si_unit_ids.tsv")
    assert read(tmp_path, sampling_rate=10) == {"7": [1], "b": [2], "phy_7": [3]}
    assert ids in input_files(tmp_path)


def test_parquet_is_judged_by_its_decoded_size(tmp_path, refusal, monkeypatch):
    monkeypatch.setattr(limits, "FREE_EXPANSION_BYTES", 10**6)
    pd.DataFrame({"time": np.zeros(10**6)}).to_parquet(tmp_path / "x.parquet")
    assert "expands past" in refusal(tmp_path / "x.parquet")


def test_trials_do_not_pass_for_units(trains, tmp_path, write, follow, notes):
    trials = list(trains.values())
    savemat(tmp_path / "x.mat", {"trial": np.array([(x,) for x in trials], [("spikes", object)])})
    assert_holds(follow(tmp_path / "x.mat")[0], trials)
    assert_holds(load(tmp_path / "x.mat", layout="rows"), *zip(trials))
    assert len(load(write(lines(*trials, header=["Sweep 1", "Sweep 2", "Sweep 3"])))) == 3
    assert "--layout trial-columns joins them" in notes()


def test_sorted_intervals_are_known_by_their_name(trains, tmp_path, follow):
    lengths = np.sort(np.diff(trains["a"]))
    savemat(tmp_path / "x.mat", {"isi": lengths})
    assert intervals_of(follow(tmp_path / "x.mat", variable="isi")[0]).lengths == pytest.approx(
        lengths
    )


@pytest.mark.parametrize(("header", "sign"), [("Amplitude (uV)", -1), ("Frequency (Hz)", 1)])
def test_a_measure_of_spikes_is_not_sorted_as_times(header, sign, write, refusal):
    values = sign * np.random.default_rng(0).gamma(4, 5, 100)
    assert "Export the times" in refusal(write(lines(values, header=[header])))


def test_a_series_is_parted_by_the_units_in_its_index(trains, expected, read):
    series = pd.concat({name: pd.Series(x) for name, x in trains.items()}, names=["unit", None])
    assert read(series.droplevel(1)) == expected
    assert read(series) == expected


def test_a_misspelt_unit_is_not_a_new_one(trains, write, refusal):
    titles = ["Cell"] + ["cell"] * 39
    path = write(lines(titles, trains["a"], header=["unit", "time"]))
    assert "'Cell' and 'cell' look like one" in refusal(path)
