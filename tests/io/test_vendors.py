"""Small vendor files, written from each format's record layout."""

import bz2
import lzma
import struct

import neo
import numpy as np
import pytest
import quantities as pq
from neo.rawio import neuroexplorerrawio, plexonrawio, spike2rawio, tdtrawio
from scipy.io import savemat

from spikefit import load_events
from spikefit.io import input_files, load
from spikefit.stats.intervals import intervals_of
from vendor_files import record


def test_plexon(write, read, refusal):
    spikes = [(1, 400), (2, 800), (1, 2000), (1, 1200)]
    date = {"Year": 2020, "Month": 1, "Day": 1}
    data = record(
        plexonrawio.GlobalHeader,
        Version=100,
        ADFrequency=40_000,
        NumDSPChannels=1,
        TSCounts=np.bincount([6, 7, 6, 6], minlength=650),
        **date,
    )
    data += record(plexonrawio.DspChannelHeader, Name=b"sig1", Channel=1, Gain=1)
    for unit, tick in spikes:
        data += record(plexonrawio.DataBlockHeader, Type=1, Channel=1, Unit=unit, TimeStamp=tick)
    assert read(write(data, "a.plx")) == {"sig1#1": [0.01, 0.03, 0.05], "sig1#2": [0.02]}
    assert "3 of the 4 spikes" in refusal(write(data[:-16], "a.plx"))


def test_blackrock(write, read, refusal):
    header = struct.pack("<8sBBHIIII", b"NEURALEV", 2, 1, 1, 368, 104, 30_000, 30_000)
    header += struct.pack("<8H288xI", 2020, 1, 1, 1, 0, 0, 0, 0, 1)
    header += struct.pack("<8sHBBHHhhBB10x", b"NEUEVWAV", 1, 1, 1, 1000, 0, 0, 0, 1, 2)
    spikes = [(300, 1), (600, 255), (900, 1)]
    data = header + b"".join(struct.pack("<IHB97x", tick, 1, unit) for tick, unit in spikes)
    write(b"not a signal", "a.ns5")
    assert read(write(data, "a.nev")) == {"ch1#1": [0.01, 0.03]}
    assert "truncated" in refusal(write(data[:-5], "a.nev"))


def test_spike2(write, read):
    clock = {"system_id": 6, "us_per_time": 10, "time_per_adc": 1, "dtime_base": 1e-6}
    data = record(spike2rawio.headerDescription, channels=1, **clock).ljust(512, b"\0")
    channel = {"firstblock": 1024, "blocks": 1, "kind": 6, "n_extra": 4, "l_chan_dvd": 4}
    data += record(spike2rawio.channelHeaderDesciption1, title=b"\x02MU", **channel)
    data = data.ljust(1024, b"\0")
    data += record(spike2rawio.blockHeaderDesciption, succ_block=-1, end_time=3000, items=3)
    data += b"".join(struct.pack("<ii4x", *spike) for spike in [(1000, 1), (2000, 2), (3000, 1)])
    found = read(write(data, "a.smr"))
    assert found == {"MU#1": pytest.approx([0.01, 0.03]), "MU#2": pytest.approx([0.02])}


def test_neuroexplorer(write, read, refusal):
    data = record(neuroexplorerrawio.GlobalHeader, signature=b"NEX1", freq=1000, tend=900, nvar=3)
    data = data.ljust(544, b"\0")
    for n, (kind, name) in enumerate([(1, b"level"), (3, b"a_wf"), (0, b"a")]):
        place = {"offset": 544 + 3 * 208 + 8 * n, "n": 2, "WFrequency": 1000 * (kind == 3)}
        data += record(neuroexplorerrawio.EntityHeader, type=kind, name=name, **place)
    data += struct.pack("<6i", 500, 700, 100, 300, 100, 300)
    assert read(write(data, "a.nex")) == {"a": [0.1, 0.3]}
    assert read(write(data, "a.nex"), variable="level") == {"level": [0.5, 0.7]}
    assert "truncated" in refusal(write(data[:-4], "a.nex"))


def neuralynx_header(*lines):
    common = [
        "######## Neuralynx Data File Header",
        '-ApplicationName Cheetah "6.3.2"',
        "-TimeCreated 2020/01/01 10:00:00",
        "-TimeClosed 2020/01/01 11:00:00",
    ]
    return "\r\n".join([*common, *lines]).encode().ljust(16384, b"\0")


def test_neuralynx_with_a_pause(write, tmp_path):
    settings = ["-AcqEntName SE1", "-ADChannel 0", "-ADBitVolts 1e-8", "-SamplingFrequency 32000"]
    data = neuralynx_header("-FileType Spike", *settings)
    data += b"".join(struct.pack("<QII96x", int(t * 1e6), 0, 1) for t in (1.25, 1.5, 8.25, 8.75))
    events = neuralynx_header("-FileType Event", "-AcqEntName Events")
    for time, text in zip((1, 2, 8, 9), [b"Starting", b"Stopping"] * 2, strict=True):
        events += struct.pack("<6xQhh38x128s", time * 10**6, 19, 0, text + b" Recording")
    files = [write(events, "Events.nev"), write(data, "SE1.nse")]
    write(b"not a signal", "CSC1.ncs")
    (train,) = load(tmp_path)
    assert train.annotations["windows"].tolist() == [[1, 2], [8, 9]]
    assert intervals_of(train).lengths.tolist() == [0.25, 0.5]
    assert input_files(tmp_path) == files


