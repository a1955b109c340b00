"""Reading from HDF5 within the limits, and only from the file itself."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from spikefit.errors import InputError
from spikefit.io import limits
from spikefit.io.names import natural_key
from spikefit.io.unit import Array


def open_file(path: Path) -> Any:
    return h5py.File(path, "r")


def children(group: Any) -> Iterator[tuple[str, Any]]:
    for name in sorted(group, key=natural_key):
        is_own = isinstance(group.get(name, getlink=True), h5py.HardLink)
        if is_own and isinstance(child := group[name], h5py.Group | h5py.Dataset):
            yield name, child


def read_dataset(dataset: Any) -> Array:
    if dataset.external or dataset.is_virtual:
        raise InputError(f"{dataset.name} is stored in other files. Save it within this one.")
    limits.check_values(dataset.size)
    limits.check_bytes(dataset.id.get_storage_size(), dataset.nbytes)
    return np.asarray(dataset[()])
