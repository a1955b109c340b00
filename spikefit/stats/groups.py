"""Compare groups of different cells, with the animals that they came from as the sample."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from spikefit.errors import InputError, notes
from spikefit.io.failures import counted, listed
from spikefit.stats import nested
from spikefit.stats.across_cells import Row, add_q_values
from spikefit.stats.groups_measures import (
    Members,
    default_measures,
    group_names,
    is_blank,
    members_of,
    require_column,
    values_of,
)

GROUP_COLUMNS = (
    *("measure", "group", "n_units", "n_samples", "difference", "low", "high", "p_value"),
    *("q_value", "mean", "reference", "reference_mean", "reference_n_units"),
    *("reference_n_samples", "sample", "note"),
)
_INDEPENDENT = "units are taken as independent"


def compare_groups(
    table: pd.DataFrame,
    by: str,
    sample: str | None = None,
    measures: str | Sequence[str] | None = None,
) -> pd.DataFrame:
    """Test how each group of units differs from the first, in each measure.

    Parameters
    ----------
    table : pandas.DataFrame
        One row a unit, as from `spikefit.describe` or `Results.units`. The units of a run with
        conditions are compared within each condition.
    by : str
        The column that names each unit's group. The reference is the first in the table, or the
        first category of a categorical column.
    sample : str, optional
        The column that names each unit's animal, well or slice. The test is then on their means,
        and paired where a name occurs in both groups. Without it, units are taken as independent.
    measures : str or list of str, optional
        Columns of numbers. A column of True and False gives a share of units, as do
        ``"rhythmic"``, a regime such as ``"bursting"``, and ``"column=value"``. The default is the
        main measures of rate, regularity, bursts, pauses and rhythm.

    Returns
    -------
    pandas.DataFrame
        A row for each `measure` and `group` but the first. `difference` is the group's `mean`
        less the `reference_mean`, in the measure's unit, and `low` and `high` are its 95%
        interval. `q_value` is `p_value` adjusted over all rows for false discoveries. `n_units`
        and `n_samples` count the group's own. `note` says what was assumed or left out.

    Examples
    --------
    >>> import pandas as pd
    >>> import spikefit
    >>> units = pd.DataFrame({"rate_hz": [4, 6, 5, 7, 3, 5, 9, 11, 8, 10, 10, 12]})
    >>> units["genotype"], units["mouse"] = ["wild"] * 6 + ["mutant"] * 6, list("aabbccddeeff")
    >>> found = spikefit.compare_groups(units, "genotype", sample="mouse")
    >>> found[["measure", "group", "n_samples", "difference", "p_value"]].round(3)
       measure   group  n_samples  difference  p_value
    0  rate_hz  mutant          3         5.0    0.004
    """
    rows = group_rows(table, by, sample, measures)
    names = table["unit"] if "unit" in table else table.index.to_series()
    for column in filter(None, [by, sample]):
        if (blank := is_blank(table[column])).any():
            notes.warning(f"Left out, since they have no {column}: {listed(names[blank])}.")
    for warning in warnings_of(rows, remedy="name its column as sample="):
        notes.warning(warning)
    return pd.DataFrame(rows)


def group_rows(
    table: pd.DataFrame,
    by: str,
    sample: str | None,
    measures: str | Sequence[str] | None = None,
    called: str | None = None,
) -> list[Row]:
    """`called` is the word for a sample, where its column has another name."""
    names = checked_groups(table, by, sample)
    if measures is None:
        measures = default_measures(table.drop(columns=[by, sample], errors="ignore"))
    chosen = [measures] if isinstance(measures, str) else list(dict.fromkeys(measures))
    if not chosen:
        raise InputError("There is no measure to compare. Name a column of numbers in measures.")
    rows = []
    for place, part in by_condition(table, by):
        for measure in chosen:
            values, is_share = values_of(part, measure)
            first, *others = (members_of(part, values, by, x, sample) for x in names)
            for other in others:
                row = {"measure": measure} | _compared(first, other, called or sample, is_share)
                rows.append(place | {name: row.get(name, math.nan) for name in GROUP_COLUMNS})
    add_q_values(rows)
    return rows


def checked_groups(table: pd.DataFrame, by: str, sample: str | None) -> list[Any]:
    """The groups' names, with the reference first."""
    if not isinstance(table, pd.DataFrame):
        raise InputError("Pass a table of units: spikefit.describe(trains), or results.units.")
    for column in [by] if sample is None else [by, sample]:
        require_column(table, column)
    if by == sample:
        raise InputError(f"{by!r} is both the group and the sample. A group needs several samples.")
    names = group_names(table[by])
    if len(names) < 2:
        found = f"only {names[0]}" if names else "none"
        raise InputError(f"A comparison needs two groups, and the column {by!r} has {found}.")
    if "unit" in table and "unit" not in (by, sample):
        known = table[~is_blank(table[by])]
        # Names such as "0" come again in every recording, so only a sample's own must differ.
        keys = ["unit", *(x for x in (sample, "file", "condition") if x in table and x != by)]
        if (twice := known["unit"][known.duplicated(keys)]).size:
            notes.warning(
                f"These units have several rows, and each row counts as a unit: "
                f"{listed([str(x) for x in twice.unique()])}. Keep one if they are the same cell."
            )
    return names


