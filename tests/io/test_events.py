"""Events as experiments store them: the right times and kinds, or a question."""

import json
import struct

import h5py
import neo
import numpy as np
import pandas as pd
import pytest
import quantities as pq
from neo.rawio import plexonrawio
from scipy.io import savemat

import spikefit
from spikefit import InputError, load_events
from spikefit.batch.drive import drive_of
from spikefit.fitting.inputs.given import signals_of
from vendor_files import nex, record

ON = np.array([0.5, 2.1, 3.4, 5.0, 6.9, 8.2])
OFF = ON + 0.3
EDGES = np.column_stack([ON, OFF]).ravel()
TICKS = np.arange(10_000)
HIGH = np.searchsorted(np.rint(1000 * EDGES), TICKS, side="right") % 2
TRAIN = spikefit.load(np.linspace(0.3, 3.1, 80) ** 2)


def plain(found):
    return {kind: np.round(times, 6).tolist() for kind, times in found.items()}


@pytest.fixture
def events(tmp_path):
    """Save variables under a name such as "a.mat:x", and read them as events."""

    def save_and_load(name, variables, **options):
        path = tmp_path / name.partition(":")[0]
        if path.suffix == ".csv":
            pd.DataFrame(variables).to_csv(path, index=False)
        elif path.suffix == ".xlsx":
            pd.DataFrame(variables).to_excel(path, index=False)
        elif path.suffix == ".mat":
            savemat(path, variables)
        elif path.suffix == ".npz":
            np.savez(path, **variables)
        elif path.suffix == ".json":
            path.write_text(json.dumps(variables, default=list))
        else:
            with h5py.File(path, "w") as file:
                file.update(variables)
                file.attrs.update({"nwb_version": "2.9"} if path.suffix == ".nwb" else {})
        return plain(load_events(tmp_path / name, **options))

    return save_and_load


def records(**fields):
    return np.rec.fromarrays([np.array(x, object) for x in fields.values()], names=list(fields))


NOISY = 5 * HIGH + np.random.default_rng(0).normal(0, 0.1, HIGH.size)
STAMPS = [f"0:00:{x:04.1f}" for x in ON]


