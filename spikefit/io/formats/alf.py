"""The ALF naming of the International Brain Laboratory: spikes.times.npy and its companions."""

import re
from pathlib import Path

from spikefit.errors import InputError
from spikefit.io.failures import listed
from spikefit.io.formats import phy
from spikefit.io.formats.numpy_files import read_vector
from spikefit.io.request import Request
from spikefit.io.unit import SECONDS, Unit, as_text, split_by_id


def claims(path: Path) -> bool:
    if path.is_dir():
        return bool(_named(path, "spikes.times", "npy"))
    return bool(re.fullmatch(r"(_\w+_)?spikes\.(times|clusters)(\.[\w-]+)?\.npy", path.name))


def files(path: Path) -> list[Path]:
    folder = path if path.is_dir() else path.parent
    labels = [folder / name for name in phy.LABEL_FILES if (folder / name).is_file()]
    return [*_spike_files(folder), *_named(folder, "clusters.metrics", "csv|pqt"), *labels]


def read(path: Path, request: Request) -> list[Unit]:
    folder = path if path.is_dir() else path.parent
    times, clusters = map(read_vector, _spike_files(folder))
    units = split_by_id(times, clusters, SECONDS)
    for metrics in _named(folder, "clusters.metrics", "csv|pqt")[:1]:
        labels = _labels(metrics)
        for unit in units:
            unit.label = labels.get(unit.name)
    phy.apply_labels(units, folder, request)
    return units


def _named(folder: Path, name: str, suffixes: str) -> list[Path]:
    """A name may have a namespace before it and a dataset id after it."""
    pattern = re.compile(rf"(_\w+_)?{re.escape(name)}(\.[\w-]+)?\.({suffixes})")
    return sorted(path for path in folder.iterdir() if pattern.fullmatch(path.name))


def _spike_files(folder: Path) -> list[Path]:
    times = _named(folder, "spikes.times", "npy")
    clusters = _named(folder, "spikes.clusters", "npy") or _named(folder, "spikes.templates", "npy")
    if len(times) != 1 or len(clusters) != 1:
        raise InputError(
            "An ALF folder needs one spikes.times.npy and one spikes.clusters.npy, and this has "
            f"{listed(path.name for path in times + clusters)}. Give each sorting its own folder."
        )
    return times + clusters


def _labels(metrics: Path) -> dict[str, str]:
    if metrics.suffix == ".csv":
        return phy.read_labels(metrics, ("ks2_label",))
    from spikefit.io.formats.parquet import read_frame

    frame = read_frame(metrics)
    if "ks2_label" not in frame:
        return {}
    labels = frame.set_index("cluster_id") if "cluster_id" in frame else frame
    return {as_text(key): as_text(label) for key, label in labels["ks2_label"].dropna().items()}
