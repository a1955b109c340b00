"""Kilosort and Phy folders."""

import csv
import math
import re
from pathlib import Path

from spikefit.errors import InputError
from spikefit.io.evidence import unwrapped
from spikefit.io.failures import counted
from spikefit.io.formats.numpy_files import read_vector
from spikefit.io.reading_options import Request
from spikefit.io.text.decoding import read_text
from spikefit.io.unit import Clock, Unit, is_whole, split_by_id

TIMES, PARAMS = "spike_times.npy", "params.py"
CLUSTERS = ("spike_clusters.npy", "spike_templates.npy")
# Later files win. Phy rewrites cluster_group.tsv on every save.
LABEL_FILES = ("cluster_info.tsv", "cluster_KSLabel.tsv", "cluster_groups.csv", "cluster_group.tsv")
ORIGINAL_IDS = "cluster_si_unit_ids.tsv"  # SpikeInterface numbers the units afresh on export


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
    return [*clusters, *_present(folder, (TIMES, PARAMS, *LABEL_FILES, ORIGINAL_IDS))]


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
    for file in _present(folder, (ORIGINAL_IDS,)):
        ids = read_labels(file, ("si_unit_id",))
        taken = set(ids.values())  # a cluster that was made in Phy must not pass for one of these
        for unit in units:
            unit.name = ids.get(unit.name) or "phy_" * (unit.name in taken) + unit.name
    return units


def apply_labels(units: list[Unit], folder: Path, request: Request) -> None:
    """The curator's label where there is one, else Kilosort's."""
    curated: dict[str, str] = {}
    automatic: dict[str, str] = {}
    for path in _present(folder, LABEL_FILES):
        curated |= read_labels(path, ("group",))
        automatic |= read_labels(path, ("kslabel",))
    for unit in units:
        unit.label = curated.get(unit.name) or automatic.get(unit.name) or unit.label
    n_uncurated = sum(u.name in automatic and u.name not in curated for u in units)
    if curated and n_uncurated:
        request.note(f"Used Kilosort's label for {counted(n_uncurated, 'uncurated cluster')}.")


def read_labels(path: Path, columns: tuple[str, ...]) -> dict[str, str]:
    lines = [line for line in read_text(path).splitlines() if line.strip()]
    if not lines:
        return {}
    separator = next((mark for mark in "\t;," if mark in lines[0]), " ")
    header, *rows = ([c.strip() for c in row] for row in csv.reader(lines, delimiter=separator))
    header = [name.lower() for name in header]
    key = next((name for name in ("cluster_id", "id") if name in header), None)
    column = next((name for name in columns if name in header), None)
    if key is None and path.name in LABEL_FILES:
        raise InputError(f"{path.name} has no cluster_id column. Save it again from Phy.")
    if key is None or column is None:
        return {}
    records = (dict(zip(header, row, strict=False)) for row in rows)
    return {r[key].removesuffix(".0"): r[column] for r in records if r.get(column) and key in r}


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
