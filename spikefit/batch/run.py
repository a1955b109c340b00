"""Fit every unit of a recording, and write the result files."""

import hashlib
import os
import platform
import tempfile
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from contextlib import closing
from itertools import zip_longest
from pathlib import Path
from typing import Any

from spikefit.arrays import seconds
from spikefit.batch.cells import trains_by_condition
from spikefit.batch.drive import Drive, drive_of, is_driven, options_of
from spikefit.batch.group_table import grouping
from spikefit.batch.job import Job, UnitData
from spikefit.batch.migration import FORMAT_VERSION
from spikefit.batch.results import Results, read_results
from spikefit.batch.results_folder import Folder
from spikefit.batch.scheduling import Resources, outcomes
from spikefit.batch.several_files import checksums, checksums_of, load_all
from spikefit.batch.storage import claimed, to_json
from spikefit.errors import InputError, notes
from spikefit.fitting.comparison import settings_by_model
from spikefit.fitting.estimation import require_known_input
from spikefit.fitting.inputs.recording import repeats_of
from spikefit.fitting.search.constraints import names
from spikefit.io import load
from spikefit.io.condition_table import ConditionTable, condition_table
from spikefit.models.registry import (
    DRIVEN_MODELS,
    fingerprint_of,
    registered_plugins,
    select_models,
)
from spikefit.progress import progress as showing
from spikefit.stats.describe import describe, identity
from spikefit.stats.recording import Recordings
from spikefit.stats.settings import without_units
from spikefit.stats.unit_table import metadata_of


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
    conditions: Any = None,
    condition_column: str | None = None,
    vary: Sequence[str] | None = None,
    stimulus: Any = None,
    events: Any = None,
    lags: Any = None,
    stimulus_rate: float | None = None,
    groups: Any = None,
    group_by: str | None = None,
    sample_by: str | None = None,
    **describing: Any,
) -> Results:
    """Describe every unit and fit models to it, on all cores or on a cluster.

    Parameters
    ----------
    trains
        Anything that `spikefit.load` accepts, or a list of paths.
    models : str or list of str, optional
        Names, or ``"all"``. The default is the usual set, or ``"lif"`` with conditions.
    out : str or path, optional
        The folder for the tables and the report. The same call resumes an interrupted run.
    fixed : dict, optional
        Values to hold, by parameter, in the parameter's own unit or as quantities.
    free : list of str, optional
        Fit these parameters, with no priors, and no others.
    held_out : bool
        Also score each model on intervals that it was not fitted to.
    seed : int
        Of the random numbers.
    jobs : int, optional
        The number of worker processes. The default is one a core.
    executor : concurrent.futures.Executor, optional
        Run on this instead, such as dask's ``client.get_executor(pure=False)``.
    timeout : float or None
        Seconds after which a unit is given up. Its row says so, and the next run tries it again.
    overwrite : bool
        Replace other results in `out`.
    progress : bool
        Show the count of units and the time left.
    conditions : path, pandas.DataFrame or dict, optional
        Epochs in seconds, trials or trains by condition. A cell's conditions are fitted together.
    condition_column : str, optional
        The column of `conditions` that names them.
    vary : list of str, optional
        The parameters that may differ between conditions. The default is the inputs.
    stimulus, events, lags
        As for `spikefit.fit`, with `lags` in seconds. The first two may also be files.
    stimulus_rate : float, optional
        The sampling rate of `stimulus` in Hz, if it has none.
    groups : path or pandas.DataFrame, optional
        The `group` and `sample` of each `unit` or `file`, for `spikefit.compare_groups`.
    group_by, sample_by : str, optional
        Other columns to take them from: of `groups`, or of what the files say about their units.
    **describing
        The keywords of `spikefit.describe`.

    Returns
    -------
    Results
        The tables `units`, `fits` and `parameters`, and those of any comparison.

    Examples
    --------
    >>> import spikefit
    >>> cell = spikefit.model("gamma", shape=4, mean=50).simulate(500, seed=1)
    >>> spikefit.fit_all({"cell": cell}, "gamma,exponential", jobs=1).units["best_model"].tolist()
    ['gamma']
    """
    paths = _paths_in(trains)
    table = conditions_of(conditions, condition_column)
    driven = is_driven(stimulus, events, lags, stimulus_rate)
    job = job_for(models, fixed, free, held_out, seed, table, vary, driven, describing)
    resources = Resources(jobs, executor, timeout)
    units = trains_by_condition(load_all(paths, {}) if paths else load(trains), table)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch if out is None else out)
        drive = drive_of(units, stimulus, events, lags, stimulus_rate) if driven else None
        source = provenance(paths, {}, conditions, grouping(units, groups, group_by, sample_by))
        drives = [drive] * len(units)
        run_batch(
            units, job, folder, source, resources, drives, overwrite=overwrite, progress=progress
        )
        return read_results(folder)


