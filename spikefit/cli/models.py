"""The commands about models: simulate and models."""

import sys
from typing import Annotated

import typer

from spikefit.cli import options


def simulate(
    model: Annotated[str, typer.Argument(metavar="MODEL", help="One of `spikefit models`.")],
    values: Annotated[
        list[str] | None,
        typer.Argument(metavar="[NAME=VALUE]...", help="Parameters, in ms, mV and Hz."),
    ] = None,
    n_isis: Annotated[
        int, typer.Option("--n-isis", "-n", min=1, metavar="N", help="How many intervals.")
    ] = 1000,
    seed: options.Seed = 0,
    plugins: options.Plugins = None,
) -> None:
    """Print the spike times of a simulated train, as a file that stats and fit can read."""
    from spikefit.models import distribution

    options.load_plugins(plugins)
    train = distribution.model(model, **options.assignments(values)).simulate(n_isis, seed=seed)
    print("time_s")
    sys.stdout.writelines(f"{time}\n" for time in map(float, train.magnitude))


def models(
    model: Annotated[
        str | None, typer.Argument(metavar="[MODEL]", help="Show this model's parameters.")
    ] = None,
    plugins: options.Plugins = None,
) -> None:
    """List the models, or show the equations and parameters of one."""
    from spikefit.cli.printing import print_table, print_text
    from spikefit.models.registry import all_models, get_model, select_models
    from spikefit.models.terms import TERMS

    options.load_plugins(plugins)
    if model is None:
        default = select_models(None)
        rows = [
            [
                found.name,
                found.kind,
                "yes" * (found.name in default),
                _first_sentence(found.description),
            ]
            for found in map(get_model, dict.fromkeys([*all_models(), *default]))
        ]
        print_table(["model", "kind", "default", "description"], rows)
        print_table(["term", "description"], [[f":{x}", y.summary()] for x, y in TERMS.items()])
        print_text(
            "Any two models can be mixed, as A+B. Terms follow a name in any order, as in "
            "lif:adapting:drifting. `spikefit models MODEL` gives the parameters."
        )
        return
    found = get_model(model)
    print_text(f"{found.name}: {found.description}\n")
    in_a_fit = {"fixed": "fixed", "free": "free", "release": "under a prior"}
    print_table(
        ["parameter", "unit", "default", "fitted", "range", "meaning"],
        [
            [p.name, p.unit, str(p.default), in_a_fit[p.fit], p.allowed, p.meaning]
            for p in found.parameters
        ],
    )
    if found.citation:
        print_text(f"Source: {found.citation}")


def _first_sentence(text: str) -> str:
    return " ".join(text.split("\n\n")[0].split()).split(". ")[0].removesuffix(".")
