"""Units in Python objects: neo's containers, arrays, DataFrames, and lists and dicts of them."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import timedelta
from numbers import Real
from typing import Any

import numpy as np

from spikefit.arrays import has_unit, seconds
from spikefit.errors import InputError
from spikefit.io import limits, names
from spikefit.io.evidence import ascends, looks_like_ids
from spikefit.io.failures import listed
from spikefit.io.layouts import ecosystem
from spikefit.io.layouts.properties import scalars_in
from spikefit.io.layouts.segments import join_segments, join_trials
from spikefit.io.layouts.table import array_units, table_units
from spikefit.io.reading_options import Request
from spikefit.io.unit import SECONDS, Clock, Metadata, Unit, as_text, is_whole
from spikefit.io.windows import merged


def object_units(thing: Any, request: Request, depth: int = 0) -> list[Unit]:
    limits.check_depth(depth)
    thing = ecosystem.unviewed(thing)
    if reader := ecosystem.reader_for(thing):
        return reader(thing, request)
    if hasattr(thing, "dimensionality"):
        return _quantity_units(thing, request)
    if hasattr(thing, "columns") and hasattr(thing, "iloc"):
        return _frame_units(thing, request)
    if isinstance(thing, Mapping) or (hasattr(thing, "iloc") and _is_nested(thing)):
        return _mapping_units({k: ecosystem.unviewed(v) for k, v in thing.items()}, request, depth)
    if hasattr(thing, "iloc") and _is_indexed_by_keys(thing):
        return _frame_units(thing.rename(thing.name or "time"), request)
    if hasattr(thing, "segments") and hasattr(thing, "groups"):
        request.refuse("A Block")
        return _block_units(thing, request)
    if hasattr(thing, "spiketrains"):
        return object_units(list(thing.spiketrains), request, depth + 1)
    if isinstance(thing, str | bytes | os.PathLike) or not isinstance(thing, Iterable):
        raise InputError(
            f"A {type(thing).__name__} is not spike times. Pass one path, or a SpikeTrain, "
            "Block, TsGroup, sorting, NWBFile, array or DataFrame, or a list or dict of those."
        )
    if hasattr(thing, "dtype") and thing.dtype.kind != "O":
        return _array_units(thing, request)
    items = list(map(ecosystem.unviewed, thing))
    if items and all(_is_scalar(item) for item in items):
        stated = any(map(has_unit, items))
        units = _array_units(seconds(items), request)
        return [replace(unit, clock=SECONDS if stated else None) for unit in units]
    if (columns := _spike_columns(items, request)) is not None:
        return _spike_table_units(columns, replace(request, layout=None))
    if (len(request.roles or "") > 1 or request.columns) and _is_table(items):
        return _array_units(np.array(items), request)
    parts = [_member_units(item, request, depth) for item in items]
    if trials := _as_trials(parts, request):
        return trials
    for index, members in enumerate(parts):
        for unit in members:
            unit.name = unit.name or str(index)
    return [unit for members in parts for unit in members]


def _as_trials(parts: list[list[Unit]], request: Request) -> list[Unit] | None:
    """With a trial layout, the innermost collection of vectors is one unit's trials."""
    if request.by_trial and all(len(part) == 1 and part[0].trial is None for part in parts):
        return join_trials([[replace(unit, name="")] for (unit,) in parts])
    return None


def _is_table(rows: list[Any]) -> bool:
    return bool(rows) and all(_is_vector(row) and len(row) == len(rows[0]) for row in rows)


def _is_vector(item: Any) -> bool:
    if isinstance(item, list | tuple):
        return all(map(_is_scalar, item))
    return (
        len(getattr(item, "shape", ())) == 1
        and not hasattr(item, "time_support")
        and np.asarray(item).dtype.kind in "iuf"
    )


def _spike_columns(items: list[Any], request: Request) -> dict[str, Any] | None:
    """Unit numbers and times as two vectors, such as Brian2's (i, t), or as a list of pairs."""
    if request.layout or request.columns or request.intervals or request.bin_width:
        return None
    if not _is_table(items):
        return None
    if len(items) > 3 and len(items[0]) == 2:
        items = [[row[0] for row in items], [row[1] for row in items]]
    if len(items) != 2 or len(items[0]) < 3 or any(hasattr(item, "t_stop") for item in items):
        return None
    for ids, times in (items, items[::-1]):
        values, bare = np.asarray(ids), np.asarray(times)
        numbered = values.dtype.kind in "iu" and (hasattr(times, "dim") or not ascends(values))
        if looks_like_ids(values) or (numbered and not is_whole(bare)):
            return {"unit": values, "time": times if hasattr(times, "dimensionality") else bare}
    return None


def _member_units(item: Any, request: Request, depth: int) -> list[Unit]:
    if isinstance(item, list | tuple) and not item:
        return [Unit("", np.empty(0))]
    return object_units(item, request, depth + 1)


def _is_scalar(item: Any) -> bool:
    return item is None or isinstance(item, Real | timedelta) or getattr(item, "ndim", None) == 0


def _is_nested(series: Any) -> bool:
    return series.dtype.kind == "O" and not all(map(_is_scalar, series))


