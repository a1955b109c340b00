"""A folder that one run claims, files that appear whole, and JSON that any parser reads."""

import errno
import json
import math
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, TextIO

import numpy as np
from filelock import FileLock, Timeout

from spikefit.errors import InputError, notes

RUN = "run.json"
RECORDS = "results.jsonl"


@contextmanager
def claimed(path: Path) -> Iterator[None]:
    """Keep other runs out of `path`, and explain a failure to write there."""
    try:
        path.mkdir(parents=True, exist_ok=True)
        with _locked(path / ".spikefit.lock"):
            yield
    except Timeout:
        raise InputError(
            f"{path}: another run is writing there. Wait for it, or choose another --out."
        ) from None
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            remedy = "Free some space, then run the same command to resume."
        elif isinstance(error, PermissionError) and error.filename2:  # as Excel on Windows causes
            remedy = f"Close {error.filename2} in other programs, then run the same command."
        elif not path.is_dir() or str(error.filename).startswith((str(path), str(path.absolute()))):
            remedy = "Choose another --out."
        else:
            raise
        raise InputError(f"{path}: cannot write results ({error.strerror}). {remedy}") from None


@contextmanager
def _locked(file: Path) -> Iterator[None]:
    file.touch()  # so that a failure below is the lock's, and not the folder's
    with ExitStack() as stack:
        try:
            stack.enter_context(FileLock(file, timeout=0))
        except Timeout:
            raise
        except (OSError, NotImplementedError):
            notes.warning("%s: the drive has no locks. Start no second run there.", file.parent)
        yield


def stored_run(path: Path) -> dict[str, Any]:
    try:
        run = from_json((path / RUN).read_text("utf-8"))
    except (FileNotFoundError, ValueError):
        return {}
    return run if isinstance(run, dict) and "spikes_sha256" in run else {}


@contextmanager
def whole_file(path: Path, scratch: Path, *, durable: bool = True) -> Iterator[TextIO]:
    """Write in the folder `scratch`, then move the finished file to `path`."""
    partial = scratch / f"{path.name}.partial"
    try:
        with partial.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
            yield file
            if durable:
                file.flush()
                _sync(file)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _sync(file: TextIO) -> None:
    try:
        os.fsync(file.fileno())
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP):  # some network drives
            raise


def to_json(value: Any, indent: int | None = None) -> str:
    """JSON has no NaN or infinity, so they are written as {"nonfinite": "nan"} and so on."""
    separators = (",", ": " if indent else ":")
    return json.dumps(
        _plain(value), allow_nan=False, indent=indent, separators=separators, default=_converted
    )


def from_json(text: str) -> Any:
    return json.loads(text, object_hook=_restored)


def _plain(value: Any) -> Any:
    if isinstance(value, float):
        return value if math.isfinite(value) else {"nonfinite": str(value)}
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple) and not _are_finite(value):
        return [_plain(item) for item in value]
    return value


def _are_finite(items: Any) -> bool:
    """Most of a result is long lists of numbers, which are slow to visit one by one."""
    return set(map(type, items)) == {float} and all(map(math.isfinite, items))


def _converted(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, Path):
        return str(value)
    raise TypeError(f"a {type(value).__name__} cannot be stored")


def _restored(mapping: dict[str, Any]) -> Any:
    return float(mapping["nonfinite"]) if mapping.keys() == {"nonfinite"} else mapping
