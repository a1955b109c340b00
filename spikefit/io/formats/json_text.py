"""JSON, as a tree of variables. Records and pandas' layouts become tables."""

import json
import re
from typing import Any

import numpy as np
import pandas as pd

from spikefit.errors import InputError
from spikefit.io import limits, names


def is_json(text: str) -> bool:
    """Lists that numpy printed have no commas, and are cells of a table."""
    return bool(re.match(r'\s*(\{\s*"|\[\s*([\[{]|[-\d][^\]\s]*+(?<=,)|[-\d.e]+\s*[,\]]))', text))


def tree_of(text: str) -> Any:
    try:
        try:
            content = json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            content = json.loads(f"[{','.join(filter(str.strip, text.splitlines()))}]")
    except json.JSONDecodeError as error:
        raise InputError(
            f"Line {error.lineno} is not valid JSON ({error.msg}). Correct it, or copy it again."
        ) from None
    return _tree(content, 0)


def _tree(node: Any, depth: int) -> Any:
    limits.check_depth(depth)
    if isinstance(node, dict):
        if {"columns", "data"} <= node.keys() <= {"columns", "data", "index"}:
            return pd.DataFrame(node["data"], node.get("index"), node["columns"])
        if node and all(
            key.isdecimal() and not isinstance(v, list | dict) for key, v in node.items()
        ):
            return _tree(list(node.values()), depth)  # a column, by row number
        if len(node) > 1 and _are_columns(list(node.values())):
            return pd.DataFrame(node)
        return {key: _tree(child, depth + 1) for key, child in node.items()}
    if not isinstance(node, list):
        return np.array(node) if _are_numbers([node]) and node is not None else node
    if _are_numbers(node):
        return np.array(node, dtype=np.float64)
    are_records = all(isinstance(row, dict) for row in node)
    if are_records and (
        any(map(names.is_time, node[0]))
        or not any(isinstance(cell, dict | list) for cell in node[0].values())
    ):
        return pd.DataFrame(node)
    if all(isinstance(item, str | int | float | None) for item in node):
        return _texts(node)
    children = [_tree(child, depth + 1) for child in node]
    shapes = {getattr(child, "shape", None) for child in children}
    is_narrow = shapes in ({(2,)}, {(3,)}) and len(children) > 3  # one spike a row
    return np.array(children) if is_narrow else children


def _are_numbers(items: list[Any]) -> bool:
    return set(map(type, items)) <= {int, float, type(None)}


def _are_columns(values: list[Any]) -> bool:
    """pandas' default: each column maps the same row numbers to its cells."""
    if not all(isinstance(v, dict) and v and v.keys() == values[0].keys() for v in values):
        return False
    lists_only = all(isinstance(cell, list | dict) for v in values for cell in v.values())
    return all(map(str.isdecimal, values[0])) and not lists_only


def _texts(items: list[Any]) -> Any:
    """Names, or times of which some were typed in quotes. Skipping those would lose a unit."""
    if not any(isinstance(item, float) for item in items):
        return np.array([str(item) for item in items])
    try:
        return np.array(items, dtype=np.float64)
    except ValueError as error:
        raise InputError(f"A list of numbers holds text ({error}). Correct or remove it.") from None
