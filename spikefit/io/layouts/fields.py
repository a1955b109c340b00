"""What the fields beside an array of times say about it: units, trials, names and clock."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from spikefit.errors import InputError
from spikefit.io import names
from spikefit.io.evidence import looks_like_ids
from spikefit.io.failures import listed
from spikefit.io.layouts.variables import (
    Leaf,
    Stored,
    array_of,
    first_column,
    is_numeric,
    length_of,
    texts_of,
)
from spikefit.io.unit import SAMPLES, SECONDS, Clock, Unit, is_whole, split_at

_NAME_FIELDS = ("name", "names", "uid", "unit_name", "unit_id", "unit_ids", "cluster_id", "id")
_RATE_FIELDS = ("sampling_rate", "sampling_frequency", "sample_rate", "samplingrate", "fs", "sr")
_COUNT_FIELDS = ("scount", "counts", "spike_counts", "n_spikes", "nspikes")


def is_cell_explorer(leaf: Leaf) -> bool:
    """CellExplorer and buzcode keep seconds in `spikes.times`, and number the cells in `UID`."""
    has_uid = any(isinstance(parent, Mapping) and "UID" in parent for parent in leaf.parents)
    return leaf.fields[-2:] == ("spikes", "times") and has_uid


def _field(struct: Mapping[str, Any], choices: tuple[str, ...]) -> Any:
    if len(struct) > 200:  # its fields are units, not their properties
        return None
    lowered = {key.lower(): value for key, value in struct.items()}
    return next((lowered[choice] for choice in choices if choice in lowered), None)


def _field_around(leaf: Leaf, choices: tuple[str, ...]) -> Any:
    """A field of the nearest enclosing struct that has one."""
    found = (_field(p, choices) for p in reversed(leaf.parents) if isinstance(p, Mapping))
    return next((value for value in found if value is not None), None)


def units_end_to_end(leaf: Leaf) -> list[Unit] | None:
    """All trains in one vector, beside their lengths or the index of their ends."""
    if isinstance(leaf.parents[-1] if leaf.parents else [], list):
        return None
    index = _field(leaf.struct, (f"{leaf.field.lower()}_index",))
    counts = _field(leaf.struct, _COUNT_FIELDS)
    if is_numeric(index):
        ends = array_of(index).ravel()
    elif is_numeric(counts) and (length_of(counts) or 0) > 1:
        ends = np.cumsum(array_of(counts).ravel())
        if "sCount" not in leaf.struct and (ends[-1] != leaf.size or (ends[0] == 0)):
            return None  # counts per time bin
    else:
        return None
    trains = split_at(array_of(leaf.content).ravel(), ends)
    titles = texts_of(_field(leaf.struct, _NAME_FIELDS), len(trains))
    if titles is None and "sCount" not in leaf.struct and not is_numeric(index):
        drops = np.flatnonzero(np.diff(array_of(leaf.content).ravel().astype(np.float64)) < 0)
        if not drops.size:
            return None  # one ascending train, beside its own histogram
    span = _field(leaf.struct, ("recordingtime",))
    windows = array_of(span).reshape(1, 2).astype(float) if length_of(span) == 2 else None
    titles = titles or [str(n + 1) for n in range(len(trains))]
    return [Unit(name, train, windows=windows) for name, train in zip(titles, trains, strict=True)]


def keys_beside(leaf: Leaf) -> dict[str, Any]:
    """Fields with one value a spike that say which unit or trial it belongs to."""
    field = leaf.field
    timed = names.mentions(field, names.TIME_WORDS | names.SPIKE_WORDS | names.SAMPLE_WORDS)
    if not timed or leaf.size < 2 or len(leaf.struct) > 200:
        return {}
    positions = leaf.path[len(leaf.path) - leaf.path[::-1].index(field) :]
    keys = _keys_in(leaf.struct, leaf, positions)
    if any(map(names.is_cell, keys)):
        return keys
    inner = {path: _keys_in(struct, leaf, positions) for path, struct in _structs_in(leaf.struct)}
    inner = {path: x for path, x in inner.items() if any(map(names.is_cell, x))}
    if len(inner) > 1 and "hierarchy" not in inner:  # which has Chronux's final clusters
        own = ".".join(leaf.fields)
        raise InputError(
            f"The unit numbers could be in {listed(inner)}. Name them, as in --columns "
            f"time={own},unit={own.removesuffix(field)}{next(iter(inner))}.NAME."
        )
    return keys | inner.get("hierarchy", next(iter(inner.values()), {}))


def _structs_in(struct: Mapping[str, Any]) -> Iterator[tuple[str, Mapping[str, Any]]]:
    """Those below it, but for any that has times of its own."""
    for name, child in struct.items():
        if isinstance(child, Mapping) and not any(map(names.is_time, child)):
            yield name, child
            yield from ((f"{name}.{path}", inner) for path, inner in _structs_in(child))


def _keys_in(struct: Mapping[str, Any], leaf: Leaf, positions: tuple[Any, ...]) -> dict[str, Any]:
    keys, field = {}, leaf.field
    for name, node in struct.items():
        # "spike_labels_seg0" goes with "spike_indexes_seg0".
        own = " ".join(word for word in names.words(name) if word not in names.words(field))
        is_label = names.means(own, frozenset(["label", "labels", "assigns", "codes"]))
        if name == field or not (names.is_key(name) or names.is_key(own) or is_label):
            continue
        for position in positions:
            is_parallel = isinstance(node, list) and len(node) >= int(position)
            node = node[int(position) - 1] if is_parallel else None
        node = first_column(node, leaf.size)
        if length_of(node) == leaf.size:
            values = array_of(node).ravel() if is_numeric(node) else texts_of(node, leaf.size)
            if isinstance(values, np.ndarray) and not is_whole(values):
                raise InputError(f"{name} has gaps or fractions, so it cannot number the spikes.")
            keys["unit" if is_label else own or name] = values
    return keys


def title_of(leaf: Leaf) -> str:
    """A channel's own title, where its variable has only a number, as in Spike2's export."""
    return (texts_of(leaf.struct.get("title"), 1) or [""])[0]


def has_waveforms(leaf: Leaf) -> bool:
    shape: tuple[int, ...] = getattr(leaf.struct.get("values"), "shape", ())
    return "codes" in leaf.struct and len(shape) > 1 and shape[0] == leaf.size and shape[1] > 4


def unexplained_ids(leaf: Leaf) -> str | None:
    """A field of no known meaning that has a repeating whole number for each spike."""
    if leaf.size < 10 or len(leaf.struct) > 200:
        return None
    below = {f"{path}.{k}": x for path, own in _structs_in(leaf.struct) for k, x in own.items()}
    for name, stored in {**leaf.struct, **below}.items():
        node = first_column(stored, leaf.size)
        is_parallel = name != leaf.field and is_numeric(node) and length_of(node) == leaf.size
        if is_parallel and not names.mentions(name, names.MEASURE_WORDS):
            values = array_of(node).ravel()
            if values.min() < values.max() and looks_like_ids(values):
                return name
    return None


def clock_of(leaf: Leaf, stated: Clock | None = None) -> Clock | None:
    if is_cell_explorer(leaf):
        return SECONDS
    unit = _field_around(leaf, (f"{leaf.field.lower()}_units", "time_unit", "time_units"))
    clock = (
        stated
        or (leaf.content.clock if isinstance(leaf.content, Stored) else None)
        or names.stated_clock(leaf.field)
    )
    clock = clock or names.clock_named((texts_of(unit, 1) or [""])[0])
    if names.words(leaf.field)[:2] == ("spike", "indexes"):  # SpikeInterface
        clock = SAMPLES
    rate = _field_around(leaf, _RATE_FIELDS)
    if clock == SAMPLES and is_numeric(rate) and length_of(rate) == 1:
        hertz = float(array_of(rate).item())
        return Clock(hertz, "samples") if 0 < hertz < np.inf else SAMPLES
    return clock


def text_beside(
    leaf: Leaf, what: str, cache: dict[tuple[int, str], list[str] | None]
) -> str | None:
    """The name or label from a field of the leaf's struct, or from a list parallel to its own."""
    read: Callable[[Mapping[str, Any], int], list[str] | None]
    read = _names_in if what == "name" else _labels_in
    if not leaf.path:
        return None
    position = leaf.path[-1]
    if isinstance(position, str):
        found = read(leaf.struct, 1) if names.is_time(position) else None
        return found[0] if found else None
    if len(leaf.path) < 2 or isinstance(leaf.path[-2], int):
        return None
    siblings = leaf.parents[-1]
    if (id(siblings), what) not in cache:
        structs = leaf.parents[::-1] if is_cell_explorer(leaf) else [leaf.struct]
        lists = (read(s, len(siblings)) for s in structs if isinstance(s, Mapping))
        cache[id(siblings), what] = next(filter(None, lists), None)
    found = cache[id(siblings), what]
    return found[position - 1] if found else None


def _names_in(struct: Mapping[str, Any], length: int) -> list[str] | None:
    titles = texts_of(_field(struct, _NAME_FIELDS), length)
    if titles is None and _labels_in(struct, length) is None:  # FieldTrip's labels are names
        return texts_of(_field(struct, ("label", "labels")), length)
    return titles


def _labels_in(struct: Mapping[str, Any], length: int) -> list[str] | None:
    for field in ("quality", "label", "labels", "kslabel", "group"):
        labels = texts_of(_field(struct, (field,)), length)
        if labels and (field == "quality" or names.QUALITIES & {text.lower() for text in labels}):
            return labels
    return None