@pytest.mark.parametrize(
    ("name", "variables", "options"),
    [
        # The clock
        ("a.csv", {"time": 30_000 * ON}, {"rate": 30 * pq.kHz}),
        ("a.csv", {"onset_sample": 2000 * ON}, {"rate": 2000}),
        ("a.npz", {"event_samples": 2000 * ON, "fs": 2000}, {}),
        ("a.csv", {"sample_number": 2000 * ON + 7, "timestamp": ON}, {}),
        ("a.csv", {"time_s": ON + 20}, {"offset": -20}),
        ("a.csv", {"Onset (min)": ON / 60}, {}),
        ("a.csv", {"time": STAMPS}, {}),
        ("a.xlsx", {"time": STAMPS}, {}),
        ("a.mat", {"times": np.insert(ON, [2, 4], -1)}, {}),
        ("a.npz", {"times": [*ON, 0, 0, 0]}, {}),
        # The column
        ("a.csv", {"response_latency": OFF % 1, "tone_on": ON, "hold_time": ON % 1}, {}),
        ("a.csv", {"RT (s)": OFF % 1, "flash": ON}, {}),
        ("a.csv", {"lick_time": OFF, "Onset": ON}, {}),
        ("a.csv:TONE", {"lick_time": OFF, "tone (s)": ON}, {}),
        ("a.json", {"spike_times": OFF, "cues": ON}, {}),
        ("a.h5:cue", {"task/cue": ON, "task/lick": OFF}, {}),
        # Sampled lines
        ("a.csv", {"t": TICKS / 1000, "laser": HIGH > 0}, {}),
        ("a.csv", {"time_ms": TICKS, "photodiode_V": NOISY}, {}),
        ("a.csv", {"time_s": TICKS[::100] / 1000, "led": HIGH[::100]}, {}),
        ("a.csv:b", {"time_ms": TICKS, "a": 1 - HIGH, "b": HIGH}, {}),
        ("a.csv", {"time_ms": TICKS, "a": 1 - HIGH, "b": HIGH}, {"line": "b"}),
        ("a.csv", {"din": HIGH}, {"rate": 1000}),
        ("a.npz", {"ttl": HIGH > 0, "fs": 1000}, {}),
        ("a.mat", {"din": {"word": 4 * HIGH + TICKS // 7 % 2, "fs": 1000}}, {"line": 2}),
        ("a.nwb", {"acquisition/x/data": HIGH, "acquisition/x/timestamps": TICKS / 1000}, {}),
        # Edges
        ("a.mat", {"laser": np.column_stack([ON, OFF])}, {}),
        ("a.csv", {"time": [*EDGES, 9, 9.1], "state": [2, -2] * 6 + [1, -1]}, {"line": 2}),
        ("a.csv", {"time": EDGES, "edge": ["Rising", "Falling"] * 6}, {}),
        ("a.csv", {"time": EDGES, "level": [5, 0] * 6}, {}),
        ("a.csv", {"time": EDGES - 0.3, "din": [0, 1] * 6}, {"edge": "rising"}),
        ("a.csv", {"time": EDGES, "state": [False, True] * 6}, {"edge": "falling"}),
        ("a.mat", {"ttl": {"times": EDGES, "state": [1, -1] * 6}}, {}),
        ("a.csv", {"time": [*ON, *OFF], "line": [3] * 6 + [4] * 6, "state": 1}, {"line": 3}),
    ],
)
def test_one_kind_of_event(events, name, variables, options):
    assert list(events(name, variables, **options).values()) == [ON.tolist()]


KINDS = ["NA", "#2 puff"] * 3


@pytest.mark.parametrize(
    ("name", "variables", "options", "titles"),
    [
        ("a.csv", {"event": KINDS, "time": ON}, {}, ["NA", "#2 puff"]),
        ("a.csv", {"flash": ON, "power": ["1 mW", "5 mW"] * 3}, {}, ["1 mW", "5 mW"]),
        ("a.xlsx", {"time": ON, "odour": KINDS}, {}, ["NA", "#2 puff"]),
        ("a.csv", {"time": ON, "hz": [0.5, 2] * 3}, {"column": "Hz"}, ["hz 0.5", "hz 2"]),
        ("a.csv", {"time": ON, "channel": [1, 2] * 3}, {}, ["channel 1", "channel 2"]),
        ("a.mat", {"ev": {"time": ON, "code": [7, 9] * 3}}, {}, ["code 7", "code 9"]),
        ("a.mat", {"ev": records(time=ON, type=["x", "y"] * 3)}, {}, ["x", "y"]),
        ("a.npz", {"times": ON, "labels": ["x", "y"] * 3}, {}, ["x", "y"]),
        ("a.json", [{"t": t, "kind": k} for t, k in zip(ON, "xyxyxy", strict=True)], {}, "xy"),
        (
            "a.nwb",
            {"acquisition/n/timestamps": ON, "acquisition/n/data": [b"x", b"y"] * 3},
            {},
            "xy",
        ),
        ("a.csv", {"time": ON, "state": [1, 0] * 3}, {"edge": "both"}, ["rising", "falling"]),
    ],
)
def test_kinds_stay_apart(events, name, variables, options, titles):
    expected = dict(zip(titles, [ON[::2].tolist(), ON[1::2].tolist()], strict=True))
    assert events(name, variables, **options) == expected


@pytest.mark.parametrize(
    ("variables", "options", "message"),
    [
        ({"timestamp": [-1] * 6}, {}, "Every time in timestamp is -1"),
        ({"onset_sample": 2000 * ON}, {}, "--event-rate"),
        ({"time": [f"2024-01-01 10:00:{x:04.1f}" for x in ON]}, {}, "no event times|not a number"),
        ({"time_s": ON}, {"rate": 100}, "Drop --event-rate"),
        ({"cue": ON, "lick_time": OFF}, {}, "unclear which of cue, lick_time"),
        ({"reaction_time": ON % 1}, {}, "a.csv:reaction_time"),
        ({"time_ms": TICKS, "x": np.sin(TICKS / 50)}, {}, "--stimulus"),
        ({"time": EDGES, "din": [1, 0] * 6}, {}, "take turns"),
        ({"time": ON, "side": list("llrrlr"), "odour": list("ababab")}, {}, "--event-column"),
        ({"time": ON}, {"edge": "falling"}, "Drop --event-edge"),
        ({"time": ON, "line": [1, 2] * 3}, {"line": 5}, "--event-line takes 1, 2"),
    ],
)
def test_doubtful_events_are_refused(events, variables, options, message):
    with pytest.raises(InputError, match=message):
        events("a.csv", variables, **options)


def test_a_column_that_could_part_the_events_is_mentioned(events, notes):
    assert events("a.csv", {"time_s": ON, "side": [1, 1, 2, 1, 2, 2]}) == {"events": ON.tolist()}
    assert "Pooled the events over side" in notes()


def test_a_sampled_line_for_each_trial(tmp_path):
    rows = {"trial": np.repeat([1, 2, 3], 1000), "time_ms": np.tile(TICKS[:1000], 3)}
    high = np.concatenate([HIGH[:1000], 0 * HIGH[:1000], HIGH[2000:3000]])
    pd.DataFrame(rows | {"ttl": high}).to_csv(tmp_path / "a.csv", index=False)
    assert [x.tolist() for x in load_events(tmp_path / "a.csv")["events"]] == [[0.5], [], [0.1]]


@pytest.mark.parametrize(
    ("times", "lags", "words"),
    [
        (ON + 5, None, "outside the recording"),
        (ON / 60 + 1, None, "cover little of the recording"),
        (np.append(ON, -1), None, "include -1"),
        (ON, (0, 20), "20 ms is 0.02"),
    ],
)
def test_a_mismatch_with_the_spikes_gets_a_note(times, lags, words, notes):
    drive_of(TRAIN, events=ON)
    assert not notes()
    drive_of(TRAIN, events=times, lags=lags)
    assert words in notes()


def test_samples_do_not_pass_for_seconds(write):
    with pytest.raises(InputError, match="--event-rate"):
        drive_of(TRAIN, events=write("\n".join(f"{40 * x:.0f}" for x in ON)))


def test_what_was_understood_is_shown(caplog):
    caplog.set_level("INFO", logger="spikefit")
    light = neo.AnalogSignal(HIGH, "V", sampling_rate=1 * pq.kHz)
    drive_of(TRAIN, stimulus={"light": light}, events={"cue": ON})
    assert caplog.messages == [
        "The spikes run from 0.09 to 9.61 s.",
        "Stimulus 'light': from 0 to 10 s at 1000 Hz, in V.",
        "Events 'cue': 6, from 0.5 to 8.2 s.",
    ]


@pytest.mark.parametrize(
    "given",
    [
        pd.to_timedelta(ON, "s"),
        [x * pq.ms for x in 1000 * ON],
        neo.Epoch(ON / 60 * pq.min, durations=1 * pq.s),
        pd.Series(1000 * ON, name="cue_ms"),
        pd.DataFrame({"reaction_time": ON % 1, "cue_ms": 1000 * ON}),
    ],
)
def test_events_in_memory_keep_their_unit(given):
    assert list(plain(signals_of(None, given, 1)[0]).values()) == [ON.tolist()]


def test_lags_may_be_timedeltas():
    lags = [np.timedelta64(0, "ms"), np.timedelta64(300, "ms")]
    assert drive_of(TRAIN, events=ON, lags=lags).lags == lags


@pytest.mark.parametrize("wide", [0, 1], ids=["nex", "nex5"])
def test_neuroexplorer(wide, write, read):
    marks = b"DIO".ljust(64, b"\0") + b"a\0b\0" * 3
    variables = [
        (0, b"cell", OFF, b""),
        (2, b"Light", [*ON, *OFF], b""),
        (6, b"Strobed", ON, marks),
    ]
    path = write(nex(variables, wide), "a.nex5" if wide else "a.nex")
    assert read(path) == {"cell": pytest.approx(OFF)}
    assert plain(load_events(f"{path}:light", edge="falling")) == plain({"Light": OFF})
    assert plain(load_events(f"{path}:Strobed")) == plain({"a": ON[::2], "b": ON[1::2]})


def test_blackrock_port(write):
    data = struct.pack("<8sBBHIIII", b"NEURALEV", 2, 1, 1, 368, 104, 30_000, 30_000)
    data += struct.pack("<8H288xI", 2020, 1, 1, 1, 0, 0, 0, 0, 1)
    data += struct.pack("<8sHBBHHhhBB10x", b"NEUEVWAV", 1, 1, 1, 1000, 0, 0, 0, 1, 2)
    data += struct.pack("<IHB97x", 30, 1, 1)
    for second, word in enumerate([4, 5, 1, 0, 4], 1):
        data += struct.pack("<IHBxH94x", 30_000 * second, 0, 1, word)
    path = write(data, "a.nev")
    assert list(plain(load_events(path, line=2)).values()) == [[1, 5]]
    assert list(plain(load_events(path, line=0, edge="falling")).values()) == [[4]]
    assert plain(load_events(path))["port 4"] == [1, 5]


def test_plexon_strobed_words(write):
    date = {"Year": 2020, "Month": 1, "Day": 1}
    parts = [
        (
            plexonrawio.GlobalHeader,
            {"Version": 100, "ADFrequency": 1000, "NumEventChannels": 1, **date},
        )
    ]
    parts += [(plexonrawio.EventChannelHeader, {"Name": b"Strobed", "Channel": 257})]
    for time, word in zip(ON, [7, 9] * 3, strict=True):
        block = {"Type": 4, "Channel": 257, "Unit": word, "TimeStamp": round(1000 * time)}
        parts.append((plexonrawio.DataBlockHeader, block))
    path = write(b"".join(record(layout, **fields) for layout, fields in parts), "a.plx")
    assert plain(load_events(path)) == plain({"code 7": ON[::2], "code 9": ON[1::2]})


def test_the_columns_of_nwb_trials_part_events_only_if_asked(tmp_path):
    with h5py.File(tmp_path / "a.nwb", "w") as file:
        table = file.create_group("intervals/trials")
        table.update(columns := {"start_time": ON, "stop_time": OFF, "side": [b"l", b"r"] * 3})
        table.attrs["colnames"] = list(columns)
    assert plain(load_events(tmp_path / "a.nwb:trials")) == {"trials.start_time": ON.tolist()}
    assert list(load_events(tmp_path / "a.nwb", column="side")) == ["l", "r"]


def test_neuralynx_ttl(write):
    lines = ["######## Neuralynx Data File Header", '-ApplicationName Cheetah "6.3.2"']
    lines += ["-TimeCreated 2020/01/01 10:00:00", "-TimeClosed 2020/01/01 11:00:00"]
    data = (
        "\r\n".join([*lines, "-FileType Event", "-AcqEntName Events"]).encode().ljust(2**14, b"\0")
    )
    for time, word in zip(EDGES, [2, 0] * 6, strict=True):
        data += struct.pack("<6xQhh38x128s", round(time * 1e6), 11, word, b"TTL Input")
    assert plain(load_events(write(data, "Events.nev"))) == {"TTL": ON.tolist()}


@pytest.mark.parametrize(("starts_low", "rising"), [(1, ON), (0, OFF)])
def test_a_level_channel_of_spike2(starts_low, rising, write):
    data = struct.pack("<h18xhh6xh12xd", 6, 1000, 1, 1, 1e-6).ljust(512, b"\0")
    channel = bytearray(struct.pack("<6xi4xh", 1024, 1).ljust(140, b"\0"))
    channel[108:112], channel[122], channel[124] = b"\x03LED", 4, starts_low
    data = (data + channel).ljust(1024, b"\0") + struct.pack("<iiiihh", -1, -1, 0, 9000, 0, 12)
    path = write(data + np.rint(1000 * EDGES).astype("<i4").tobytes(), "a.smr")
    assert plain(load_events(path)) == plain({"LED": rising})


def test_open_ephys_first_format(write, read, tmp_path):
    header = b"header.format = 'Open Ephys Data Format'; header.sampleRate = 1000;".ljust(1024)
    ticks = np.rint(1000 * EDGES).astype(int)
    rows = (struct.pack("<qhBBBBH", t, 0, 3, 100, 1 - n % 2, 4, 0) for n, t in enumerate(ticks))
    write(header + b"".join(rows), "all_channels.events")
    spikes = [(100, 1, 0), (300, 1, 0), (9000, 1, 1), (9100, 0, 1), (9400, 1, 1)]
    layout = "<Bq10xHHH17x16x8x4xH"
    write(header + b"".join(struct.pack(layout, 4, t, 2, 4, *x) for t, *x in spikes), "ST1.spikes")
    assert read(tmp_path) == {"ST1#1": [0.1, 0.3, 9, 9.4], "ST1#0": [9.1]}
    assert spikefit.load(tmp_path)[0].annotations["windows"].tolist() == [[0.1, 0.3], [9, 9.4]]
    assert list(plain(load_events(tmp_path, line=5)).values()) == [ON.tolist()]


@pytest.mark.parametrize(
    ("key", "files"),
    [
        ("folder", ["sample_numbers", "clusters", "sample_numbers", "states"]),
        ("folder_name", ["spike_times", "spike_clusters", "timestamps", "channel_states"]),
    ],
)
def test_open_ephys_binary(key, files, write, read, tmp_path):
    places = {"spikes": "Detector-1/TT 1/", "events": "Board-2/TTL/"}
    write(
        json.dumps({k: [{key: x, "sample_rate": 1e3}] for k, x in places.items()}),
        "structure.oebin",
    )
    arrays = [[100, 200, 400], [1, 2, 1], np.rint(1000 * EDGES).astype(int), [3, -3] * 6]
    for kind, name, values in zip(["spikes"] * 2 + ["events"] * 2, files, arrays, strict=True):
        (folder := tmp_path / kind / places[kind]).mkdir(parents=True, exist_ok=True)
        np.save(folder / name, values)
    expected = {"TT 1#1": [0.1, 0.4], "TT 1#2": [0.2]}
    assert read(tmp_path) == read(tmp_path / "spikes") == expected
    assert list(plain(load_events(tmp_path)).values()) == [ON.tolist()]


@pytest.mark.slow
def test_the_objects_of_pynapple():
    nap = pytest.importorskip("pynapple")
    group = nap.TsGroup({1: nap.Ts(ON), 2: nap.Ts(OFF)})
    assert plain(signals_of(None, group, 1)[0]) == plain({"1": ON, "2": OFF})
    states = nap.Tsd(EDGES, np.tile([1, 0], 6))
    assert plain(signals_of(None, states, 1)[0]) == plain({"value 1": ON, "value 0": OFF})
    frame = nap.TsdFrame(TICKS / 1000, np.column_stack([HIGH, NOISY]), columns=["a", "b"])
    assert signals_of(frame, None, 1)[0]["b"].values.tolist() == NOISY.tolist()


def test_the_labels_of_neo_are_kinds():
    marks = neo.Event(1000 * ON * pq.ms, labels=["x", "y"] * 3)
    assert plain(signals_of(None, {"cue": marks}, 1)[0]) == plain(
        {"cue x": ON[::2], "cue y": ON[1::2]}
    )


def test_an_nwb_events_table_and_interval_series(tmp_path):
    with h5py.File(tmp_path / "a.nwb", "w") as file:
        file.attrs["nwb_version"] = "2.10.0"
        table = file.create_group("events/cues")
        table.update(columns := {"timestamp": ON, "annotation": [b"x", b"y"] * 3})
        table.attrs["colnames"] = list(columns)
        file.update({"acquisition/light/timestamps": EDGES, "acquisition/light/data": [2, -2] * 6})
        file["acquisition/light"].attrs["neurodata_type"] = "IntervalSeries"
    assert plain(load_events(tmp_path / "a.nwb")) == plain({"x": ON[::2], "y": ON[1::2]})
    stops = load_events(tmp_path / "a.nwb:light", edge="falling")
    assert plain(stops) == plain({"acquisition.light": OFF})