def job_for(
    models: str | Sequence[str] | None,
    fixed: Mapping[str, Any] | None = None,
    free: Sequence[str] | None = None,
    held_out: bool = False,
    seed: int = 0,
    conditions: ConditionTable | None = None,
    vary: Sequence[str] | None = None,
    driven: bool = False,
    describing: Mapping[str, Any] | None = None,
) -> Job:
    if seed < 0:
        raise InputError(f"seed is {seed}. Give a whole number from 0 up.")
    if conditions is None and vary:
        raise InputError("--vary needs --conditions. Give both, or neither.")
    if conditions is not None and held_out:
        raise InputError("--held-out does not combine with --conditions. Leave one out.")
    usual = "lif" if conditions else DRIVEN_MODELS if driven else None
    chosen = select_models(usual if models is None else models)
    held, released, varied = dict(fixed or {}), names(free), names(vary)
    settings_by_model(chosen, held, released)  # refuse a wrong name or value before any work
    settings_by_model(chosen, held, varied, others=varied if driven and varied else ())
    for model, constraints in settings_by_model(chosen, held, None).items() if driven else ():
        require_known_input(model, constraints)
    compared = conditions.names if conditions else []
    plugins = registered_plugins()
    described = dict(describing or {})
    describe([], **described)  # refuse a wrong option before any work
    return Job(
        chosen,
        held,
        released,
        held_out,
        seed,
        plugins,
        compared,
        varied,
        chosen * driven,
        described,
    )


def conditions_of(source: Any, column: str | None) -> ConditionTable | None:
    if source is None and column:
        raise InputError("--condition-column needs --conditions, the table that has the column.")
    return None if source is None else condition_table(source, column)


def provenance(
    paths: Sequence[Path],
    input_options: dict[str, Any],
    conditions: Any = None,
    groups: dict[str, Any] | None = None,
) -> dict[str, Any]:
    record = {"inputs": checksums(paths), "input_options": input_options}
    files = [path for path in _paths_in(conditions) if path.is_file()]
    optional = {"conditions_files": checksums_of(files), "groups": groups}
    return record | {name: value for name, value in optional.items() if value}


def run_batch(
    trains: Sequence[Any],
    job: Job,
    out: Path,
    source: dict[str, Any],
    resources: Resources | None,
    drives: Sequence[Drive | None] = (),
    *,
    overwrite: bool = False,
    progress: bool = True,
) -> None:
    """`drives`, if given, has one for each train. Without `resources` there are no workers."""
    if not trains:
        raise InputError("There are no units to fit.")
    units, metadata = list(zip_longest(trains, drives)), metadata_of(trains)
    folder = Folder(out, _run_record(trains, job, source, drives))
    with claimed(out):
        todo = folder.begin(overwrite)
        if len(todo) < len(trains):
            notes.info(f"{len(trains) - len(todo)} of {len(trains)} units are already in {out}.")
        size = len(job.conditions) or 1
        firsts = list(dict.fromkeys(index - index % size for index in todo))
        recordings = Recordings(trains)
        tasks = (
            (i, [_unit_of(job, recordings, *unit) for unit in units[i : i + size]]) for i in firsts
        )
        finished = (
            outcomes(job, tasks, len(firsts), resources)
            if resources
            else ((index, job.analyse(task)) for index, task in tasks)
        )
        with (
            showing(f"Fitting {'cells' if size > 1 else 'units'}", len(firsts), progress) as task,
            closing(finished),
        ):
            for first, results in finished:
                for index, outcome in enumerate(results, start=first):
                    folder.save(index, outcome | {"metadata": metadata[index]})
                task.advance()
        with showing("Writing the tables and the report", shown=progress):
            folder.finish()


def _unit_of(job: Job, recordings: Recordings, train: Any, drive: Drive | None) -> UnitData:
    place = {key: train.annotations[key] for key in ("cell", "condition") if job.conditions}
    return UnitData(
        identity(train) | place,
        recordings.intervals_of(train),
        drive,
        repeats_of(train) if drive else [],
    )


def _paths_in(source: Any) -> list[Path]:
    items = source if isinstance(source, list | tuple) else [source]
    are_paths = all(isinstance(item, str | os.PathLike) for item in items)
    return [Path(item) for item in items] if are_paths else []


def _run_record(
    trains: Sequence[Any], job: Job, source: dict[str, Any], drives: Sequence[Drive | None]
) -> dict[str, Any]:
    driven = {drive: train for train, drive in zip(trains, drives, strict=False) if drive}
    files = [path for drive in driven for path in drive.paths]
    # A quantity is recorded with its unit, in full precision.
    fixed = {
        name: f"{float(value)!r} {value.dimensionality}" if hasattr(value, "units") else value
        for name, value in job.fixed.items()
    }
    return {
        "format_version": FORMAT_VERSION,
        **source,
        **({"drive_files": checksums_of(files)} if files else {}),
        **({"n_driven_units": sum(x is not None for x in drives)} if driven else {}),
        "n_units": len(trains),
        "spikes_sha256": _digest(trains, [drive.digest(x) for drive, x in driven.items()]),
        "options": {
            "models": job.models,
            "fixed": fixed,
            "free": job.free,
            "held_out": job.held_out,
            **({"statistics": without_units(job.describing)} if job.describing else {}),
            **({"conditions": job.conditions, "vary": job.vary} if job.conditions else {}),
            **(
                {"drive": options_of(list(driven)), "driven_models": job.driven_models}
                if driven
                else {}
            ),
        },
        "seed": job.seed,
        "versions": job.versions,
        "python": platform.python_version(),
        "model_fingerprints": {
            name: fingerprint_of(name) for name in job.models + job.driven_models
        },
    }


def _digest(trains: Sequence[Any], drives: list[bytes]) -> str:
    """A checksum of the units as loaded, so it follows every input option that matters."""
    digest = hashlib.sha256(b"".join(drives))
    digest.update(to_json(metadata_of(trains)).encode())
    for train in trains:
        windows = train.annotations.get("windows")
        limits = None if windows is None else seconds(windows)
        digest.update(to_json([identity(train), len(train), limits is None]).encode())
        for values in (seconds(train), limits):
            digest.update(b"" if values is None else values.tobytes())
    return digest.hexdigest()
