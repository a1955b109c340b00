"""Names, quality labels and metadata from what a table or a sorter keeps for each unit."""

from collections.abc import Callable, Iterable, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from spikefit.io import names
from spikefit.io.unit import Metadata, Unit, as_text

# Best first: the curator's before the sorter's.
_LABELS = ("quality", "group_label", "cluster_quality", "label", "kslabel", "ks2_label")


def describe_units(units: list[Unit], keys: Iterable[Any], values_of: Callable[[Any], Any]) -> None:
    """Each property with one plain value a unit becomes metadata, and the best gives the labels."""
    columns = {str(key): values_of(key) for key in keys}
    columns = {k: list(x) for k, x in columns.items() if x is not None and len(x) == len(units)}
    for row, unit in enumerate(units):
        unit.metadata = unit.metadata | scalars_in({k: x[row] for k, x in columns.items()})
    for unit, text in zip(units, _best_labels(columns, len(units)), strict=False):
        unit.label = text or None


def scalars_in(properties: Mapping[Any, Any]) -> Metadata:
    """The properties that are a text, a number or a truth value, as Python's own types."""
    found: Metadata = {}
    for key, value in properties.items():
        if hasattr(value, "dimensionality") and not value.ndim:
            key, value = f"{key} ({value.dimensionality})", value.item()
        if isinstance(value, str | bytes):
            if text := as_text(value):
                found[str(key)] = text
        elif isinstance(value, bool | np.bool_):
            found[str(key)] = bool(value)
        elif isinstance(value, Real) and not isinstance(value, np.timedelta64) and value == value:
            found[str(key)] = int(value) if isinstance(value, Integral) else float(value)
    return found


def _best_labels(columns: dict[str, list[Any]], length: int) -> list[str]:
    """From the best property that holds words, or else from one that holds grades."""
    keys = [key for key in columns if names.mentions(key, names.LABEL_WORDS)]
    ranked = [key for name in _LABELS for key in keys if key.lower() == name]
    best: list[str] = []
    best_rank = 0
    for key in dict.fromkeys(ranked + keys):
        texts = texts_in(columns[key], length)
        if any(text.lower() in names.QUALITIES for text in texts):
            rank = 3 if key in ranked else 2
        else:
            has_words = any(text[:1].isalpha() for text in texts)
            rank = 0 if key not in ranked else 3 if has_words and "quality" in key.lower() else 1
        if rank > best_rank and any(texts):
            best, best_rank = texts, rank
    return best


def texts_in(values: Any, length: int) -> list[str]:
    """One text for each unit, empty where it is missing. No texts if the values are not that."""
    if values is None or len(values) != length or any(getattr(v, "ndim", 0) for v in values):
        return []
    return ["" if text in ("nan", "None", "<NA>") else text for text in map(as_text, values)]
