"""The file in which a plugin ships a filled table."""

import hashlib
import inspect
from pathlib import Path

import numpy as np

from spikefit.arrays import Floats
from spikefit.models.base import Model

METHOD = 1  # raise it when a change to the simulator or the curves outdates stored results
_STEP = 1e-4  # of the log cumulative hazard


def own_table_file(model: Model) -> Path | None:
    """A subclass or an altered instance may have other equations, so it inherits no file."""
    return None if vars(model) else vars(type(model)).get("table_file")


def write_table(path: Path, model: Model, summaries: Floats) -> None:
    steps = np.diff(np.rint(summaries[..., 2:] / _STEP), prepend=0).astype(np.int32)
    anchors = summaries[..., :2].astype(np.float32)
    partial = path.with_suffix(".partial.npz")
    np.savez_compressed(partial, anchors=anchors, steps=steps, source=_source_digest(model))
    partial.replace(path)


def read_table(path: Path, model: Model) -> tuple[Floats, bool]:
    """The summary at each node, and whether the model's source is still as it was."""
    with np.load(path) as stored:
        hazards = np.cumsum(stored["steps"], axis=-1) * _STEP
        current = str(stored["source"]) == _source_digest(model)
        return np.concatenate([stored["anchors"], hazards], axis=-1), current


def _source_digest(model: Model) -> str:
    """Of the text, since bytecode differs between versions of Python."""
    modules = {inspect.getmodule(parent) for parent in type(model).__mro__[:-1]}
    own = [m for m in modules if m and not m.__name__.startswith("spikefit.")]
    sources = sorted(inspect.getsource(module) for module in own)
    return hashlib.sha256(repr((METHOD, sources)).encode()).hexdigest()
