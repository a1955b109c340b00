"""Units in nested variables."""

from dataclasses import replace
from itertools import pairwise
from typing import Any

from spikefit.errors import InputError
from spikefit.io import limits, names
from spikefit.io.failures import listed, located
from spikefit.io.layouts import fields
from spikefit.io.layouts.candidates import spike_leaves
from spikefit.io.layouts.segments import join_trials
from spikefit.io.layouts.table import array_units, table_units
from spikefit.io.layouts.variables import Grid, Leaf, Step, array_of, first_column, leaves_of
from spikefit.io.reading_options import Request
from spikefit.io.unit import Unit


def tree_units(tree: Any, request: Request) -> list[Unit]:
    leaves = leaves_of(tree, booleans=bool(request.bin_width))
    if request.columns and not any(
        leaf.is_table or leaf.rank > 1 for leaf in _under(leaves, request)
    ):
        request = _paired(leaves, request)
    chosen = [] if request.variable else [leaf for leaf in leaves if fields.is_cell_explorer(leaf)]
    if len({leaf.fields for leaf in chosen}) != 1:
        chosen = spike_leaves(leaves, request)
    limits.check_units(len(chosen))
    inner = replace(request, variable=None)
    if request.roles and len(chosen) == len(request.roles) > 1:
        length = chosen[request.roles.index("time")].size
        vectors = [replace(x, content=first_column(x.content, length)) for x in chosen]
        if all(vector.rank <= 1 for vector in vectors):
            return _units_in_vectors(vectors, inner)
    if request.by_trial and len(chosen) > 1 and all(x.rank <= 1 and not x.is_table for x in chosen):
        return _units_in_trials(chosen, inner)
    _require_no_trials(chosen, request)
    described: dict[tuple[int, str], list[str] | None] = {}
    units = []
    for leaf, title in zip(chosen, _titles(chosen), strict=True):
        with located(".".join(map(str, leaf.path)) or None):
            members = _leaf_units(leaf, inner, named=request.variable is not None)
        for unit in members:
            unit.clock = fields.clock_of(leaf, unit.clock)
            unit.recording = leaf.field
            if len(members) == 1 and not unit.name:
                unit.name = fields.text_beside(leaf, "name", described) or title
                unit.label = unit.label or fields.text_beside(leaf, "label", described)
            elif len(chosen) > 1:
                unit.name = f"{title}.{unit.name}"
        units += members
    return units


def _under(leaves: list[Leaf], request: Request) -> list[Leaf]:
    """The variables that --columns names; all of them if it names a table's columns instead."""
    return [x for x in leaves if any(x.is_under(name) for _, name in request.columns)] or leaves


def _paired(leaves: list[Leaf], request: Request) -> Request:
    """Variables that --columns names are vectors side by side."""
    known = list(dict.fromkeys(".".join(leaf.fields) for leaf in leaves))
    roles, wanted = zip(*request.columns, strict=True)
    if "time" not in roles:
        raise InputError(f"Name the times too, as in --columns time=NAME, from {listed(known)}.")
    matches = {name: names.matching(name, known) for name in wanted}
    full = ",".join(x[0] if len(x) == 1 else name for name, x in matches.items())
    return replace(
        request, columns=(), variable=full, layout="-".join(roles) if roles[1:] else None
    )


def _require_no_trials(leaves: list[Leaf], request: Request) -> None:
    """The elements of an array named "trials" would pass for units 1, 2, 3."""
    if request.layout or len(leaves) < 2 or any(x.rank > 1 or x.is_table for x in leaves):
        return
    for name, step in pairwise(leaves[0].path):
        if isinstance(name, str) and names.is_trial(name) and isinstance(step, int):
            raise InputError(
                f"The elements of {name} look like trials. Pass --layout trial-rows to join them, "
                "or --layout rows to read each as a unit."
            )


def _units_in_trials(leaves: list[Leaf], request: Request) -> list[Unit]:
    """One step of each path counts the trials, and the others name the unit."""
    trials: dict[Step, list[Unit]] = {}
    steps = [_trial_step(leaf, leaves, request) for leaf in leaves]
    rest = [
        replace(x, path=x.path[:n] + x.path[n + 1 :]) for x, n in zip(leaves, steps, strict=True)
    ]
    titles = _titles(rest) if len({leaf.path for leaf in rest}) > 1 else [""] * len(rest)
    for leaf, step, title in zip(leaves, steps, titles, strict=True):
        for unit in _leaf_units(leaf, replace(request, layout=None), named=True):
            name = ".".join(filter(None, [title, unit.name]))
            piece = replace(unit, name=name, clock=fields.clock_of(leaf, unit.clock))
            trials.setdefault(leaf.path[step], []).append(piece)
    return join_trials(list(trials.values()))


def _trial_step(leaf: Leaf, leaves: list[Leaf], request: Request) -> int:
    """A grid's row or column, else the step at a name such as "trial", else the last to vary."""
    path = leaf.path
    for n, parent in enumerate(leaf.parents):
        if isinstance(parent, Grid):
            return n + (request.layout == "trial-columns")
    for n, step in enumerate(path):
        if isinstance(step, str) and names.mentions(step, names.TRIAL_WORDS):
            if any(map(str.isdigit, names.words(step))):
                return n
            if path[n + 1 :] and isinstance(path[n + 1], int):
                return n + 1
    positions = [n for n, step in enumerate(path) if isinstance(step, int)]
    other = leaves[leaf is leaves[0]].path
    return (positions or [n for n, step in enumerate(path) if other[n : n + 1] != (step,)])[-1]


def _units_in_vectors(leaves: list[Leaf], request: Request) -> list[Unit]:
    if len({leaf.size for leaf in leaves}) > 1:
        raise InputError("The variables differ in length, so --layout cannot pair them.")
    clock = fields.clock_of(leaves[(request.roles or []).index("time")])
    columns = {n: array_of(leaf.content).ravel() for n, leaf in enumerate(leaves)}
    return [replace(unit, clock=clock) for unit in _table_units(columns, request)]


def _leaf_units(leaf: Leaf, request: Request, named: bool) -> list[Unit]:
    if leaf.is_table:
        return _table_units(leaf.content, request)
    if names.is_interval(leaf.field) and not (request.intervals or request.as_times):
        raise InputError("The name suggests intervals. Pass --intervals, or else --as-times.")
    values = array_of(leaf.content)
    if leaf.rank > 1:
        return array_units(values, request)
    values = values.ravel()
    if request.bin_width or request.roles or request.layout == "named-rows":
        return array_units(values, request)
    if (units := fields.units_end_to_end(leaf)) is not None:
        return units
    if keys := fields.keys_beside(leaf):
        return _table_units({"time": values, **keys}, replace(request, layout=None))
    if not named and (suspect := fields.unexplained_ids(leaf)):
        own, other = (".".join([*leaf.fields[:-1], name]) for name in (leaf.field, suspect))
        raise InputError(
            f"{other} may say which unit each spike is from. If so, pass --variable {own},{other} "
            f"--layout time-unit, or --columns time={own},unit={other}; if not, --variable {own}."
        )
    return [Unit("", values)]


def _table_units(table: Any, request: Request) -> list[Unit]:
    import pandas as pd

    return table_units(pd.DataFrame(table), request)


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
