"""The ALF naming of the International Brain Laboratory: spikes.times.npy and its companions."""

import re
from pathlib import Path

from spikefit.errors import InputError
from spikefit.io.failures import listed
from spikefit.io.formats import phy
from spikefit.io.formats.numpy_files import read_vector
from spikefit.io.layouts.properties import scalars_in
from spikefit.io.reading_options import Request
from spikefit.io.unit import BY_CONVENTION, Metadata, Unit, as_text, split_by_id

# A name may have a namespace before it, and a probe or a dataset id after it.
_NAME = r"(_\w+_)?{}((?:\.[\w-]+)*)\.(?:{})"
_SPIKE_FILE = re.compile(_NAME.format(r"spikes\.(?:times|clusters)", "npy"))


def claims(path: Path) -> bool:
    if path.is_dir():
        return bool(_newest(_folders(path), "spikes.times", "npy"))
    return bool(_SPIKE_FILE.fullmatch(path.name))


def files(path: Path) -> list[Path]:
    times, clusters = _spike_files(path)
    return [times, clusters, *_metrics(path, clusters), *phy.cluster_tables(clusters.parent)]


def read(path: Path, request: Request) -> list[Unit]:
    times, clusters = _spike_files(path)
    units = split_by_id(read_vector(times), read_vector(clusters), BY_CONVENTION)
    for metrics in _metrics(path, clusters):
        rows = _rows(metrics, request)
        for unit in units:
            unit.metadata = rows.get(unit.name, {})
            unit.label = str(unit.metadata.get("ks2_label", "")) or None
    phy.apply_labels(units, clusters.parent, request)
    if revised := [file.parent for file in (clusters, times) if path in file.parents[1:2]]:
        request.note(f"Read the revision {revised[0].name}; name a spikes.times file for another.")
    elif path.is_file() and (later := _newest(_folders(path.parent)[:-1], "spikes.times", "npy")):
        request.note(f"There is a revision of it in {later[0].parent.name}.")
    return units


def _folders(path: Path) -> list[Path]:
    """Where to look, newest first. A #revision# holds only the files that changed."""
    folder = path if path.is_dir() else path.parent
    if re.fullmatch("#.+#", folder.name):
        return [f for f in _folders(folder.parent) if f == folder.parent or f.name <= folder.name]
    revisions = [f for f in folder.glob("#*#") if f.is_dir()] if path.is_dir() else []
    return [*sorted(revisions, reverse=True), folder]


def _newest(folders: list[Path], name: str, suffixes: str, like: Path | None = None) -> list[Path]:
    pattern = re.compile(_NAME.format(re.escape(name), suffixes))
    for folder in folders:
        if found := sorted(path for path in folder.iterdir() if pattern.fullmatch(path.name)):
            return [file for file in found if like and _probe(file) == _probe(like)] or found
    return []


def _probe(path: Path) -> list[str]:
    """The parts of a name that the files of one sorting share."""
    return [part for part in path.name.split(".")[2:-1] if len(part) < 32]


def _spike_files(path: Path) -> list[Path]:
    folders, like = _folders(path), path if path.is_file() else None
    times = _newest(folders, "spikes.times", "npy", like)
    clusters = _newest(folders, "spikes.clusters", "npy", like)
    clusters = clusters or _newest(folders, "spikes.templates", "npy", like)
    if len(times) != 1 or len(clusters) != 1:
        raise InputError(
            "An ALF folder needs one spikes.times.npy and one spikes.clusters.npy, and this has "
            f"{listed(path.name for path in times + clusters)}. Give each sorting its own folder."
        )
    return times + clusters


def _metrics(path: Path, clusters: Path) -> list[Path]:
    """Labels that are older than the clusters describe other units."""
    folders = _folders(path)
    current = folders[: folders.index(clusters.parent) + 1]
    return _newest(current, "clusters.metrics", "csv|pqt", clusters)[:1]


def _rows(metrics: Path, request: Request) -> dict[str, Metadata]:
    if metrics.suffix == ".csv":
        return phy.read_clusters(metrics)
    from spikefit.io.formats.parquet import read_frame

    try:
        frame = read_frame(metrics)
    except InputError as error:
        if not isinstance(error.__context__, ImportError):
            raise
        request.note(f"The labels were not read from {metrics.name}. {error}")
        return {}
    frame = frame.set_index("cluster_id") if "cluster_id" in frame else frame
    rows = zip(frame.index, frame.to_dict("records"), strict=True)
    return {as_text(key): scalars_in(row) for key, row in rows}
