"""What the terminal says of a run: first what was learnt, then the units."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from spikefit.cli.comparisons import print_conditions, print_groups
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
from spikefit.report.population import group_warnings
from spikefit.report.sentences import cautions
from spikefit.report.text import regime_label

if TYPE_CHECKING:
    from spikefit.batch.results import Results
    from spikefit.fitting.record import FitRecord

_MOST_UNITS_SHOWN, _FEWEST_TO_SUMMARISE, _MOST_MODELS_SHOWN = 12, 6, 3
# How a lack of memory, a damaged cache or a broken installation shows in a fit's status.
_OF_THE_MACHINE = re.compile(
    r"failed: .*(Memory|OSError|Permission|FileNotFound|EOFError|Unpickling|BadZipFile|ImportError"
    r"|ModuleNotFound|KilledWorker|worker died|[Cc]ache)"
)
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
            " ".join(cautions(row["flags"].split(";"))) if row["n_spikes"] else "no spikes",
        ]
        for row in rows
    ]
    print_table(["unit", *numeric, "regime", "flags"], lines, numeric)


def print_results(results: "Results") -> None:
    units = results.units.to_dict("records")
    if results.run["options"].get("conditions"):
        print_conditions(results)
    else:
        if len(units) >= _FEWEST_TO_SUMMARISE:
            print_text(_overview(units))
        _print_units(results, units)
        _print_effects(results, units[:_MOST_UNITS_SHOWN])
    if comparison := results.groups.to_dict("records"):
        print()
        print_groups(comparison)
        for warning in group_warnings(comparison):
            notes.warning(warning)
    if failed := results.fits["status"].str.startswith("failed").sum():
        notes.warning(f"{failed} of {len(results.fits)} fits failed; fits.csv gives the reasons.")


def machine_fault(statuses: Sequence[str]) -> str:
    """Why a run must not pass for a success, if its fits' statuses say so."""
    failed = [x for x in statuses if x.startswith("failed")]
    faults = list(filter(_OF_THE_MACHINE.match, failed)) or failed * ("ok" not in statuses)
    if not faults:
        return ""
    return (
        f"Error: the results are incomplete, since fits {faults[0]}. If memory ran short, use "
        "fewer --jobs. The same command tries the failed units again."
    )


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
