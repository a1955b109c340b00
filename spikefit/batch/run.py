"""Fit every unit of a recording, and write the result files."""

import hashlib
import os
import platform
import tempfile
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from contextlib import closing
from pathlib import Path
from typing import Any

from spikefit.arrays import seconds
from spikefit.batch.job import Job, Unit
from spikefit.batch.progress import progress_bar
from spikefit.batch.results import FORMAT_VERSION, Results, read_results
from spikefit.batch.results_folder import Folder, claimed
from spikefit.batch.scheduling import Resources, outcomes
from spikefit.batch.sources import checksums, load_all
from spikefit.batch.storage import to_json
from spikefit.errors import InputError, notes
from spikefit.fitting.comparison import settings_by_model
from spikefit.fitting.fit import names
from spikefit.io import load
from spikefit.models.registry import fingerprint_of, registered_plugins, select_models
from spikefit.stats.describe import identity
from spikefit.stats.intervals import intervals_of


def fit_all(
    trains: Any,
    models: str | Sequence[str] | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    fixed: Mapping[str, Any] | None = None,
    free: Sequence[str] | None = None,
    held_out: bool = False,
    seed: int = 0,
    jobs: int | None = None,
    executor: Executor | None = None,
    timeout: float | None = 600,
    overwrite: bool = False,
    progress: bool = True,
) -> Results:
    """Describe each unit and fit `models` to it, on all cores or on `executor`.

    `trains` is anything that `spikefit.load` accepts, or a list of paths. With `out`, the result
    files go to that folder, and the same call resumes an interrupted run. A unit that takes more
    than `timeout` seconds, or whose worker dies, gets a row with the reason.
    """
    paths = _paths_in(trains)
    job = job_for(models, fixed, free, held_out, seed)
    resources = Resources(jobs, executor, timeout)
    units = load_all(paths, {}) if paths else load(trains)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch if out is None else out)
        source = provenance(paths, {})
        run_batch(units, job, folder, source, resources, overwrite=overwrite, progress=progress)
        return read_results(folder)


def job_for(
    models: str | Sequence[str] | None,
    fixed: Mapping[str, Any] | None = None,
    free: Sequence[str] | None = None,
    held_out: bool = False,
    seed: int = 0,
) -> Job:
    if seed < 0:
        raise InputError(f"seed is {seed}. Give a whole number from 0 up.")
    chosen, held, released = select_models(models), dict(fixed or {}), names(free)
    settings_by_model(chosen, held, released)  # refuse a wrong name or value before any work
    return Job(chosen, held, released, held_out, seed, registered_plugins())


def provenance(paths: Sequence[Path], input_options: dict[str, Any]) -> dict[str, Any]:
    return {"inputs": checksums(paths), "input_options": input_options}


def run_batch(
    trains: Sequence[Any],
    job: Job,
    out: Path,
    source: dict[str, Any],
    resources: Resources,
    *,
    overwrite: bool = False,
    progress: bool = True,
) -> None:
    if not trains:
        raise InputError("There are no units to fit.")
    folder = Folder(out, _run_record(trains, job, source))
    with claimed(out):
        todo = folder.begin(overwrite)
        if len(todo) < len(trains):
            notes.info(f"{len(trains) - len(todo)} of {len(trains)} units are already in {out}.")
        with progress_bar(len(todo), progress) as advance:
            units = ((i, Unit(identity(trains[i]), intervals_of(trains[i]))) for i in todo)
            with closing(outcomes(job, units, len(todo), resources)) as finished:
                for index, outcome in finished:
                    folder.save(index, outcome)
                    advance()
        folder.finish()


def _paths_in(source: Any) -> list[Path]:
    items = source if isinstance(source, list | tuple) else [source]
    are_paths = all(isinstance(item, str | os.PathLike) for item in items)
    return [Path(item) for item in items] if are_paths else []


def _run_record(trains: Sequence[Any], job: Job, source: dict[str, Any]) -> dict[str, Any]:
    # A quantity is recorded with its unit, in full precision.
    fixed = {
        name: f"{float(value)!r} {value.dimensionality}" if hasattr(value, "units") else value
        for name, value in job.fixed.items()
    }
    return {
        "format_version": FORMAT_VERSION,
        **source,
        "n_units": len(trains),
        "spikes_sha256": _digest(trains),
        "options": {
            "models": job.models,
            "fixed": fixed,
            "free": job.free,
            "held_out": job.held_out,
        },
        "seed": job.seed,
        "versions": job.versions,
        "python": platform.python_version(),
        "model_fingerprints": {name: fingerprint_of(name) for name in job.models},
    }


def _digest(trains: Sequence[Any]) -> str:
    """A checksum of the units as loaded, so it follows every input option that matters."""
    digest = hashlib.sha256()
    for train in trains:
        windows = train.annotations.get("windows")
        limits = None if windows is None else seconds(windows)
        digest.update(to_json([identity(train), len(train), limits is None]).encode())
        for values in (seconds(train), limits):
            digest.update(b"" if values is None else values.tobytes())
    return digest.hexdigest()
