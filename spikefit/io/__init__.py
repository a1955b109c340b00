"""Files and in-memory objects to named `neo.SpikeTrain`s."""

import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from spikefit.arrays import seconds
from spikefit.errors import InputError

SECONDS_PER = {"s": 1.0, "ms": 1e-3, "us": 1e-6}


def load(
    path: Any,
    time_unit: str | None = None,
    sampling_rate: float | None = None,
    variable: str | None = None,
    include_noise: bool = False,
) -> list[Any]:
    """One sorted, named train in float64 seconds for each unit."""
    import neo

    origin, scale = None, 1 / sampling_rate if sampling_rate else SECONDS_PER[time_unit or "s"]
    if isinstance(path, str | Path):
        origin, path = str(path), _read(Path(path))
        for key in variable.split(".") if variable else []:
            path = path[key]
    trains: dict[str, Any] = {}
    for index, (name, values) in enumerate(_leaves(path, "")):
        times = np.sort(seconds(values) * scale)
        name = name or getattr(values, "name", None) or str(index)
        name = f"{name} ({index})" if name in trains else name
        trains[name] = neo.SpikeTrain(
            times, times.max(initial=0), "s", t_start=times.min(initial=0), name=name
        )
        trains[name].file_origin = origin or getattr(values, "file_origin", None)
        trains[name].annotations.update(getattr(values, "annotations", {}))
    return list(trains.values())


def input_files(path: str | Path) -> list[Path]:
    """The files whose content decides what `load(path)` returns."""
    path = Path(path)
    names = ("params.py", "spike_times.npy", "spike_clusters.npy")
    return [path / name for name in names] if path.is_dir() else [path]


def _leaves(node: Any, name: str) -> Iterator[tuple[str, Any]]:
    if hasattr(node, "segments") or hasattr(node, "spiketrains"):
        node = list(node.segments if hasattr(node, "segments") else node.spiketrains)
    if isinstance(node, Mapping):
        for key, child in node.items():
            yield from _leaves(child, f"{name}.{key}".lstrip("."))
    elif (
        isinstance(node, list | tuple)
        and len(node)
        and getattr(node[0], "ndim", 1)
        and (not isinstance(node[0], int | float))
    ):
        for child in node:
            yield from _leaves(child, "")
    else:
        yield name, node


def _read(path: Path) -> Any:
    if not path.exists():
        raise InputError(f"{path}: no such file or folder.")
    if path.is_dir():
        rate = float((path / "params.py").read_text().split("sample_rate =")[1].split()[0])
        times = np.load(path / "spike_times.npy").ravel() / rate
        ids = np.load(path / "spike_clusters.npy").ravel()
        return {str(unit): times[ids == unit] for unit in np.unique(ids)}
    if path.suffix == ".rda":
        import rdata

        with warnings.catch_warnings(action="ignore"):
            return next(iter(rdata.read_rda(path).values()))
    if path.suffix == ".mat":
        from scipy.io import loadmat

        return {k: v for k, v in loadmat(path, simplify_cells=True).items() if k[0] != "_"}
    return {path.stem: np.load(path) if path.suffix == ".npy" else np.loadtxt(path)}
