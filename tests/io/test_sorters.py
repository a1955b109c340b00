import h5py
import numpy as np
import pandas as pd
import pytest

from spikefit.io import input_files, load

SAMPLES = np.array([300, 600, 900, 1500, 2100, 3000], dtype=np.uint64)
CLUSTERS = np.array([2, 10, 2, 7, 10, 2], dtype=np.int32)
UNITS = {"2": [0.01, 0.03, 0.1], "7": [0.05], "10": [0.02, 0.07]}


@pytest.fixture
def phy(tmp_path, write):
    np.save(tmp_path / "spike_times.npy", SAMPLES[:, None])
    np.save(tmp_path / "spike_clusters.npy", CLUSTERS)
    write("dat_path = 'C:\\Users\\x.dat'\nraise SystemExit\nsample_rate = 30000.\n", "params.py")
    return tmp_path


@pytest.fixture
def klusters(tmp_path, write):
    for shank in (1, 2):
        write("100\n200\n300\n400\n", f"rat.res.{shank}")
        write("3\n0\n2\n1\n2\n", f"rat.clu.{shank}")
    rate = "<acquisitionSystem><samplingRate>1000</samplingRate></acquisitionSystem>"
    write(f"<parameters>{rate}</parameters>", "rat.xml")
    return tmp_path


def test_phy_folder_or_any_part_of_it(phy, read, write):
    write("a,b\n", "stray.csv")
    assert read(phy) == read(phy / "spike_times.npy") == read(phy / "params.py") == UNITS
    assert {train.file_origin for train in load(phy)} == {str(phy)}


def test_a_fractional_rate_is_kept(phy, read, write, notes):
    exact = (SAMPLES[CLUSTERS == 2] / 29997.17).tolist()
    assert read(phy, sampling_rate=29997.17)["2"] == exact
    assert "29997.17 in place of the file's 30000" in notes()
    write("sample_rate = 29997.17  # calibrated\n", "params.py")
    assert read(phy)["2"] == exact


def test_templates_stand_in_for_clusters(phy, read):
    (phy / "spike_clusters.npy").rename(phy / "spike_templates.npy")
    assert read(phy) == UNITS


def test_without_params_the_rate_is_asked_for(phy, read, refusal):
    (phy / "params.py").unlink()
    assert "--sampling-rate" in refusal(phy)
    assert read(phy, sampling_rate=30000) == UNITS


@pytest.mark.parametrize("name", ["cluster_group.tsv", "cluster_groups.csv", "cluster_info.tsv"])
def test_curation_outranks_kilosort(name, phy, read, write, notes):
    write("cluster_id\tKSLabel\n2\tmua\n7\tgood\n10\tmua\n", "cluster_KSLabel.tsv")
    write("cluster_id\tgroup\r\n2\tgood\r\n7\tnoise\r\n", name)
    assert [train.annotations["label"] for train in load(phy)] == ["good", "mua"]
    assert "1 unit labelled noise" in notes()
    assert read(phy, include_noise=True) == UNITS
    assert list(read(phy, labels="Good")) == ["2"]
    assert list(read(phy, units=[7, "2"])) == ["7", "2"]


def test_damaged_phy_folders(phy, refusal, write):
    np.save(phy / "spike_clusters.npy", CLUSTERS[:-1])
    assert "6 spike times but 5" in refusal(phy)
    write((phy / "spike_times.npy").read_bytes()[:-8], "spike_times.npy")
    assert refusal(phy).startswith("spike_times.npy: The file is truncated")
    (phy / "spike_clusters.npy").unlink()
    assert "lacks spike_clusters.npy" in refusal(phy)


def test_input_files_leave_out_the_signal(phy, write):
    write(b"\0" * 100, "continuous.dat")
    np.save(phy / "spike_templates.npy", CLUSTERS)
    names = [path.name for path in input_files(phy)]
    assert names == ["params.py", "spike_clusters.npy", "spike_times.npy"]


def test_cluster_numbers_far_apart(phy, read):
    np.save(phy / "spike_clusters.npy", np.where(CLUSTERS == 7, 2 + 2**16, CLUSTERS))
    assert read(phy) == {"2": UNITS["2"], "10": UNITS["10"], "65538": UNITS["7"]}


@pytest.mark.parametrize("dataset_id", ["", ".0f3a-77"])
def test_alf(dataset_id, tmp_path, read):
    np.save(tmp_path / f"spikes.times{dataset_id}.npy", SAMPLES / 30000)
    np.save(tmp_path / f"spikes.clusters{dataset_id}.npy", CLUSTERS)
    assert read(tmp_path) == read(tmp_path / f"spikes.times{dataset_id}.npy") == UNITS
    metrics = pd.DataFrame({"cluster_id": [2, 7], "ks2_label": ["good", "mua"]})
    metrics.to_parquet(tmp_path / "clusters.metrics.pqt")
    assert list(read(tmp_path, labels="good")) == ["2"]


def test_klusters(klusters, read):
    shank = {"1_1": [0.3], "1_2": [0.2, 0.4]}
    assert read(klusters / "rat.res.1") == read(klusters / "rat.clu.1") == shank
    assert (
        read(klusters) == read(klusters / "rat.xml") == {**shank, "2_1": [0.3], "2_2": [0.2, 0.4]}
    )
    assert len(read(klusters, include_noise=True)) == 6


def test_incomplete_klusters(klusters, refusal, write):
    (klusters / "rat.xml").unlink()
    assert "--sampling-rate" in refusal(klusters)
    write("3\n0\n2\n", "rat.clu.2")
    assert "rat.clu.2: There are 4 spike times but 2" in refusal(klusters)
    (klusters / "rat.clu.2").unlink()
    assert "rat.clu.2 is missing" in refusal(klusters)


def test_kwik(tmp_path, read):
    with h5py.File(tmp_path / "a.kwik", "w") as file:
        file.attrs["kwik_version"] = 2
        file.create_group("recordings/0").attrs["sample_rate"] = 30000.0
        file["channel_groups/0/spikes/time_samples"] = SAMPLES
        file["channel_groups/0/spikes/clusters/main"] = CLUSTERS
        file.create_group("channel_groups/0/clusters/main/7").attrs["cluster_group"] = 0
    assert read(tmp_path / "a.kwik") == {"0_2": UNITS["2"], "0_10": UNITS["10"]}
