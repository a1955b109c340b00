"""How one cell's rate and pattern of firing differ between conditions, without a model."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import ndtri, stdtr

from spikefit.arrays import Floats, Ints
from spikefit.stats.condition_measures import (
    MEASURES,
    Condition,
    Measure,
    Terms,
    each_left_out,
    summed,
    terms_of,
    totals,
)
from spikefit.stats.dependence import Variance, variance_of_sum
from spikefit.stats.intervals import intervals_of

Row = dict[str, Any]
STATISTICS = {name: measure.unit for name, measure in MEASURES.items()}

_BLOCKS = 32  # of a condition's time, for the jackknife
_MOST_EPOCHS = 64  # of a condition; more are stored in groups
_TRUSTED_COUNT = 30  # with so many events, a condition's own variance counts for half
_MANY_CUT = 0.03  # windows for each interval
_NO_ESTIMATE = dict.fromkeys(("difference", "low", "high", "p_value", "reference"), math.nan)


def statistic_rows(trains: Mapping[Any, Any], **describing: Any) -> list[Row]:
    """The change in each of `STATISTICS` from a cell's first condition to each of the others.

    Parameters
    ----------
    trains
        The cell's trains or intervals by condition, with None where it was not recorded.
    **describing
        The keywords of `spikefit.describe`.

    Returns
    -------
    list of dict
        Rows of `conditions.csv`. `status` says why a row has no estimate.
    """
    return compare_statistics(trains, **describing)[0]


def compare_statistics(
    trains: Mapping[Any, Any], **describing: Any
) -> tuple[list[Row], dict[str, Any]]:
    """`statistic_rows`, and what the summary over cells needs to relabel the epochs.

    That is, for each condition but the first, two tables of sums with a row for each epoch: the
    first condition's and its own.
    """
    seen = {name: Condition(intervals_of(x)) for name, x in trains.items() if x is not None}
    seen = {name: x for name, x in seen.items() if x.time > 0}
    first, *others = trains
    rows, epochs = [], {}
    for name in others:
        if absent := [x for x in (name, first) if x not in seen]:
            found = {x: _failed(f"not observed in {absent[0]}") for x in MEASURES}
        else:
            pair = {first: seen[first], name: seen[name]}
            terms = [terms_of(seen[first], seen[name]), terms_of(seen[name], seen[first])]
            found = _compared(pair, terms)
            epochs[str(name)] = list(map(_epoch_table, pair.values(), terms))
        rows += [
            {"parameter": x, "condition": name} | row | {"unit_of_measure": STATISTICS[x]}
            for x, row in found.items()
        ]
    return rows, epochs


def _failed(status: str) -> Row:
    return _NO_ESTIMATE | {"status": status, "note": ""}


def _compared(pair: dict[Any, Condition], terms: list[list[Terms]]) -> dict[str, Row]:
    blocks = list(map(_block_sums, pair.values(), terms))
    counts = [_effective_counts(own) for own in terms]
    cut = any(
        x.intervals.censored.size > max(2, _MANY_CUT * x.intervals.lengths.size)
        for x in pair.values()
    )
    rows = {}
    for name, measure in MEASURES.items():
        own = [count[measure.counted] for count in counts]
        estimates = [_estimate(measure, sums) for sums in blocks]
        lacking = [
            condition
            for condition, count, (value, variance) in zip(pair, own, estimates, strict=True)
            if count < measure.fewest or math.isnan(value + variance.value)
        ]
        if lacking:
            rows[name] = _failed(f"too few {measure.counted} in {lacking[0]}")
            continue
        (before, after), variances = zip(*estimates, strict=True)
        sizes = own if measure.fewest else [x.time for x in pair.values()]
        variance = _variance_of_difference(variances, own, sizes)
        rows[name] = _tested(after - before, variance) | {
            "reference": before,
            "status": "ok",
            "note": "short_windows" * (cut and name != "rate_hz"),
        }
    return rows


def _effective_counts(terms: list[Terms]) -> dict[str, float]:
    """Kish's count: so many equal weights would be worth as much."""
    return {
        name: float(values.sum() ** 2 / (values @ values)) if values.any() else 0.0
        for _, added in terms
        for name, values in added.items()
    }


def _estimate(measure: Measure, blocks: dict[str, Floats]) -> tuple[float, Variance]:
    value, left_out = float(measure.of(totals(blocks))), measure.of(each_left_out(blocks))
    if np.isnan(left_out).any():
        return value, Variance(math.nan)
    return value, variance_of_sum((left_out.mean() - left_out) * (1 - 1 / left_out.size), 0.0)


def _variance_of_difference(
    variances: tuple[Variance, ...], counts: list[float], sizes: list[float]
) -> Variance:
    """A few events understate their own scatter, and none show none: the other condition helps."""
    mended = []
    for own, other in ((0, 1), (1, 0)):
        borrowed = variances[other].value * sizes[other] / sizes[own]
        share = _TRUSTED_COUNT / (_TRUSTED_COUNT + counts[own])
        value = variances[own].value + share * max(borrowed - variances[own].value, 0)
        mended.append(Variance(value, min(variances[own].freedom, _BLOCKS)))
    return mended[0].plus(mended[1])


def _tested(difference: float, variance: Variance) -> Row:
    half = float(ndtri(0.975)) * variance.error
    score = abs(difference) / math.sqrt(variance.value + 1e-300)
    return {
        "difference": difference,
        "low": difference - half,
        "high": difference + half,
        "p_value": float(2 * stdtr(min(variance.freedom, 1e9), -score)),
    }


def _block_sums(condition: Condition, terms: list[Terms]) -> dict[str, Floats]:
    """Blocks of about equal time. Where windows are many, they stay whole: trials differ."""

    def block_at(elapsed: Floats) -> Ints:
        return np.minimum(elapsed * _BLOCKS / condition.time, _BLOCKS - 1).astype(np.int64)

    of_window = block_at(condition.elapsed(condition.windows.mean(axis=1)))
    if np.unique(of_window).size >= _BLOCKS // 2:
        return _window_sums(condition, terms, of_window)
    durations = np.full(_BLOCKS, condition.time / _BLOCKS)
    return summed(terms, lambda times: block_at(condition.elapsed(times)), durations)


def _window_sums(condition: Condition, terms: list[Terms], labels: Any) -> dict[str, Floats]:
    """Over the windows of each label, in the labels' order."""
    block = np.unique(labels, return_inverse=True)[1]
    durations = np.bincount(block, condition.durations).astype(float)
    return summed(terms, lambda times: block[condition.window_of(times)], durations)


def _epoch_table(condition: Condition, terms: list[Terms]) -> dict[str, list[float]]:
    starts, stops = condition.windows.T
    labels = np.arange(starts.size)
    if starts.size > _MOST_EPOCHS:  # by a power of two seconds, so that all cells' groups line up
        labels = starts // 2 ** np.ceil(np.log2((stops[-1] - starts[0]) / _MOST_EPOCHS))
    firsts = np.unique(labels, return_index=True)[1]
    limits = {"start": starts[firsts], "stop": np.maximum.reduceat(stops, firsts)}
    sums = _window_sums(condition, terms, labels)
    return {name: values.tolist() for name, values in (limits | sums).items()}
