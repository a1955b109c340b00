"""The command line: argument parsing and printing only.

Commands import what they need when they run, so that `--help` starts at once.
"""

import gc
import logging
import sys
from typing import Annotated

import typer

from spikefit.cli import authoring, models, recordings
from spikefit.errors import InputError, notes
from spikefit.report.text import printable

_COLLECT_AFTER = 20_000  # new objects: imports and the compiler make many, and keep most

app = typer.Typer(
    help="Interspike-interval statistics and neuron-model fits for recorded spike trains.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (recordings.demo, recordings.stats, recordings.fit, models.simulate, models.models):
    app.command()(command)
for command in (authoring.new_plugin, authoring.check_model, authoring.build_table):
    app.command(rich_help_panel="For the authors of models")(command)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"spikefit {version('spikefit')}")
        raise typer.Exit


@app.callback()
def _before_any_command(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


class _NotesToStderr(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        _tell(record.getMessage())


def _tell(message: str) -> None:
    print(*map(printable, message.split("\n")), sep="\n", file=sys.stderr)


def main(arguments: list[str] | None = None) -> None:
    """Exits with 0, 1 if the machine failed fits, 2 for input to correct, or 130 after Ctrl-C."""
    if hasattr(sys.stdout, "reconfigure"):  # a name that the terminal's encoding lacks
        sys.stdout.reconfigure(errors="backslashreplace")
    handler, level, collecting = _NotesToStderr(), notes.level, gc.get_threshold()
    gc.set_threshold(_COLLECT_AFTER)
    notes.addHandler(handler)
    notes.setLevel(logging.INFO)
    try:
        # On Windows typer would expand the wildcard in --variable '*'. Paths expand their own.
        app(arguments, prog_name="spikefit", windows_expand_args=False)
    except InputError as error:
        _tell(f"Error: {error}")
        sys.exit(2)
    finally:
        notes.removeHandler(handler)
        notes.setLevel(level)
        gc.set_threshold(*collecting)
