"""A stimulus or events give the same numbers from every format, or an error that says why not."""

import tracemalloc

import h5py
import neo
import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

import spikefit
from spikefit.batch.cells import trains_by_condition
from spikefit.batch.drive import drive_of
from spikefit.fitting.inputs.recording import recording_of, repeats_of
from spikefit.io.condition_table import condition_table

TIMES = -0.5 + np.arange(3000) / 1000
WAVE, OTHER = np.sin(40 * TIMES).round(6), np.cos(9 * TIMES).round(6)
CUES, LICKS = np.array([0.25, 1.0, 1.5]), np.array([0.5, 1.75])
TRAIN = neo.SpikeTrain(np.linspace(0.01, 2, 60) ** 1.1, units="s", t_stop=2.2)


@pytest.fixture
def trials():
    frame = pd.DataFrame({"trial": np.repeat([1, 2, 3], 60), "time": np.tile(TRAIN.magnitude, 3)})
    return spikefit.load(frame)


def table(**columns):
    return lambda path: pd.DataFrame(columns).to_csv(path, index=False)


def npz(**arrays):
    return lambda path: np.savez(path, **arrays)


def mat(**variables):
    return lambda path: savemat(path, variables)


def cells(*arrays):
    return np.array([*arrays, None], object)[:-1]


def nwb(path):
    with h5py.File(path, "w") as file:
        file.attrs["nwb_version"] = "2.7.0"
        current = file.create_group("stimulus/presentation/current")
        current["data"], current["starting_time"] = 2 * WAVE - 1, -0.5
        current["data"].attrs.update(unit="amperes", conversion=0.5e-12, offset=0.5e-12)
        current["starting_time"].attrs["rate"] = 1000.0
        file["acquisition/wheel/data"], file["acquisition/wheel/timestamps"] = WAVE, TIMES
        file["acquisition/licks/timestamps"] = LICKS
        file["intervals/trials/start_time"], file["intervals/trials/cue"] = CUES - 0.1, CUES
        file["intervals/trials"].attrs["colnames"] = ["start_time", "cue"]


def read(folder, name, write, option, trains=(TRAIN,), rate=None):
    write(folder / name.partition(":")[0])
    given = {"stimulus": None, "events": None} | {option: str(folder / name)}
    return getattr(drive_of(trains, **given, stimulus_rate=rate), option)


@pytest.mark.parametrize(
    ("name", "write", "unit"),
    [
        ("a.csv", table(time_s=TIMES, current_pA=WAVE), "pA"),
        ("a.csv", table(**{"I (nA)": WAVE, "Time (ms)": 1000 * TIMES}), "nA"),
        ("a.csv", table(TIME_S=TIMES, CURRENT_PA=WAVE), "pA"),
        ("a.csv:b", table(a=OTHER, t=TIMES, b=WAVE), ""),
        ("a.csv", lambda x: pd.DataFrame({"time": TIMES, "x": WAVE}).to_csv(x), ""),
        ("a.txt", lambda x: np.savetxt(x, np.column_stack([TIMES, WAVE])), ""),
        ("a.npy", lambda x: np.save(x, [TIMES, WAVE]), ""),
        ("a_pA.npz", npz(current=WAVE, dt=1e-3, t0=-0.5, spike_times=CUES), "pA"),
        ("a.npz", npz(x=WAVE, dt_ms=1, t_start_ms=-500), ""),
        ("a.mat", mat(stim={"values": WAVE, "Fs": 1000, "start": -0.5}), ""),
        ("a.mat", mat(stim={"values": WAVE, "t": TIMES, "units": "nA"}), "nA"),
        ("a.mat:y", mat(x=OTHER, y=WAVE, t=TIMES), ""),
        ("a.nwb", nwb, "pA"),
        ("a.nwb:wheel", nwb, ""),
    ],
)
def test_a_stimulus_keeps_its_values_clock_and_unit(tmp_path, name, write, unit):
    ((signal,),) = read(tmp_path, name, write, "stimulus").values()
    np.testing.assert_allclose(signal.magnitude, WAVE[:, None], atol=1e-9)
    np.testing.assert_allclose(signal.times.rescale("s").magnitude, TIMES, atol=1e-9)
    assert signal.dimensionality.string == (unit or "dimensionless")


