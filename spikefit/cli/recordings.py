"""The commands that analyse recordings: demo, stats and fit."""

import json
import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from spikefit.cli import options
from spikefit.cli.option_groups import comma_separated, option_group
from spikefit.cli.statistics_options import with_statistics_options
from spikefit.errors import notes

_DEFAULT_OUT = Path("spikefit-results")

# The keywords of `grouping`.
_with_group_options = option_group(
    "grouped",
    "Groups",
    {
        "groups": (
            Path,
            "FILE",
            "Compare groups of units, from a table of unit (or file), group and sample.",
        ),
        "group_by": (
            str,
            "COLUMN",
            "Take the groups from this column of that table, or of the recording's own.",
        ),
        "sample_by": (str, "COLUMN", "Likewise the samples, such as animals or wells."),
    },
)


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


def demo(out: options.Out = _DEFAULT_OUT, overwrite: options.Overwrite = False) -> None:
    """Fit two real recordings and four simulated units, and write a report."""
    from spikefit.demo import run_demo

    with _resumable(out):
        run_demo(out, overwrite)


@options.with_input_options
@with_statistics_options
@_with_group_options
def stats(
    paths: options.Paths,
    format: Annotated[
        Format, typer.Option(help="csv and json hold every column; table the main ones.")
    ] = Format.table,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="The folder for groups.csv, if there are groups.")
    ] = _DEFAULT_OUT,
    *,
    reading: dict[str, Any],
    describing: dict[str, Any],
    grouped: dict[str, Any],
) -> None:
    """Print each unit's interval statistics, regime and flags."""
    from spikefit.batch.csv_tables import write_csv
    from spikefit.batch.group_table import grouping, write_groups
    from spikefit.batch.several_files import load_all
    from spikefit.cli.comparisons import print_groups
    from spikefit.cli.summaries import print_statistics
    from spikefit.progress import progress
    from spikefit.report.population import compared_groups, group_warnings, with_group
    from spikefit.stats.describe import unit_rows

    with progress("Describing units"):
        trains = load_all(paths, reading)
        groups = grouping(trains, **grouped)
        rows = [with_group(row, groups) for row in unit_rows(trains, **describing)]
    if format is Format.csv:
        write_csv(sys.stdout, rows)
    elif format is Format.json:
        print(json.dumps([{k: _finite(v) for k, v in row.items()} for row in rows], indent=2))
    else:
        print_statistics(rows)
    if comparison := compared_groups(rows, groups):
        if format is Format.table:
            print_groups(comparison)
        for warning in group_warnings(comparison):
            notes.warning(warning)
        notes.info(f"The comparison is in {write_groups(out.expanduser(), comparison)}.")


@options.with_input_options
@options.with_drive_options
@with_statistics_options
@_with_group_options
def fit(
    paths: options.Paths,
    models: Annotated[
        str | None,
        typer.Option(metavar="A,B|all", help="The models to fit; A+B is a mixture."),
    ] = None,
    fix: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="Hold a parameter at this value. Repeatable."),
    ] = None,
    free: Annotated[
        list[str] | None,
        typer.Option(metavar="A,B", help="Fit these parameters, with no priors, and no others."),
    ] = None,
    held_out: Annotated[
        bool, typer.Option("--held-out", help="Also score each model on held-out intervals.")
    ] = False,
    conditions: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Compare each cell's conditions, from a table of condition,start,stop or of "
            "unit,cell,condition. The model is lif unless --models says otherwise.",
        ),
    ] = None,
    condition_column: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The column of conditions; TABLE.NAME in an NWB file."),
    ] = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="A,B", help="What may differ between conditions. Default: the inputs."
        ),
    ] = None,
    plugins: options.Plugins = None,
    out: options.Out = _DEFAULT_OUT,
    overwrite: options.Overwrite = False,
    jobs: Annotated[
        int | None, typer.Option(metavar="N", help="Worker processes. Default: one a core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this dask scheduler.")
    ] = None,
    timeout: Annotated[
        float, typer.Option(metavar="SECONDS", help="Give up on a unit after this long.")
    ] = 600,
    seed: options.Seed = 0,
    *,
    reading: dict[str, Any],
    driving: dict[str, Any],
    describing: dict[str, Any],
    grouped: dict[str, Any],
) -> None:
    """Fit models to each unit, and write tables and a report. Run it again to resume."""
    from spikefit.batch.cells import trains_by_condition
    from spikefit.batch.drive import drive_of, is_driven
    from spikefit.batch.group_table import grouping
    from spikefit.batch.run import conditions_of, job_for, provenance, run_batch
    from spikefit.batch.scheduling import Resources, cluster
    from spikefit.batch.several_files import load_all

    options.load_plugins(plugins)
    released = comma_separated(free) if free else None
    table, varied = (
        conditions_of(conditions, condition_column),
        vary and comma_separated(vary),
    )
    driven, fixed = is_driven(**driving), options.assignments(fix)
    job = job_for(models, fixed, released, held_out, seed, table, varied, driven, describing)
    with cluster(scheduler) if scheduler else nullcontext() as executor, _resumable(out):
        resources = Resources(jobs, executor, timeout)
        trains = trains_by_condition(load_all(paths, reading), table)
        drive = drive_of(trains, **driving) if driven else None
        source = provenance(paths, reading, conditions, grouping(trains, **grouped))
        run_batch(trains, job, out, source, resources, [drive] * len(trains), overwrite=overwrite)


@contextmanager
def _resumable(out: Path) -> Iterator[None]:
    """Print the results of the run inside, or how to go on with it."""
    from spikefit.batch.results import read_results
    from spikefit.batch.results_folder import REPORT
    from spikefit.cli.summaries import machine_fault, print_results

    try:
        yield
    except KeyboardInterrupt:
        notes.warning("Interrupted. Run the same command to resume.")
        raise typer.Exit(130) from None
    print_results(results := read_results(out))
    notes.info(f"The results are in {out}. Open {out / REPORT} to explore them.")
    if fault := machine_fault(results.fits["status"].tolist()):
        notes.error(fault)
        raise typer.Exit(1)


def _finite(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value
