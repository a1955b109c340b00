"""Klusters and NeuroScope: NAME.res.N holds sample numbers and NAME.clu.N their clusters."""

import io
import math
import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from spikefit.errors import InputError
from spikefit.io.evidence import unwrapped
from spikefit.io.failures import RECOPY, located
from spikefit.io.names import natural_key
from spikefit.io.reading_options import Request
from spikefit.io.text.decoding import read_bytes, read_text
from spikefit.io.unit import Array, Clock, Unit, split_by_id

_PART = re.compile(r"(?P<session>[^.].*)\.(?P<kind>res|clu)(?:\.(?P<shank>\d+))?")
_LABELS = {"0": "noise", "1": "mua"}


def claims(path: Path) -> bool:
    return any(_partner(part).is_file() or part.suffix != ".res" for part in _parts(path))


def files(path: Path) -> list[Path]:
    found = [(res, _partner(res), _settings(res)) for res in _res_files(path)]
    return [file for group in found for file in group if file.is_file()]


def read(path: Path, request: Request) -> list[Unit]:
    res_files = _res_files(path)
    several_sessions = len({_session_and_shank(res)[0] for res in res_files}) > 1
    units = []
    for res in res_files:
        session, shank = _session_and_shank(res)
        clu = _partner(res)
        if missing := [file.name for file in (res, clu) if not file.is_file()]:
            raise InputError(f"{missing[0]} is missing. Each .res file needs its .clu file.")
        clock = Clock(_sampling_rate(_settings(res)), "samples")
        times, clusters = _numbers(res), _numbers(clu)[1:]  # its first line is a count
        with located(clu.name):
            members = split_by_id(unwrapped(times, request), clusters, clock)
        for unit in members:
            unit.label, unit.recording = _LABELS.get(unit.name), session
            unit.name = "_".join(filter(None, [session * several_sessions, shank, unit.name]))
        units += members
    return units


def _parts(path: Path) -> list[Path]:
    if path.suffix == ".xml":
        found = _parts(path.parent)
        return [part for part in found if _session_and_shank(part)[0] == path.stem]
    candidates = path.iterdir() if path.is_dir() else [path]
    return [file for file in candidates if _PART.fullmatch(file.name) and file.is_file()]


def _res_files(path: Path) -> list[Path]:
    found = {part if _kind(part) == "res" else _partner(part) for part in _parts(path)}
    return sorted(found, key=lambda file: natural_key(file.name))


def _fields(part: Path) -> tuple[str, str, str]:
    match = _PART.fullmatch(part.name)
    assert match is not None
    return match["session"], match["kind"], match["shank"] or ""


def _kind(part: Path) -> str:
    return _fields(part)[1]


def _session_and_shank(part: Path) -> tuple[str, str]:
    return _fields(part)[::2]


def _partner(part: Path) -> Path:
    before, _, after = part.name.rpartition(f".{_kind(part)}")
    return part.with_name(f"{before}.{'clu' if _kind(part) == 'res' else 'res'}{after}")


def _settings(res: Path) -> Path:
    return res.with_name(f"{_session_and_shank(res)[0]}.xml")


def _sampling_rate(settings: Path) -> float | None:
    if not settings.is_file():
        return None
    root = ElementTree.fromstring(read_bytes(settings))
    rate = float(root.findtext("acquisitionSystem/samplingRate") or 0)
    return rate if 0 < rate < math.inf else None


def _numbers(path: Path) -> Array:
    with located(path.name):
        try:
            return np.loadtxt(io.BytesIO(read_text(path).encode()), ndmin=1)
        except InputError:
            raise
        except ValueError as error:
            raise InputError(f"Expected one number a line ({error}). {RECOPY}") from None
