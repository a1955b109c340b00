"""Names and quality labels from the properties that a table or a sorter keeps for each unit."""

from collections.abc import Callable, Iterable
from typing import Any

from spikefit.io import names
from spikefit.io.unit import Unit, as_text

# Best first: the curator's before the sorter's.
_LABELS = ("quality", "group_label", "cluster_quality", "label", "kslabel", "ks2_label")


def label_units(units: list[Unit], keys: Iterable[Any], values_of: Callable[[Any], Any]) -> None:
    """From the best property that holds words, or else from one that holds grades."""
    keys = [key for key in keys if names.mentions(str(key), names.LABEL_WORDS)]
    ranked = [key for name in _LABELS for key in keys if key.lower() == name]
    best, best_rank = None, 0
    for key in dict.fromkeys(ranked + keys):
        texts = texts_in(values_of(key), len(units))
        if any(text.lower() in names.QUALITIES for text in texts):
            rank = 3 if key in ranked else 2
        else:
            has_words = any(text[:1].isalpha() for text in texts)
            rank = 0 if key not in ranked else 3 if has_words and "quality" in key.lower() else 1
        if rank > best_rank and any(texts):
            best, best_rank = texts, rank
    for unit, text in zip(units, best or [], strict=False):
        unit.label = text or None


def texts_in(values: Any, length: int) -> list[str]:
    """One text for each unit, empty where it is missing. No texts if the values are not that."""
    if values is None or len(values) != length or any(getattr(v, "ndim", 0) for v in values):
        return []
    return ["" if text in ("nan", "None", "<NA>") else text for text in map(as_text, values)]
