"""A folder of files, usually one a unit, searched through its subfolders."""

import re
from dataclasses import replace
from pathlib import Path

from spikefit.io import limits
from spikefit.io.failures import NoSpikes, listed, located, reading
from spikefit.io.formats import companions, files_of, format_of, read_path
from spikefit.io.layouts.segments import join_trials
from spikefit.io.names import natural_key
from spikefit.io.reading_options import Request
from spikefit.io.unit import Unit

_NEVER_SPIKES = re.compile(
    r"(readme|licen[cs]e|copying|notice|changelog|citation)\b.*|thumbs\.db|desktop\.ini|~\$.*|.*~"
    r"|.*\.(md|rst|pdf|docx?|pptx?|html?|png|jpe?g|tiff?|svg|fig|py|m|r|ipynb|sh|log|ya?ml|toml)",
    re.IGNORECASE,
)


def read(path: Path, request: Request) -> list[Unit]:
    units: list[Unit] = []
    skipped = []
    entries = _entries(path)
    numbering = {file for entry in entries if entry.is_file() for file in companions.beside(entry)}
    # Beside other spike files, JSON is their settings.
    settings = {entry for entry in entries if entry.suffix.lower() == ".json"}
    only_json = False
    for entry in sorted(entries, key=lambda entry: entry in settings):
        title = _title(entry.relative_to(path))
        if entry in numbering and companions.holds_ids(entry):
            continue
        place = entry.relative_to(path).as_posix()
        if entry in settings and not (only_json := only_json or not units):
            skipped.append(place)
            continue
        n_notes = len(request.notes)
        try:
            with located(place):
                members = read_path(entry, request)
        except NoSpikes:
            skipped.append(place)
            del request.notes[n_notes:]
            continue
        for unit in members:
            unit.name = title if len(members) == 1 else f"{title}/{unit.name}"
            unit.recording = f"{place}/{unit.recording}"
        units += members
        limits.check_units(len(units))
    if (
        request.by_trial
        and len(units) > 1
        and all(len(u.windows) == 1 for u in units if u.windows is not None)
    ):
        units = join_trials([[replace(unit, name="")] for unit in units])  # one trial a file
    if not units:
        seen = f" in {listed(skipped, 5)}" if skipped else ""
        raise NoSpikes(f"The folder has no spike times{seen}. Check that it is the right one.")
    if skipped:
        request.note(f"Found no spike times in {listed(skipped, 5)}.")
    return units


def files(path: Path) -> list[Path]:
    found = []
    for entry in _entries(path):
        parts = files_of(entry)
        # Raw signals decide nothing, and can take minutes to checksum.
        if parts != [entry] or entry.stat().st_size < 2**24 or format_of(entry):
            found += parts
    return found


def _entries(folder: Path, ancestors: tuple[Path, ...] = ()) -> list[Path]:
    """Files, and the subfolders that are one recording each."""
    limits.check_depth(len(ancestors))
    ancestors = (*ancestors, folder.resolve())
    entries = []
    for entry in sorted(folder.iterdir(), key=lambda entry: natural_key(entry.name)):
        if entry.name.startswith((".", "__")):
            continue
        if not entry.is_dir():
            entries += [] if _NEVER_SPIKES.fullmatch(entry.name) else [entry]
        elif entry.resolve() not in ancestors and not _holds_results(entry):
            with located(entry.name), reading("a folder"):
                entries += (
                    _entries(entry, ancestors) if format_of(entry) == "unit_files" else [entry]
                )
        limits.check_items(len(entries))
    return entries


def _holds_results(folder: Path) -> bool:
    return folder.name == "spikefit-results" or all(
        (folder / name).exists() for name in ("run.json", "units.csv")
    )


def _title(relative: Path) -> str:
    return re.sub(r"(\.[A-Za-z]\w*)?(\.gz|\.bz2|\.xz)?$", "", relative.as_posix(), count=1)
