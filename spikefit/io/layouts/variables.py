"""Nested variables, as MATLAB, R, HDF5 and .npz files hold them, flattened into leaves.

A tree is made of dicts and lists. Its leaves are arrays, `Stored` arrays, DataFrames and text.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cached_property
from math import prod
from typing import Any

import numpy as np

from spikefit.io import limits
from spikefit.io.unit import Array, Clock, as_text

Step = str | int  # a field, or a position counted from 1


class Grid(list[Any]):
    """The rows of a two-dimensional cell or struct array."""


@dataclass
class Stored:
    """A numeric array that is read only if needed: signals often lie beside the spikes."""

    shape: tuple[int, ...]
    read: Callable[[], Array]
    clock: Clock | None = None

    @cached_property
    def values(self) -> Array:
        return self.read()


@dataclass(eq=False)
class Leaf:
    path: tuple[Step, ...]
    content: Any
    parents: tuple[Any, ...]  # the container that each step of the path is taken in

    @property
    def fields(self) -> tuple[str, ...]:
        """The path without positions, which the elements of a cell or struct array share."""
        return tuple(step for step in self.path if isinstance(step, str))

    @property
    def field(self) -> str:
        return self.fields[-1] if self.fields else ""

    @property
    def struct(self) -> Mapping[str, Any]:
        """The innermost set of named fields around this leaf."""
        return next((p for p in reversed(self.parents) if isinstance(p, Mapping)), {})

    @property
    def is_table(self) -> bool:
        return hasattr(self.content, "columns")

    @property
    def size(self) -> int:
        return int(prod(self.content.shape))

    @property
    def rank(self) -> int:
        return sum(length > 1 for length in self.content.shape)

    def is_under(self, variable: str) -> bool:
        """Whether the dotted path, which may hold wildcards, leads to this leaf or above it."""
        pattern = variable.strip().replace("/", ".").strip(".")
        texts = (".".join(map(str, steps)) for steps in (self.fields, self.path))
        return any(
            f"{text}.".startswith(f"{pattern}.") or fnmatchcase(text, pattern) for text in texts
        )


def leaves_of(tree: Any, booleans: bool = False) -> list[Leaf]:
    """The numeric arrays and tables."""
    leaves = []
    for count, leaf in enumerate(_walk(tree, (), ())):
        limits.check_items(count)
        is_raster = booleans and isinstance(leaf.content, np.ndarray) and leaf.content.dtype == bool
        if leaf.is_table or is_numeric(leaf.content) or is_raster:
            leaves.append(leaf)
    return leaves


def _walk(node: Any, path: tuple[Step, ...], parents: tuple[Any, ...]) -> Iterator[Leaf]:
    limits.check_depth(len(path))
    if isinstance(node, Mapping):
        for key, child in node.items():
            yield from _walk(child, (*path, str(key)), (*parents, node))
    elif isinstance(node, list):
        for position, child in enumerate(node, 1):
            yield from _walk(child, (*path, position), (*parents, node))
    else:
        yield Leaf(path, node, parents)


def is_numeric(node: Any) -> bool:
    return isinstance(node, Stored) or (isinstance(node, np.ndarray) and node.dtype.kind in "iuf")


def array_of(node: Any) -> Array:
    return node.values if isinstance(node, Stored) else np.asarray(node)


def length_of(node: Any) -> int | None:
    """The length of a list or a vector. None for anything else."""
    if isinstance(node, list):
        return len(node)
    if isinstance(node, Stored | np.ndarray) and sum(n > 1 for n in node.shape) <= 1:
        return int(prod(node.shape))
    return 1 if isinstance(node, str) else None


def first_column(node: Any, length: int) -> Any:
    """A narrow matrix with a row for each spike stands for its first column, as Spike2's codes."""
    is_narrow = is_numeric(node) and node.shape in [(length, width) for width in (2, 3, 4)]
    return array_of(node)[:, 0] if is_narrow else node


def texts_of(node: Any, length: int) -> list[str] | None:
    """The node as so many names, if it is that."""
    if length_of(node) != length:
        return None
    if not isinstance(node, list):
        return [as_text(value) for value in array_of(node).ravel()]
    texts = [texts_of(item, 1) or [""] for item in node]
    return [text for (text,) in texts]


def table_or_array(array: Array) -> Any:
    """A record array as a table of its one-value fields. Any other array as it is."""
    if not array.dtype.names:
        return array
    import pandas as pd

    flat = array.ravel()
    columns = {name: flat[name] for name in array.dtype.names if flat[name].ndim == 1}
    return pd.DataFrame(
        {name: c.astype(c.dtype.newbyteorder("=")) for name, c in columns.items()},
    )
