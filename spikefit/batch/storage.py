"""Files that appear whole or not at all, and JSON that any parser reads."""

import errno
import json
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

import numpy as np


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
