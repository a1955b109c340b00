"""The results folder while a run writes to it.

`run.json` is written first and marked complete last. In between, each finished unit is one small
file, so a run that stops for any reason loses only the units in progress.
"""

import shutil
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, closing
from pathlib import Path
from typing import Any, TextIO

from spikefit.batch.csv_tables import (
    CONDITION_TABLES,
    DRIVE_TABLES,
    FIT_TABLES,
    GROUPS,
    TABLES,
    CsvWriter,
    rows_of,
    tables_of,
)
from spikefit.batch.group_table import GROUPS_FILE, holds_comparison, spare_users_table
from spikefit.batch.job import Outcome
from spikefit.batch.methods_text import methods_text
from spikefit.batch.storage import RECORDS, RUN, from_json, stored_run, to_json, whole_file
from spikefit.errors import InputError
from spikefit.report.page import write_page
from spikefit.report.population import Population

REPORT = "report.html"
_METHODS = "methods.md"
_OUTPUTS = [
    RECORDS,
    REPORT,
    _METHODS,
    *(f"{x}.csv" for x in TABLES + CONDITION_TABLES + DRIVE_TABLES),
]
# The parts of run.json that decide the numbers, and how to say that they differ.
_DECISIVE = {
    "format_version": "another version of spikefit",
    "spikes_sha256": "other inputs",
    "options": "other options",
    "seed": "another seed",
    "versions": "other versions of spikefit or its libraries",
    "model_fingerprints": "other model code",
}


class Folder:
    def __init__(self, path: Path, run: dict[str, Any]) -> None:
        self._path = path
        self._progress = path / ".spikefit-progress"
        self._run = from_json(to_json(run))

    def begin(self, overwrite: bool) -> list[int]:
        """The indices of the units that are still to do."""
        earlier = stored_run(self._path)
        if GROUPS in tables_of(self._run):
            spare_users_table(self._path / GROUPS_FILE)
        difference = next(
            (words for key, words in _DECISIVE.items() if earlier.get(key) != self._run[key]), None
        )
        if difference and not overwrite and self._holds_results():
            what = f"results of {difference}" if earlier else "files with the names of results"
            raise InputError(
                f"{self._path} already holds {what}. "
                "Choose another folder with --out, or replace them with --overwrite."
            )
        if difference or (overwrite and earlier.get("complete")):
            self._clear()
        self._progress.mkdir(exist_ok=True)
        self._reopen_records()
        self._write_run(complete=False)
        return [index for index in range(self._run["n_units"]) if not self._is_done(index)]

    def save(self, index: int, outcome: Outcome) -> None:
        self._save_line(index, to_json({"index": index} | outcome) + "\n")

    def finish(self) -> None:
        with self._whole(RECORDS) as file:
            file.writelines(self._lines())
        with self._whole(_METHODS) as file:
            file.write(methods_text(self._run))
        population, tables = Population(self._run), tables_of(self._run)
        with ExitStack() as stack:
            page, writers = stack.enter_context(self._whole(REPORT)), {}
            # The stack closes them in reverse, so on a full disk units.csv has the first claim.
            for table in reversed(tables):
                file = stack.enter_context(self._whole(f"{table}.csv"))
                writers[table] = stack.enter_context(closing(CsvWriter(file, table)))
            write_page(page, self._run, self._tabulated(writers), population)
            for table in (x for x in tables if x not in FIT_TABLES):
                writers[table].add(getattr(population, table))
        if GROUPS not in tables and holds_comparison(self._path / GROUPS_FILE):
            (self._path / GROUPS_FILE).unlink()
        self._write_run(complete=True)
        shutil.rmtree(self._progress)

    def _tabulated(self, writers: dict[str, CsvWriter]) -> Iterator[Outcome]:
        """Each outcome, once its rows are written: parsing takes as long as all the writing."""
        for outcome in map(from_json, self._lines()):
            for table in writers.keys() & FIT_TABLES:
                writers[table].add(rows_of(table, [outcome]))
            yield outcome

    def _whole(self, name: str) -> AbstractContextManager[TextIO]:
        return whole_file(self._path / name, self._progress)

    def _holds_results(self) -> bool:
        names = _OUTPUTS if stored_run(self._path) else [RUN, *_OUTPUTS]
        return any((self._path / n).exists() for n in names) or any(self._progress.glob("*.json"))

    def _clear(self) -> None:
        for name in _OUTPUTS:
            (self._path / name).unlink(missing_ok=True)
        if self._progress.exists():
            shutil.rmtree(self._progress)

    def _reopen_records(self) -> None:
        """Take over the units of a finished run, so that only its failures are tried again."""
        if (self._path / RECORDS).exists():
            with (self._path / RECORDS).open(encoding="utf-8", errors="replace") as file:
                for index, line in enumerate(file):
                    if not self._unit_file(index).exists():
                        self._save_line(index, line)

    def _is_done(self, index: int) -> bool:
        try:
            outcome = from_json(self._unit_file(index).read_text("utf-8"))
        except (FileNotFoundError, ValueError):  # a power cut can leave a file empty
            return False
        return outcome.get("index") == index and not outcome.get("retry")

    def _unit_file(self, index: int) -> Path:
        return self._progress / f"{index}.json"

    def _save_line(self, index: int, line: str) -> None:
        with whole_file(self._unit_file(index), self._progress, durable=False) as file:
            file.write(line)

    def _lines(self) -> Iterator[str]:
        return (self._unit_file(i).read_text("utf-8") for i in range(self._run["n_units"]))

    def _write_run(self, complete: bool) -> None:
        with self._whole(RUN) as file:
            file.write(to_json(self._run | {"complete": complete}, indent=2) + "\n")
