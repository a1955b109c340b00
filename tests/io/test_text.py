import gzip

import numpy as np
import pandas as pd
import pytest

from spikefit.io import input_files, limits, load
from spikefit.stats.intervals import intervals_of

ONE = {"spikes": [0.1, 0.25, 0.5]}
TWO = {"a": [0.1, 0.25, 0.5], "b": [0.2, 0.3]}
NUMBERED = {"1": TWO["a"], "2": TWO["b"]}
SAVED_AS = [
    ("0.1\n0.25\n0.5", ONE),
    ("0.1 0.25 0.5\n", ONE),
    ("0.1, 0.25, 0.5,\n", ONE),
    ("0.5\n\n0.1\nNaN\n0.25\n", ONE),
    ("1e-1\n2.5E-01\n+.5\n", ONE),
    ("0.1 # first\n% note\n0.25\n0.5\nEnd of file\n", ONE),
    ("Spike time (ms)\n100\n250\n500\n", ONE),
    ("TIME_MS\n100\n250\n500\n", ONE),
    ("Time\n(ms)\n100\n250\n500\n", ONE),
    ("Time [millisec]\n100\n250\n500\n", ONE),
    ("# time_ms\n100\n250\n500\n", ONE),
    ("time [µs]\n100000\n250000\n500000\n".encode("cp1252"), ONE),
    ("Zeit\n0,1\n0,25\n0,5\n0,05\n", {"Zeit": [0.05, 0.1, 0.25, 0.5]}),
    ('"0,1"\n"0,25"\n"0,5"\n', ONE),
    (",time\n0,0.1\n1,0.25\n2,0.5\n", ONE),
    (",0\n0,0.1\n1,0.25\n2,0.5\n", ONE),
    ("0,0.1\n1,0.25\n2,0.5\n", ONE),
    ("time,amplitude\n0.1,55\n0.25,55\n0.5,60\n", ONE),
    ("sample,time_s\n3000,0.1\n7500,0.25\n15000,0.5\n", ONE),
    ("a,b\n0.1,0.2\n0.25,0.3\n0.5,\n", TWO),
    ("a (ms);b (ms)\n100;200\n250;300\n500\n", TWO),
    ("sep=;\nSpike times;;\n;;\na;b;\n0,1;0,2;\n0,25;0,3;\n0,5;#N/A;\n", TWO),
    ("b     a\n0.2   0.1\n0.3   0.25\n      0.5\n", TWO),
    ("b a\n0.2 0.1\n0.3 0.25\n 0.5\n", TWO),
    ('"a" "b"\n"1" 0.1 0.2\n"2" 0.25 0.3\n"3" 0.5 NA\n', TWO),
    (",a,b\n4,0.1,0.2\n7,0.25,0.3\n9,0.5,\n", TWO),
    ("a,0.1,0.25,0.5\nb,0.2,0.3\n", TWO),
    (",0,1,2\na,0.1,0.25,0.5\nb,0.2,0.3,\n", TWO),
    ("unit,time\na,0.1\nb,0.2\na,0.25\nb,0.3\na,0.5\nTotal,5\n", TWO),
    ("Rate,30000\nunit,time\n a , 0.1\nb,0.2\na ,0.25\nb,0.3\na,0.5\n", TWO),
    ("Zelle;Zeit\na;0,1\nb;0,2\na;0,25\nb;0,3\na;0,5\n", TWO),
    ("Unit Time (ms)\n1 100\n2 200\n1 250\n2 300\n1 500\n", NUMBERED),
    ("# unit time\n1.0 0.1\n2.0 0.2\n1.0 0.25\n2.0 0.3\n1.0 0.5\n", NUMBERED),
    ("sender\ttime_ms\n1\t100\n2\t200\n1\t250\n2\t300\n1\t500\n", NUMBERED),
    ("1,2\n0.1,0.2\n0.25,0.3\n0.5,\n", NUMBERED),
    ("1 2 1 2 1\n0.1 0.2 0.25 0.3 0.5\n", NUMBERED),
    ("0.2,0.3,0\n0.1,0.25,0.5\n", {"1": TWO["b"], "2": TWO["a"]}),
    ("unit,channel,time\n1,9,0.1\n2,9,0.2\n1,9,0.25\n2,9,0.3\n1,9,0.5\n", NUMBERED),
    ("Channel,Unit,Timestamp\n1,1,0.1\n2,1,0.2\n1,1,0.3\n", {"1_1": [0.1, 0.3], "2_1": [0.2]}),
    ("unit,time\n1_1,0.1\n11,0.2\n1_1,0.3\n", {"1_1": [0.1, 0.3], "11": [0.2]}),
    ("unit,time\n1.1a,0.1\n1.1a,0.2\n", {"1.1a": [0.1, 0.2]}),
    ("unit,time\n1.1,0.1\n1.10,0.2\n1.1,0.3\n", {"1.1": [0.1, 0.3], "1.10": [0.2]}),
    ("1,NaN\n1,0.1\n2,0.2\n1,0.25\n2,0.3\n1,0.5\n", NUMBERED),
    ("unit,time (ms)\nb,NaN\na,\na,100\nb,200\na,250\nb,300\na,500\n", TWO),
    ("a (ms),b (ms)\nNA,NA\n100,200\n250,300\n500,\n", TWO),
    ("time_ms\nNaN\n100\n250\n500\n", ONE),
    ("0.1 0.25 0.5\n0.2 0.3\n", NUMBERED),
    ("1,0.1,0.25,0.5\n2,0.2,0.3\n", NUMBERED),
    ("a,b,remark\n0.1,0.2,ok\n0.25,0.3,ok\n0.5,,ok\n", TWO),
    ("id,time\n0,0.1\n1,0.25\n2,0.5\n", ONE),
    (b"unit,time\n\xfc,0.1\n\xc3\xbc,0.2\n", {"ü": [0.1, 0.2]}),
    ("time_ms\n999.5\n1,000.5\n", {"spikes": [0.9995, 1.0005]}),
]
REFUSED = [
    ("", "empty"),
    ("\n\n", "no spike times"),
    ("unit,time\n", "no spike times"),
    ("NaN\nNaN\n", "no spike times"),
    ("100\n250\n500\n", "--time-unit"),
    ("100.5\n250.5\n500.5\n", "--sampling-rate"),
    ("sample\n100\n250\n", "--sampling-rate"),
    ("# title\n0.1\n0.2\n0.3x\n0.4\n", "Line 4, column 1: '0.3x'"),
    ("0.1x\n0.2\n0.3\n", "Line 1"),
    ("time\n0.1\n0.2\ntime\n0.1\n0.3\n", "Line 4"),
    ("unit,time\na,0.1\na,oops\na,0.3\n", "Line 3, column 'time': 'oops'"),
    ("unit,time\na,0.1\n,0.2\na,0.3\n", "Line 3, column 'unit' is blank"),
    ("a,b\n#DIV/0!,0.1\n0.2,0.3\n0.4,0.5\n", "Line 2, column 'a'"),
    ("time\nabout 0.1\n0.2\n0.3\n", "Line 2"),
    ("Time (0.1 ms)\n105\n109\n", "--time-unit"),
    ("5,10.1,10.2,10.3\n7,10.15,10.25\n", "named-rows"),
    ("time,voltage\n" + "".join(f"{n / 100},{n % 7}\n" for n in range(200)), "sampled signal"),
    ("0.1\ninf\n", "infinite"),
    ("0.1\n0.2\n" * 900 + "\0\0\0", "truncated"),
    ("ISI (ms)\n10\n30\n20\n", "--intervals"),
    ("0.1,0.2\n0.3,0.4\n0.5,0.6\n", "--layout"),
    ("1,1,0.1\n1,2,0.2\n2,1,0.3\n2,2,0.4\n", "unit-trial-time"),
    ("1,25\n1,5\n2,75\n", "decimal comma"),
    ("950\n1,020\n1,500\n", "thousands"),
    ("time,code\n0.1,1\n0.2,2\n0.3,1\n", "time-unit"),
    ("r,s,t\n0.1,0.2,0.3\n0.4,0.5,0.6\n", "--layout"),
    ("unit,drug,time\n1,a,0.1\n1,a,0.4\n1,b,0.2\n1,b,0.3\n", "restart when column 'drug'"),
    ("a b c\n0.1 0.2 0.3\n0.45 0.512\n", "Line 3 has fewer"),
    ("0\n0\n1\n0\n" * 20, "counts per bin"),
    ("00:00:01.5\n00:00:02.5\n", "no plain number"),
    (gzip.compress(b"0.125\n" * 5000, mtime=0)[:-12], "truncated"),
    (b"\x80\x04\x95\x00", "pickle"),
    (bytes(range(256)), "no known spike format"),
]


