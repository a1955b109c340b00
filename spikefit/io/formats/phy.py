"""Kilosort and Phy folders."""

import math
import re
from pathlib import Path

from spikefit.errors import InputError
from spikefit.io.evidence import unwrapped
from spikefit.io.failures import counted
from spikefit.io.formats.numpy_files import read_vector
from spikefit.io.layouts.properties import scalars_in
from spikefit.io.reading_options import Request
from spikefit.io.text.decoding import read_text
from spikefit.io.text.dialect import Dialect
from spikefit.io.unit import Clock, Metadata, Unit, is_whole, split_by_id

TIMES, PARAMS = "spike_times.npy", "params.py"
CLUSTERS = ("spike_clusters.npy", "spike_templates.npy")
# Later files win. Phy rewrites cluster_group.tsv on every save.
LABEL_FILES = ("cluster_info.tsv", "cluster_KSLabel.tsv", "cluster_groups.csv", "cluster_group.tsv")
_ORIGINAL_ID = "si_unit_id"


def claims(path: Path) -> bool:
    """A part stands for its folder, because the times alone would pool every unit."""
    if not path.is_dir() and path.name not in (TIMES, PARAMS, *CLUSTERS, *LABEL_FILES):
        return False
    folder = _folder(path)
    has_clusters = any((folder / name).is_file() for name in CLUSTERS)
    has_params = (folder / PARAMS).is_file()
    if (folder / TIMES).is_file():
        return has_clusters or has_params
    return has_clusters and not any(folder.glob("*spikes.times*.npy"))


def files(path: Path) -> list[Path]:
    folder = _folder(path)
    clusters = _present(folder, CLUSTERS)[:1]
    return [*clusters, *_present(folder, (TIMES, PARAMS)), *cluster_tables(folder)]


def read(path: Path, request: Request) -> list[Unit]:
    folder = _folder(path)
    clusters = _present(folder, CLUSTERS)
    if not clusters or not (folder / TIMES).is_file():
        missing = TIMES if clusters else " or ".join(CLUSTERS)
        raise InputError(f"The folder lacks {missing}. Copy it from the sorter's output.")
    times = read_vector(folder / TIMES)
    clock = None
    # Some pipelines overwrite the sample numbers with seconds.
    if is_whole(times):
        times = unwrapped(times, request)
        clock = Clock(_sample_rate(folder / PARAMS, request), "samples")
    units = split_by_id(times, read_vector(clusters[0]), clock)
    if clusters[0].name != CLUSTERS[0]:
        request.note(f"There is no {CLUSTERS[0]}; the units are the uncurated templates.")
    apply_labels(units, folder, request)
    # SpikeInterface numbers the units afresh on export.
    ids = {x.name: str(x.metadata.pop(_ORIGINAL_ID)) for x in units if _ORIGINAL_ID in x.metadata}
    taken = set(ids.values())  # a cluster that was made in Phy must not pass for one of these
    for unit in units:
        unit.name = ids.get(unit.name) or "phy_" * (unit.name in taken) + unit.name
    return units


def cluster_tables(folder: Path) -> list[Path]:
    """Phy takes each as columns of its cluster table. Later ones win."""
    known = _present(folder, LABEL_FILES)
    others = [file for file in sorted(folder.glob("cluster_*.tsv")) if file not in known]
    summary = [file for file in known if file.name == LABEL_FILES[0]]
    return [*summary, *others, *known[len(summary) :]]


def apply_labels(units: list[Unit], folder: Path, request: Request) -> None:
    """Every column is metadata. The label is the curator's where there is one, else Kilosort's."""
    for path in cluster_tables(folder):
        rows = read_clusters(path)
        for unit in units:
            unit.metadata = unit.metadata | rows.get(unit.name, {})
    n_curated = n_automatic = 0
    for unit in units:
        own = {key.lower(): str(value) for key, value in unit.metadata.items()}
        curated, automatic = own.get("group"), own.get("kslabel")
        if automatic and curated in (None, "unsorted"):  # Phy's word for "not looked at"
            unit.label, n_automatic = automatic, n_automatic + 1
        elif curated:
            unit.label, n_curated = curated, n_curated + 1
    if n_automatic and (n_curated or any("group" in unit.metadata for unit in units)):
        request.note(f"Used Kilosort's label for {counted(n_automatic, 'uncurated cluster')}.")


def read_clusters(path: Path) -> dict[str, Metadata]:
    """The filled cells of each cluster's row."""
    lines = [line for line in read_text(path).splitlines() if line.strip()]
    if not lines:
        return {}
    separator = next((mark for mark in "\t;," if mark in lines[0]), " ")
    header, *rows = (Dialect(separator).split(line) for line in lines)
    key = next((x for name in ("cluster_id", "id") for x in header if x.lower() == name), None)
    if key is None and path.name in LABEL_FILES:
        raise InputError(f"{path.name} has no cluster_id column. Save it again from Phy.")
    found = {}
    for cells in (dict(zip(header, row, strict=False)) for row in rows):
        if key in cells:
            cluster = cells.pop(key).removesuffix(".0")
            found[cluster] = scalars_in({k: _typed(k, x) for k, x in cells.items() if k})
    return found


def _typed(column: str, cell: str) -> str | float:
    if column == _ORIGINAL_ID or not re.fullmatch(r"-?\d{1,18}(\.\d*)?(e[-+]?\d+)?|nan", cell):
        return cell
    return int(cell) if cell.lstrip("-").isdecimal() else float(cell)


def _folder(path: Path) -> Path:
    return path if path.is_dir() else path.parent


def _present(folder: Path, names: tuple[str, ...]) -> list[Path]:
    return [folder / name for name in names if (folder / name).is_file()]


def _sample_rate(params: Path, request: Request) -> float | None:
    """Line by line: the file is never run, and its Windows paths are often not valid Python."""
    text = read_text(params) if params.is_file() else ""
    values = re.findall(r"(?m)^\s*sample_rate\s*=\s*([^#;\n]*)", text)
    if not values:
        return None
    literal = re.sub(r"^(?:np\.|numpy\.)?float\d*\((.*)\)$", r"\1", values[-1].strip())
    try:
        rate = float(literal.strip("'\""))
    except ValueError:
        rate = math.nan
    if 0 < rate < math.inf:
        return rate
    if request.sampling_rate:
        return None
    raise InputError(
        f"sample_rate in {PARAMS} is {values[-1].strip()[:40]!r}, not a positive number. "
        "Correct it, or pass --sampling-rate HZ."
    )