@pytest.mark.parametrize(
    "write", [table(x=WAVE), table(sample=np.arange(3000), x=WAVE), lambda x: np.savetxt(x, WAVE)]
)
def test_bare_samples_need_a_rate(tmp_path, write):
    with pytest.raises(spikefit.InputError, match=r"no stated sampling rate.*--stimulus-rate"):
        read(tmp_path, "a.csv", write, "stimulus")
    ((signal,),) = read(tmp_path, "a.csv", write, "stimulus", rate=1000).values()
    assert float(signal.t_stop) == pytest.approx(3)
    np.testing.assert_allclose(signal.magnitude.ravel(), WAVE)


@pytest.mark.parametrize(
    ("name", "write"),
    [
        (
            "a.csv",
            table(trial=np.repeat([1, 2, 3], 3000), t=[*TIMES] * 3, x=[*WAVE, *OTHER, *WAVE]),
        ),
        ("a.npz", npz(x=[WAVE, OTHER, WAVE], t=TIMES)),
        ("a.mat", mat(x=cells(WAVE, OTHER, WAVE), t=TIMES)),
    ],
)
def test_each_trial_can_have_its_own_stimulus(tmp_path, trials, name, write):
    (signals,) = read(tmp_path, name, write, "stimulus", trials).values()
    np.testing.assert_allclose([x.magnitude.ravel() for x in signals], [WAVE, OTHER, WAVE])


@pytest.mark.parametrize(
    ("name", "write", "expected"),
    [
        ("a.txt", lambda x: np.savetxt(x, CUES), {"events": CUES}),
        ("a.txt", lambda x: x.write_text("0.25\n"), {"events": [0.25]}),
        ("a.npy", lambda x: np.save(x, CUES), {"events": CUES}),
        ("a.csv", table(time_ms=1000 * CUES, duration=[1, 2, 3]), {"events": CUES}),
        ("a.csv", table(trial=[1, 2, 3], onset=CUES, offset=CUES + 1), {"onset": CUES}),
        (
            "a.csv",
            table(time=[*CUES, *LICKS], event=["cue"] * 3 + ["lick"] * 2),
            {"cue": CUES, "lick": LICKS},
        ),
        ("a.csv:cue,lick", table(cue=CUES, lick=[*LICKS, None]), {"cue": CUES, "lick": LICKS}),
        ("a.mat:cue,lick", mat(cue=CUES, lick=LICKS, x=WAVE), {"cue": CUES, "lick": LICKS}),
        ("a.nwb:trials.cue", nwb, {"trials.cue": CUES}),
        ("a.nwb:licks", nwb, {"acquisition.licks": LICKS}),
    ],
)
def test_events_keep_their_kinds_and_times(tmp_path, name, write, expected):
    found = read(tmp_path, name, write, "events")
    assert {k: list(x) for k, (x,) in found.items()} == {k: list(x) for k, x in expected.items()}


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("a.csv", table(trial=[3, 1, 1, 2], time_s=[0.3, 0.1, 0.2, None])),
        ("a.csv", table(trial=[2, 0, 0, 1], time_s=[0.3, 0.1, 0.2, None])),
        ("a.mat", mat(times=cells(np.array([0.1, 0.2]), np.empty(0), np.array([0.3])))),
    ],
)
def test_each_trial_can_have_its_own_events(tmp_path, trials, name, write):
    found = read(tmp_path, name, write, "events", trials)
    assert [list(x) for x in found["events"]] == [[0.1, 0.2], [], [0.3]]


