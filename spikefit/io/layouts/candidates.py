"""Which of a file's variables hold spike times."""

import re
from collections.abc import Collection
from itertools import combinations

import numpy as np

from spikefit.errors import InputError
from spikefit.io import names
from spikefit.io.evidence import (
    ascends,
    looks_binned,
    looks_like_bin_edges,
    looks_like_ids,
    looks_like_time_axis,
)
from spikefit.io.failures import NoSpikes, listed
from spikefit.io.layouts.fields import has_waveforms, keys_beside, title_of
from spikefit.io.layouts.variables import Leaf, array_of
from spikefit.io.reading_options import Request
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
        fields: meaning
        for fields, leaves in variables.items()
        if max(leaf.size for leaf in leaves) > ((meaning := _meaning(leaves[0], request)) != SPIKES)
    }
    if not meanings:
        raise NoSpikes(
            "It holds no arrays of spike times. Check that it is the right file; a logical or "
            "sparse raster needs --bin-width."
        )
    if len(meanings) == 1 and OTHER not in meanings.values():
        return _with_lone_spikes(meanings, variables)
    numbered = [x for x in map("".join, meanings) if re.search(r"\d$", x)]
    if len(numbered) == len(meanings) > 2 and all(
        names.mentions(x, names.MEASURE_WORDS) for x in numbered
    ):
        meanings = dict.fromkeys(meanings, UNTOLD)  # "snr_1" may be a nigral cell: the values tell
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
    candidates = found
    found = _without_copies(_without_bin_edges(found) if meaning != SPIKES else found)
    found = _on_one_clock(found)
    passed = {fields: variables[fields] for fields in meanings if fields not in found}
    # Bin edges, stimuli and copies say nothing against the vectors beside them.
    rivals = any(f not in candidates and not names.is_other_series(".".join(f)) for f in passed)
    if not _belong_together(found, unnamed_among_others=meaning == UNTOLD and rivals):
        raise InputError(
            f"Several variables could hold the spike times: {_listed(found)}. Choose with "
            "--variable; a,b takes both."
        )
    if passed:
        request.note(
            f"Took the times from {_listed(found, 4)}, not from {_listed(passed, 4)}; "
            "--variable chooses."
        )
    return _with_lone_spikes(found, variables)


def _with_lone_spikes(found: Collection[tuple[str, ...]], variables: Variables) -> list[Leaf]:
    """One number or none is no train, except under a name like the trains': "n3" beside "n1"."""
    series = set(map(_unnumbered, found))
    return [
        leaf
        for fields, leaves in variables.items()
        for leaf in leaves
        if fields in found or (leaf.size <= 1 and _unnumbered(fields) in series)
    ]


def _unnumbered(fields: tuple[str, ...]) -> str:
    return re.sub(r"\d+", "0", ".".join(fields))


def _meaning(leaf: Leaf, request: Request) -> int:
    fields, last = leaf.fields, leaf.field
    if request.bin_width:
        return UNTOLD
    if names.is_time(last) and (title := title_of(leaf)):
        if has_waveforms(leaf) or names.mentions(title, names.CELL_WORDS | names.SPIKE_WORDS):
            return SPIKES
        if names.is_other_series(title):
            return OTHER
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
    if request.by_trial and leaf.path != fields and names.means(last, names.TRIAL_WORDS):
        return UNTOLD  # a cell for each trial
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
    if request.bin_width:
        return any(
            not leaf.is_table and looks_binned(1 * array_of(leaf.content)) for leaf in leaves
        )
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


def _without_bin_edges(found: Variables) -> Variables:
    def is_even(leaf: Leaf) -> bool:
        return not leaf.is_table and looks_like_bin_edges(array_of(leaf.content).ravel())

    return {f: leaves for f, leaves in found.items() if not all(map(is_even, leaves))} or found


def _without_copies(found: Variables) -> Variables:
    """Times are preferred to their sample numbers, and are read once if two groups hold them."""
    timed = {
        f: leaves for f, leaves in found.items() if not f or names.stated_clock(f[-1]) != SAMPLES
    }
    kept, group_of = {}, dict[object, object]()
    for fields, leaves in (timed or found).items():
        leaf = leaves[0]
        is_long = len(leaves) == 1 and not leaf.is_table and leaf.size >= 10
        content = hash(array_of(leaf.content).tobytes()) if is_long else fields
        if group_of.setdefault(content, fields[:-1]) == fields[:-1]:
            kept[fields] = leaves
    return kept


def _on_one_clock(found: Variables) -> Variables:
    """Of the same spikes on two clocks, those by trial if trials are numbered, else running."""
    timed = [x for (x, *more) in found.values() if not more and x.rank == 1 and not x.is_table]
    timed = [x for x in timed if names.mentions(x.field, names.TIME_WORDS | names.SPIKE_WORDS)]
    dropped = set()
    for a, b in combinations([x for x in timed if not re.search(r"\d", x.field)][:20], 2):
        if a.struct is not b.struct or not 10 <= a.size == b.size:
            continue
        steps, others = (np.diff(array_of(x.content).ravel().astype(float)) for x in (a, b))
        scale = np.median(np.abs(steps)) / max(np.median(np.abs(others)), 1e-300)
        alike = max(np.isclose(steps, others * x, 0.02, 0).mean() for x in (1, scale)) > 0.5
        if (keys := keys_beside(a)) or (alike and np.ptp(steps) > 0.1 * abs(steps.mean())):
            by_trial = any(names.means(key, names.TRIAL_WORDS) for key in keys)
            ranks = {
                x: (by_trial != ascends(array_of(x.content).ravel()), names.is_time(x.field))
                for x in (b, a)
            }
            dropped.add(min(ranks, key=ranks.__getitem__).fields)
    return {fields: leaves for fields, leaves in found.items() if fields not in dropped}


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
