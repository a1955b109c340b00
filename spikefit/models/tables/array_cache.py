"""Arrays that are slow to make, on disk and shared between processes."""

import multiprocessing
import os
import re
import uuid
from collections.abc import Callable, Hashable, Iterable, Sequence
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import TypeVar

import numpy as np
from platformdirs import user_cache_path
from rich.console import Console
from rich.markup import escape
from rich.progress import track

from spikefit.arrays import Floats
from spikefit.errors import notes
from spikefit.numerics.fingerprint import fingerprint

Item = TypeVar("Item")


class ArrayCache:
    """One small file a key. A file appears whole or not at all, and a damaged one is remade."""

    def __init__(self, name: str) -> None:
        root = Path(os.environ.get("SPIKEFIT_CACHE") or user_cache_path("spikefit"))
        self.folder = root / version("spikefit") / re.sub(r"[^\w-]", "_", name)
        self.memory: dict[Hashable, Floats] = {}

    def has(self, key: Hashable) -> bool:
        if key not in self.memory:
            with suppress(OSError, ValueError, EOFError):
                self.memory[key] = np.load(self._path(key))
        return key in self.memory

    def get(self, key: Hashable, make: Callable[[], Floats]) -> Floats:
        if not self.has(key):
            self.memory[key] = make()
            with suppress(OSError):  # an unwritable cache costs only time
                self.folder.mkdir(parents=True, exist_ok=True)
                partial = self.folder / f"{uuid.uuid4().hex}.partial.npy"
                np.save(partial, self.memory[key])
                partial.replace(self._path(key))
        return self.memory[key]

    def _path(self, key: Hashable) -> Path:
        return self.folder / f"{fingerprint(key)}.npy"


def with_progress(items: Sequence[Item], description: str) -> Iterable[Item]:
    if not items or multiprocessing.parent_process() is not None:
        return items
    console = Console(stderr=True)
    if not (console.is_terminal or console.is_jupyter):
        if len(items) > 16:
            notes.warning(f"{description}: {len(items)} nodes, which are kept for later runs.")
        return items
    return track(items, escape(description), console=console, transient=True)
