"""The differences of many cells together."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from spikefit.stats.condition_measures import MEASURES
from spikefit.stats.relabelling import Epochs, Test, t_test, trimmed_mean, variance_of_trimmed_mean

Row = dict[str, Any]
SUMMARY_COLUMNS = (
    *("model", "parameter", "condition", "n_cells", "typical_difference", "low", "high"),
    *("p_value", "n_up", "n_down", "unit_of_measure", "sample", "n_samples", "note"),
)
DISCOVERY_RATE = 0.05
SUMMARY_NOTES = {
    "this_recording_only": (
        "One recording, with a condition that has one epoch, cannot support a test: the typical "
        "change describes this recording alone. If the cells were recorded apart, name each one's "
        "sample with --groups."
    ),
    "one_sample": "A measure that only one sample's cells have gets no test.",
    "not_alternated": (
        "The conditions do not alternate, so the test cannot tell their effect from a slow drift."
    ),
    "files_taken_as_independent": (
        "Each file counts as a recording of its own. If several were made at once, or in one "
        "animal, name their sample with --groups."
    ),
    "cells_taken_as_independent": (
        "These results hold no epochs. The test takes the cells as independent, and its p is too "
        "small if they were recorded together. Run the fit again."
    ),
}


class Design(NamedTuple):
    """How the cells were recorded."""

    epochs: Mapping[str, Any]  # by cell, from `compare_statistics`
    recordings: Mapping[str, str]  # by cell
    samples: Mapping[str, str]  # by cell: its animal, say. Empty if the user named none.
    sample_name: str = "sample"


def with_q_values(rows: Iterable[Row]) -> list[Row]:
    """Adjusted over the cells for the false discovery rate, by Benjamini and Hochberg's method."""
    rows = [row | {"q_value": math.nan} for row in rows]
    for group in _groups(rows).values():
        add_q_values(group)
    return rows


def add_q_values(rows: list[Row]) -> None:
    from scipy.stats import false_discovery_control

    tested = [row for row in rows if 0 <= row["p_value"] <= 1]
    for row, q in zip(tested, false_discovery_control([x["p_value"] for x in tested]), strict=True):
        row["q_value"] = float(q)


def typical_changes(rows: list[Row], design: Design | None = None) -> list[Row]:
    """A trimmed mean over cells, tested on the widest sample that the design has.

    `rows` have q-values. Without a `design`, the cells are the sample.
    """

    @cache
    def epochs_of(condition: str, cells: tuple[str, ...]) -> Epochs:
        assert design
        return Epochs([design.epochs[cell][condition] for cell in cells])

    summary = []
    for (model, parameter, condition), group in _groups(rows).items():
        sample, labels = _sample_of(group, design)
        if sample == "epoch":
            epochs = epochs_of(condition, tuple(row["cell"] for row in group))
            result = _over_epochs(group, epochs)
        else:
            result = _over_samples(group, sample, labels)
            result["note"] = "files_taken_as_independent" * bool(design and not design.samples)
            result["note"] = "one_sample" if result["n_samples"] == 1 else result["note"]
        if not design:
            result["note"] = "cells_taken_as_independent"
        found = [row["difference"] > 0 for row in group if row["q_value"] < DISCOVERY_RATE]
        result |= {"model": model, "parameter": parameter, "condition": condition}
        result |= {"n_cells": len(group), "n_up": sum(found), "n_down": len(found) - sum(found)}
        result["unit_of_measure"] = group[0]["unit_of_measure"]
        summary.append({name: result[name] for name in SUMMARY_COLUMNS})
    return summary


def sample_in_words(summary: Sequence[Mapping[Any, Any]]) -> str:
    """The sample that the widest of these rows has."""
    row = max(summary, key=lambda row: row["n_cells"])
    if row["n_samples"] == 1:
        return "in this recording alone"
    return f"with the {row['sample']} as the sample (n = {row['n_samples']})"


def _sample_of(rows: list[Row], design: Design | None) -> tuple[str, list[Any]]:
    """What the sample is, and which member of it each row belongs to."""
    if not design:
        return "cell", list(range(len(rows)))
    members = {cell: design.samples.get(cell) or file for cell, file in design.recordings.items()}
    if len(set(members.values())) == 1:
        return "epoch", []
    name = design.sample_name if design.samples else "recording"
    return name, [members[row["cell"]] for row in rows]


def _over_samples(rows: list[Row], sample: str, labels: list[Any]) -> Row:
    members = defaultdict(list)
    for row, label in zip(rows, labels, strict=True):
        members[label].append(row["difference"])
    changes = np.array([trimmed_mean(own) for own in members.values()])
    typical = float(trimmed_mean(changes))
    test = t_test(typical, variance_of_trimmed_mean(changes))
    return _result(typical, test, sample, changes.size, "")


def _over_epochs(rows: list[Row], epochs: Epochs) -> Row:
    changes, p_values = (np.array([row[x] for row in rows]) for x in ("difference", "p_value"))
    typical, name = float(trimmed_mean(changes)), rows[0]["parameter"]
    if min(epochs.counts) < 2:
        return _result(typical, Test(), "recording", 1, "this_recording_only")
    if name in MEASURES:
        test = epochs.test_statistic(name, typical)
    else:
        test = epochs.test_parameter(changes, p_values)
    note = "not_alternated" * (not epochs.alternate)
    return _result(typical, test, "epoch", sum(epochs.counts), note)


def _result(typical: float, test: Test, sample: str, size: int, note: str) -> Row:
    described = {"sample": sample, "n_samples": size, "note": note}
    return {"typical_difference": typical} | test._asdict() | described


def _groups(rows: list[Row]) -> dict[tuple[str, ...], list[Row]]:
    groups: dict[tuple[str, ...], list[Row]] = defaultdict(list)
    for row in rows:
        if 0 <= row["p_value"] <= 1:
            groups[row["model"], row["parameter"], row["condition"]].append(row)
    return groups
