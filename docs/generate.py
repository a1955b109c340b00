"""Write the parts of the manual that come from the code: model pages, flags and the figure.

python docs/generate.py
"""

import re
from contextlib import chdir
from pathlib import Path

from spikefit.fitting.fit_flags import FIT_FLAGS
from spikefit.models.registry import DEFAULT_COMPOUNDS, RESERVES, all_models
from spikefit.stats.unit_flags import UNIT_FLAGS

DOCS = Path(__file__).parent
FITTED = {"fixed": "no", "free": "yes", "release": "under a prior"}


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def model_page(model):
    rows = [
        [f"`{x.name}`", x.unit.replace("**2", "²"), x.default, FITTED[x.fit], x.allowed, x.meaning]
        for x in model.parameters
    ]
    header = ["Parameter", "Unit", "Default", "Fitted", "Range", "Meaning"]
    source = f"Source: {model.citation}.\n\n" if model.citation else ""
    code = f"Code: [{model.name}.py](../../plugins/spikefit_models/{model.name}.py)\n"
    return f"# `{model.name}`\n\n{model.description}\n\n{table(header, rows)}\n{source}{code}"


def model_index(models):
    rows = [
        [
            f"[`{model.name}`]({model.name}.md)",
            " ".join(model.description.split("\n\n")[0].split()).split(". ")[0].rstrip("."),
            "yes" if model.in_default_set else "no",
        ]
        for model in models
    ]
    return (
        "# Models\n\nParameters are in ms, mV and Hz, and ξ is unit white noise.\n\n"
        + table(["Model", "What it is", "In the default set"], rows)
        + "\nAny two can be mixed as `a+b`. The mixture's parameters are `weight`, the share of "
        "model a,\nand those of the two models with the prefixes `a_` and `b_`. Any model takes "
        "a modifier:\n[`:drifting`, `:switching`, `:missed`](../changing-input.md) or "
        "[`:adapting`](../stimulus.md).\n\nThe default set also has "
        + _listed(x for x in DEFAULT_COMPOUNDS if x not in RESERVES)
        + f".\nWhere the best of those is not adequate, it goes on to {_listed(RESERVES)}.\n"
        "\n[Theory of single models](theory.md) has their approximations and conversions.\n"
    )


def _listed(names):
    return ", ".join(f"`{name}`" for name in names)


def flags_page():
    of_units, of_fits = (
        table(["Flag", "Meaning"], [[f"`{code}`", text] for code, text in flags.items()])
        for flags in (UNIT_FLAGS, FIT_FLAGS)
    )
    return (
        "# Flags\n\nA flag is a short code that says something you should know about a result. "
        "The `flags` column of a table lists those that apply, joined by `;`. Many describe the "
        "cell and are no fault.\n\n## Flags of a unit\n\nThese come from the spike times alone. "
        "[Statistics](statistics.md#flags) gives the rule for each.\n\n"
        f"{of_units}\n## Flags of a fit\n\nA flag about one parameter is written `code:parameter`, "
        f"as in `at_bound:tau_m`. A fit also carries the flags of its unit.\n\n{of_fits}"
    )


def pages():
    models = [x for x in all_models().values() if type(x).__module__.startswith("spikefit_models.")]
    models.sort(key=lambda model: (model.kind != "neuron", not model.in_default_set, model.name))
    written = {DOCS / "models" / f"{model.name}.md": model_page(model) for model in models}
    return written | {
        DOCS / "models/README.md": model_index(models),
        DOCS / "flags.md": flags_page(),
    }


def draw_figure():
    """The tutorial's, by its own code."""
    blocks = re.findall("```python\n(.*?)```", (DOCS / "tutorial.md").read_text("utf-8"), re.DOTALL)
    with chdir(DOCS.parent):
        exec("\n".join(blocks), {})
        Path("grasshopper.png").replace(DOCS / "grasshopper.png")


if __name__ == "__main__":
    for path, text in pages().items():
        path.parent.mkdir(exist_ok=True)
        path.write_text(text, encoding="utf-8")
    draw_figure()