@pytest.mark.parametrize(
    ("option", "name", "write", "message"),
    [
        ("stimulus", "a.npz", npz(x=WAVE, dt=1.0), "State its unit"),
        ("stimulus", "a.npz", npz(x=WAVE, fs=1.0), "State its unit"),
        ("stimulus", "a.csv", table(time=1000 * TIMES, x=WAVE), "State its unit"),
        ("stimulus", "a.csv", table(t=TIMES[:999], x=WAVE[:999]), "does not cover"),
        ("stimulus", "a.csv", table(t=np.delete(TIMES, 1500), x=WAVE[1:]), "after sample 1,500"),
        ("stimulus", "a.csv", table(t=TIMES, x=np.where(TIMES == 1, np.nan, WAVE)), "first at 1 s"),
        ("stimulus", "a.npz", npz(x=WAVE, y=OTHER, dt=1e-3), "unclear which of x, y"),
        ("stimulus", "a.npz:z", npz(x=WAVE, dt=1e-3), "no single 'z' among x"),
        ("stimulus", "a.npz", npz(x=[WAVE] * 20, dt=1e-3), "over 16 channels"),
        ("events", "a.csv", table(time=[0, 500, 1500]), "State its unit"),
        ("events", "a.csv", table(cue=CUES, lick=CUES), "unclear which of cue, lick"),
        ("events", "a.csv", table(trial=[1, 2], time=[0.5, 0.5]), "one running clock"),
        ("events", "a.csv", table(time=[50.0]), "No time of events lies within"),
        ("events", "a.csv", table(time=CUES, event=["cue", "CUE", "cue"]), "look like one kind"),
        ("stimulus", "a.csv", table(t=[None, *TIMES[1:]], x=WAVE), "Sample 1 has no time in t"),
        ("events", "a.nwb", nwb, "unclear which of trials.start_time"),
    ],
)
def test_a_doubtful_file_is_refused(tmp_path, option, name, write, message):
    with pytest.raises(spikefit.InputError, match=message):
        read(tmp_path, name, write, option)


def test_an_event_without_a_time_is_mentioned(tmp_path, caplog):
    found = read(tmp_path, "a.csv", table(time_s=[0.5, None, 1], event="cue"), "events")
    assert list(found["cue"][0]) == [0.5, 1]
    assert "Left out 1 row with no time" in caplog.text


def test_a_rate_must_not_contradict_the_file(tmp_path):
    with pytest.raises(spikefit.InputError, match="1000 Hz, which --stimulus-rate contradicts"):
        read(tmp_path, "a.npz", npz(x=WAVE, dt=1e-3), "stimulus", rate=500)


@pytest.mark.parametrize(
    ("numbers", "message"),
    [([1, 3], "2 trials, but the spikes have 3"), ([1, 3, 4], "3 where the spikes have trial 2")],
)
def test_events_of_other_trials_are_refused(tmp_path, trials, numbers, message):
    with pytest.raises(spikefit.InputError, match=message):
        read(tmp_path, "a.csv", table(trial=numbers, time=0.5), "events", trials)


def h5(**arrays):
    def save(path):
        with h5py.File(path, "w") as file:
            file.update({name.replace("__", "/"): x for name, x in arrays.items()})

    return save


LATE = {"t0": -0.5}


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("a.npz", npz(rate=8, interval=2, stim=WAVE, sampling_rate=1000, **LATE)),
        ("a.npz", npz(lfp=OTHER[::4], lfp_fs=250, stim=WAVE, stim_fs=1000, **LATE)),
        ("a.npz", npz(stim=WAVE, stim_onsets=CUES, pulse_freq=5, dt=1e-3, **LATE)),
        ("a.mat", mat(fs=30_000, stim={"y": WAVE, "dt": 1e-3, **LATE})),
        ("a.mat", mat(eye={"x": OTHER[::3], "t": TIMES[::3] + 9}, stim=WAVE, fs=1000, **LATE)),
        ("a.mat", mat(eye={"x": OTHER, "fs": 60}, stim=WAVE, info={"fs": 1000, **LATE})),
        ("a.mat", mat(stim={"y": WAVE, "fs_kHz": np.uint8(1), "t0_ms": np.int16(-500)})),
        ("a.h5", h5(lfp__x=OTHER, lfp__fs=250, stimulus__x=WAVE, stimulus__t=TIMES)),
    ],
)
def test_a_stimulus_takes_its_own_clock_among_others(tmp_path, name, write):
    test_a_stimulus_keeps_its_values_clock_and_unit(tmp_path, name, write, "")


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (npz(stim=WAVE, frequency=1000, **LATE), "frequency may be the sampling of stim"),
        (npz(stim=WAVE, period=0.5, **LATE), "period may be the sampling of stim"),
        (npz(stim=WAVE, fs=1000, dt=0.002, **LATE), "fs, dt give different"),
        (npz(stim=WAVE, lfp=OTHER, lfp_fs=500, **LATE), "no stated sampling rate"),
    ],
)
def test_the_user_settles_a_doubtful_rate(tmp_path, write, message):
    with pytest.raises(spikefit.InputError, match=message):
        read(tmp_path, "a.npz", write, "stimulus")
    ((signal,),) = read(tmp_path, "a.npz", write, "stimulus", rate=1000).values()
    assert float(signal.t_stop) == pytest.approx(2.5)


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("a.csv", table(t=TIMES, light=WAVE > 0)),
        ("a.h5", h5(stim=WAVE > 0, speed=OTHER, t=TIMES)),
    ],
)
def test_truth_values_are_a_stimulus(tmp_path, name, write):
    ((signal,),) = read(tmp_path, name, write, "stimulus").values()
    assert signal.magnitude.ravel().tolist() == (WAVE > 0).tolist()


