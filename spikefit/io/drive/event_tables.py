"""Any file of events as tables: a column of times in seconds, and what is stored beside it."""

from collections.abc import Callable, Mapping
from functools import partial
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from spikefit.arrays import Floats
from spikefit.errors import InputError
from spikefit.io import evidence, names
from spikefit.io.drive import clocks
from spikefit.io.drive.named_arrays import (
    Spikes,
    Variable,
    Variables,
    chosen,
    in_seconds,
    variables_of,
)
from spikefit.io.drive.sampling import Grid
from spikefit.io.failures import listed
from spikefit.io.formats import nwb_series
from spikefit.io.layouts.columns import Column, columns_of
from spikefit.io.layouts.variables import array_of, is_numeric, length_of, texts_of
from spikefit.io.reading_options import Request
from spikefit.io.unit import SAMPLES, Array, Clock
from spikefit.io.user_table import Source

_ONSETS = names.STARTS | {"on", "onsets"}
_UNTITLED = names.TIME_WORDS | names.CLOCK_WORDS | {"event", "events", "arr", "number", "numbers"}
# These count from another event, or are not times at all.
_RELATIVE = names.vocabulary("reaction rt latency duration dur delay iti isi interval hold wait")
TRACE, PORT = (
    "sampled line",
    "port",
)  # columns with a line's samples, and with all lines as one number


class EventTable(NamedTuple):
    name: str
    times: Floats | Grid  # a grid where the columns are a sampled trace
    columns: list[Column]
    has_kinds: bool = True  # false where the name says the kind, and the columns describe trials


def event_tables(source: Source, spikes: Spikes, request: Request) -> list[EventTable]:
    if (kind := source.format) in ("vendors", "neuroexplorer", "open_ephys"):
        channels = import_module(f"spikefit.io.formats.{kind}").events(source.path, request)
        filled = [name for name, columns in channels.items() if len(columns["time_s"])]
        wanted = chosen(source, channels if source.wanted else filled, filled, "events")
        return [_on_its_own_clock(name, channels[name], request) for name in wanted]
    if kind == "hdf5" and nwb_series.is_nwb(source.path):
        return _of_nwb(source, request)
    with variables_of(source, request, as_typed=True) as found:
        wanted = _chosen_times(found, source, request)
        tables = [_of_variable(found, found[name], wanted, spikes, request) for name in wanted]
    is_plain = {x for x in names.words(wanted[0]) if not x.isdigit()} <= _UNTITLED
    return [tables[0]._replace(name="")] if len(tables) == 1 and is_plain else tables


def _on_its_own_clock(
    name: str, columns: Mapping[str, Any], request: Request, has_kinds: bool = True
) -> EventTable:
    if request.sampling_rate:
        raise InputError(f"These times carry their own unit. Drop {request.sampling_flag}.")
    beside = columns_of(pd.DataFrame({k: x for k, x in columns.items() if k != "time_s"}))
    return EventTable(name, np.asarray(columns["time_s"], float), beside, has_kinds)


def _of_nwb(source: Source, request: Request) -> list[EventTable]:
    with nwb_series.opened(source.path) as (series, tables):
        known: dict[str, Callable[[], EventTable]] = {}
        likely = []
        for table, read in tables.items():
            columns = read()
            plain = {k: x for k, x in columns.items() if not isinstance(x, list)}
            for key, cells in columns.items():
                values = np.concatenate(cells or [[]]) if isinstance(cells, list) else cells
                if values.dtype.kind == "f" and not names.mentions(key, _RELATIVE):
                    beside = plain if key in plain else {}
                    own = {k: x for k, x in beside.items() if k != key} | {"time_s": values}
                    name = table if key == "timestamp" else f"{table}.{key}"
                    known[name] = partial(_on_its_own_clock, name, own, request, name == table)
                    likely += [name] * (key == "timestamp")
        for name, one in series.items():
            known[name] = partial(_of_series, name, one, request)
        likely = likely or [x for x in known if x.endswith(".start_time") and len(known) <= 2]
        if source.wanted:  # a table stands for its starts
            source = source._replace(wanted=[x.removesuffix(".timestamp") for x in source.wanted])
            likely = [x for x in known if x.endswith(".start_time")]
        wanted = chosen(source, known, list(known) if len(known) == 1 else likely, "event times")
        return [known[name]() for name in wanted]


def _of_series(name: str, series: nwb_series.Series, request: Request) -> EventTable:
    times, data = series.timestamps(), series.stored()
    if times is None:
        grid = Grid(*series.start_and_period())
        return EventTable(name, grid, [Column(name, 0, pd.Series(_vector(name, data)))])
    if data is None or data.shape != times.shape:
        return _on_its_own_clock(name, {"time_s": times}, request)
    if series.kind == "IntervalSeries":  # the sign tells starts from stops
        beside = {"line": np.abs(data), "state": data > 0}
    else:
        beside = {"value" if data.dtype.kind in "iufb" else "label": data}
    return _on_its_own_clock(name, {"time_s": times, **beside}, request)


