"""The results folder while a run writes to it.

`run.json` is written first and marked complete last. In between, each finished unit is one small
file, so a run that stops for any reason loses only the units in progress.
"""

import errno
import shutil
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any, TextIO

from filelock import FileLock, Timeout

from spikefit.batch.csv_tables import (
    CONDITION_TABLES,
    DRIVE_TABLES,
    TABLES,
    CsvWriter,
    rows_of,
    write_csv,
)
from spikefit.batch.job import Outcome
from spikefit.batch.methods_text import methods_text
from spikefit.batch.results import RECORDS, RUN
from spikefit.batch.storage import from_json, to_json, whole_file
from spikefit.errors import InputError, notes
from spikefit.report.page import write_page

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


@contextmanager
def claimed(path: Path) -> Iterator[None]:
    """Keep other runs out of `path`, and explain a failure to write there."""
    try:
        path.mkdir(parents=True, exist_ok=True)
        with _locked(path / ".spikefit.lock"):
            yield
    except Timeout:
        raise InputError(
            f"{path}: another run is writing there. Wait for it, or choose another --out."
        ) from None
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            remedy = "Free some space, then run the same command to resume."
        elif isinstance(error, PermissionError) and error.filename2:  # as Excel on Windows causes
            remedy = f"Close {error.filename2} in other programs, then run the same command."
        elif not path.is_dir() or str(error.filename).startswith((str(path), str(path.absolute()))):
            remedy = "Choose another --out."
        else:
            raise
        raise InputError(f"{path}: cannot write results ({error.strerror}). {remedy}") from None


@contextmanager
def _locked(file: Path) -> Iterator[None]:
    file.touch()  # so that a failure below is the lock's, and not the folder's
    with ExitStack() as stack:
        try:
            stack.enter_context(FileLock(file, timeout=0))
        except Timeout:
            raise
        except (OSError, NotImplementedError):
            notes.warning("%s: the drive has no locks. Start no second run there.", file.parent)
        yield


class Folder:
    def __init__(self, path: Path, run: dict[str, Any]) -> None:
        self._path = path
        self._progress = path / ".spikefit-progress"
        self._run = from_json(to_json(run))

    def begin(self, overwrite: bool) -> list[int]:
        """The indices of the units that are still to do."""
        earlier = self._earlier_run()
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
        options = self._run["options"]
        for table in CONDITION_TABLES * ("conditions" in options):  # each row depends on all units
            with self._whole(f"{table}.csv") as file:
                write_csv(file, rows_of(table, map(from_json, self._lines())), table)
        with ExitStack() as stack:
            page, writers = stack.enter_context(self._whole(REPORT)), {}
            # The stack closes them in reverse, so on a full disk units.csv has the first claim.
            for table in reversed(TABLES + DRIVE_TABLES * ("drive" in options)):
                file = stack.enter_context(self._whole(f"{table}.csv"))
                writers[table] = stack.enter_context(closing(CsvWriter(file, table)))
            write_page(page, self._run, self._tabulated(writers))
        self._write_run(complete=True)
        shutil.rmtree(self._progress)

    def _tabulated(self, writers: dict[str, CsvWriter]) -> Iterator[Outcome]:
        """Each outcome, once its rows are written: parsing takes as long as all the writing."""
        for outcome in map(from_json, self._lines()):
            for table, writer in writers.items():
                writer.add(rows_of(table, [outcome]))
            yield outcome

    def _whole(self, name: str) -> AbstractContextManager[TextIO]:
        return whole_file(self._path / name, self._progress)

    def _earlier_run(self) -> dict[str, Any]:
        try:
            run = from_json((self._path / RUN).read_text("utf-8"))
        except (FileNotFoundError, ValueError):
            return {}
        return run if isinstance(run, dict) and "spikes_sha256" in run else {}

    def _holds_results(self) -> bool:
        names = _OUTPUTS if self._earlier_run() else [RUN, *_OUTPUTS]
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
