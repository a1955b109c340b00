"""Small files in the layouts of real labs, against their known content."""

import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

from spikefit.io import input_files, load
from spikefit.stats.intervals import intervals_of

INPUTS = Path(__file__).with_name("inputs")
ENTRIES = json.loads((INPUTS / "expected.json").read_text("utf-8"))
REFUSED = {"error_cell.xlsx": "Line 2, column 'time_ms'", "distant_cell.xlsx": "row 1,048,576"}


@pytest.mark.parametrize("entry", ENTRIES, ids=[entry["path"] for entry in ENTRIES])
def test_input_matches(entry, follow, refusal, notes):
    path = INPUTS / entry["path"]
    if "n_units" not in entry:
        assert REFUSED[path.name] in refusal(path)
        return
    trains, questions = follow(path, entry["options"])
    assert not questions or entry.get("may_ask")
    assert not questions or entry.get("advice", "") in questions[0]
    assert (len(trains), sum(map(len, trains))) == (entry["n_units"], entry["n_spikes"])
    lengths = intervals_of(max(trains, key=len)).lengths
    assert lengths.mean() == pytest.approx(entry.get("mean_isi_s", lengths.mean()), rel=1e-9)
    assert lengths.size == entry.get("n_isis", lengths.size)
    if "has_name" in entry:
        assert "cp1252" in notes()
        assert "--encoding" in notes()
        assert entry["has_name"] in [train.name for train in load(path, encoding="cp1251")]


def test_nwb_in_ms_is_not_taken_for_seconds(refusal):
    assert "--time-unit" in refusal(INPUTS / "nwb_in_ms.nwb")


def test_alf_loads_without_pyarrow(monkeypatch, notes, refusal):
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    assert len(load(INPUTS / "alf_pqt")) == 3
    assert "labels were not read" in notes()
    assert "pip install" in refusal(INPUTS / "alf_pqt", labels="good")


def test_a_revision_replaces_only_its_own_files(tmp_path, read):
    base = shutil.copytree(INPUTS / "alf_pqt", tmp_path / "probe")
    (base / "#2025-01-01#").mkdir()
    np.save(base / "#2025-01-01#/spikes.clusters.npy", np.arange(600) % 2)
    assert [train.annotations for train in load(base)] == [{}, {}]  # the old labels are stale
    assert read(base / "#2025-01-01#") == read(base)
    assert len(read(base / "spikes.times.npy")) == 3


def test_the_break_between_neuralynx_files_is_no_interval(tmp_path, refusal):
    assert intervals_of(INPUTS / "nlx_split").lengths.size == 598
    for name in ("SE1.nse", "SE1_sorted.nse"):
        shutil.copy(INPUTS / "nlx_split/SE1.nse", tmp_path / name)
    assert "cover the same time" in refusal(tmp_path)


def test_unsorted_spikes_do_not_pass_for_the_clusters_beside_them(tmp_path, write, refusal):
    header = (INPUTS / "nlx_split/SE1.nse").read_bytes()[:16384]
    write(header + (1000).to_bytes(112, "little"), "SE1.nse")
    shutil.copy(INPUTS / "TT1_1.t", tmp_path)
    assert "*.t" in refusal(tmp_path)


def test_unit_numbers_beside_the_file_are_an_input():
    found = input_files(INPUTS / "ecephys/spike_times_sec.npy")
    assert "spike_clusters.npy" in [path.name for path in found]


@pytest.mark.parametrize(
    ("path", "options"),
    [
        ("ks_int32_wrap", {"variable": "x"}),
        ("ks_int32_wrap", {"time_unit": "ms"}),
        ("nlx_split", {"sampling_rate": 32000}),
        ("alf_extra", {"layout": "rows"}),
        ("ibl.nwb", {"layout": "trial-rows"}),
        ("ibl.nwb", {"bin_width": 0.001}),
        ("TT1_1.t", {"intervals": True}),
        ("trial_cells.mat", {"layout": "unit-time", "variable": "trials"}),
        ("list_cells.csv", {"layout": "columns"}),
        ("ecephys/spike_times_sec.npy", {"variable": "x"}),
    ],
)
def test_an_option_that_cannot_apply_is_refused(path, options, refusal):
    message = refusal(INPUTS / path, **options)
    assert "Drop" in message
    assert f"--{next(iter(options)).replace('_', '-')}" in message


@pytest.mark.parametrize("name", ["firings.mda", "TT1_1.t"])
def test_a_cut_file_is_refused(name, write, refusal):
    assert "truncated" in refusal(write((INPUTS / name).read_bytes()[:-3], name))
