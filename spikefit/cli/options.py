"""Options that several commands share."""

import functools
import glob
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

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
_INPUT_OPTIONS: dict[str, tuple[Any, str | None, str]] = {
    "time_unit": (str, "UNIT", "The unit of the times in the file, such as s, ms or us."),
    "sampling_rate": (float, "HZ", "The times are sample numbers at this rate."),
    "variable": (str, "NAME", "The variable, column or dotted path that holds the times."),
    "layout": (str, "NAME", "How a table is arranged, where more than one reading is plausible."),
    "intervals": (bool, None, "The values are intervals, not spike times."),
    "bin_width": (float, "SECONDS", "The values are spike counts in bins of this length."),
    "split_trials": (bool, None, "A new trial begins wherever the times step back."),
    "as_times": (bool, None, "The values are spike times, whatever they look like."),
    "encoding": (str, "NAME", "The encoding of a text file, such as cp1251 or gbk."),
    "include_noise": (bool, None, "Keep the clusters that are labelled noise."),
    "units": (list[str], "A,B", "Only the units with these names."),
    "labels": (list[str], "A,B", "Only the units with these labels, such as good."),
    "time_range": (tuple[float, float], "START STOP", "Only this stretch, in seconds."),
    "windows": (Path, "FILE", "A table of start and stop times. No interval spans two windows."),
    "max_gap": (float, "SECONDS", "A longer silence is a break in the recording."),
}


def with_input_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command one flag for each keyword of `load`. It gets those used as `reading`."""

    @functools.wraps(command)
    def gathered(**arguments: Any) -> None:
        values = {name: arguments.pop(name) for name in _INPUT_OPTIONS}
        reading = {
            name: comma_separated(value) if isinstance(value, list) else value
            for name, value in values.items()
            if value is not None
        }
        command(**arguments, reading=reading)

    own = [p for p in inspect.signature(command).parameters.values() if p.name != "reading"]
    added = [_parameter(name, *details) for name, details in _INPUT_OPTIONS.items()]
    gathered.__signature__ = inspect.Signature([*own, *added])  # type: ignore[attr-defined]
    gathered.__annotations__ = {p.name: p.annotation for p in [*own, *added]}
    return gathered


def _parameter(name: str, kind: Any, metavar: str | None, text: str) -> inspect.Parameter:
    flag = "--" + name.replace("_", "-")
    option = typer.Option(flag, metavar=metavar, help=text, rich_help_panel="Input")
    annotation = Annotated[kind | None, option]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


def comma_separated(values: list[str]) -> list[str]:
    return [item.strip() for value in values for item in value.split(",") if item.strip()]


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