def test_frames_of_uneven_length_keep_their_times(tmp_path):
    times, levels = [0, 0.7, 1.0, 1.7, 2.0], [1, 2, 3, 4, 5]
    ((signal,),) = read(tmp_path, "a.csv", table(t=times, x=levels), "stimulus").values()
    assert signal.magnitude[[699, 700, 1699, 1700], 0].tolist() == [1, 2, 3, 4]


def test_a_stimulus_that_outlasts_the_spikes_gets_a_note(tmp_path, notes):
    read(tmp_path, "a.npz", npz(x=WAVE, fs=250), "stimulus")
    assert "runs from 0 to 12 s at 250 Hz, and the spikes only" in notes()


@pytest.mark.parametrize("restart", [False, True])
def test_nwb_sweeps(tmp_path, trials, restart):
    with h5py.File(tmp_path / "a.nwb", "w") as file:
        file.attrs["nwb_version"] = "2.7.0"
        for k, name in enumerate("cab"):
            sweep = file.create_group(f"stimulus/presentation/{name}")
            sweep.attrs.update(neurodata_type="CurrentClampStimulusSeries", sweep_number=k)
            sweep["data"], sweep["starting_time"] = np.full(22, k + 1.0), 3.0 * k * (not restart)
            sweep["starting_time"].attrs["rate"] = 10.0
    signals = drive_of(trials if restart else [TRAIN], tmp_path / "a.nwb").stimulus["stimulus"]
    values = np.concatenate([x.magnitude.ravel() for x in signals])
    expected = np.repeat(
        [1, 0, 2, 0, 3], np.array([22, 8, 22, 8, 22]) * [1, not restart, 1, not restart, 1]
    )
    np.testing.assert_allclose(values, expected, atol=1e-9)


@pytest.mark.parametrize("method", ["to_excel", "to_parquet", "to_json"])
def test_other_tables_of_a_stimulus_and_events(tmp_path, method):
    frame = pd.DataFrame({"time_s": TIMES[::10], "x": WAVE[::10]})
    getattr(frame, method)(path := tmp_path / ("a.xlsx" if method == "to_excel" else "a"))
    ((signal,),) = drive_of([TRAIN], path).stimulus.values()
    np.testing.assert_allclose(signal.magnitude.ravel(), WAVE[::10])
    getattr(pd.DataFrame({"time_s": CUES, "event": "cue"}), method)(path)
    assert spikefit.load_events(path)["cue"].tolist() == CUES.tolist()


def test_an_hour_at_a_kilohertz_takes_little_more_than_its_samples(tmp_path):
    samples = np.zeros(3_600_000)
    np.savez(tmp_path / "a.npz", stim=samples, lfp=samples, fs=1000)
    drive_of([TRAIN], events=CUES)
    tracemalloc.start()
    drive_of([TRAIN], tmp_path / "a.npz", lags=(0, 0.1))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * samples.nbytes


def test_the_conditions_of_trials_keep_their_events(tmp_path, trials):
    conditions = condition_table(pd.DataFrame({"trial": [1, 2, 3], "condition": list("xyx")}))
    parts = trains_by_condition(trials, conditions)
    events = read(tmp_path, "a.csv", table(trial=[1, 2, 3], time=CUES), "events", parts)
    recording = recording_of(repeats_of(parts[1]), None, events)
    assert recording.signals[recording.repeat_of_window.item()]["events"].tolist() == [1.0]
