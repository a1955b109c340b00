"""Units in bare numbers, where only the values can show the layout."""

from collections.abc import Sequence

import numpy as np

from spikefit.errors import InputError
from spikefit.io import limits
from spikefit.io.evidence import (
    ascends,
    looks_binned,
    looks_like_ids,
    share_ascending,
    without_padding,
)
from spikefit.io.layouts.segments import join_trials
from spikefit.io.reading_options import Request
from spikefit.io.tidy import counts_per_bin
from spikefit.io.unit import Array, Unit, as_text, is_whole, split_by_id

ONE_A = {"columns": "one column a unit", "rows": "one row a unit"}


def matrix_units(matrix: Array, request: Request) -> list[Unit]:
    if matrix.dtype.kind == "b":
        if not request.bin_width:
            raise counts_per_bin("It")
        matrix = matrix.astype(np.uint8)
    if matrix.dtype.kind not in "iuf":
        raise InputError(f"It holds {matrix.dtype} values, not spike times. Save times as numbers.")
    if matrix.ndim > 2:
        matrix = matrix.squeeze()
    if matrix.ndim > 2:
        raise InputError(
            f"An array of shape {matrix.shape} is not spike times. Save one vector a unit."
        )
    if (
        matrix.ndim < 2
        and matrix.size
        and (request.layout == "named-rows" or len(request.roles or "t") > 1)
    ):
        raise InputError(
            f"--layout {request.layout} needs a table, and this is one vector. Drop it."
        )
    if matrix.ndim < 2 or not matrix.size or (1 in matrix.shape and request.layout is None):
        return [Unit("", matrix.ravel())]
    layout, row_names = request.layout, None
    if request.bin_width and layout is None:
        along, across = (
            ("rows", "columns") if len(matrix) <= matrix.shape[1] else ("columns", "rows")
        )
        raise InputError(
            f"The {len(matrix)} × {matrix.shape[1]} counts do not show their layout. Pass --layout "
            f"trial-{along} (trials of one unit) or {along} ({ONE_A[along]}), or the same with "
            f"{across}."
        )
    if layout is None and looks_binned(matrix):
        raise counts_per_bin("It")
    if layout == "named-rows":
        return train_units(list(matrix[:, 1:]), [as_text(n) for n in matrix[:, 0]], request)
    if layout in (None, "rows") and _starts_with_row_numbers(matrix, request):
        request.note("Took the first column as row numbers, not as times.")
        matrix, row_names = matrix[:, 1:], [as_text(number) for number in matrix[:, 0]]
        if matrix.shape[1] == 1:
            return [Unit("", matrix.ravel())]
    if layout is None and (units := _by_id_column(matrix, request)) is not None:
        return units
    layout = layout or orientation(matrix, request)
    if layout.endswith("columns"):
        return train_units(list(matrix.T), None, request)
    return train_units(list(matrix), row_names, request)


def train_units(
    trains: Sequence[Array], names: Sequence[str] | None, request: Request
) -> list[Unit]:
    """One unit for each train, or one for all if the layout calls them trials."""
    limits.check_units(len(trains))
    if not (request.intervals or request.bin_width or request.as_times):
        bare = [without_padding(train) for train in trains]
        marks = {f"{a[-1]:g}" for a, b in zip(trains, bare, strict=True) if a.size != b.size}
        if marks:
            request.note(
                f"Took the {' and '.join(sorted(marks))} at the end of a train as padding."
            )
        trains = bare
    if request.by_trial:
        return join_trials([[Unit("", train)] for train in trains])
    if names is None:
        names = [str(n + 1) for n in range(len(trains))] if len(trains) > 1 else [""]
    return [Unit(name, train) for name, train in zip(names, trains, strict=True)]


def orientation(matrix: Array, request: Request) -> str:
    """Whether trains run down the columns or along the rows, by their padding and order."""
    views = {"columns": matrix.T, "rows": matrix}
    fitting = [name for name, view in views.items() if _padded_at_end(view)]
    if len(fitting) != 1 and not request.intervals:
        fitting = [name for name in fitting or views if all(map(ascends, views[name]))]
    if request.ragged_lines and len(fitting) == 2:  # writers of columns pad them
        fitting = ["rows"]
    if len(fitting) != 1:
        # Trains are longer than they are many.
        first, second = sorted(views, key=lambda name: (name not in fitting, len(views[name])))
        pairs = ", unit-time or time-unit (one spike a row)" if matrix.shape[1] == 2 else ""
        raise InputError(
            f"The {matrix.shape[0]} × {matrix.shape[1]} numbers do not show their layout. Pass "
            f"--layout {first} ({ONE_A[first]}), {second} ({ONE_A[second]}){pairs}, or a role "
            "for each column, as in time-skip-unit."
        )
    request.note(f"Read {ONE_A[fitting[0]]}; --layout says otherwise.")
    return fitting[0]


