"""Mutated files give a result, or an error from a real check, in bounded steps and memory."""

import json
import shutil
import struct
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from spikefit import InputError, load, load_events
from spikefit.batch.drive import drive_of
from spikefit.io.condition_table import condition_table
from spikefit.io.failures import reading
from spikefit.io.user_table import read_columns
from vendor_files import nex

INPUTS = Path(__file__).with_name("inputs")
TIMES = np.round(np.cumsum(np.random.default_rng(0).gamma(3, 0.02, 40)), 3)
TRAIN = load(TIMES[:6])
ROUNDS = 25
MOST_BYTES, MOST_CALLS = 100e6, 1e6
OPEN_EPHYS = b"header.format = 'Open Ephys'; header.sampleRate = 1000;".ljust(1024)
VARIABLES = [(0, b"a", TIMES, b""), (2, b"b", TIMES, b""), (6, b"c", [1], bytes(66))]
PIECES = [*(bytes([x]) for x in b'\0\xff\n\t ,;"#%:-.e9[]{'), b"NaN", b"1e999", b"\xff" * 4]


def rows(header, form):
    return "\n".join([header, *(form.format(t, n % 3) for n, t in enumerate(TIMES))]).encode()


def saved(array):
    return (
        f"\x93NUMPY\x01\x00\x36\x00{{'descr':'<f8','fortran_order':False,'shape':({array.size},)}}".encode(
            "latin-1"
        ).ljust(64)
        + array.tobytes()
    )


def as_windows(path):
    return load(TIMES, windows=path)


def as_stimulus(path):
    return drive_of(TRAIN, stimulus=path)


SAMPLES = {
    "spikes.csv": (load, rows("Rat 7\nunit,trial,time_s", "u{1},{1},{0}")),
    "columns.txt": (load, rows("# cell1 cell2", "{0} 1{0}")),
    "lists.csv": (load, b'unit,spike_times\na,"[0.1, 0.2]"\nb,"[0.3, 0.5, 0.6]"\n'),
    "a.atf": (load, rows('ATF\t1.0\n1\t2\n"Comment="\n"Trace"\t"Time (ms)"', "1\t{0}")),
    "a.json": (load, json.dumps({"a": list(TIMES[:4]), "b": [{"time": 0.5, "unit": 1}]}).encode()),
    "a.npy": (load, saved(TIMES)),
    "a.nex": (load, nex(VARIABLES, 0)),
    "a.nex5": (lambda x: load_events(f"{x}:b,c"), nex(VARIABLES, 1)),
    "a.spikes": (load, OPEN_EPHYS + struct.pack("<Bq10xHHH17x10xH", 4, 50, 1, 2, 1, 0) * 9),
    "a.events": (load_events, OPEN_EPHYS + struct.pack("<qhBBBBH", 50, 0, 3, 0, 1, 0, 0) * 9),
    "firings.mda": (lambda x: load(x, sampling_rate=3e4), (INPUTS / "firings.mda").read_bytes()),
    "a.t": (load, (INPUTS / "TT1_1.t").read_bytes()),
    "a.res.1": (lambda x: load(x, sampling_rate=1e3), b"10\n200\n3000\n"),
    "cluster_info.tsv": (load, b"cluster_id\tgroup\tdepth\n0\tgood\t2.5\n1\tmua\t40\n"),
    "params.py": (load, b"dtype = 'int16'\nsample_rate = 30000.\n"),
    "events.csv": (load_events, rows("time_s;line;state", "{0};{1};1")),
    "stimulus.csv": (
        as_stimulus,
        b"time_s,x_pA\n" + b"".join(b"0.%d,%d\n" % (k, k) for k in range(9)),
    ),
    "windows.csv": (as_windows, b"unit,start,stop\n0,0,0.5\n0,1,2\n"),
    "epochs.csv": (
        condition_table,
        b"# a\ncondition,start,stop\nx,0:00:01,0:00:02\ny,0:00:02,0:01:00\n",
    ),
    "groups.csv": (read_columns, b"Mice\nunit,group,sample\na,x,m1\nb,y,m2\n"),
}


def mutated(data, rng):
    data = bytearray(data)
    for _ in range(rng.integers(1, 4)):
        filled = np.flatnonzero(np.frombuffer(data, np.uint8) % 32)  # not the padding
        place = int(rng.choice(filled[: rng.choice([30, filled.size])])) if filled.size else 0
        piece = PIECES[rng.integers(len(PIECES))] if rng.random() < 0.7 else rng.bytes(1)
        length = rng.choice([len(piece), 0, 12, len(data)], p=[0.6, 0.2, 0.1, 0.1])
        data[place : place + length] = piece
    return bytes(data)


def bounded(read, path):
    """The error, if any. Calls stand in for time, which depends on the machine."""
    calls = 0

    def count(*_):
        nonlocal calls
        if (calls := calls + 1) > MOST_CALLS:
            pytest.fail("It does not end.")

    tracemalloc.start()
    sys.setprofile(count)
    try:
        read(path)
    except InputError as error:
        return error
    finally:
        sys.setprofile(None)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < MOST_BYTES
    return None


@pytest.mark.parametrize("name", SAMPLES)
def test_mutated_bytes(name, write, tmp_path):
    (read, data), rng = SAMPLES[name], np.random.default_rng(len(name))
    if name in ("cluster_info.tsv", "params.py"):
        shutil.copytree(INPUTS / "ks_int32_wrap", tmp_path, dirs_exist_ok=True)
    write("2\n2\n3\n2\n", "a.clu.1")
    read(write(data, name))
    for _ in range(ROUNDS):
        error = bounded(read, write(changed := mutated(data, rng), name))
        assert error is None or error.__cause__ is None, (error, changed[:300])


def test_our_own_fault_is_not_called_damage(write, refusal):
    with pytest.raises(InputError, match="may well be sound"), reading("text"):
        exec("[][0]", {"__name__": "spikefit.io.faulty"})
    assert "damaged" in refusal(write(b"\x89HDF\r\n\x1a\n" + bytes(100), "a.h5"))