def _is_indexed_by_keys(series: Any) -> bool:
    """As `table.set_index("unit")["time"]` is."""
    keys = [name for name in series.index.names if names.is_key(str(name))]
    is_plain = series.name is None or names.is_time(str(series.name))
    return is_plain and any(series.index.get_level_values(name).has_duplicates for name in keys)


def _frame_units(table: Any, request: Request) -> list[Unit]:
    import pandas as pd

    frame = pd.DataFrame(table)
    return [] if frame.empty else table_units(frame, request)


def _array_units(array: Any, request: Request) -> list[Unit]:
    if getattr(array.dtype, "names", None):
        return _frame_units(array, request)
    if request.variable and request.variable != getattr(array, "name", None):
        raise InputError("A plain array has no variables or named columns. Drop --variable.")
    name = as_text(getattr(array, "name", None) or "")
    clock = names.stated_clock(name)
    if isinstance(array, np.ma.MaskedArray):
        array = np.where(array.mask, np.nan, array.data)
    values = np.asarray(array)
    if values.dtype.kind == "m":
        values, clock = values / np.timedelta64(1, "s"), SECONDS
    units = array_units(values, request)
    for unit in units:
        unit.name, unit.clock = unit.name or name, clock
    return units


def _quantity_units(times: Any, request: Request) -> list[Unit]:
    float32 = times.dtype == np.float32
    unit_s = 1.0 if not request.rate else float(seconds(times.units))
    clock = Clock(1.0, "format", stored=1 / unit_s)
    if not hasattr(times, "t_stop"):
        units = array_units(seconds(times), request)
        return [replace(unit, clock=clock, float32=float32) for unit in units]
    if request.variable or request.bin_width:
        request.refuse("A SpikeTrain")
    if hasattr(times, "sampling_period") and times.ndim > 1:
        raise InputError("A sampled signal is not spike times. Pass its spike trains.")
    windows, label = times.annotations.get("windows"), times.annotations.get("label")
    unit = Unit(
        "" if times.name is None else str(times.name),
        seconds(times),
        clock,
        label=label if isinstance(label, str) else None,
        windows=None if windows is None else merged(seconds(windows).reshape(-1, 2)),
        float32=float32,
        extent=(float(seconds(times.t_start)), float(seconds(times.t_stop))),
        source=times,
        metadata=_annotated(times),
    )
    return [unit]


def _annotated(thing: Any) -> Metadata:
    """With the metadata of an earlier load, and without neo's own bookkeeping."""
    own = {k: x for k, x in thing.annotations.items() if k not in ("label", "nix_name", "neo_name")}
    earlier = own.get("metadata")
    return scalars_in(own | (dict(earlier) if isinstance(earlier, Mapping) else {}))


def _mapping_units(mapping: dict[Any, Any], request: Request, depth: int) -> list[Unit]:
    titles = [as_text(key) for key in mapping]
    if request.columns or (any(map(names.is_time, titles)) and any(map(names.is_key, titles))):
        return _spike_table_units(mapping, request)
    if request.variable:
        if request.variable not in titles:
            raise InputError(f"There is no key {request.variable}. Choose from {listed(titles)}.")
        chosen = list(mapping.values())[titles.index(request.variable)]
        return _mapping_units({request.variable: chosen}, replace(request, variable=None), depth)
    parts = [_member_units(item, request, depth) for item in mapping.values()]
    if trials := _as_trials(parts, request):
        return trials
    units = []
    for title, item, members in zip(titles, mapping.values(), parts, strict=True):
        alone = len(members) == 1 and not isinstance(item, Mapping)
        for unit in members:
            unit.name = title if alone else f"{title}.{unit.name}"
            unit.clock = unit.clock or names.stated_clock(title)
        units += members
    return units


def _spike_table_units(mapping: dict[Any, Any], request: Request) -> list[Unit]:
    """A dict such as {"times": ..., "clusters": ...} is a table, not two units."""
    stated = [key for key, item in mapping.items() if hasattr(item, "dimensionality")]
    columns = {key: seconds(item) if key in stated else item for key, item in mapping.items()}
    try:
        units = _frame_units(columns, request)
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(
            f"The keys {listed(mapping)} name the columns of a table, but their lengths differ. "
            "Give one value a spike in each."
        ) from None
    return [replace(unit, clock=SECONDS) for unit in units] if stated else units


def _block_units(block: Any, request: Request) -> list[Unit]:
    group_of = {
        id(train): group.name or f"group {number}"
        for number, group in enumerate(block.groups)
        for train in group.spiketrains
    }
    segments = [
        [unit for train in segment.spiketrains for unit in _quantity_units(train, request)]
        for segment in block.segments
    ]
    of_groups = {id(x): _annotated(group) for group in block.groups for x in group.spiketrains}
    for unit in (unit for units in segments for unit in units):
        unit.metadata = _annotated(block) | of_groups.get(id(unit.source), {}) | unit.metadata
    groups = {unit: group_of.get(id(unit.source), "") for units in segments for unit in units}
    return join_segments(segments, request, groups) if groups else []