@pytest.mark.parametrize(("content", "units"), SAVED_AS, ids=lambda value: repr(value)[:40])
def test_text_as_people_save_it(content, units, write, read):
    assert read(write(content)) == units


@pytest.mark.parametrize(("content", "cause"), REFUSED, ids=lambda value: repr(value)[:40])
def test_what_would_need_a_guess_is_refused(content, cause, write, refusal):
    assert cause in refusal(write(content))


def test_late_times_keep_their_milliseconds(write):
    (train,) = load(write("36000.000\n36000.001\n36000.003"))
    assert intervals_of(train).lengths == pytest.approx([1e-3, 2e-3], abs=1e-10)


def test_assumed_seconds_are_announced_in_one_line(write, notes):
    path = write("0.1\n0.2\n")
    load(path)
    assert notes() == f"{path}: No time unit is stated; took seconds. --time-unit sets it."


def test_an_option_cannot_contradict_the_header(write, refusal):
    assert "contradicts" in refusal(write("time_ms\n1\n2\n"), time_unit="s")


def test_intervals_become_times(write, read):
    assert read(write("ISI (ms)\n10\n30\n20\n"), intervals=True) == {
        "spikes": [0, 0.01, 0.04, 0.06]
    }


def test_intervals_stay_in_their_trials(write):
    (train,) = load(write("trial,isi\n1,0.5\n1,0.25\n2,0.125\n"), intervals=True)
    assert intervals_of(train).lengths.tolist() == [0.5, 0.25, 0.125]


