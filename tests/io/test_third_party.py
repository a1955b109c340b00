import sys

import pytest

from spikefit.io import input_files, third_party

READER = """
import pluggy
import spikefit

def read_spikes(path):
    if path.suffix != ".lab":
        return None
    if path.read_text() == "old":
        raise spikefit.InputError("Version 1 is not supported.")
    return {"cell": [30, 10]}

@pluggy.HookimplMarker("spikefit")
def spike_files(path):
    return [path, path.with_suffix(".idx")] if path.suffix == ".lab" else None
"""
PLUGINS = {
    "cannot_import": "import no_such_package",
    "crashes": READER.replace("if path.suffix !=", "if 1 / 0 !="),
    "wrong_signature": READER.replace("read_spikes(path)", "read_spikes(file)"),
    "z_lab": READER,
}


@pytest.fixture(autouse=True)
def installed(tmp_path, write, monkeypatch):
    for name, source in PLUGINS.items():
        write(source, f"site/{name}.py")
    write("Name: lab\nVersion: 1\n", "site/lab-1.dist-info/METADATA")
    entries = "".join(f"{name} = {name}\n" for name in PLUGINS)
    write(f"[spikefit.readers]\n{entries}", "site/lab-1.dist-info/entry_points.txt")
    monkeypatch.syspath_prepend(tmp_path / "site")
    third_party._manager.cache_clear()
    third_party._report.cache_clear()
    yield
    third_party._manager.cache_clear()
    for name in PLUGINS:
        sys.modules.pop(name, None)


def test_a_reader_works_beside_broken_ones(write, read, notes):
    assert read(write("new", "a.lab")) == {"cell": [10, 30]}
    assert read(write("time_s\n1\n2\n")) == {"spikes": [1, 2]}
    assert [notes().count(f"plugin {name} ") for name in PLUGINS] == [1, 1, 1, 0]


def test_a_reader_can_refuse_a_file(write, refusal):
    assert refusal(write("old", "a.lab")) == "Version 1 is not supported."


def test_a_reader_names_its_files(write):
    assert [path.name for path in input_files(write("new", "a.lab"))] == ["a.idx", "a.lab"]
