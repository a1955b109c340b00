"""Options that several commands share."""

import glob
from pathlib import Path
from typing import Annotated

import typer

from spikefit.cli.option_groups import Declared, option_group
from spikefit.errors import InputError


def _expanded(paths: list[Path]) -> list[Path]:
    """Windows shells leave wildcards to the program."""
    found = []
    for path in (path.expanduser() for path in paths):
        matches = [] if path.exists() else glob.glob(str(path), recursive=True)  # noqa: PTH207
        found += sorted(map(Path, matches)) or [path]
    return found


Paths = Annotated[
    list[Path],
    typer.Argument(
        metavar="PATH...", help="Files, or folders such as a sorter's output.", callback=_expanded
    ),
]
Out = Annotated[
    Path,
    typer.Option(
        metavar="DIR", help="The folder for the results.", callback=lambda out: out.expanduser()
    ),
]
Overwrite = Annotated[
    bool, typer.Option("--overwrite", help="Replace the results that the folder holds.")
]
Seed = Annotated[int, typer.Option(min=0, metavar="N", help="Seed of the random numbers.")]
Plugins = Annotated[
    list[Path] | None,
    typer.Option("--plugin", metavar="FILE.py", help="Add the model in this file. Repeatable."),
]

# The keywords of `spikefit.load`: type, placeholder and help.
_INPUT_OPTIONS: Declared = {
    "time_unit": (str, "UNIT", "The unit of the times in the file, such as s, ms or us."),
    "sampling_rate": (float, "HZ", "The times are sample numbers at this rate."),
    "variable": (str, "NAME", "The variable, column or dotted path that holds the times."),
    "columns": (str, "ROLE=NAME,...", "The time, unit and trial columns: time=Peak,unit=Cell."),
    "layout": (str, "NAME", "How a table is arranged, where more than one reading is plausible."),
    "intervals": (bool, None, "The values are intervals, not spike times."),
    "bin_width": (float, "SECONDS", "The values are spike counts in bins of this length."),
    "split_trials": (bool, None, "A new trial begins wherever the times step back."),
    "as_times": (bool, None, "The values are spike times, whatever they look like."),
    "encoding": (str, "NAME", "The encoding of a text file, such as cp1251 or gbk."),
    "include_noise": (bool, None, "Keep the clusters that are labelled noise."),
    "units": (list[str], "A,B", "Only the units with these names."),
    "labels": (list[str], "A,B", "Only the units with these labels, such as good."),
    "labels_from": (str, "NAME", "The column that has the labels, such as KSLabel or bc_unitType."),
    "time_range": (tuple[float, float], "START STOP", "Only this stretch, in seconds."),
    "windows": (
        Path,
        "FILE",
        "Starts and stops, for all or by unit or trial. No interval spans two.",
    ),
    "max_gap": (float, "SECONDS", "A longer silence is a break in the recording."),
}


with_input_options = option_group("reading", "Input", _INPUT_OPTIONS)

# The keywords of `drive_of`.
with_drive_options = option_group(
    "driving",
    "Stimulus and events",
    {
        "stimulus": (
            str,
            "FILE[:NAME]",
            "A sampled stimulus on the spikes' clock. With it or --events, the models are "
            "lif and lif:adapting unless --models says otherwise.",
        ),
        "stimulus_rate": (float, "HZ", "Its sampling rate, if the file has none."),
        "stimulus_start": (float, "SECONDS", "The time of its first sample on the spikes' clock."),
        "events": (str, "FILE[:NAME]", "Times of events. Each kind gets a kernel."),
        "event_column": (str, "NAME", "The column with the kind of each event; none pools them."),
        "event_line": (list[str], "A,B", "Only these digital lines or kinds."),
        "event_edge": (str, "EDGE", "Of a digital line: rising (the default), falling or both."),
        "event_rate": (float, "HZ", "The events are sample numbers, or samples, at this rate."),
        "event_offset": (float, "SECONDS", "Add this to put the events on the spikes' clock."),
        "lags": (
            tuple[float, float],
            "FIRST LAST",
            "The span of the kernels, in seconds. Without it a stimulus acts at once.",
        ),
    },
)


def assignments(items: list[str] | None) -> dict[str, float | str]:
    """NAME=VALUE items. A value that is not a number is left for the model to judge."""
    values: dict[str, float | str] = {}
    for item in items or []:
        name, _, text = (part.strip() for part in item.partition("="))
        if not name or not text:
            raise InputError(f"{item!r} is not NAME=VALUE. Write it as in tau_m=20.")
        if name in values:
            raise InputError(f"{name} is given twice. Give it once.")
        try:
            values[name] = float(text)
        except ValueError:
            values[name] = text
    return values


def load_plugins(files: list[Path] | None) -> None:
    from spikefit.models.registry import load_plugin_file

    for file in files or []:
        load_plugin_file(file.expanduser())