def _chosen_times(found: Variables, source: Source, request: Request) -> list[str]:
    """A plain name such as "onset" goes first. Any other must have no rival."""
    known = [x for x in found.values() if not x.is_scalar] or list(found.values())
    usable = [x for x in known if not names.mentions(x.own_name, _RELATIVE | names.SPIKE_WORDS)]
    timed = [x for x in usable if names.mentions(x.own_name, _ONSETS | names.TIME_WORDS) or x.clock]
    timed = [x for x in timed if not names.mentions(x.own_name, names.STOPS | {"off"})]
    timed = [x for x in timed if x.clock != SAMPLES] or timed
    plain = [x for x in timed if names.means(x.own_name, _ONSETS | _UNTITLED)]
    likely = [x for x in plain if names.mentions(x.own_name, _ONSETS)] or plain
    rivals = timed
    if not source.wanted:
        rivals = [x for x in usable if x in timed or (_ascends(x) and not x.clock)]
        rivals = [x for x in rivals if not names.mentions(x.own_name, names.STOPS | {"off"})]
    likely = likely or rivals or usable
    wanted = chosen(source, found, [x.name for x in likely], "event times")
    if not source.wanted and (passed := [x.name for x in timed if x.name not in wanted]):
        request.note(f"Took the times from {wanted[0]}, not {listed(passed)}; FILE:NAME chooses.")
    return wanted


def _ascends(variable: Variable) -> bool:
    values = np.concatenate([x.ravel() for x in variable.read()]).astype(float)
    values = values[~np.isnan(values)]
    return evidence.share_ascending(values) > 0.7 and not (np.diff(values) == 1).all()


def _of_variable(
    found: Variables, own: Variable, wanted: list[str], spikes: Spikes, request: Request
) -> EventTable:
    parts, name = own.read(), names.without_clock(own.name)
    if len(parts) == 1 and parts[0].shape[1:] == (2,) and evidence.ascends(parts[0].ravel()):
        states = Column("state", 0, pd.Series(np.arange(own.size) % 2 == 0))  # starts and stops
        return EventTable(name, _seconds(found, own, parts[0].ravel(), spikes, request), [states])
    parts = [_vector(own.name, x) for x in parts]
    if len(parts) == 1 and evidence.looks_sampled(parts[0]):
        trace = Column(own.own_name, 0, pd.Series(parts[0], copy=False))
        axis = clocks.time_axis(found, own)
        if axis is None or axis.size != own.size:
            grid = clocks.agreed(clocks.stated_grid(found, own, spikes, request), request)
            return EventTable(name, grid, [trace])
        trials = [x for x in own.table if names.is_trial(x.name)]
        times = _seconds(found, axis, axis.read()[0], spikes, request)
        return EventTable(name, times, [Column(TRACE, 0, trace.cells), *trials])
    if own.table:
        prefix = own.name.removesuffix(own.own_name)
        beside = [x for x in own.table if prefix + x.key not in wanted]
    else:
        parts = [
            np.where(np.arange(x.size) < evidence.without_padding(x).size, x, np.nan) for x in parts
        ]
        parts = [x if x.size or len(parts) == 1 else np.array([np.nan]) for x in parts]
        beside = _fields_beside(own, parts, wanted)
    return EventTable(name, _seconds(found, own, np.concatenate(parts), spikes, request), beside)


def _fields_beside(own: Variable, parts: list[Array], wanted: list[str]) -> list[Column]:
    """Those with a value for each time. The elements of a cell or struct array are trials."""
    columns: dict[str, Any] = {}
    is_struct_array = len({id(leaf.struct) for leaf in own.leaves}) > 1
    for key in own.leaves[0].struct if is_struct_array or len(parts) == 1 else ():
        cells = []
        for leaf, part in zip(own.leaves, parts, strict=True):
            node = leaf.struct.get(key)
            if (count := length_of(node)) in (part.size, is_struct_array or None) and count:
                values = array_of(node).ravel() if is_numeric(node) else texts_of(node, count)
                cells.append(np.resize(np.asarray(values), part.size))
        if len(cells) == len(parts) and f"{own.scope}.{key}".lstrip(".") not in wanted:
            columns[key] = np.concatenate(cells)
    if len(parts) > 1 and not any(map(names.is_trial, columns)):
        columns["trial"] = 1 + np.repeat(np.arange(len(parts)), [x.size for x in parts])
    return columns_of(pd.DataFrame(columns))


def _seconds(
    found: Variables, own: Variable, values: Array, spikes: Spikes, request: Request
) -> Floats:
    values, clock, flag = values.astype(float), own.clock, request.sampling_flag
    mark = evidence.placeholder_in(values[~np.isnan(values)])
    if mark is not None and mark < spikes.first - 0.5:
        if (values == mark).all():
            raise InputError(f"Every time in {own.name} is {mark:g}. Name another after a colon.")
        request.note(f"Took {mark:g} in {own.name} as a mark for no event.")
        values[values == mark] = np.nan
    if request.sampling_rate and clock not in (None, SAMPLES):
        raise InputError(f"{own.name} states its own unit. Drop {flag}.")
    if request.sampling_rate:
        clock = Clock(request.sampling_rate, "samples")
    elif clock == SAMPLES:
        period = clocks.stated_grid(found, own, Spikes(), request).period
        clock = SAMPLES if np.isnan(period) else Clock(1 / period, "samples")
    elif clock is None:
        request.note("Took the times as seconds; a name such as time_ms says otherwise.")
    return in_seconds(values, clock, own.name, spikes, f", or for samples pass {flag} HZ")


def _vector(name: str, values: Array | None) -> Array:
    if values is None or (sum(n > 1 for n in values.shape) > 1 and values.size):
        shape = "no data" if values is None else f"shape {values.shape}"
        raise InputError(f"{name} has {shape}. Save each kind of event as a vector.")
    return values.ravel()
