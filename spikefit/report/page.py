"""One HTML file that needs no network: the table of units, and each unit's details packed."""

import base64
import json
import math
import zlib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from importlib.metadata import distribution
from importlib.resources import files
from pathlib import Path
from typing import Any, TextIO

from spikefit.fitting.fit_flags import FIT_FLAGS
from spikefit.fitting.regions import region
from spikefit.models.composite import neuron_of
from spikefit.models.registry import get_model
from spikefit.report import sentences, style
from spikefit.report.comparisons import comparisons
from spikefit.report.plane import plane_limits
from spikefit.report.population import Population
from spikefit.report.text import measure_title, regime_label
from spikefit.stats.across_cells import SUMMARY_NOTES
from spikefit.stats.rhythm import SIGNIFICANT
from spikefit.stats.unit_flags import UNIT_FLAGS

_PLOTLY = "plotly/package_data/plotly.min.js"  # importing the package for it would take a second
_SCRIPTS = (
    *("common", "plot", "plane", "filter", "table", "charts", "spikes", "responses", "fits"),
    *("conditions", "groups", "unit", "main"),
)
# What the table shows and the filter can ask for, beside the units' metadata.
_LISTED = (
    *("unit", "label", "cell", "condition", "group", "sample", "status", "best_model", "n_spikes"),
    *("n_isis", "rate_hz", "mean_rate_hz", "cv", "skewness", "lv", "burst_spike_share"),
    *("pause_time_share", "rhythm_p", "contamination"),
)
_OF_FITS = (
    *("model", "status", "delta_bic", "reproduces", "ks", "p_value", "p_order", "background"),
    "held_out_loglik",
)
Row = dict[str, Any]


def write_page(
    file: TextIO, run: Row, outcomes: Iterable[Row], population: Population | None = None
) -> None:
    """Stream the page, so that only one unit's details are in memory at a time.

    The outcomes are added to `population`, if the caller needs it too.
    """
    head, tail = _asset("page.html").split("<!-- data and scripts -->")
    file.write(head.replace("/* style */", _asset("page.css")))
    rows, population = [], population or Population(run)
    for index, outcome in enumerate(outcomes):
        population.add(outcome)
        unit = population.units[-1]
        rows.append(_table_row(unit, outcome))
        file.write(_packed(f"unit-{index}", _json(_details(unit, outcome)).encode()))
    # Inside a script element, only "<" can end the text early.
    overview = _json(_shortened(_overview(run, rows) | comparisons(population)))
    overview = overview.replace("<", "\\u003c")
    file.write(f'<script type="application/json" id="overview">{overview}</script>\n')
    plotly = Path(str(distribution("plotly").locate_file(_PLOTLY))).read_bytes()
    file.write("<!-- plotly.js, © Plotly, Inc., under the MIT license -->\n")
    file.write(_packed("plotly", plotly))
    scripts = "\n".join(_asset(f"{name}.js") for name in _SCRIPTS)
    file.write(f"<script>{scripts}</script>\n{tail}")


def _asset(name: str) -> str:
    return files("spikefit.report").joinpath("assets", name).read_text("utf-8")


def _table_row(unit: Row, outcome: Row) -> Row:
    name = sentences.leading_model(unit)
    fit: Row = next((x["row"] for x in outcome["fits"] if x["row"]["model"] == name), {})
    return {key: unit.get(key) for key in (*_LISTED, *outcome.get("metadata", ()))} | {
        "rate": unit.get("mean_rate_hz", unit["rate_hz"]),
        "rhythm_hz": sentences.rhythm_hz(unit),
        "regime": regime_label(unit),
        "flags": ";".join(sentences.cautions(unit["flags"].split(";"))),
        "model": name,
        "reproduces": fit.get("reproduces"),
        "ks": fit.get("ks"),
    }


def _overview(run: Row, rows: list[Row]) -> Row:
    placed = [r for r in rows if r["regime"] != "unclassified" and math.isfinite(r["skewness"])]
    cores = [neuron_of(get_model(name)) for name in ["lif", *run["options"]["models"]]]
    neurons = dict.fromkeys(model.name for model in cores if model.kind == "neuron")
    return {
        "run": run,
        "units": rows,
        "regions": _regions(neurons),
        "view": plane_limits(
            [r["cv"] for r in placed], [r["skewness"] for r in placed], everything=False
        ),
        "flags": {
            "unit": UNIT_FLAGS,
            "fit": FIT_FLAGS,
            "difference": sentences.DIFFERENCE_NOTES,
            "summary": SUMMARY_NOTES,
        },
        "levels": {"rejection": sentences.REJECTED_BELOW, "rhythm": SIGNIFICANT},
        "style": {
            "models": style.MODEL_COLOURS,
            "regions": style.REGION_COLOURS,
            "regimes": style.REGIMES,
            "changes": style.CHANGES,
            "marks": style.MARKS,
            "data": style.DATA_COLOUR,
            "ink": style.INK,
        },
    }


def _regions(names: Iterable[str]) -> dict[str, list[list[float]]]:
    regions = {}
    for name in names:
        with suppress(Exception):  # a plugin's fault must not cost the page
            regions[name] = [part.tolist() for part in region(name)]
    return regions


def _details(unit: Row, outcome: Row) -> Row:
    fits = []
    for fit in outcome["fits"]:
        row, tables = fit["row"], fit["record"].get("tables") or {}
        own_flags = (x for x in row["flags"].split(";") if x not in UNIT_FLAGS)
        check = _rows(tables.get("check", {}))
        fits.append(
            {name: row.get(name) for name in _OF_FITS}
            | {
                "parameters": fit["parameters"],
                "flags": sentences.cautions(own_flags),
                "doubt": sentences.doubt_about_shape_test(unit, row),
                "check": [x | {"statistic": measure_title(x["statistic"])} for x in check],
                "effects": _rows(tables.get("effects", {})),
            }
        )
    return {"row": _shortened(unit), "fits": _shortened(fits), "panels": outcome["panels"]}


def _rows(columns: Mapping[str, list[Any]]) -> list[Row]:
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _packed(name: str, content: bytes) -> str:
    text = base64.b64encode(zlib.compress(content, 9 if len(content) < 1e6 else 4)).decode()
    return f'<script type="text/plain" id="{name}">{text}</script>\n'


def _json(value: Any) -> str:
    return json.dumps(value, separators=(",", ":"), allow_nan=False)


def _shortened(value: Any) -> Any:
    """Six digits are more than the page shows. What is not finite becomes null."""
    if isinstance(value, float):
        if not math.isfinite(value):
            return None
        return round(value, 2) if abs(value) > 1e5 else float(f"{value:.6g}")
    if isinstance(value, dict):
        return {key: _shortened(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_shortened(item) for item in value]
    return value
