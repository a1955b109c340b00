"""Which units are kept, and under which names."""

from collections import Counter
from collections.abc import Iterable

from spikefit.errors import InputError
from spikefit.io import evidence
from spikefit.io.failures import counted, listed
from spikefit.io.names import CONTROL_WORDS, about_intervals, is_other_series, mentions
from spikefit.io.reading_options import Request
from spikefit.io.unit import Unit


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


def choose(
    units: list[Unit],
    names: str | Iterable[str | int] | None,
    labels: str | Iterable[str] | None,
    include_noise: bool,
    request: Request,
    from_file: bool,
) -> list[Unit]:
    """Units asked for by name are kept even if they are empty or noise."""
    if wanted := _as_list(names):
        units = _by_name(units, wanted)
    elif from_file and (n_empty := sum(not unit.values.size for unit in units)):
        request.note(f"Left out {counted(n_empty, 'unit')} with no spikes.")
        units = [unit for unit in units if unit.values.size]
    if wanted_labels := _as_list(labels):
        units = _by_label(units, {label.lower() for label in wanted_labels}, request)
    elif from_file and not (include_noise or wanted):
        units = _without_noise(units, request)
    if from_file and (n_repeated := sum(unit.n_repeated for unit in units)):
        request.note(
            f"Found {counted(n_repeated, 'repeated time')}: kept as spikes, left out of intervals."
        )
    return units


def _as_list(choice: str | int | Iterable[str | int] | None) -> list[str]:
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
