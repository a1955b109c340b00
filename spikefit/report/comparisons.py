"""What the page shows of a run's conditions and groups."""

from typing import Any

from spikefit.report.changes import paired_values
from spikefit.report.population import Population, group_warnings, grouped_table
from spikefit.report.swarms import swarm_of
from spikefit.report.text import measure_title
from spikefit.stats.across_cells import sample_in_words
from spikefit.stats.condition_statistics import STATISTICS


def comparisons(population: Population) -> dict[str, Any]:
    measures = [*STATISTICS, *(row["measure"] for row in population.groups)]
    found: dict[str, Any] = {"titles": {name: measure_title(name) for name in measures}}
    if names := population.run["options"].get("conditions"):
        found |= _conditions(population, names)
    if population.groups:
        found["groups"] = _groups(population)
    return found


def _conditions(population: Population, names: list[str]) -> dict[str, Any]:
    rows, typical = population.conditions, population.conditions_summary
    changes = [
        pairs._asdict() | {"cells": [cell._asdict() for cell in pairs.cells]}
        for pairs in paired_values(rows, names)
    ]
    sample = sample_in_words(typical) if typical else ""
    return {"differences": rows, "typical": typical, "changes": changes, "sample": sample}


def _groups(population: Population) -> dict[str, Any]:
    rows, groups = population.groups, population.run["groups"]
    table, swarms = grouped_table(population.units, groups), []
    for measure, condition in dict.fromkeys((x["measure"], x.get("condition")) for x in rows):
        # Units of other conditions leave their group, and so keep their places in the table.
        part = (
            table["group"]
            if condition is None
            else table["group"].where(table["condition"] == condition)
        )
        swarm = swarm_of(table.assign(group=part), "group", groups["sample"] and "sample", measure)
        title = swarm.title + f", in {condition}" * (condition is not None)
        samples = [x._asdict() for x in swarm.samples]
        swarms += [swarm._asdict() | {"title": title, "samples": samples}] * bool(samples)
    return {"rows": rows, "swarms": swarms, "warnings": group_warnings(rows)}
