"""Which of a file's variables hold spike times."""

import numpy as np

from spikefit.errors import InputError
from spikefit.io import names
from spikefit.io.failures import NoSpikes, listed
from spikefit.io.layouts.matrix import ascends, looks_like_ids
from spikefit.io.layouts.variables import Leaf, array_of
from spikefit.io.request import Request
from spikefit.io.tidy import looks_binned, looks_like_time_axis
from spikefit.io.unit import SAMPLES, Array

Variables = dict[tuple[str, ...], list[Leaf]]
SPIKES, TIMES, UNTOLD, OTHER = range(4)  # what a name says, best first


def spike_leaves(leaves: list[Leaf], request: Request) -> list[Leaf]:
    if not request.variable:
        return _search(_by_fields(leaves), request)
    chosen: list[Leaf] = []
    for pattern in request.variable.split(","):
        variables = _by_fields([leaf for leaf in leaves if leaf.is_under(pattern)])
        if not variables:
            raise InputError(
                f"There is no numeric variable {pattern.strip()}. --variable takes "
                f"{_listed(_by_fields(leaves))}."
            )
        # A struct is searched. Variables that are named outright are taken as they are.
        outright = len(variables) == 1 or "*" in pattern
        chosen += _flat(variables) if outright else _search(variables, request)
    return list(dict.fromkeys(chosen))


def _search(variables: Variables, request: Request) -> list[Leaf]:
    meanings = {
        fields: _meaning(fields, request)
        for fields, leaves in variables.items()
        if max(leaf.size for leaf in leaves) > (0 if _meaning(fields, request) == SPIKES else 1)
    }
    if not meanings:
        raise NoSpikes("It holds no arrays of spike times. Check that it is the right file.")
    if len(meanings) == 1 and OTHER not in meanings.values():
        return variables[next(iter(meanings))]
    for meaning in (SPIKES, TIMES, UNTOLD):
        found = {
            fields: variables[fields]
            for fields in meanings
            if meanings[fields] == meaning and _plausible(variables[fields], meaning, request)
        }
        if found:
            break
    else:
        raise InputError(
            "No variable looks like spike times. Name the one that holds them with --variable: "
            f"{_listed({fields: variables[fields] for fields in meanings})}."
        )
    found = _without_sample_copies(found)
    passed = {fields: variables[fields] for fields in meanings if fields not in found}
    if not _belong_together(found, unnamed_among_others=meaning == UNTOLD and bool(passed)):
        raise InputError(
            f"Several variables could hold the spike times: {_listed(found)}. Choose with "
            "--variable; a,b takes both."
        )
    if passed:
        request.note(
            f"Took the times from {_listed(found, 4)}, not from {_listed(passed, 4)}; "
            "--variable chooses."
        )
    return _flat(found)


def _meaning(fields: tuple[str, ...], request: Request) -> int:
    last = fields[-1] if fields else ""
    if names.mentions(last, names.INTERVAL_WORDS):
        return SPIKES if request.intervals else OTHER
    if names.mentions(last, names.MEASURE_WORDS):
        return OTHER
    about_spikes = names.mentions(last, names.SPIKE_WORDS)
    if about_spikes and not names.is_key(last):
        return SPIKES
    if any(names.mentions(field, names.EVENT_WORDS) for field in fields[-2:]):
        # "neuron 1.stim" is a condition, where "stim.times" and "stim_onsets" are events.
        return UNTOLD if any(map(_names_a_cell, fields[:-1])) else OTHER
    if names.is_key(last) and names.words(last)[-1] not in ("units", "cells", "neurons"):
        return OTHER
    if _names_a_cell(last):
        return SPIKES
    if names.is_time(last) or names.mentions(last, names.TIME_WORDS):
        words = names.SPIKE_WORDS | names.CELL_WORDS
        return SPIKES if any(names.mentions(field, words) for field in fields) else TIMES
    return UNTOLD


def _names_a_cell(field: str) -> bool:
    words = names.words(field)
    return len(words) > 1 and words[0] in names.CELL_WORDS and words[1].isdigit()


def _plausible(leaves: list[Leaf], meaning: int, request: Request) -> bool:
    field = leaves[0].field
    trusted = meaning == SPIKES and (names.is_time(field) or _names_a_cell(field))
    for leaf in leaves:
        if leaf.is_table:
            if meaning != SPIKES and not any(names.is_time(str(c)) for c in leaf.content.columns):
                return False
        elif leaf.rank > 2:
            return False
        elif leaf.size > 1 and not request.intervals:
            values = array_of(leaf.content).squeeze()
            if not _could_be_times(values, trusted, axis_like=meaning != SPIKES):
                return False
    return trusted or any(leaf.size > 1 for leaf in leaves)


def _could_be_times(values: Array, trusted: bool, axis_like: bool) -> bool:
    if looks_binned(values):
        return False
    if values.ndim == 2:
        narrow = values.T if len(values) < values.shape[1] else values
        has_ids = narrow.shape[1] <= 3 and any(map(looks_like_ids, narrow.T))
        return has_ids or all(map(ascends, values)) or all(map(ascends, values.T))
    if trusted:
        return True
    steps = np.diff(values[~np.isnan(values)].astype(np.float64))
    if axis_like and looks_like_time_axis(values):
        return False
    return bool(np.count_nonzero(steps > 0) >= 0.8 * steps.size) or (
        ascends(values) and not looks_like_ids(values[values != 0]) and bool(steps.any())
    )


def _without_sample_copies(found: Variables) -> Variables:
    """Times are preferred to the sample numbers that lie beside them."""
    timed = {
        f: leaves for f, leaves in found.items() if not f or names.stated_clock(f[-1]) != SAMPLES
    }
    return timed or found


def _belong_together(found: Variables, unnamed_among_others: bool) -> bool:
    """Plain vectors side by side are one unit each. Two collections are rival readings."""
    if len(found) == 1:
        return True
    if any(leaf.rank > 1 or leaf.path != leaf.fields for leaf in _flat(found)):
        return False
    synonyms = [fields[:-1] for fields in found if names.is_time(fields[-1])]
    if len(set(synonyms)) < len(synonyms):
        return False
    stems = {names.words(fields[-1])[:1] for fields in found}
    numbered = all(stem and stem[0].isdigit() for stem in stems)
    return not unnamed_among_others or len(stems) == 1 or numbered


def _by_fields(leaves: list[Leaf]) -> Variables:
    variables: Variables = {}
    for leaf in leaves:
        variables.setdefault(leaf.fields, []).append(leaf)
    return variables


def _flat(variables: Variables) -> list[Leaf]:
    return [leaf for leaves in variables.values() for leaf in leaves]


def _listed(variables: Variables, most: int = 20) -> str:
    largest_first = sorted(variables, key=lambda f: -sum(leaf.size for leaf in variables[f]))
    return listed((".".join(fields) for fields in largest_first), most) or "nothing"