def by_condition(table: pd.DataFrame, by: str) -> Iterator[tuple[Row, pd.DataFrame]]:
    """A cell has a row in each condition, and must count only once in a test."""
    if by == "condition" or not {"cell", "condition"} <= set(table):
        yield {}, table
        return
    for condition, part in table.groupby("condition", sort=False, observed=True):
        yield {"condition": condition}, part


def warnings_of(rows: Iterable[Mapping[Any, Any]], remedy: str) -> list[str]:
    """The notes that a reader must not miss, as sentences."""
    remarks = dict.fromkeys(x for row in rows for x in row["note"].split("; "))
    found = [f"{x[0].upper()}{x[1:]}." for x in remarks if x.startswith(("no test", "paired"))]
    assumed = (
        f"The {_INDEPENDENT}. If several come from one animal, well or slice, the p-values are "
        f"too small: {remedy}."
    )
    return [assumed] * (_INDEPENDENT in remarks) + found


def _compared(first: Members, second: Members, sample: str | None, is_share: bool) -> Row:
    both, kind = (first, second), sample or "unit"
    remarks = [_INDEPENDENT] * (sample is None)
    if missing := first.n_left_out + second.n_left_out:
        remarks.append(f"{counted(missing, 'unit')} left out, with no value or no {kind}")
    if few := [x for x in both if len(x.samples) < 2]:
        count = "only one" if few[0].samples else "no"
        remarks.append(f"no test, since {few[0].name} has {count} {kind} with a value")
        found = nested.Contrast((first.mean, second.mean))
    elif sample is None:
        found = nested.between_units(first.values, second.values)
    elif shared := first.samples.keys() & second.samples.keys():
        remarks.append(f"paired by {sample}, with {len(shared)} in both groups")
        found = nested.within_samples(first.samples, second.samples)
    elif nested.smaller_group_varies_more(first.samples, second.samples):
        remarks.append("Welch's test on the means, since the smaller group varies more")
        found = nested.between_units(*map(nested.means_of, (first.samples, second.samples)))
    else:
        found = nested.between_samples(first.samples, second.samples)
    if is_share and not few:
        found = nested.no_surer_than_counting(found, first.values, second.values)
    if not few and np.isnan(found.test.p_value):
        remarks.append("the values do not vary")
    return found.test._asdict() | {
        "group": second.name,
        "n_units": second.values.size,
        "n_samples": len(second.samples),
        "difference": found.means[1] - found.means[0],
        "mean": found.means[1],
        "reference": first.name,
        "reference_mean": found.means[0],
        "reference_n_units": first.values.size,
        "reference_n_samples": len(first.samples),
        "sample": kind,
        "note": "; ".join(remarks),
    }
