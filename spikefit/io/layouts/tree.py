"""Units in nested variables, with what the fields beside the times say about them."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from spikefit.errors import InputError
from spikefit.io import limits, names
from spikefit.io.failures import located
from spikefit.io.layouts.candidates import spike_leaves
from spikefit.io.layouts.matrix import matrix_units
from spikefit.io.layouts.variables import Leaf, array_of, is_numeric, leaves_of, length_of, texts_of
from spikefit.io.request import Request
from spikefit.io.unit import SAMPLES, SECONDS, Clock, Unit, is_whole, split_at

_NAME_FIELDS = ("name", "names", "uid", "unit_name", "unit_id", "unit_ids", "cluster_id", "id")
_RATE_FIELDS = ("sampling_rate", "sampling_frequency", "sample_rate", "samplingrate", "fs", "sr")
_COUNT_FIELDS = ("scount", "counts", "spike_counts", "n_spikes", "nspikes")


def tree_units(tree: Any, request: Request) -> list[Unit]:
    leaves = leaves_of(tree)
    chosen = [] if request.variable else [leaf for leaf in leaves if _is_cell_explorer(leaf)]
    if len({leaf.fields for leaf in chosen}) != 1:
        chosen = spike_leaves(leaves, request)
    limits.check_units(len(chosen))
    inner = replace(request, variable=None)
    described: dict[tuple[int, str], list[str] | None] = {}
    units = []
    for leaf, title in zip(chosen, _titles(chosen), strict=True):
        with located(".".join(map(str, leaf.path)) or None):
            members = _leaf_units(leaf, inner)
        clock = _clock(leaf)
        for unit in members:
            unit.clock = unit.clock or clock
            unit.recording = leaf.field
            if len(members) == 1 and not unit.name:
                unit.name = _beside(leaf, "name", described) or title
                unit.label = unit.label or _beside(leaf, "label", described)
            elif len(chosen) > 1:
                unit.name = f"{title}.{unit.name}"
        units += members
    return units


def _is_cell_explorer(leaf: Leaf) -> bool:
    """CellExplorer and buzcode keep seconds in `spikes.times`, and number the cells in `UID`."""
    has_uid = any(isinstance(parent, Mapping) and "UID" in parent for parent in leaf.parents)
    return leaf.fields[-2:] == ("spikes", "times") and has_uid


def _leaf_units(leaf: Leaf, request: Request) -> list[Unit]:
    if leaf.is_table:
        return _table_units(leaf.content, request)
    values = array_of(leaf.content)
    if leaf.rank > 1:
        return matrix_units(values, request)
    values = values.ravel()
    if (units := _stored_end_to_end(leaf)) is not None:
        return units
    if keys := _keys_beside(leaf):
        return _table_units({"time": values, **keys}, replace(request, layout=None))
    return [Unit("", values)]


def _table_units(table: Any, request: Request) -> list[Unit]:
    import pandas as pd

    from spikefit.io.layouts.table import table_units

    return table_units(pd.DataFrame(table), request)


def _field(struct: Mapping[str, Any], choices: tuple[str, ...]) -> Any:
    if len(struct) > 200:  # its fields are units, not their properties
        return None
    lowered = {key.lower(): value for key, value in struct.items()}
    return next((lowered[choice] for choice in choices if choice in lowered), None)


def _stored_end_to_end(leaf: Leaf) -> list[Unit] | None:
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
    limits_ = _field(leaf.struct, ("recordingtime",))
    windows = array_of(limits_).reshape(1, 2).astype(float) if length_of(limits_) == 2 else None
    titles = titles or [str(n + 1) for n in range(len(trains))]
    return [Unit(name, train, windows=windows) for name, train in zip(titles, trains, strict=True)]


def _keys_beside(leaf: Leaf) -> dict[str, Any]:
    """Fields with one value a spike that say which unit or trial it belongs to."""
    field = leaf.field
    timed = names.mentions(field, names.TIME_WORDS | names.SPIKE_WORDS | names.SAMPLE_WORDS)
    if not timed or leaf.size < 2 or len(leaf.struct) > 200:
        return {}
    positions = leaf.path[len(leaf.path) - leaf.path[::-1].index(field) :]
    keys = {}
    for name, node in leaf.struct.items():
        # "spike_labels_seg0" goes with "spike_indexes_seg0".
        own = " ".join(word for word in names.words(name) if word not in names.words(field))
        is_label = names.means(own, frozenset(["label", "labels", "assigns"]))
        if name == field or not (names.is_key(name) or names.is_key(own) or is_label):
            continue
        for position in positions:
            is_parallel = isinstance(node, list) and len(node) >= int(position)
            node = node[int(position) - 1] if is_parallel else None
        if length_of(node) == leaf.size:
            values = array_of(node).ravel() if is_numeric(node) else texts_of(node, leaf.size)
            if isinstance(values, np.ndarray) and not is_whole(values):
                raise InputError(f"{name} has gaps or fractions, so it cannot number the spikes.")
            keys["unit" if is_label else own or name] = values
    return keys


def _clock(leaf: Leaf) -> Clock | None:
    if _is_cell_explorer(leaf):
        return SECONDS
    unit = _field(leaf.struct, (f"{leaf.field.lower()}_units", "time_unit", "time_units"))
    clock = getattr(leaf.content, "clock", None) or names.stated_clock(leaf.field)
    clock = clock or names.clock_named((texts_of(unit, 1) or [""])[0])
    if names.words(leaf.field)[:2] == ("spike", "indexes"):  # SpikeInterface
        clock = SAMPLES
    rate = _field(leaf.struct, _RATE_FIELDS)
    if clock == SAMPLES and is_numeric(rate) and length_of(rate) == 1:
        hertz = float(array_of(rate).item())
        return Clock(hertz, "samples") if 0 < hertz < np.inf else SAMPLES
    return clock


def _beside(leaf: Leaf, what: str, cache: dict[tuple[int, str], list[str] | None]) -> str | None:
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
        structs = leaf.parents[::-1] if _is_cell_explorer(leaf) else [leaf.struct]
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


def _titles(leaves: list[Leaf]) -> list[str]:
    """The steps of each path that tell it from the others."""
    paths = [leaf.path for leaf in leaves]
    if len(paths) == 1:
        telling = (f for f in reversed(leaves[0].fields) if not names.is_time(f) and f != "arr_0")
        return [next(telling, "")]
    shortest = min(map(len, paths))
    shared = {n for n in range(shortest) if len({path[n] for path in paths}) == 1}
    titles = []
    for path, leaf in zip(paths, leaves, strict=True):
        steps = [str(step) for n, step in enumerate(path) if n not in shared]
        # In a table of results, "1.10" would turn into the number 1.1.
        titles.append(("_" if all(map(str.isdigit, steps)) else ".").join(steps) or leaf.field)
    return titles
