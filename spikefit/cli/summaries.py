"""What the terminal says of a run: first what was learnt, then the units."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from spikefit.cli.printing import (
    decimals,
    print_table,
    print_text,
    probability,
    significant,
    unbroken,
    with_error,
)
from spikefit.errors import notes
from spikefit.report.text import regime_label

if TYPE_CHECKING:
    from spikefit.batch.results import Results
    from spikefit.fitting.record import FitRecord

_MOST_UNITS_SHOWN, _FEWEST_TO_SUMMARISE, _MOST_MODELS_SHOWN = 12, 6, 3
_MOST_CELLS_SHOWN = 3
Row = Mapping[Any, Any]


def print_statistics(rows: Sequence[Row]) -> None:
    numeric = ["ISIs", "rate (Hz)", "CV", "skew", "LV"]
    lines = [
        [
            row["unit"],
            str(row["n_isis"]),
            significant(row["rate_hz"]),
            *(decimals(row[name], 2) for name in ("cv", "skewness", "lv")),
            _regime(row),
            row["flags"].replace(";", " "),
        ]
        for row in rows
    ]
    print_table(["unit", *numeric, "regime", "flags"], lines, numeric)


def print_results(results: "Results") -> None:
    units = results.units.to_dict("records")
    if results.run["options"].get("conditions"):
        _print_conditions(results)
    else:
        if len(units) >= _FEWEST_TO_SUMMARISE:
            print_text(_overview(units))
        _print_units(results, units)
        _print_effects(results, units[:_MOST_UNITS_SHOWN])
    if failed := results.fits["status"].str.startswith("failed").sum():
        notes.warning(f"{failed} of {len(results.fits)} fits failed; fits.csv gives the reasons.")


def _overview(units: Sequence[Row]) -> str:
    fitted = [row for row in units if row["status"] == "ok"]
    lines = [
        f"{len(units)} units, {len(fitted)} fitted.",
        f"  Regimes: {_counts(map(regime_label, units))}.",
    ]
    if fitted:
        adequate = sum(row["best_adequate"] is True for row in fitted)
        lines += [
            f"  Input: {_counts(row['input'] for row in fitted)}.",
            f"  Best models: {_counts((row['best_model'] for row in fitted), most=4)}.",
            f"  The best model matches both shape and order of the intervals for {adequate}.",
        ]
    return "\n".join(lines) + "\n"


def _counts(values: Iterable[str], most: int = 9) -> str:
    counts = Counter(values).most_common()
    rest = [(f"other{'s' * (len(counts) > most + 1)}", sum(n for _, n in counts[most:]))]
    return ", ".join(f"{n} {value}" for value, n in counts[:most] + rest if n)


def _print_units(results: "Results", units: Sequence[Row]) -> None:
    shown = units[:_MOST_UNITS_SHOWN]
    print_statistics(shown)
    numeric = ["KS", "p shape", "p order"]
    lines = [line for row in shown for line in _fit_lines(results, row)]
    print_table(["unit", "model", *numeric, "parameters"], lines, numeric)
    which = "the others" if _has_few_models(results) else "its best neuron model"
    print_text(
        f"Each unit's best model, then {which}. A model is adequate if both p are over 0.01."
    )
    if any("*" in line[-1] for line in lines):
        print_text("* mostly from its prior: the intervals say little about it.")
    if len(shown) < len(units):
        print_text(f"These are the first {len(shown)} of {len(units)} units.")


def _print_effects(results: "Results", units: Sequence[Row]) -> None:
    best = {row["unit"]: row["best_model"] for row in units}
    lines = [
        [
            row["unit"],
            row["input"],
            significant(1000 * row["peak_lag_s"]),
            probability(row["p_value"]),
            unbroken(f"{_estimate(row['peak'], row['error'])} {row['unit_of_measure']}"),
        ]
        for row in results.effects.to_dict("records")
        if best.get(row["unit"]) == row["model"]
    ]
    if lines:
        print_text("\nWhat each input adds in the best model, and the p for no effect:\n")
        print_table(["unit", "input", "lag (ms)", "p", "gain or peak"], lines, ["lag (ms)", "p"])
    unstable = results.fits["flags"].str.contains("runs_away|falls_silent").sum()
    if unstable:
        print_text(f"{unstable} fits run away or fall silent when simulated; see fits.csv.")


def _estimate(value: float, error: float) -> str:
    return with_error(value, error) if 0 < error < math.inf else significant(value)


def _has_few_models(results: "Results") -> bool:
    return len(results.run["options"]["models"]) <= _MOST_MODELS_SHOWN


def _fit_lines(results: "Results", row: Row) -> list[list[str]]:
    if row["status"] != "ok":
        return [[row["unit"], "–", "", "", "", row["status"]]]
    names = dict.fromkeys(filter(None, [row["best_model"], row["best_neuron_model"]]))
    if _has_few_models(results):
        own = results.fits[(results.fits["unit"] == row["unit"]) & (results.fits["status"] == "ok")]
        names = dict.fromkeys(own["model"])
    ties = row["tied_with_best"].replace(";", ", ")
    return [
        [
            "" if order else row["unit"],
            fit.model,
            decimals(fit.ks, 3),
            probability(fit.p_value),
            probability(fit.p_order),
            _parameters(fit) + f"; tied with {ties}" * bool(ties and not order),
        ]
        for order, fit in enumerate(results.fit(row["unit"], name) for name in names)
    ]


def _parameters(fit: "FitRecord") -> str:
    """A value that is no measurement is not printed."""
    known, unknown = [], []
    for row in fit.parameter_rows():
        name, value, error, unit = (
            row[x] for x in ("parameter", "value", "error", "unit_of_measure")
        )
        if 0 < error < math.inf:
            known.append(
                f"{name}={with_error(value, error)} {unit}".rstrip()
                + "*" * ("from_prior" in row["note"])
            )
        elif row["free"] and "at_bound" in row["note"] and value == 0:
            known.append(f"{name}=0 {unit}".rstrip() + " (its limit)")
        elif row["free"] and "steady_input" not in row["note"]:
            unknown.append(name)
    parts = [
        "a perfect integrator" * ("perfect_integrator" in fit.flags),
        "the input is steady" * ("steady_input" in fit.flags),
        ", ".join(map(unbroken, known)),
        f"not determined: {', '.join(unknown)}" * bool(unknown),
    ]
    return "; ".join(filter(None, parts))


def _regime(row: Row) -> str:
    confidence = row["regime_confidence"]
    return regime_label(row) + (
        "" if math.isnan(confidence) else f" {min(99, int(100 * confidence))}%"
    )


def _print_conditions(results: "Results") -> None:
    from spikefit.stats.condition_statistics import STATISTICS

    rows, reference = results.conditions.to_dict("records"), results.run["options"]["conditions"][0]
    cells = list(dict.fromkeys(row["cell"] for row in rows))
    models = results.run["options"]["models"]

    def is_new(row: Row) -> bool:
        """The statistics are the same under every model."""
        return row["parameter"] not in STATISTICS or row["model"] == models[-1]

    def opening(row: Row, value: float) -> list[str]:
        is_own = len(models) > 1 and row["parameter"] not in STATISTICS
        name = f"{row['model']} " * is_own + row["parameter"]
        unit = f" ({row['unit_of_measure']})" * bool(row["unit_of_measure"])
        interval = f"{significant(row['low'])} to {significant(row['high'])}"
        return [
            row["condition"],
            name + unit,
            significant(value),
            interval,
            probability(row["p_value"]),
        ]

    titles = ["condition", "parameter", "change", "95% interval", "p"]
    if len(cells) > 1:
        print_text(f"The typical change from {reference}, with the cells as the sample:\n")
        lines = [
            [
                *opening(row, row["typical_difference"]),
                f"{row['n_up']} up, {row['n_down']} down, of {row['n_cells']}",
            ]
            for row in filter(is_new, results.conditions_summary.to_dict("records"))
        ]
        print_table([*titles, "cells that change (q < 0.05)"], lines, titles[2:])
    if len(cells) <= _MOST_CELLS_SHOWN:
        print_text(f"Each cell's change from {reference}:\n")
        lines = [
            [
                row["cell"],
                *opening(row, row["difference"]),
                row["note"].replace(";", " ") if row["status"] == "ok" else row["status"],
            ]
            for row in filter(is_new, rows)
        ]
        print_table(["cell", *titles, "note"], lines, titles[2:])
    for code, words in _CAVEATS.items():
        if count := len({row["cell"] for row in rows if code in row["note"]}):
            print_text(f"In {count} of {len(cells)} cells {words}")
    if count := len({row["cell"] for row in rows if row["status"] != "ok"}):
        print_text(f"{count} of {len(cells)} cells lack a comparison; conditions.csv says why.")


_CAVEATS = {
    "sign_depends_on": "the sign of a change depends on a constant that the data do not determine.",
    "poor_fit": "the model fits a condition poorly, so its parameters are only a summary there.",
    "perfect_integrator": "the leak plays no part in a condition, so changes scale with tau_m.",
    "not_determined": "a parameter is not determined in one of the conditions.",
    "short_windows": "the windows cut off long intervals, which biases the rate and CV.",
    "pauses": "a few long pauses dominate the rate and CV; --max-gap leaves them out.",
}
