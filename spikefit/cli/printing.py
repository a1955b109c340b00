"""Tables for the terminal."""

import math
import sys
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table

from spikefit.errors import notes
from spikefit.report.text import printable, regime_label

if TYPE_CHECKING:
    from spikefit.batch.results import Results
    from spikefit.fitting.record import FitRecord

_MOST_UNITS_SHOWN, _MOST_MODELS_SHOWN = 30, 3
_NUMERIC = {"ISIs", "rate (Hz)", "CV", "skew", "LV", "KS", "p"}
_PROSE = {"flags", "parameters", "meaning", "description"}
_NARROWEST_PROSE = 21
_UNLIMITED = 10_000
Row = Mapping[Any, Any]


def _console() -> Console:
    """Takes all text literally, and wraps lines only on a terminal."""
    width = None if sys.stdout.isatty() else _UNLIMITED
    return Console(markup=False, emoji=False, highlight=False, width=width)


def print_text(text: str) -> None:
    _console().print(text)


def print_table(titles: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """Only prose wraps. On a narrow terminal a line runs over: a number is never cut short."""
    cells = [[printable(cell) for cell in row] for row in rows]
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    needed = 0
    for title, *column in zip(titles, *cells, strict=True):
        widest = max(map(cell_len, [title, *column]))
        needed += 2 + (min(widest, _NARROWEST_PROSE) if title in _PROSE else widest)
        table.add_column(
            title,
            justify="right" if title in _NUMERIC else "left",
            no_wrap=title not in _PROSE,
            overflow="fold",
        )
    for row in cells:
        table.add_row(*row)
    console = _console()
    console.width = max(console.width, needed)
    with console.capture() as capture:
        console.print(table)
    print(*(line.rstrip() for line in capture.get().splitlines()), sep="\n", end="\n\n")


def print_statistics(rows: Sequence[Row]) -> None:
    print_table(
        ["unit", "ISIs", "rate (Hz)", "CV", "skew", "LV", "regime", "flags"],
        [
            [
                row["unit"],
                str(row["n_isis"]),
                _significant(row["rate_hz"]),
                *(_decimals(row[name], 2) for name in ("cv", "skewness", "lv")),
                _regime(row),
                row["flags"].replace(";", " "),
            ]
            for row in rows
        ],
    )


def print_results(results: "Results") -> None:
    units = results.units.to_dict("records")
    shown = units[:_MOST_UNITS_SHOWN]
    print_statistics(shown)
    titles = ["unit", "best model", "KS", "p", "parameters"]
    print_table(titles, [line for row in shown for line in _fit_lines(results, row)])
    which = "the others" if _has_few_models(results) else "its best neuron model"
    print_text(f"The best model of each unit, then {which}. ? means not determined.")
    if len(shown) < len(units):
        regimes = Counter(map(regime_label, units)).most_common()
        counts = ", ".join(f"{count} {regime}" for regime, count in regimes)
        print_text(f"These are the first {len(shown)} of {len(units)} units: {counts}.")
    if correlated := sum("serial_correlation" in row["flags"] for row in units):
        share = f"{correlated} of {len(units)} units"
        print_text(f"The p-values do not hold for the {share} with serial_correlation.")
    if rejected := sum(row["any_adequate"] is False for row in units):
        print_text(f"Every model is rejected for {rejected} of {len(units)} units.")
    if failed := results.fits["status"].str.startswith("failed").sum():
        notes.warning(f"{failed} of {len(results.fits)} fits failed; fits.csv gives the reasons.")


def _has_few_models(results: "Results") -> bool:
    return len(results.run["options"]["models"]) <= _MOST_MODELS_SHOWN


def _fit_lines(results: "Results", row: Row) -> list[list[str]]:
    if row["status"] != "ok":
        return [[row["unit"], "–", "", "", row["status"]]]
    names = dict.fromkeys(filter(None, [row["best_model"], row["best_neuron_model"]]))
    if _has_few_models(results):
        own = results.fits[(results.fits["unit"] == row["unit"]) & (results.fits["status"] == "ok")]
        names = dict.fromkeys(own["model"])
    fits = [results.fit(row["unit"], name) for name in names]
    return [
        [
            "" if order else row["unit"],
            fit.model,
            _decimals(fit.ks, 3),
            "<0.001" if fit.p_value < 0.001 else _decimals(fit.p_value, 3),
            _parameters(fit),
        ]
        for order, fit in enumerate(fits)
    ]


def _parameters(fit: "FitRecord") -> str:
    return ", ".join(
        f"{name}={_with_error(fit.values[name], fit.stderr.get(name))} {fit.units[name]}".rstrip()
        for name in fit.free
    )


def _with_error(value: float, error: float | None) -> str:
    if error is None or not 0 < error < math.inf:
        return f"{_significant(value)}?"
    places = max(0, 1 - math.floor(math.log10(error)))
    return f"{value:.{places}f}±{error:.{places}f}"


def _regime(row: Row) -> str:
    confidence = row["regime_confidence"]
    sure = "" if math.isnan(confidence) else f" {min(99, int(100 * confidence))}%"
    return regime_label(row) + sure


def _decimals(value: float, places: int) -> str:
    return "–" if math.isnan(value) else f"{value:.{places}f}"


def _significant(value: float) -> str:
    return _decimals(value, 0) if not abs(value) < 999.5 else f"{value:.3g}"
