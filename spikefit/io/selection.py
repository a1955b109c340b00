"""Which units are kept, and under which names."""

import re
from collections import Counter
from collections.abc import Iterable

from spikefit.errors import InputError
from spikefit.io import evidence
from spikefit.io.failures import counted, listed
from spikefit.io.names import (
    CONTROL_WORDS,
    QUALITIES,
    about_intervals,
    is_other_series,
    is_trial,
    matching,
    mentions,
)
from spikefit.io.reading_options import Request
from spikefit.io.unit import Unit, as_text


def name_uniquely(units: list[Unit], fallback: str) -> None:
    for unit in units:
        unit.name = unit.name or fallback
    taken = {unit.name for unit in units}
    seen: Counter[str] = Counter()
    for unit in units:
        name = unit.name
        seen[name] += 1
        if seen[name] > 1:
            while f"{name} ({seen[name]})" in taken:
                seen[name] += 1
            unit.name = f"{name} ({seen[name]})"
            taken.add(unit.name)


def without_other_series(units: list[Unit], request: Request) -> list[Unit]:
    """Stimuli, bin edges and intervals that are stored like units, among real ones."""
    if request.variable or request.as_times:
        return units
    if request.intervals:
        named = {unit for unit in units if about_intervals(unit.name)}
        other = {u for u in units if named and u not in named and evidence.ascends(u.values)}
    else:
        other = {u for u in units if about_intervals(u.name) and not evidence.ascends(u.values)}
    if not any(mentions(unit.name, CONTROL_WORDS) for unit in units):  # else "stim" is a condition
        other.update(unit for unit in units if is_other_series(unit.name))
    if not 0 < len(other) < len(units):
        return units
    request.note(
        f"Left out {listed((unit.name for unit in units if unit in other), 5)}, which by name "
        "are not units; --units reads them."
    )
    return [unit for unit in units if unit not in other]


def without_empty(units: list[Unit], request: Request) -> list[Unit]:
    if n_empty := sum(not unit.values.size for unit in units):
        request.note(f"Left out {counted(n_empty, 'unit')} with no spikes.")
    return [unit for unit in units if unit.values.size]


def mention_trials(units: list[Unit], request: Request) -> None:
    """Variables, keys, sheets or files that are named like trials were read as units."""
    are_trials = all(any(map(is_trial, re.split(r"[./]", unit.name))) for unit in units)
    said = any(note.startswith("Read each trial") for note in request.notes)
    if len(units) > 1 and are_trials and not (request.layout or said):
        request.note("Read each trial as a unit; --layout trial-columns joins them as one.")


def relabel(units: list[Unit], source: str | None, request: Request) -> None:
    """Take the labels from the user's choice of property, or mention a second opinion."""
    keys = list(dict.fromkeys(key for unit in units for key in unit.metadata))
    if source is not None:
        if len(named := matching(source, keys)) != 1:
            raise InputError(
                f"The units have no property {source!r}. --labels-from takes "
                f"{listed(keys, 30) or 'none'}."
            )
        for unit in units:
            unit.label = as_text(unit.metadata.get(named[0], "")) or None
        return
    for key in (x for x in keys if x.lower() not in ("kslabel", "ks2_label", "group")):
        pairs = {(str(x.metadata.get(key, "")).lower(), (x.label or "").lower()) for x in units}
        is_verdict = "unittype" in key.lower() or any(own in QUALITIES for own, _ in pairs)
        if is_verdict and any(own and own != label for own, label in pairs):
            request.note(f"{key} labels the units otherwise; --labels-from {key} uses that.")


def choose(
    units: list[Unit],
    names: str | Iterable[str | int] | None,
    labels: str | Iterable[str] | None,
    include_noise: bool,
    request: Request,
    from_file: bool,
) -> list[Unit]:
    """Units asked for by name are kept even if they are empty or noise."""
    if wanted := as_list(names):
        units = _by_name(units, wanted)
    if wanted_labels := as_list(labels):
        units = _by_label(units, {label.lower() for label in wanted_labels}, request)
    elif from_file and not (include_noise or wanted):
        units = _without_noise(units, request)
    if from_file and (n_repeated := sum(unit.n_repeated for unit in units)):
        request.note(
            f"Found {counted(n_repeated, 'repeated time')}: kept as spikes, left out of intervals."
        )
    return units


def as_list(choice: str | int | Iterable[str | int] | None) -> list[str]:
    if choice is None:
        return []
    if isinstance(choice, str):
        return [item.strip() for item in choice.split(",") if item.strip()]
    return [str(item) for item in choice] if isinstance(choice, Iterable) else [str(choice)]


def _by_name(units: list[Unit], names: list[str]) -> list[Unit]:
    known = {unit.name: unit for unit in units}
    if unknown := [name for name in names if name not in known]:
        raise InputError(
            f"There is no unit named {listed(unknown)}. --units takes {listed(known, 30)}."
        )
    return [known[name] for name in dict.fromkeys(names)]


def _by_label(units: list[Unit], labels: set[str], request: Request) -> list[Unit]:
    known = sorted({unit.label.lower() for unit in units if unit.label})
    if not known:
        unread = (note for note in request.notes if note.startswith("The labels were not read"))
        raise InputError(
            next(unread, "The units have no quality labels. Drop --labels, or use --units.")
        )
    if unknown := sorted(labels.difference(known)):
        message = f"No unit is labelled {listed(unknown)}. --labels takes {listed(known)}."
        if len(unknown) == len(labels):
            raise InputError(message)
        request.note(message)
    return [unit for unit in units if (unit.label or "").lower() in labels]


def _without_noise(units: list[Unit], request: Request) -> list[Unit]:
    kept = [unit for unit in units if (unit.label or "").lower() != "noise"]
    if not kept:
        raise InputError("Every unit is labelled noise. Pass --include-noise to read them.")
    if n_noise := len(units) - len(kept):
        request.note(
            f"Left out {counted(n_noise, 'unit')} labelled noise; --include-noise keeps them."
        )
    return kept
