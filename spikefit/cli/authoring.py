"""The commands for the authors of models: new-plugin, check-model and build-table."""

from pathlib import Path
from typing import Annotated

import typer

from spikefit.cli import options
from spikefit.errors import InputError

Name = Annotated[str, typer.Argument(metavar="NAME", help="The model's name, such as my_neuron.")]


def new_plugin(name: Name) -> None:
    """Write the folder NAME: an installable package with a working model and its test."""
    from spikefit.cli.printing import print_text
    from spikefit.kit.new_plugin import write_plugin

    folder = write_plugin(name, Path())
    print_text(f"Wrote {folder}. Put your equations in {folder / f'spikefit_{name}.py'}, then run:")
    print_text(f"  pip install -e ./{folder}")
    print_text(f"  spikefit check-model {name}")


def check_model(name: Name, plugins: options.Plugins = None) -> None:
    """Check a model's parameter table, density, simulation, recovery and speed."""
    from spikefit.cli.printing import print_text
    from spikefit.kit.check_model import findings

    options.load_plugins(plugins)
    for finding in findings(name):
        if not finding.passed:
            raise InputError(f"{name} fails the {finding.check} check. {finding.text}")
        print_text(f"ok  {finding.check}: {finding.text}")


def build_table(
    name: Name,
    keep: Annotated[
        bool,
        typer.Option(
            "--keep",
            help="After an edit that leaves the equations alone: check the stored table "
            "against fresh simulation, and accept it.",
        ),
    ] = False,
) -> None:
    """Simulate the density table that a plugin ships, and write it to its table_file."""
    from spikefit.cli.printing import print_text
    from spikefit.models import registry
    from spikefit.models.tables import building

    model = registry.get_model(name)
    building.build_table(model, keep)
    print_text(f"Wrote {model.table_file}")
