"""The tables that need all of a run's units: the comparisons of conditions and of groups."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

from spikefit.report.sentences import verdict
from spikefit.stats.across_cells import Design, Row, typical_changes, with_q_values
from spikefit.stats.unit_table import laid_out

if TYPE_CHECKING:
    import pandas as pd

Outcome = Mapping[str, Any]


def unit_row(outcome: Outcome, run: Mapping[str, Any]) -> Row:
    """Its row of units.csv. Groups are kept with the run, so changing them needs no new fits."""
    sentences = verdict(outcome["unit"], [fit["row"] for fit in outcome["fits"]])
    row = outcome["unit"] | {"verdict": " ".join(sentences)}
    return with_group(laid_out(row, outcome.get("metadata", {})), run.get("groups"))


def with_group(row: Row, groups: Mapping[str, Any] | None) -> Row:
    labels = groups["units"][row["unit"]] if groups else {}
    return laid_out(row | labels, {name: row[name] for name in labels if name in row})


def grouped_table(units: list[Row], groups: Mapping[str, Any]) -> "pd.DataFrame":
    """With the groups in the user's order."""
    import pandas as pd

    table = pd.DataFrame(units)
    return table.assign(group=pd.Categorical([x["group"] or None for x in units], groups["names"]))


def compared_groups(units: list[Row], groups: Mapping[str, Any] | None) -> list[Row]:
    """The rows of groups.csv."""
    from spikefit.stats.groups import group_rows

    if not groups or not groups["by"]:
        return []
    sample = groups["sample"] and "sample"
    return group_rows(grouped_table(units, groups), "group", sample, called=groups["sample"])


def group_warnings(rows: Iterable[Mapping[Any, Any]]) -> list[str]:
    from spikefit.stats.groups import warnings_of

    return warnings_of(rows, remedy="add a column sample, or give --sample-by")


class Population:
    """Keeps only the little that it needs of each unit."""

    def __init__(self, run: Mapping[str, Any], outcomes: Iterable[Outcome] = ()) -> None:
        self.run = run
        self.units: list[Row] = []
        self._differences: list[Row] = []
        self._epochs: dict[str, dict[str, Any]] = {}
        self._files: dict[str, str] = {}
        for outcome in outcomes:
            self.add(outcome)

    def add(self, outcome: Outcome) -> None:
        self.units.append(unit := unit_row(outcome, self.run))
        if "cell" not in outcome["unit"]:
            return
        cell = unit["cell"]
        self._differences += [{"cell": cell} | row for row in outcome.get("differences", ())]
        self._files.setdefault(cell, outcome.get("metadata", {}).get("file") or "")
        if outcome.get("epochs"):
            self._epochs.setdefault(cell, {})[unit["condition"]] = outcome["epochs"]

    @cached_property
    def conditions(self) -> list[Row]:
        return with_q_values(self._differences)

    @cached_property
    def conditions_summary(self) -> list[Row]:
        if not self._epochs:  # results before format 3
            return typical_changes(self.conditions)
        name = self.run.get("groups", {}).get("sample")
        samples = {x["cell"]: x["sample"] for x in reversed(self.units) if name and x["sample"]}
        design = Design(self._epochs, self._files, samples, name or "sample")
        return typical_changes(self.conditions, design)

    @cached_property
    def groups(self) -> list[Row]:
        return compared_groups(self.units, self.run.get("groups"))
