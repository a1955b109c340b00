"""Published recordings, against what an independent reading of each one found."""

import json
from pathlib import Path

import numpy as np
import pytest

from spikefit.io import input_files, load

RECORDINGS = Path(__file__).resolve().parents[3] / "shared" / "recordings"
if not RECORDINGS.is_dir():
    pytest.skip("the recordings are not beside the checkout", allow_module_level=True)
ENTRIES = json.loads((RECORDINGS / "expected.json").read_text())


@pytest.mark.parametrize("entry", ENTRIES, ids=[entry["path"] for entry in ENTRIES])
def test_recording_matches(entry, read):
    found = read(RECORDINGS / entry["path"], include_noise=True, **entry["options"])
    largest = max(found.values(), key=len)
    lengths = np.diff(largest)
    assert (len(found), sum(map(len, found.values()))) == (entry["n_units"], entry["n_spikes"])
    assert entry["largest_unit"] == pytest.approx(
        {
            "n_spikes": len(largest),
            "mean_isi_s": lengths.mean(),
            "cv": lengths.std() / lengths.mean(),
        },
        rel=1e-9,
    )


@pytest.mark.parametrize(
    ("path", "options", "count"),
    [
        ("kilosort4", {"labels": "good"}, 253),
        ("neuroscope", {}, 17),
        ("blackrock/example_1.nev", {}, 324 - 85),
        ("cellexplorer", {}, 4),
        ("punits", {}, 12),
    ],
)
def test_number_of_units(path, options, count):
    assert len(load(RECORDINGS / path, **options)) == count


def test_a_condition_is_chosen_by_name(read):
    assert list(read(RECORDINGS / "purkinje/sPK.rda", variable="sPK.bicu")) == ["bicu"]


@pytest.mark.parametrize(
    "path",
    [
        "blackrock/example_1.nev",
        "plexon/File_plexon_3.plx",
        "spike2/motor_units.smr",
        "nex/CS056P07R-MEME1.nex",
        "purkinje/mPK.rda",
        "linear-track/spikes.mat",
        "nwb-small/A8604-211122.nwb",
    ],
)
@pytest.mark.parametrize("share", [0.001, 0.1, 0.5, 0.9])
def test_a_cut_recording_is_refused(path, share, write, refusal):
    data = (RECORDINGS / path).read_bytes()
    cut = write(data[: int(share * len(data))], Path(path).name)
    assert "truncated" in refusal(cut)


def test_input_files_of_klusters():
    assert input_files(RECORDINGS / "neuroscope") == sorted((RECORDINGS / "neuroscope").iterdir())
