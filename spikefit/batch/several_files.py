"""The units of several files, under names that tell them apart."""

import hashlib
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from spikefit.errors import InputError
from spikefit.io import input_files, load


def load_all(paths: Sequence[Path], options: dict[str, Any]) -> list[Any]:
    """With several paths, each unit's name starts with the part of its path that differs."""
    options = {"include_empty": True} | options  # a run accounts for every unit
    if len(paths) == 1:
        return load(paths[0], **options)
    trains: dict[str, Any] = {}
    for path, prefix in zip(paths, _prefixes(paths), strict=True):
        found = load(path, **options)
        for train in found:
            named_after_file = len(found) == 1 and path.name.startswith(f"{train.name}.")
            train.name = prefix if named_after_file else f"{prefix}/{train.name}"
            if trains.setdefault(train.name, train) is not train:
                raise InputError(f"{path}: a second unit named {train.name!r}. Rename the file.")
    return list(trains.values())


def checksums(paths: Sequence[Path]) -> list[dict[str, str]]:
    return checksums_of([file for path in paths for file in input_files(path)])


def checksums_of(files: Sequence[Path]) -> list[dict[str, str]]:
    return [{"path": str(file), "sha256": _sha256(file)} for file in files]


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _prefixes(paths: Sequence[Path]) -> list[str]:
    full = [Path(os.path.normpath(path.absolute())) for path in paths]
    seen = set()
    for path, given in zip(full, paths, strict=True):
        if path in seen:
            raise InputError(f"{given} is given twice. Give each input once.")
        seen.add(path)
    try:
        root = Path(os.path.commonpath([path.parent for path in full]))
        full = [path.relative_to(root) for path in full]
    except ValueError:  # on different drives
        pass
    short = [
        path.with_suffix("") if given.is_file() else path
        for path, given in zip(full, paths, strict=True)
    ]
    return [path.as_posix() for path in (short if len(set(short)) == len(short) else full)]