def test_negative_intervals_are_refused(write, refusal):
    assert "negative" in refusal(write("0.1\n-0.2\n"), intervals=True)


def test_repeats_and_disorder_are_reported(write, read, notes):
    assert read(write("0.2\n-0.1\n0.2\n")) == {"spikes": [-0.1, 0.2, 0.2]}
    assert "1 repeated time" in notes()
    assert "--intervals" in notes()


def test_roles_settle_a_bare_table(write):
    path = write("1,1,9,0.1\n1,1,9,0.3\n2,1,9,0.2\n2,1,9,0.7\n")
    (train,) = load(path, layout="trial-unit-skip-time")
    assert intervals_of(train).lengths == pytest.approx([0.2, 0.5])


def test_rows_named_by_numbers(write, read):
    found = read(write("5,10.1,10.2,10.3\n7,10.15,10.25\n"), layout="named-rows")
    assert found == {"5": [10.1, 10.2, 10.3], "7": [10.15, 10.25]}


def test_one_trial_a_row(write):
    (train,) = load(write("-0.1 0.2 0.4\n0.1 0.2\n"), layout="trial-rows")
    assert intervals_of(train).lengths == pytest.approx([0.3, 0.2, 0.1])
    assert intervals_of(train).censored == pytest.approx([0.2])


def test_a_label_column(write, read):
    path = write("unit,time,quality\n1,0.1,good\n1,0.2,good\n2,0.3,noise\n")
    assert read(path) == {"1": [0.1, 0.2]}


@pytest.mark.parametrize("index", [True, False])
@pytest.mark.parametrize("transposed", [True, False])
def test_pandas_default_names(index, transposed, trains, tmp_path, read):
    frame = pd.DataFrame(map(pd.Series, trains.values()))
    (frame.T if transposed else frame).to_csv(tmp_path / "a.csv", index=index)
    assert list(read(tmp_path / "a.csv").values()) == [t.tolist() for t in trains.values()]


@pytest.mark.parametrize("named", [True, False])
def test_long_ragged_rows(named, write, read):
    rng = np.random.default_rng(1)
    rows = [np.sort(rng.uniform(0, 9, n)).tolist() for n in (5000, 3, 700, 20)]
    lines = [f"u{n}," * named + ",".join(map(repr, row)) for n, row in enumerate(rows)]
    assert list(read(write("\n".join(lines))).values()) == rows


@pytest.mark.parametrize("header", [True, False])
def test_many_columns(header, tmp_path, read):
    times = np.sort(np.random.default_rng(2).uniform(0, 9, (12, 400)), axis=0)
    frame = pd.DataFrame(times).add_prefix("unit ")
    frame.to_csv(tmp_path / "a.csv", index=False, header=header)
    assert list(read(tmp_path / "a.csv").values()) == times.T.tolist()


def test_axion_settings_and_wells_are_not_spikes(write, read):
    lines = [
        "Investigator,Kim,Time (s),Electrode,Amplitude(mV)",
        "Recording Name,plate 3,0.1,A1_11,0.02",
        "   Threshold,6,0.2,A1_12,0.03",
        ",,0.3,A1_11,0.02",
        "   Heater Power,On,,,",
        "",
        "Well Information,,,,",
        "Well,A1,A2,A3,A4",
        "Concentration,1,2,3,4",
    ]
    assert read(write("\r\n".join(lines))) == {"A1_11": [0.1, 0.3], "A1_12": [0.2]}


def test_sweep_columns_are_windows(write):
    (train,) = load(write("a\tSweep_Start\tSweep_Stop\n0.1\t0\t9\n0.2\t \t \n"))
    assert train.annotations["windows"].tolist() == [[0, 9]]


def test_a_folder_of_units(write, tmp_path, read, notes):
    used = [write("0.1\n0.2\n", name) for name in ("u10.txt", "u2.txt", "day2/u2.txt")]
    silent = write("", "u3.txt")
    write("Recorded on 3 May\n", "README.txt")
    write("unit,cv\n1,0.5\n", "spikefit-results/units.csv")
    assert list(read(tmp_path)) == ["day2/u2", "u2", "u10"]
    assert "no spike times in u3.txt" in notes()
    assert input_files(tmp_path) == sorted([*used, silent])


def test_a_damaged_file_stops_its_folder(write, tmp_path, refusal):
    write("0.1\n0.2\n", "u1.txt")
    write("0.1\n0.2x\n0.3\n", "u2.txt")
    assert refusal(tmp_path).startswith("u2.txt: Line 2")


def test_missing_paths_and_empty_folders(tmp_path, refusal):
    assert "No such file" in refusal(tmp_path / "gone.txt")
    assert "no spike times" in refusal(tmp_path)


def test_expansion_past_the_limit(write, refusal, monkeypatch):
    monkeypatch.setattr(limits, "FREE_EXPANSION_BYTES", 10_000)
    assert "expands past" in refusal(write(gzip.compress(b"0.5\n" * 100_000)))
