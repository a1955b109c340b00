"""Write the parts of the manual that come from the code: models, terms, flags and figures.

python docs/generate.py
"""

import inspect
from pathlib import Path

from page_code import run_page
from spikefit.fitting.fit_flags import FIT_FLAGS
from spikefit.fitting.inputs.terms import KnownInput
from spikefit.models.base import changing_input, values_of
from spikefit.models.registry import DEFAULT_COMPOUNDS, FALLBACK, all_models, get_model
from spikefit.models.terms import TERMS
from spikefit.stats.unit_flags import UNIT_FLAGS

DOCS = Path(__file__).parent
FITTED = {"fixed": "no", "free": "yes", "release": "under a prior"}


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def parameter_table(parameters):
    rows = [
        [f"`{x.name}`", x.unit.replace("**2", "²"), x.default, FITTED[x.fit], x.allowed, x.meaning]
        for x in parameters
    ]
    return table(["Parameter", "Unit", "Default", "Fitted", "Range", "Meaning"], rows)


def model_page(model):
    source = f"Source: {model.citation}.\n\n" if model.citation else ""
    code = f"Code: [{model.name}.py](../../plugins/spikefit_models/{model.name}.py)\n"
    parameters = parameter_table(model.parameters)
    return f"# `{model.name}`\n\n{model.description}\n\n{parameters}\n{source}{code}"


def model_index(models):
    rows = [
        [
            f"[`{model.name}`]({model.name}.md)",
            " ".join(model.description.split("\n\n")[0].split()).split(". ")[0].rstrip("."),
            "yes" if model.in_default_set else "no",
        ]
        for model in models
    ]
    header = ["Model", "What it is", "In the default set"]
    always = " and ".join(f"`{name}`" for name in DEFAULT_COMPOUNDS if name != FALLBACK)
    return f"""# Models

A model says how long a cell waits from one spike to the next. A *neuron* does so through the
equations of its voltage. A *descriptive* model, such as `gamma`, only gives the intervals'
distribution. Parameters are in ms, mV and Hz, and ξ is unit white noise.

{table(header, rows)}
Each of these is *steady*: its input does not change. [Terms](terms.md), written as in
`lif:bursting:drifting`, add bursts, pauses, drift, states, a rhythm or adaptation.

Any two models can be mixed as `a+b`, which draws each interval from one or the other. The
parameters are `weight`, the share of model a, and those of the two with the prefixes `a_` and `b_`.

Unless you name models, a run fits the default set and {always}.
If the best of those fails its tests or does not reproduce the cell, it also fits `{FALLBACK}`.

[Theory of single models](theory.md) has their approximations and conversions.
"""


def term_section(kind, neuron):
    plain, lines = kind.of(neuron), [f"## `:{kind.name}`\n", f"{inspect.getdoc(kind)}\n"]
    if plain.parameters:
        lines.append(parameter_table(plain.parameters))
    for extension in kind.extensions:
        added = [x for x in kind.of(neuron, [extension]).parameters if x.name not in plain.names]
        lines += [f"The extension *{extension}* adds:\n", parameter_table(added)]
    if derived := plain.derived(values_of(get_model(f"{neuron.name}:{kind.name}"), {}).but(mu=20)):
        lines.append(f"A fit also reports {', '.join(f'`{name}`' for name in derived)}.\n")
    return "\n".join(lines)


def terms_page(models):
    kinds = {f"`:{name}`": kind for name, kind in TERMS.items()} | {
        "a stimulus, events": KnownInput
    }
    groups = {}
    for model in models:
        obstacles = [kind.obstacle(model, values_of(model, {})) for kind in kinds.values()]
        groups.setdefault(tuple(obstacles), []).append(f"`{model.name}`")
    rows = []
    for obstacles, names in sorted(groups.items(), key=lambda group: max(group[0])):
        refused = ", ".join(x for x, why in zip(kinds, obstacles, strict=True) if why)
        reasons = "; ".join(dict.fromkeys(filter(None, obstacles)))
        rows.append([", ".join(names), f"all but {refused}" if refused else "all", reasons])
    inputs = {}
    for model in models:
        inputs.setdefault(changing_input(model), []).append(f"`{model.name}`")
    varied = table(["Input", "Of"], [[f"`{name}`", ", ".join(x)] for name, x in inputs.items()])
    sections = "\n".join(term_section(kind, get_model("lif")) for kind in TERMS.values())
    return f"""# Terms

A term adds one behaviour to a model. Write it after the model's name, as in
`lif:bursting:drifting`; the order does not matter. [Fit bursts, pauses and a changing
input](../changing-input.md) shows how to use them.

An *extension* is a larger form of a term. A fit adds it where that lowers the BIC, unless you fix
one of the term's parameters or give `free`. To ask for it, name one of its parameters.

## Which model takes which term

A stimulus and events count as terms here. The table holds for the models' default values.

{table(["Model", "Terms", "Why not the rest"], rows)}
## The input that terms vary

The tables below are for `lif`, whose input is `mu`. With another model, read its own input in place
of `mu`. An input that cannot be negative changes by factors, so `drift_sd` and `amplitude` are then
in natural logs. In a mixture, terms vary the input of the second model.

{varied}
{sections}"""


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
        DOCS / "models/terms.md": terms_page(models),
        DOCS / "flags.md": flags_page(),
    }


def draw_figures():
    """Each tutorial's, by its own code."""
    for page in DOCS.glob("tutorial*.md"):
        (picture,) = (x for block in run_page(page.read_text("utf-8")) for x in block.pictures)
        page.with_suffix(".png").write_bytes(picture)


if __name__ == "__main__":
    for path, text in pages().items():
        path.parent.mkdir(exist_ok=True)
        path.write_text(text, encoding="utf-8")
    draw_figures()
