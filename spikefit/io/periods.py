"""The one way in for periods, whether they are windows or epochs: start and stop in seconds."""

from typing import Any

import numpy as np

from spikefit.arrays import Floats, seconds
from spikefit.errors import InputError
from spikefit.io import names
from spikefit.io.failures import listed
from spikefit.io.layouts.columns import Column
from spikefit.io.reading_options import Request
from spikefit.io.user_table import find, is_table, seconds_in, table_of

_DURATIONS = frozenset(["duration", "durations", "dur", "length"])


def periods_of(source: Any, request: Request, option: str) -> Floats:
    """From a table, or from (start, stop) rows of seconds, quantities or timedeltas."""
    if is_table(source):
        columns = table_of(source, request)
        return limits_in(required_limits(columns), columns, request)
    if (
        isinstance(source, list | tuple)
        and source
        and all(hasattr(x, "__array__") and is_table(x) for x in source)
    ):
        return np.vstack([periods_of(part, request, option) for part in source])
    try:
        limits = np.atleast_2d(seconds(source))
    except InputError:
        raise
    except (TypeError, ValueError):
        limits = np.empty(0)
    if limits.ndim != 2 or limits.shape[1] != 2:
        raise InputError(f"{option} takes (start, stop) rows in seconds, or a table of them.")
    return limits


def limit_columns(columns: list[Column]) -> list[Column]:
    """Those that are headed as the start, and as the stop or the duration. Else none."""
    columns = [column for column in columns if column.is_numeric]
    start = find(columns, names.STARTS) or find(columns, frozenset(["on"]))
    stop = find(columns, names.STOPS) or find(columns, frozenset(["off"]))
    stop = stop or find(columns, _DURATIONS)
    return [start, stop] if start and stop and start is not stop else []


def required_limits(columns: list[Column]) -> list[Column]:
    """By their headers, or as the only two that hold numbers."""
    unkeyed = [x for x in columns if x.holds_numbers and not names.is_key(x.name)]
    if len(pair := limit_columns(columns) or unkeyed) != 2:
        raise InputError(
            f"It has the columns {listed(x.key for x in columns)}. Head two start and stop."
        )
    return pair


def limits_in(pair: list[Column], columns: list[Column], request: Request) -> Floats:
    """The pair's rows in seconds. Another of the `columns` may name their unit."""
    for column in (x for x in columns if names.mentions(x.name, frozenset(["unit", "units"]))):
        if len(words := set(column.texts())) == 1 and names.clock_named(unit := words.pop()):
            pair = [x if x.time_clock else Column(f"{x.key} ({unit})", 0, x.cells) for x in pair]
    rates = [column.time_clock.per_second if column.time_clock else 0 for column in pair]
    if 0 in rates and set(rates) - {0, 1}:
        raise InputError(f"Only one of {pair[0].key} and {pair[1].key} states a unit. State both.")
    if 0 in rates and (request.rate not in (None, 1) or set("([") & set(pair[0].name)):
        request.note("Took its times as seconds; a header such as start_ms says otherwise.")
    for column in pair:
        if (blank := column.cells.isna().to_numpy()).any():
            raise InputError(f"{column.place(int(blank.argmax()))} is blank. Fill it in.")
    remedy = "Give seconds, or for windows pass --sampling-rate."
    start, stop = (seconds_in(column, request.sampling_rate, remedy) for column in pair)
    return np.column_stack(
        [start, start + stop if names.mentions(pair[1].name, _DURATIONS) else stop]
    )
