"""Acquisition systems' own formats: which one a path is, and which files belong to it."""

from pathlib import Path
from typing import Any

from spikefit.errors import InputError
from spikefit.io.reading_options import Request
from spikefit.io.unit import Unit

_BY_SUFFIX = {
    ".plx": "Plexon",
    ".pl2": "Plexon2",
    ".smr": "Spike2",
    ".smrx": "Ced",
    ".nse": "Neuralynx",
    ".ntt": "Neuralynx",
    ".tsq": "Tdt",
    ".tbk": "Tdt",
    ".tev": "Tdt",
    ".set": "Axona",
    ".mpx": "AlphaOmega",
    ".f32": "BrainwareF32",
    ".src": "BrainwareSrc",
}
_WHOLE_FOLDER = ("Neuralynx", "Tdt", "AlphaOmega")


def vendor_of(path: Path) -> str | None:
    if path.is_dir():
        kinds = (
            file for file in sorted(path.iterdir()) if _vendor_by_suffix(file) in _WHOLE_FOLDER
        )
        return next(filter(None, (vendor_of(file) for file in kinds if file.is_file())), None)
    with path.open("rb") as stream:
        head = stream.read(2048)
    if head.startswith((b"NEURALEV", b"BREVENTS")):
        return "Blackrock"
    if head.startswith(b"\x0cDAC2"):
        return "Elphy"
    vendor = _vendor_by_suffix(path)
    if path.suffix.lower() == ".nev" and b"Neuralynx" in head:
        return "Neuralynx"
    # People give this extension to plain text as well.
    return None if vendor == "Axona" and b"trial_date" not in head else vendor


def claims(path: Path) -> bool:
    return vendor_of(path) is not None


def files(path: Path) -> list[Path]:
    vendor = vendor_of(path)
    folder = path if path.is_dir() else path.parent
    beside = sorted(file for file in folder.iterdir() if file.is_file() and file.name[0] != ".")
    if vendor == "Neuralynx":
        spikes = [f for f in beside if _vendor_by_suffix(f) == vendor] if path.is_dir() else [path]
        logs = [file for file in beside if file.suffix.lower() == ".nev"]
        return list(dict.fromkeys(spikes + logs))
    if vendor == "Tdt":
        own = [file for file in beside if path.is_dir() or file.stem == path.stem]
        return [file for file in own if file.suffix.lower() in (".tsq", ".tbk")]
    if vendor == "Axona":
        return [path, *(f for f in beside if f.stem == path.stem and f.suffix[1:].isdigit())]
    if vendor in _WHOLE_FOLDER:
        return [file for file in beside if _vendor_by_suffix(file) == vendor]
    return [path]


def read(path: Path, request: Request) -> list[Unit]:
    from spikefit.io.formats.through_neo import read_recording

    units = read_recording(str(vendor_of(path)), files(path), request)
    clusters = [*path.glob("*.t"), *path.glob("*.t64")] if path.is_dir() else []
    if clusters and all(unit.label == "unsorted" for unit in units):
        raise InputError(
            f"Its spike files are unsorted, and MClust's units lie beside them. Pass those, as in "
            f"{path / '*'}{clusters[0].suffix}, or name a spike file."
        )
    return units


def events(path: Path, request: Request) -> dict[str, dict[str, Any]]:
    from spikefit.io.formats.through_neo import read_events

    return read_events(str(vendor_of(path)), files(path))


def _vendor_by_suffix(path: Path) -> str | None:
    return _BY_SUFFIX.get(path.suffix.lower())
