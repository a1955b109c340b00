"""Arrays that are slow to make, on disk and shared between processes."""

import io
import os
import re
from collections.abc import Callable, Hashable
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from platformdirs import user_cache_path

from spikefit.arrays import Floats
from spikefit.models.base import Model
from spikefit.numerics import stepping
from spikefit.numerics.checked_files import read_checked, write_checked
from spikefit.numerics.fingerprint import fingerprint

_SIMULATOR = ("simulator", "step_size", "step_trial", "stepping", "substeps", "vectormath")


class ArrayCache:
    """One small file a key. A file appears whole or not at all, and a damaged one is remade."""

    def __init__(self, name: str) -> None:
        root = Path(os.environ.get("SPIKEFIT_CACHE") or user_cache_path("spikefit"))
        self.folder = root / version("spikefit") / re.sub(r"[^\w-]", "_", name)
        self.memory: dict[Hashable, Floats] = {}

    def has(self, key: Hashable) -> bool:
        if key not in self.memory and (content := read_checked(self._path(key))):
            self.memory[key] = np.load(io.BytesIO(content))
        return key in self.memory

    def get(self, key: Hashable, make: Callable[[], Floats]) -> Floats:
        if not self.has(key):
            self.memory[key] = make()
            np.save(buffer := io.BytesIO(), self.memory[key])
            write_checked(self._path(key), buffer.getvalue())
        return self.memory[key]

    def _path(self, key: Hashable) -> Path:
        return self.folder / f"{fingerprint(key)}.npy"


def simulation_cache(model: Model, kind: str, *settings: Any) -> ArrayCache:
    """For what the simulator makes, which a change to the model or the simulator outdates."""
    sources = [Path(stepping.__file__).with_stem(name).read_bytes() for name in _SIMULATOR]
    return ArrayCache(f"{model.name}-{kind}-{fingerprint(model, sources, settings)}")
