"""Units in bare numbers, where only the values can show the layout."""

from collections.abc import Sequence

import numpy as np

from spikefit.errors import InputError
from spikefit.io import limits
from spikefit.io.request import Request
from spikefit.io.tidy import looks_binned
from spikefit.io.unit import Array, Unit, as_text, is_whole, split_by_id
from spikefit.io.windows import trial_limits

ONE_A = {"columns": "one column a unit", "rows": "one row a unit"}


def matrix_units(matrix: Array, request: Request) -> list[Unit]:
    if matrix.dtype.kind not in "iuf":
        raise InputError(f"It holds {matrix.dtype} values, not spike times. Save times as numbers.")
    if matrix.ndim > 2:
        matrix = matrix.squeeze()
    if matrix.ndim > 2:
        raise InputError(
            f"An array of shape {matrix.shape} is not spike times. Save one vector a unit."
        )
    if matrix.ndim < 2 or not matrix.size or (1 in matrix.shape and request.layout is None):
        return [Unit("", matrix.ravel())]
    layout, row_names = request.layout, None
    if layout is None and looks_binned(matrix):
        raise InputError("It holds spike counts per bin, not spike times. Save the times.")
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
    if not request.intervals:
        sizes = [train.size for train in trains]
        trains = [_without_zero_padding(train) for train in trains]
        if sizes != [train.size for train in trains]:
            request.note("Took the zeros that end a train as padding.")
    if (request.layout or "").startswith("trial-"):
        times = np.concatenate(trains)
        trial = np.repeat(np.arange(len(trains)), [train.size for train in trains])
        present = ~np.isnan(times)
        times, trial = times[present], trial[present]
        if not times.size:
            return [Unit("", times)]
        windows = trial_limits(times, trial, len(trains))
        return [Unit("", times, trial=trial, windows=windows)]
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
        pairs = ", unit-time or time-unit (one spike a row)" if matrix.shape[1] == 2 else ""
        raise InputError(
            f"The {matrix.shape[0]} × {matrix.shape[1]} numbers do not show their layout. Pass "
            f"--layout columns ({ONE_A['columns']}), rows ({ONE_A['rows']}){pairs}, or a role "
            "for each column, as in time-skip-unit."
        )
    request.note(f"Read {ONE_A[fitting[0]]}; --layout says otherwise.")
    return fitting[0]


def ascends(train: Array) -> bool:
    values = _without_zero_padding(train)
    values = values[~np.isnan(values)]
    return bool((values[1:] >= values[:-1]).all())


def looks_like_ids(values: Array) -> bool:
    """Whole numbers that each occur twice on average."""
    return is_whole(values) and 2 * np.unique(values).size <= values.size


def _without_zero_padding(train: Array) -> Array:
    if train.size < 2 or train[-1] != 0:
        return train
    values = np.trim_zeros(train, "b")
    ends_above_zero = not values.size or values[-1] > 0
    return values if ends_above_zero and (values[1:] >= values[:-1]).all() else train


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
    if table.shape[1] == 2 and len(repeats) == 1:
        layout = "unit-time" if repeats == [0] else "time-unit"
        request.note(
            f"Read the numbers as {layout} pairs; if the whole numbers count trials, pass "
            f"--layout {layout.replace('unit', 'trial')}."
        )
        table = table[~np.isnan(table).all(axis=1)]
        return split_by_id(table[:, 1 - repeats[0]], table[:, repeats[0]], None)
    raise InputError(
        "Several columns could number the units, or hold the times. Give each column a role with "
        f"--layout, such as {' or '.join(role_suggestions(table.shape[1], repeats))}."
    )


def role_suggestions(width: int, id_columns: list[int]) -> list[str]:
    others = [n for n in range(width) if n not in id_columns]
    time = others[0] if others else width - 1
    keys = [n for n in id_columns if n != time]
    layouts = []
    for first, second in (("unit", "trial"), ("trial", "unit")):
        roles = {time: "time", **dict(zip(keys, (first, second), strict=False))}
        layouts.append("-".join(roles.get(n, "skip") for n in range(width)))
    return layouts


def _repeats_ids(column: Array, table: Array) -> bool:
    column = column[~np.isnan(column)]
    if not column.size or not is_whole(column):
        return False
    zero_padded = column[-1] == 0 and ascends(column) and not looks_like_ids(column[column != 0])
    if zero_padded and np.count_nonzero(column) > 1:
        return False
    n_distinct = np.unique(column).size
    # Beside fractional times one repeat is telling. Whole sample numbers repeat by chance.
    beside_fractions = not is_whole(table) and not np.isnan(table).any()
    return 2 * n_distinct <= column.size or (n_distinct < column.size and beside_fractions)
