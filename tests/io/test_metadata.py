"""What a file says about its units reaches each train."""

from datetime import UTC, datetime

import neo
import numpy as np
import pandas as pd
import pytest
import quantities as pq

from spikefit.batch.cells import trains_by_condition
from spikefit.io import load
from spikefit.io.condition_table import condition_table

TIMES = [0.1, 0.25, 0.45]


def metadata(source, **options):
    found = {train.name: train.annotations.get("metadata") for train in load(source, **options)}
    types = {type(value) for own in found.values() for value in (own or {}).values()}
    assert types <= {str, int, float, bool}
    return found


@pytest.fixture
def phy(tmp_path, write):
    np.save(tmp_path / "spike_times.npy", np.arange(1, 7) * 3000)
    np.save(tmp_path / "spike_clusters.npy", [0, 1] * 3)
    write("sample_rate = 30000.", "params.py")
    write("cluster_id\tdepth\tKSLabel\tgroup\n0\t20.5\tgood\t\n1\t40\tmua\t\n", "cluster_info.tsv")
    write("cluster_id\tgroup\n0\tunsorted\n1\tunsorted\n", "cluster_group.tsv")
    write("cluster_id\tbc_unitType\n0\tMUA\n1\tGOOD\n", "cluster_bc_unitType.tsv")
    return tmp_path


def test_every_cluster_table_of_phy(phy):
    assert metadata(phy)["0"] == {
        "depth": 20.5,
        "KSLabel": "good",
        "group": "unsorted",
        "bc_unitType": "MUA",
    }


def test_kilosorts_labels_show_where_no_cluster_is_curated(phy):
    assert [train.name for train in load(phy, labels="good")] == ["0"]


def test_columns_of_a_spike_table_that_describe_units(write, notes):
    rows = [("a", "CA1", 120, t) for t in TIMES] + [("b", "PFC", 80, t) for t in TIMES]
    table = pd.DataFrame(rows, columns=["unit", "region", "age", "time_s"])
    assert metadata(write(table.to_csv(index=False))) == {
        "a": {"region": "CA1", "age": 120},
        "b": {"region": "PFC", "age": 80},
    }
    assert not notes()


def test_axion_wells_with_their_treatments(write):
    rows = [f",,{t},{name},0.1" for t in TIMES for name in ("A1_11", "B2_34")]
    wells = ["Well Information", "Well,A1,B2", "Treatment,TTX,", "Active,TRUE,TRUE"]
    text = "\n".join(["Investigator,,Time (s),Electrode,Amplitude(mV)", *rows, "", *wells])
    assert metadata(write(text)) == {
        "A1_11": {"well": "A1", "Treatment": "TTX", "Active": "TRUE"},
        "B2_34": {"well": "B2", "Active": "TRUE"},
    }


@pytest.mark.filterwarnings("ignore")
def test_neo_annotations_that_hold_for_the_whole_unit(tmp_path):
    block = neo.Block()
    for trial in (1, 2):
        train = neo.SpikeTrain(TIMES * pq.s, 1, name="a", area="V1", trial=trial, shape=[1, 2])
        block.segments.append(neo.Segment())
        block.segments[-1].spiketrains.append(train)
    assert metadata(block) == {"a": {"area": "V1"}}
    with neo.NixIO(str(tmp_path / "a.nix"), "ow") as file:
        file.write_block(block)
    assert metadata(tmp_path / "a.nix") == {"a": {"area": "V1"}}


@pytest.mark.filterwarnings("ignore")
def test_spikeinterface_properties(tmp_path):
    si = pytest.importorskip("spikeinterface.core")
    sorting = si.NumpySorting.from_unit_dict([{"a": np.array([1, 50]), "b": np.array([9])}], 1e3)
    sorting.set_property("snr", [4.5, np.nan])
    sorting.set_property("area", ["V1", "LGN"])
    expected = {"a": {"snr": 4.5, "area": "V1"}, "b": {"area": "LGN"}}
    sorting.save(folder=tmp_path / "sorting")
    assert metadata(sorting) == metadata(tmp_path / "sorting") == expected


@pytest.mark.slow
def test_pynapple_metadata():
    nap = pytest.importorskip("pynapple")
    group = nap.TsGroup({3: nap.Ts(np.array(TIMES))}, metadata={"area": ["ADn"]})
    assert metadata(group) == {"3": {"area": "ADn"}}


@pytest.mark.slow
@pytest.mark.parametrize("link", ["electrodes", "electrode_group"])
def test_nwb_columns_electrodes_and_subject(link, tmp_path):
    pynwb = pytest.importorskip("pynwb")
    file = pynwb.NWBFile("a", "b", datetime(2024, 1, 1, tzinfo=UTC))
    file.subject = pynwb.file.Subject(subject_id="m7", genotype="KO")
    group = file.create_electrode_group("shank", "", "CA1", file.create_device(name="rig"))
    file.add_electrode(group=group, location="CA1")
    file.add_unit_column("is_fast", "")
    site = {link: [0] if link == "electrodes" else group}
    file.add_unit(spike_times=TIMES, is_fast=True, waveform_mean=np.ones(9), **site)
    expected = {"subject_id": "m7", "genotype": "KO", "location": "CA1", "group_name": "shank"}
    with pynwb.NWBHDF5IO(tmp_path / "a.nwb", "w") as io:
        io.write(file)
    assert metadata(file) == metadata(tmp_path / "a.nwb") == {"0": expected | {"is_fast": True}}


def test_metadata_follow_a_cell_into_its_conditions(phy):
    parts = trains_by_condition(load(phy), condition_table({"x": (0, 0.3), "y": (0.3, 0.6)}))
    assert [part.annotations["metadata"]["depth"] for part in parts] == [20.5, 20.5, 40, 40]
