"""Bring the stored results of earlier formats up to today's.

Format 2 added the test of order and the kinds of bursts. Format 3 added each unit's metadata, the
sums of each epoch, the preferred model and the check by simulation. What an earlier release did
not compute is left blank, and nothing that it did compute is changed.
"""

import math
from typing import Any

FORMAT_VERSION = 3
# By the format that added them: the columns of a unit's row and of a fit's, with their blanks.
_ADDED: dict[int, tuple[dict[str, Any], dict[str, Any]]] = {
    2: ({"burst_kind": "", "input": "", "input_regime_model": ""}, {"p_order": math.nan}),
    3: ({"preferred_model": "", "reproduces": None, "missed": ""}, {"reproduces": None}),
}


def migrated(outcome: dict[str, Any], version: int) -> dict[str, Any]:
    """One line of results.jsonl."""
    for later in range(version + 1, FORMAT_VERSION + 1):
        of_unit, of_fit = _ADDED[later]
        fits = [fit | {"row": _filled(fit["row"], of_fit)} for fit in outcome["fits"]]
        outcome = outcome | {"unit": _filled(outcome["unit"], of_unit), "fits": fits}
    return outcome


def _filled(row: dict[str, Any], blanks: dict[str, Any]) -> dict[str, Any]:
    return row | {name: blank for name, blank in blanks.items() if name not in row}
