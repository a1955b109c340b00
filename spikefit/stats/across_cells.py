"""The differences of many cells together."""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy.special import stdtr, stdtrit

Row = dict[str, Any]
SUMMARY_COLUMNS = (
    *("model", "parameter", "condition", "n_cells", "typical_difference", "low", "high"),
    *("p_value", "n_up", "n_down", "unit_of_measure"),
)
DISCOVERY_RATE = 0.05
_TRIMMED = 0.2  # of the cells at each end, so that one runaway fit cannot decide


def with_q_values(rows: Iterable[Row]) -> list[Row]:
    """Adjusted over the cells for the false discovery rate, by Benjamini and Hochberg's method."""
    from scipy.stats import false_discovery_control

    rows = [row | {"q_value": math.nan} for row in rows]
    for group in _groups(rows).values():
        for row, q in zip(
            group, false_discovery_control([x["p_value"] for x in group]), strict=True
        ):
            row["q_value"] = float(q)
    return rows


def typical_changes(rows: list[Row]) -> list[Row]:
    """A trimmed mean over cells, with Tukey and McLaughlin's interval. `rows` have q-values."""
    summary = []
    for key, group in _groups(rows).items():
        changes = np.sort([row["difference"] for row in group])
        cut = int(_TRIMMED * changes.size)
        kept = changes[cut : changes.size - cut]
        centre, low, high, p_value = float(kept.mean()), math.nan, math.nan, math.nan
        if kept.size > 1 and np.ptp(kept) > 0:
            squares = changes.clip(kept[0], kept[-1]).var() * changes.size
            error = math.sqrt(squares / (kept.size * (kept.size - 1)))
            half = error * float(stdtrit(kept.size - 1, 0.975))
            low, high = centre - half, centre + half
            p_value = float(2 * stdtr(kept.size - 1, -abs(centre) / error))
        found = [row["difference"] > 0 for row in group if row["q_value"] < DISCOVERY_RATE]
        counts = sum(found), len(found) - sum(found)
        values = (
            *key,
            len(group),
            centre,
            low,
            high,
            p_value,
            *counts,
            group[0]["unit_of_measure"],
        )
        summary.append(dict(zip(SUMMARY_COLUMNS, values, strict=True)))
    return summary


def _groups(rows: list[Row]) -> dict[tuple[str, ...], list[Row]]:
    groups: dict[tuple[str, ...], list[Row]] = defaultdict(list)
    for row in rows:
        if 0 <= row["p_value"] <= 1:
            groups[row["model"], row["parameter"], row["condition"]].append(row)
    return groups
