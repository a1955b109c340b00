"""The user's observation windows: for all units alike, or for each file, unit or trial."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spikefit.arrays import Floats
from spikefit.errors import InputError
from spikefit.io import names
from spikefit.io.failures import listed
from spikefit.io.periods import limits_in, periods_of, required_limits
from spikefit.io.reading_options import Request
from spikefit.io.unit import Array, Unit, as_text
from spikefit.io.user_table import find, is_table, opened, table_of
from spikefit.io.windows import merged, overlap


@dataclass(frozen=True)
class WindowTable:
    limits: Floats
    keys: dict[str, Array]  # by header, the columns that may say whose a row is
    trials: Array | None = None

    @classmethod
    def of(cls, source: Any, request: Request) -> "WindowTable":
        with opened(source, "--windows", request) as own:
            if isinstance(source, Mapping) and not any(
                names.mentions(str(key), names.STARTS) for key in source
            ):
                parts = {as_text(k): periods_of(x, own, "--windows") for k, x in source.items()}
                owners = np.repeat(list(parts), [len(x) for x in parts.values()])
                table = cls(np.vstack([np.empty((0, 2)), *parts.values()]), {"unit": owners})
            elif is_table(source) or isinstance(source, Mapping):
                table = cls._of_columns(source, own)
            else:
                table = cls(periods_of(source, own, "--windows"), {})
            merged(table.limits)  # a wrong row is named before any spike is read
        return table

    @classmethod
    def _of_columns(cls, source: Any, request: Request) -> "WindowTable":
        columns = table_of(source, request)
        pair = required_limits(columns)
        trial = find(columns, names.TRIAL_WORDS - {"epoch", "window", "block"}, exactly=True)
        keys, unused = {}, []
        for column in (x for x in columns if x not in pair and x is not trial):
            is_key = names.means(column.name, names.CELL_WORDS | names.SITE_WORDS | names.FILES)
            if is_key and not all(map(names.clock_named, texts := column.texts())):
                keys[column.name] = np.array(texts)
            elif column.can_be_key and len(set(column.texts())) > 1:
                unused.append(column.key)
        if unused:
            request.note(f"Used every row, whatever it has under {listed(unused, 5)}.")
        trials = np.array(trial.texts()) if trial else None
        return cls(limits_in(pair, columns, request), keys, trials)

    def rows_of(self, units: list[Unit], origin: str | None, request: Request) -> list[Array]:
        """Each unit's rows: those that name it, or else those that name none."""
        rows, keys = np.ones(len(self.limits), bool), dict(self.keys)
        for header, texts in self.keys.items():
            if (own := _naming(texts, origin)).any() and not names.is_cell(header):
                rows &= own | (keys.pop(header) == "")
        joined = ["_".join(filter(None, row)) for row in zip(*keys.values(), strict=True)]
        choices = [np.array(joined), *keys.values()] if keys else []
        known = [unit.name for unit in units]
        stem = f"{Path(origin or '').stem}/"  # as a run of several files names its units
        choices = [np.array([x.removeprefix(stem) for x in texts]) for texts in choices]
        owners = max(choices, key=lambda x: len(set(x[rows]).intersection(known)), default=None)
        telling = [k for k, x in keys.items() if names.is_cell(k) or len(set(x[rows])) > 1]
        if owners is None or not (telling or np.isin(known, owners[rows]).any()):
            return [rows] * len(units)
        found = [rows & (owners == name) for name in known]
        found = [own if own.any() else rows & (owners == "") for own in found]
        pairs = zip(units, found, strict=True)
        if unlisted := [unit.name for unit, own in pairs if unit.values.size and not own.any()]:
            raise InputError(
                f"--windows goes by {listed(keys)}, and has no row for the units "
                f"{listed(unlisted, 5)}. Add theirs, or a row that leaves the unit blank and so "
                "holds for all others; or remove the column."
            )
        if unknown := sorted(set(owners[rows]) - {"", *known}):
            request.note(f"--windows also has rows for {listed(unknown, 5)}, which were not used.")
        return found

    def by_trial(self, unit: Unit, rows: Array, request: Request) -> list[Floats] | None:
        """The windows of each of the unit's trials, which gains those that it was silent in."""
        if self.trials is None:
            return None
        trials, limits = self.trials[rows], self.limits[rows]
        if unit.trial is None or unit.windows is None:
            if len(set(trials)) > 1 and overlap(limits) and np.ptp(limits[:, 0]) == 0:
                raise InputError(
                    "--windows gives each trial its own clock, but the spikes have no trials. "
                    "Read them with --columns, --layout or --split-trials."
                )
            return None
        listed_trials = sorted(set(trials.tolist()), key=names.natural_key)
        own = listed_trials if unit.trial_names is None else unit.trial_names.tolist()
        unlisted, silent = set(own) - set(listed_trials), set(listed_trials) - set(own)
        if len(own) != len(unit.windows) or (unlisted and silent):
            raise InputError(
                f"--windows has the trials {listed(listed_trials, 5)}, which do not match the "
                f"{len(unit.windows)} trials of the spikes. Name them alike, and list every one."
            )
        if unlisted:
            request.note(f"Left out the trials that --windows lacks: {listed(sorted(unlisted))}.")
        every = sorted({*own, *silent}, key=names.natural_key)
        unit.trial = pd.Index(every).get_indexer(pd.Index(own))[unit.trial].astype(np.int64)
        unit.trial_names = np.array(every)
        return [merged(limits[trials == name]) for name in every]


def _naming(texts: Array, origin: str | None) -> Array:
    """Which cells name this file, with or without its folder and extension."""
    path = Path(origin or "")
    ends = [Path(text.replace("\\", "/")).parts for text in texts]
    forms = [path.parts, (*path.parts[:-1], path.stem)]
    return np.array([bool(x) and any(form[-len(x) :] == x for form in forms) for x in ends], bool)
