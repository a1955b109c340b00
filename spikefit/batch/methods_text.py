"""Paragraphs for a paper's methods, from what a run did."""

import re
from collections import Counter
from collections.abc import Iterable
from pathlib import PureWindowsPath
from typing import Any

from spikefit.fitting.fit_flags import TIED_WITHIN
from spikefit.fitting.inputs.terms import Gain, Kernel
from spikefit.fitting.likelihood.residuals import REJECTION_LEVEL
from spikefit.fitting.verdict import common_constants
from spikefit.models.base import Model
from spikefit.models.composite import neuron_of, terms_of
from spikefit.models.mixture import parts_of
from spikefit.models.registry import FALLBACK, get_model, select_models
from spikefit.models.terms import TERMS, Auto
from spikefit.numerics.background import MOST_BACKGROUND
from spikefit.report.text import printable
from spikefit.stats.method_sentences import method_sentences


def methods_text(run: dict[str, Any]) -> str:
    options, versions, count = run["options"], dict(run["versions"]), run["n_units"]
    n_driven, driven = run.get("n_driven_units", 0), options.get("driven_models", [])
    binned = options["models"] * (n_driven < count)
    models = [get_model(name) for name in dict.fromkeys(binned + driven)]
    own, libraries = versions.pop("spikefit"), ", ".join(f"{k} {v}" for k, v in versions.items())
    parts = dict.fromkeys(x for model in models for x in parts_of(neuron_of(model)).values())
    sources = "; ".join(f"`{x.name}`, {x.citation}" for x in parts if x.citation)
    constants = common_constants(options["fixed"])
    common = " and ".join(f"`{name}` {constants[name]:g} ms" for name in ("tau_m", "t_ref"))
    paragraphs: list[list[Any]] = [
        [
            f"{'One spike train was' if count == 1 else f'{count} spike trains were'} analysed "
            f"with spikefit {own} (Python {run['python']}, {libraries}; seed {run['seed']}).",
            _listing("The files were read with the options", run["input_options"]),
        ],
        [method_sentences(options.get("statistics", {}))],
        [
            binned
            and "Each unit's interspike intervals were binned once, and these models were fitted "
            f"to the bins with lmfit: {', '.join(map(_code, binned))}.",
            set(binned) == set(select_models(None))
            and f"{_code(FALLBACK)} was fitted only where the others failed.",
            driven and _known_input(options, n_driven if binned else 0),
            sources and f"Their sources are: {sources}.",
            f"Each was mixed with up to {MOST_BACKGROUND:.0%} of stray intervals, uniform in log "
            "time up to the median.",
        ],
        _terms(models),
        [
            _listing("These parameters were fixed:", options["fixed"]),
            _estimation(options, list(parts)),
            "Standard errors come from the likelihood's curvature, widened for serial correlation.",
            f"`mu_common` and `sigma_common` are those of a LIF with {common}.",
        ],
        [
            f"Models were ranked by BIC, and those within {TIED_WITHIN:g} of the best count as "
            "tied. A model counts as adequate if tests of both the shape and the order of its "
            f"residuals give p > {REJECTION_LEVEL}. It reproduces a unit if 20 to 60 free "
            "simulations match its rate, local variation, time in silences, Fano factors, "
            "autocorrelogram and intervals, each within a tolerance or within their own scatter.",
            options["held_out"] and "Held-out likelihoods are sums over five contiguous folds.",
        ],
        [
            options.get("conditions")
            and f"The conditions of each cell ({_code(', '.join(options['conditions']))}) were "
            "fitted jointly with shared constants, and compared with the first by likelihood "
            "ratio. P-values were adjusted over cells by the Benjamini–Hochberg method. The "
            "typical change is a 20% trimmed mean over cells, tested over samples or recordings, "
            "or within one recording by relabelling epochs jointly for all cells.",
            run.get("groups") and _groups(run["groups"].get("sample")),
        ],
    ]
    texts = (" ".join(x for x in sentences if x) for sentences in paragraphs)
    return "# Methods\n\n" + "\n\n".join(filter(None, texts)) + "\n"


def _terms(models: Iterable[Model]) -> list[str]:
    names = {term.name for model in models for term in terms_of(model)}
    used = [x for x in TERMS.values() if x.name in names or (Auto.name in names and x.is_chosen)]
    hidden = "The forward algorithm summed over the paths of hidden states."
    return [x.method for x in used] + [hidden] * any(x.is_hidden for x in used)


def _known_input(options: dict[str, Any], n_instead: int) -> str:
    drive, units = options["drive"], "one unit" if n_instead == 1 else f"{n_instead} units"
    return (
        f"{f'For {units} instead, the' if n_instead else 'The'} models "
        f"{', '.join(map(_code, options['driven_models']))} were fitted to the spike times, by "
        "solving the Fokker–Planck equation through each interval under the known input "
        f"{_listing('given as', drive)} "
        + (Kernel if "events" in drive or "lags" in drive else Gain).method
    )


def _groups(sample: str | None) -> str:
    compared = (
        f"on the means of each {_code(sample)}, weighted by their precision (a random intercept, "
        "with Knapp and Hartung's t-test)"
        if sample
        else "with each unit as an independent sample"
    )
    return (
        f"Groups were compared {compared}, and p-values were adjusted over measures by the "
        "Benjamini–Hochberg method."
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
    items = ", ".join(
        _code(f"{name}={_without_folders(value)}") for name, value in settings.items()
    )
    return items and f"{opening} {items}."


def _without_folders(value: Any) -> Any:
    if isinstance(value, list):
        return [_without_folders(x) for x in value]
    is_path = isinstance(value, str) and bool(PureWindowsPath(value).root)
    return PureWindowsPath(value).name if is_path else value


def _code(text: str) -> str:
    """Users' text in a code span, where Markdown takes it literally."""
    fence = "`" * (1 + max(map(len, re.findall("`+", text)), default=0))
    pad = " " * (len(fence) > 1)
    return f"{fence}{pad}{printable(text)}{pad}{fence}"