@pytest.mark.parametrize("block", ["t_b", "t_2.5mg"])
def test_tdt(block, write, tmp_path, read):
    store = dict.fromkeys(dict(tdtrawio.tbk_field_types), 1)
    store |= {"StoreName": "eNe1", "TankEvType": tdtrawio.EVTYPE_SNIP, "DataFormat": 0}
    settings = "".join(f"NAME={name};TYPE=T;VALUE={value};\n" for name, value in store.items())
    epoc = settings.replace("eNe1", "Tick").replace(
        str(tdtrawio.EVTYPE_SNIP), str(tdtrawio.EVTYPE_STRON)
    )
    write(f"{settings}[STOREHDRITEM]{epoc}[STOREHDRITEM][USERNOTEDELIMITER]", f"block/{block}.Tbk")
    snippet = {"evtype": tdtrawio.EVTYPE_SNIP, "evname": b"eNe1", "channel": 1}
    rows = [{}, {"evname": b"\x01", "timestamp": 100}]
    rows += [{**snippet, "sortcode": c, "timestamp": t} for c, t in [(1, 101), (31, 102), (1, 103)]]
    rows += [{"evtype": tdtrawio.EVTYPE_STRON, "evname": b"Tick", "timestamp": 103.5}]
    rows += [{"evname": b"\x02", "timestamp": 104}]
    write(b"".join(record(tdtrawio.tsq_dtype, **row) for row in rows), f"block/{block}.tsq")
    write(b"\0", f"block/{block}.tev")
    write(b"\0", f"block/{block}.Tdx")
    assert read(tmp_path / "block") == {"ch1#1": [1, 3]}
    assert load_events(tmp_path / "block") == {"Tick": [3.5]}


def test_neuralynx_tetrode(write, read):
    settings = ["-AcqEntName TT1", "-ADChannel 0 1 2 3", "-ADBitVolts 1e-8 1e-8 1e-8 1e-8"]
    data = neuralynx_header("-FileType Spike", "-SamplingFrequency 32000", *settings)
    data += b"".join(struct.pack("<QII288x", int(t * 1e6), 0, 1) for t in (1.25, 1.5))
    assert list(read(write(data, "TT1.ntt")).values()) == [[1.25, 1.5]]


def test_axona(write, read):
    dated = "trial_date Friday, 15 Aug 2014\r\ntrial_time 10:00:00\r\nduration 10\r\n"
    settings = write(f"{dated}rawRate 48000\r\npretrigSamps 10\r\nSpike2msMode 0\r\n", "a.set")
    head = f"{dated}num_chans 4\r\ntimebase 96000 hz\r\nsample_rate 48000 hz\r\n".encode()
    head += b"num_spikes 2\r\ndata_start"
    write(head + b"".join(struct.pack(">i50x", tick) * 4 for tick in (24_000, 96_000)), "a.1")
    assert read(settings) == {"tetrode 1": [0.25, 1]}


@pytest.mark.parametrize("module", [bz2, lzma])
def test_compressed_text(module, write, read):
    assert read(write(module.compress(b"time_s\n0.1\n0.3\n"), "a.txt")) == {"a": [0.1, 0.3]}


def test_matlab_4(tmp_path, read):
    savemat(tmp_path / "a.mat", {"spike_times": [0.1, 0.3]}, format="4")
    assert read(tmp_path / "a.mat") == {"a": [0.1, 0.3]}


def test_brainware_repetitions_are_trials(write):
    values = [-2, 500, 1, 7, -1, 100, 300, -1, 50, 150]
    (train,) = load(write(np.array(values, dtype="<f4").tobytes(), "a.f32"))
    assert intervals_of(train).lengths == pytest.approx([0.2, 0.1])


@pytest.mark.filterwarnings("ignore")
def test_nix_segments_and_no_writing(tmp_path):
    block = neo.Block()
    for times in ([100.0, 300.0], [50.0, 150.0]):
        block.segments.append(neo.Segment())
        block.segments[-1].spiketrains.append(neo.SpikeTrain(times * pq.ms, 500, name="a"))
    with neo.NixIO(str(tmp_path / "a.nix"), "ow") as file:
        file.write_block(block)
    before = (tmp_path / "a.nix").read_bytes()
    (train,) = load(tmp_path / "a.nix")
    assert train.name == "a"
    assert intervals_of(train).lengths == pytest.approx([0.2, 0.1])
    assert intervals_of(train).censored == pytest.approx([0.2, 0.35])
    assert (tmp_path / "a.nix").read_bytes() == before


def test_pl2_names_the_way_out(write, refusal):
    assert ".plx" in refusal(write(b"\0" * 100, "a.pl2"))
