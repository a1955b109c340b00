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
from spikefit.report.sentences import cautions, leading_model, rhythm_hz
from spikefit.report.text import printable, regime_label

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
    numeric = ["ISIs", "rate (Hz)", "CV", "LV", "rhythm (Hz)"]
    lines = [
        [
            row["unit"],
            str(row["n_isis"]),
            significant(row.get("mean_rate_hz", row["rate_hz"])),
            *(decimals(row[name], 2) for name in ("cv", "lv")),
            significant(rhythm_hz(row)),
            _regime(row),
            " ".join(cautions(row["flags"].split(";"))) if row["n_spikes"] else "",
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
            print_text(_overview(results, units))
        if results.groups.empty:
            _print_units(results, units)
    if comparison := results.groups.to_dict("records"):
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


def _overview(results: "Results", units: Sequence[Row]) -> str:
    fitted = [row for row in units if row["status"] == "ok"]
    labels = (regime_label(row) if row["n_spikes"] else "with no spikes" for row in units)
    lines = [f"{len(units)} units, {len(fitted)} fitted.", f"  Regimes: {_counts(labels)}."]
    if rhythmic := sum(rhythm_hz(row) > 0 for row in units):
        lines.append(f"  With a rhythm: {rhythmic}.")
    if fitted:
        lines.append(f"  Models: {_counts(map(leading_model, fitted), most=4)}.")
    leading = {(row["unit"], leading_model(row)) for row in fitted}
    fits = (x for x in results.fits.to_dict("records") if (x["unit"], x["model"]) in leading)
    if checks := [x["reproduces"] for x in fits if x.get("reproduces") in (True, False)]:
        lines.append(f"  Simulated freely, the model reproduces {sum(checks)} of {len(checks)}.")
    return "\n".join(lines) + "\n"


def _counts(values: Iterable[str], most: int = 9) -> str:
    counts = Counter(values).most_common()
    rest = [(f"other{'s' * (len(counts) > most + 1)}", sum(n for _, n in counts[most:]))]
    return ", ".join(f"{n} {value}" for value, n in counts[:most] + rest if n)


def _print_units(results: "Results", units: Sequence[Row]) -> None:
    """The verdict and the parameters of the first few."""
    shown = units if len(units) <= _MOST_UNITS_SHOWN else units[: _MOST_UNITS_SHOWN // 2]
    printed = ""
    for row in shown:
        lines = [row["verdict"]]
        for order, fit in enumerate(_fits_to_show(results, row)):
            if not order:
                lines += map(_effect, fit.effects.to_dict("records"))
                lines += [f"In the model it {'; it '.join(x)}." for x in [fit.terms_in_words] if x]
            gap = f" (BIC +{fit.delta_bic:.1f})" * (fit.delta_bic > 0)
            lines.append(f"{fit.model}{gap}: {_parameters(fit)}")
        print_text(f"{printable(row['unit'])}: {_regime(row)}")
        for line in lines:
            print_text(f"  {line}")
        print()
        printed += " ".join(lines[1:])
    if "*" in printed:
        print_text("* mostly from its prior: the intervals say little about it.")
    if len(shown) < len(units):
        print_text(f"These are the first {len(shown)} of {len(units)} units.")


def _fits_to_show(results: "Results", row: Row) -> list["FitRecord"]:
    """The one that the verdict names, and the others if the user named only a few."""
    names = [leading_model(row)] * (row["status"] == "ok")
    if len(results.run["options"]["models"]) <= _MOST_MODELS_SHOWN:
        fits = results.fits
        names += list(fits["model"][(fits["unit"] == row["unit"]) & (fits["status"] == "ok")])
    return [results.fit(row["unit"], name) for name in dict.fromkeys(names)]


def _effect(row: Row) -> str:
    """Results before format 3 have only the peak of the kernel."""

    def ranged(name: str, scale: float, unit: str) -> str:
        value, low, high = (significant(scale * row[name + x]) for x in ("", "_low", "_high"))
        return unbroken(f"{value} {unit}") + f" ({low} to {high})" * (low != "–")

    test = f"p {probability(row['p_value'])} for no effect"
    if math.isnan(row.get("peak_hz", math.nan)):
        peak = f"{significant(row['peak'])} {row['unit_of_measure']}"
        return f"{row['input']} adds {peak} at {significant(1e3 * row['peak_lag_s'])} ms; {test}."
    after = "" if math.isnan(row["latency_s"]) else f", after {ranged('latency_s', 1e3, 'ms')}"
    return f"{row['input']} changes the rate by {ranged('peak_hz', 1, 'Hz')}{after}; {test}."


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
    if not row["n_spikes"]:
        return "no spikes"
    confidence = row["regime_confidence"]
    return regime_label(row) + (
        "" if math.isnan(confidence) else f" {min(99, int(100 * confidence))}%"
    )
