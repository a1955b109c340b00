"""Reading from HDF5 within the limits, and only from the file itself."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from spikefit.errors import InputError
from spikefit.io import limits
from spikefit.io.names import natural_key
from spikefit.io.unit import Array

_IN_USE = re.compile(r"already open for|GetLastError\(\) = 3[23]\b")


def open_file(path: Path) -> Any:
    try:
        return h5py.File(path, "r")
    except OSError as error:
        if isinstance(error, BlockingIOError) or _IN_USE.search(str(error)):
            raise InputError(
                "Another program has it open for writing. Close it there, or read a copy."
            ) from None
        if "lock" not in str(error).replace("block", ""):
            raise
    return h5py.File(path, "r", locking=False)  # many network drives have no locks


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
