"""One HTML file that needs no network: the table of units, and each unit's details packed."""

import base64
import json
import math
import zlib
from collections.abc import Iterable
from contextlib import suppress
from importlib.metadata import distribution
from importlib.resources import files
from pathlib import Path
from typing import Any, TextIO

from spikefit.fitting.fit_flags import FIT_FLAGS
from spikefit.fitting.likelihood.residuals import REJECTION_LEVEL
from spikefit.fitting.regions import region
from spikefit.models.modified import core_of
from spikefit.models.registry import get_model
from spikefit.report import style
from spikefit.report.changes import paired_values
from spikefit.report.plane import plane_limits
from spikefit.report.population import Population
from spikefit.report.sentences import DIFFERENCE_NOTES, cautions, doubt_about_shape_test, verdict
from spikefit.report.text import regime_label
from spikefit.stats.across_cells import typical_changes, with_q_values
from spikefit.stats.unit_flags import UNIT_FLAGS

# mpld3 is needed only for this file. plotly.js would take over a second to start.
_D3 = "mpld3/js/d3.v5.min.js"
_SCRIPTS = (
    "common",
    "plot",
    "plane",
    "table",
    "charts",
    "responses",
    "fits",
    "conditions",
    "unit",
    "main",
)
_TABLE_COLUMNS = (
    *("unit", "label", "n_isis", "rate_hz", "cv", "skewness", "lv", "flags"),
    *("best_model", "best_neuron_model", "status", "cell"),
)


def write_page(
    file: TextIO,
    run: dict[str, Any],
    outcomes: Iterable[dict[str, Any]],
    population: Population | None = None,
) -> None:
    """Stream the page, so that only one unit's details are in memory at a time."""
    head, tail = _asset("page.html").split("<!-- data and scripts -->")
    file.write(head.replace("/* style */", _asset("page.css")))
    rows, differences, population = [], [], population or Population(run)
    for index, outcome in enumerate(outcomes):
        population.add(outcome)
        best = outcome["fits"][0]["row"] if outcome["fits"] else {}
        row = {c: outcome["unit"].get(c) for c in _TABLE_COLUMNS}
        rows.append(row | {"regime": regime_label(outcome["unit"]), "ks": best.get("ks")})
        differences += [{"cell": row["cell"]} | x for x in outcome.get("differences", ())]
        file.write(f'<script type="text/plain" id="unit-{index}">{_packed(outcome)}</script>\n')
    # Inside a script element, only "<" can end the text early.
    overview = _json(_shortened(_overview(run, rows) | _changes(run, differences))).replace(
        "<", "\\u003c"
    )
    file.write(f'<script type="application/json" id="overview">{overview}</script>\n')
    scripts = "\n".join(_asset(f"{name}.js") for name in _SCRIPTS)
    d3 = Path(str(distribution("mpld3").locate_file(_D3))).read_text("utf-8")
    file.write(f"<script>{d3}</script>\n<script>{scripts}</script>\n")
    file.write(tail)


def _asset(name: str) -> str:
    return files("spikefit.report").joinpath("assets", name).read_text("utf-8")


def _overview(run: dict[str, Any], rows: list[dict[str, Any]]) -> dict[str, Any]:
    placed = [r for r in rows if r["regime"] != "unclassified" and math.isfinite(r["skewness"])]
    cores = [core_of(get_model(name)) for name in ["lif", *run["options"]["models"]]]
    neurons = dict.fromkeys(model.name for model in cores if model.kind == "neuron")
    return {
        "run": run,
        "units": rows,
        "regions": _regions(neurons),
        "view": plane_limits(
            [r["cv"] for r in placed], [r["skewness"] for r in placed], everything=False
        ),
        "flags": {"unit": UNIT_FLAGS, "fit": FIT_FLAGS, "difference": DIFFERENCE_NOTES},
        "rejection_level": REJECTION_LEVEL,
        "style": {
            "models": style.MODEL_COLOURS,
            "regions": style.REGION_COLOURS,
            "regimes": style.REGIMES,
            "changes": style.CHANGES,
            "data": style.DATA_COLOUR,
            "ink": style.INK,
        },
    }


def _changes(run: dict[str, Any], differences: list[dict[str, Any]]) -> dict[str, Any]:
    if not differences:
        return {}
    rows = with_q_values(differences)
    changes = [
        pairs._asdict() | {"cells": [cell._asdict() for cell in pairs.cells]}
        for pairs in paired_values(rows, run["options"]["conditions"])
    ]
    return {"differences": rows, "typical": typical_changes(rows), "changes": changes}


def _regions(names: Iterable[str]) -> dict[str, list[list[float]]]:
    regions = {}
    for name in names:
        with suppress(Exception):  # a plugin's fault must not cost the page
            regions[name] = [part.tolist() for part in region(name)]
    return regions


def _packed(outcome: dict[str, Any]) -> str:
    unit, rows = outcome["unit"], [fit["row"] for fit in outcome["fits"]]
    fits = [
        row
        | {"parameters": fit["parameters"], "flags": cautions(row["flags"].split(";"))}
        | {"doubt": doubt_about_shape_test(unit, row)}
        for row, fit in zip(rows, outcome["fits"], strict=True)
    ]
    details = _shortened({"row": unit, "fits": fits, "verdict": verdict(unit, outcome["fits"])})
    details["panels"] = outcome["panels"]  # short already
    return base64.b64encode(zlib.compress(_json(details).encode())).decode()


def _json(value: Any) -> str:
    return json.dumps(value, separators=(",", ":"), allow_nan=False)


def _shortened(value: Any) -> Any:
    """Seven digits are more than the page shows. What is not finite becomes null."""
    if isinstance(value, float):
        if not math.isfinite(value):
            return None
        return round(value, 2) if abs(value) > 1e5 else float(f"{value:.7g}")
    if isinstance(value, dict):
        return {key: _shortened(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_shortened(item) for item in value]
    return value
