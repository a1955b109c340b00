"""What the terminal says of conditions and of groups."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from spikefit.cli.printing import print_table, print_text, probability, significant
from spikefit.io.failures import counted
from spikefit.report.sentences import DIFFERENCE_NOTES
from spikefit.stats.across_cells import SUMMARY_NOTES, sample_in_words
from spikefit.stats.condition_statistics import STATISTICS

if TYPE_CHECKING:
    from spikefit.batch.results import Results

_MOST_CELLS_SHOWN = 3
Row = Mapping[Any, Any]


def print_groups(rows: Sequence[Row]) -> None:
    tables: dict[tuple[str, str], list[Row]] = {}
    for row in rows:
        tables.setdefault((row["group"], row.get("condition", "")), []).append(row)
    for (group, condition), own in tables.items():
        first = own[0]
        sizes = [_size(own, prefix) for prefix in ("", "reference_")]
        place = f", in {condition}" * bool(condition)
        print_text(f"{group} ({sizes[0]}) against {first['reference']} ({sizes[1]}){place}:\n")
        titles = ["measure", "reference", "group", "difference", "95% interval", "p", "q"]
        lines = [
            [
                row["measure"],
                *(significant(row[x]) for x in ("reference_mean", "mean", "difference")),
                _interval(row),
                *(probability(row[x]) for x in ("p_value", "q_value")),
                f"{row['n_units']} and {row['reference_n_units']}",
            ]
            for row in own
        ]
        print_table([*titles, "units"], lines, titles[1:])


def _size(rows: Sequence[Row], prefix: str) -> str:
    units, samples = (max(row[prefix + x] for row in rows) for x in ("n_units", "n_samples"))
    sample = str(rows[0]["sample"])
    return counted(units, "unit") + f", {counted(samples, 'sample')} by {sample}".removesuffix(
        " by sample"
    ) * (sample != "unit")


def print_conditions(results: "Results") -> None:
    rows, options = results.conditions.to_dict("records"), results.run["options"]
    cells, reference = {row["cell"] for row in rows}, options["conditions"][0]
    models = options["models"]

    def is_new(row: Row) -> bool:
        """The statistics are the same under every model."""
        return row["parameter"] not in STATISTICS or row["model"] == rows[-1]["model"]

    def opening(row: Row, value: float) -> list[str]:
        is_own = len(models) > 1 and row["parameter"] not in STATISTICS
        name = f"{row['model']} " * is_own + row["parameter"]
        unit = f" ({row['unit_of_measure']})" * bool(row["unit_of_measure"])
        return [name + unit, significant(value), _interval(row), probability(row["p_value"])]

    titles = ["parameter", "change", "95% interval", "p"]
    summary = list(filter(is_new, results.conditions_summary.to_dict("records")))
    for condition in options["conditions"][1:]:
        own = [row for row in summary if row["condition"] == condition]
        if len(cells) > 1 and own:
            sample = sample_in_words(own)
            print_text(f"The typical change from {reference} to {condition}, {sample}:\n")
            lines = [
                [
                    *opening(row, row["typical_difference"]),
                    f"{row['n_up']} up, {row['n_down']} down, of {row['n_cells']}",
                ]
                for row in own
            ]
            print_table([*titles, "cells at q < 0.05"], lines, titles[1:])
        if len(cells) <= _MOST_CELLS_SHOWN:
            print_text(f"Each cell's change from {reference} to {condition}:\n")
            lines = [
                [
                    row["cell"],
                    *opening(row, row["difference"]),
                    row["note"].replace(";", " ") if row["status"] == "ok" else row["status"],
                ]
                for row in filter(is_new, rows)
                if row["condition"] == condition
            ]
            print_table(["cell", *titles, "note"], lines, titles[1:])
    for code in dict.fromkeys(row["note"] for row in summary if row["note"] and len(cells) > 1):
        print_text(SUMMARY_NOTES[code])
    for code, words in DIFFERENCE_NOTES.items():
        if count := len({row["cell"] for row in rows if code in row["note"]}):
            print_text(f"{code}, in {count} of {counted(len(cells), 'cell')}: {words}")
    unfitted = {x["cell"] for x in rows if x["status"] != "ok" and x["parameter"] not in STATISTICS}
    if unfitted:
        print_text(
            f"{len(unfitted)} of {len(cells)} cells lack a comparison of parameters; "
            "conditions.csv says why."
        )


def _interval(row: Row) -> str:
    ends = row["low"], row["high"]
    return "–" if all(map(math.isnan, ends)) else " to ".join(map(significant, ends))
