"""R's .rda, .RData and .rds files, as a tree of variables."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import rdata

from spikefit.io import limits
from spikefit.io.layouts.tree import tree_units
from spikefit.io.reading_options import Request
from spikefit.io.text.decoding import read_bytes
from spikefit.io.unit import Unit


def read(path: Path, request: Request) -> list[Unit]:
    parsed = rdata.parser.parse_data(read_bytes(path))
    content = rdata.conversion.convert(parsed, default_encoding=request.encoding or "utf-8")
    return tree_units(_tree(content, 0), request)


def _tree(node: Any, depth: int) -> Any:
    limits.check_depth(depth)
    if isinstance(node, Mapping):
        return {str(key): _tree(child, depth + 1) for key, child in node.items()}
    if isinstance(node, list):
        return [_tree(child, depth + 1) for child in node]
    if isinstance(node, pd.DataFrame):
        return node
    if hasattr(node, "coords"):  # a matrix with dimnames
        if node.ndim == 2 and node.dims[1] in node.coords:
            return node.to_pandas().rename_axis(index=None, columns=None).reset_index(drop=True)
        return node.to_numpy()
    if isinstance(node, np.ma.MaskedArray) and node.dtype.kind in "iuf":
        return np.where(node.mask, np.nan, node.data)
    return np.asarray(node) if isinstance(node, pd.Categorical | pd.Series) else node