def _padded_at_end(trains: Array) -> bool:
    missing = np.isnan(trains)
    return not (missing[:, :-1] & ~missing[:, 1:]).any()


def _starts_with_row_numbers(matrix: Array, request: Request) -> bool:
    first, rest = matrix[:, 0], matrix[:, 1:]
    if len(first) < 2 or not rest.size or not is_whole(first) or np.unique(first).size < len(first):
        return False
    fractional = not is_whole(rest[~np.isnan(rest)])
    lead_trains = fractional and rest.shape[1] > 2 and all(map(ascends, rest))
    if lead_trains and not all(map(ascends, matrix)):  # they break the order of their rows
        return True
    if request.layout is not None:
        return False
    counts_up = first[0] in (0, 1) and (np.diff(first) == 1).all()
    if counts_up and len(first) >= (3 if fractional else 10):
        return True
    if lead_trains:
        raise InputError(
            "Each row starts with a whole number. Pass --layout named-rows if that names the "
            "unit, or rows if it is a spike time."
        )
    return False


def _by_id_column(matrix: Array, request: Request) -> list[Unit] | None:
    table = matrix.T if len(matrix) <= 3 < matrix.shape[1] else matrix
    repeats = [n for n, column in enumerate(table.T[:8]) if _repeats_ids(column, table)]
    if not repeats or (len(table) < table.shape[1] and table.shape[1] > 3):
        return None
    ragged = request.ragged_lines and np.isnan(table).mean() > 0.1
    if table.shape[1] == 2 and len(repeats) == 1 and not ragged:
        layout = "unit-time" if repeats == [0] else "time-unit"
        request.note(
            f"Read the numbers as {layout} pairs; if the whole numbers count trials, pass "
            f"--layout {layout.replace('unit', 'trial')}."
        )
        table = table[~np.isnan(table).all(axis=1)]
        return split_by_id(table[:, 1 - repeats[0]], table[:, repeats[0]], None)
    layouts = role_suggestions(list(table.T), repeats)
    if np.isnan(matrix).any():  # records of one spike would all be of one length
        views = {"rows": matrix, "columns": matrix.T}
        shapes = [k for k, v in views.items() if _padded_at_end(v) and all(map(ascends, v))]
        layouts = [*shapes, layouts[0]] if shapes else layouts
    raise InputError(
        f"The numbers do not show what their columns are. Pass --layout {' or '.join(layouts)}, "
        "or another role for each column."
    )


def role_suggestions(columns: list[Array], id_columns: list[int]) -> list[str]:
    """Layouts for one spike a row. The first takes every id as a unit's, and so pools nothing."""

    def likeness_to_times(n: int) -> tuple[bool, bool, float]:
        counts_rows = n not in id_columns and bool((np.diff(columns[n]) == 1).all())
        return n not in id_columns, not counts_rows, share_ascending(columns[n])

    time = max(range(len(columns)), key=likeness_to_times)
    keys = [n for n in id_columns if n != time]
    layouts = []
    for trial in (None, *reversed(keys[:3])):
        roles = {time: "time"} | {n: "trial" if n == trial else "unit" for n in keys}
        layouts.append("-".join(roles.get(n, "skip") for n in range(len(columns))))
    return layouts


def _repeats_ids(column: Array, table: Array) -> bool:
    column = column[~np.isnan(column)]
    if not column.size or not is_whole(column):
        return False
    bare = without_padding(column)
    if 1 < bare.size < column.size and not looks_like_ids(bare):
        return False
    n_distinct = np.unique(column).size
    # Beside fractional times one repeat is telling. Whole sample numbers repeat by chance.
    beside_fractions = not is_whole(table) and not np.isnan(table).any()
    return 2 * n_distinct <= column.size or (n_distinct < column.size and beside_fractions)
