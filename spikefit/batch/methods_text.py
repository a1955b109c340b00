"""A paragraph for a paper's methods, from what a run did."""

import re
from collections import Counter
from typing import Any

from spikefit.fitting.verdict import common_constants
from spikefit.models.base import Model
from spikefit.models.mixture import parts_of
from spikefit.models.modified import core_of
from spikefit.models.registry import RESERVES, get_model, select_models
from spikefit.report.text import printable
from spikefit.stats.method_sentences import method_sentences


def methods_text(run: dict[str, Any]) -> str:
    options, versions = run["options"], dict(run["versions"])
    n_driven, driven = run.get("n_driven_units", 0), options.get("driven_models", [])
    binned = options["models"] * (n_driven < run["n_units"])
    models = [get_model(name) for name in dict.fromkeys(binned + driven)]
    own, libraries = versions.pop("spikefit"), ", ".join(f"{k} {v}" for k, v in versions.items())
    parts = dict.fromkeys(x for model in models for x in parts_of(core_of(model)).values())
    sources = "; ".join(f"`{x.name}`, {x.citation}" for x in parts if x.citation)
    common = " and ".join(
        f"`{k}` {v:g} ms"
        for k, v in common_constants(options["fixed"]).items()
        if k in ("tau_m", "t_ref")
    )
    sentences = [
        f"Spike trains (n = {run['n_units']}) were analysed with spikefit {own} "
        f"(Python {run['python']}, {libraries}; seed {run['seed']}).",
        _listing("They were read with the options", run["input_options"]),
        method_sentences(options.get("statistics", {})),
        binned
        and "Each unit's interspike intervals were binned once, and these models were fitted to "
        f"the bins with lmfit: {', '.join(map(_code, binned))}.",
        driven and _known_input(options, f"For {n_driven} units instead, the" if binned else "The"),
        set(options["models"]) == set(select_models(None))
        and "Changing inputs were fitted only to units whose intervals showed memory, and "
        f"{', '.join(map(_code, RESERVES))} only while the best model was not adequate.",
        sources and f"Their sources are: {sources}.",
        "Each was mixed with up to 5% of stray intervals, uniform in log time.",
        _listing("These parameters were fixed:", options["fixed"]),
        _estimation(options, list(parts)),
        any(":drifting" in x.name or ":switching" in x.name for x in models)
        and "A drifting input is an Ornstein–Uhlenbeck process, and a switching one a Markov chain "
        "of two or three states; the forward algorithm gave their likelihoods.",
        any(":adapting" in x.name for x in models)
        and "An adapting model has one spike-triggered current, or two if that lowered its BIC; a "
        "rate that it cannot keep within a factor of two in free simulation is flagged.",
        "Models were ranked by BIC, and those within 6 of the best count as tied. A model counts "
        "as adequate if tests of both the shape and the order of its residuals give p > 0.01.",
        "Standard errors come from the likelihood's curvature, widened for serial correlation.",
        options["held_out"] and "Held-out likelihoods are sums over five contiguous folds.",
        f"`mu_common` and `sigma_common` are those of a LIF with {common}.",
        options.get("conditions")
        and f"The conditions of each cell ({_code(', '.join(options['conditions']))}) were fitted "
        "jointly with shared constants, and compared with the first by likelihood ratio. P-values "
        "were adjusted over cells by the Benjamini–Hochberg method, and the typical change is a "
        "20% trimmed mean over cells.",
    ]
    return "# Methods\n\n" + " ".join(x for x in sentences if x) + "\n"


def _known_input(options: dict[str, Any], opening: str) -> str:
    drive = options["drive"]
    text = (
        f"{opening} models {', '.join(map(_code, options['driven_models']))} were fitted to the "
        "spike times, by solving the Fokker–Planck equation through each interval under the known "
        f"input {_listing('given as', drive)}"
    )
    if "events" not in drive and "lags" not in drive:
        return f"{text} The stimulus acted at once, through a gain for each channel."
    return (
        f"{text} Kernels are cubic splines over the lags (in s), under a Gaussian prior whose size "
        "and smoothness were weighted by the evidence."
    )


def _estimation(options: dict[str, Any], models: list[Model]) -> str:
    if options["free"]:
        names = _code(", ".join(options["free"]))
        return f"Where a model has them, only {names} were fitted, by maximum likelihood."
    owners: dict[tuple[str, str], list[str]] = {}
    for model in models:
        for x in model.parameters:
            if (prior := x.effective_prior) and x.name not in options["fixed"]:
                spread = ", log-normal with SD" if x.bounds[0] > 0 else " ±"
                text = f"{prior.centre:g} {x.unit}".rstrip() + f"{spread} {prior.width:g}"
                owners.setdefault((x.name, text), []).append(model.name)
    counts = Counter(name for name, _ in owners)
    priors = [
        f"`{name}` {text}" + f" in {', '.join(map(_code, names))}" * (counts[name] > 1)
        for (name, text), names in owners.items()
    ]
    constants = f", and constants under weak priors ({'; '.join(priors)})" if priors else ""
    return f"Inputs were fitted by maximum likelihood{constants}."


def _listing(opening: str, settings: dict[str, Any]) -> str:
    items = ", ".join(_code(f"{name}={value}") for name, value in settings.items())
    return items and f"{opening} {items}."


def _code(text: str) -> str:
    """Users' text in a code span, where Markdown takes it literally."""
    fence = "`" * (1 + max(map(len, re.findall("`+", text)), default=0))
    pad = " " * (len(fence) > 1)
    return f"{fence}{pad}{printable(text)}{pad}{fence}"
