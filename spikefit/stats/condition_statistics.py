"""How one cell's rate and pattern of firing differ between conditions, without a model."""

import math
from collections.abc import Mapping
from itertools import permutations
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
from spikefit.stats.condition_patterns import Patterns, pattern_terms, patterns_of
from spikefit.stats.dependence import Variance, variance_of_sum
from spikefit.stats.intervals import intervals_of
from spikefit.stats.settings import settings_of

Row = dict[str, Any]
STATISTICS = {name: measure.unit for name, measure in MEASURES.items()}

_BLOCKS = 32  # of a condition's time, for the jackknife
_MOST_EPOCHS = 64  # of a condition; more are stored in groups
_TRUSTED_COUNT = 30  # with so many events, a condition's own variance counts for half
_MANY_CUT = 0.03  # windows for each interval
_FEWEST_IN_TAIL, _FAR_MORE = 2, 2
_WEIGHTED = ("cv", "lv", "pause_time_share")  # these compare what fits in the shorter windows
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
        Rows of `conditions.csv`. `status` says why a row has no estimate. Bursts, pauses and a
        rhythm have rows only if some condition shows them, and `note` gives their definition.
    """
    return compare_statistics(trains, **describing)[0]


def compare_statistics(
    trains: Mapping[Any, Any], **describing: Any
) -> tuple[list[Row], dict[str, Any]]:
    """`statistic_rows`, and what the summary over cells needs to relabel the epochs.

    That is, for each condition but the first, two tables of sums with a row for each epoch: the
    first condition's and its own.
    """
    given = {name: intervals_of(x) for name, x in trains.items() if x is not None}
    seen = {name: own for name, x in given.items() if (own := Condition(x)).time > 0}
    patterns = patterns_of(list(seen.values()), settings_of(**describing))
    for name, x in given.items():
        if seen and name not in seen and x.windows is None and not x.n_spikes:
            # An empty list says nothing of its time. Any time gives it a rate of 0.
            seen[name] = Condition(x, next(iter(seen.values())).windows)
    first, *others = trains
    rows, epochs = [], {}
    for name in others:
        if absent := [x for x in (name, first) if x not in seen]:
            found = {x: _failed(f"not observed in {absent[0]}") for x in ("rate_hz", "cv", "lv")}
        else:
            pair = {first: seen[first], name: seen[name]}
            terms = [
                terms_of(own, other) + pattern_terms(own, other, patterns)
                for own, other in permutations(pair.values())
            ]
            found = _compared(pair, terms, patterns)
            epochs[str(name)] = list(map(_epoch_table, pair.values(), terms))
        rows += [
            {"parameter": x, "condition": name} | row | {"unit_of_measure": STATISTICS[x]}
            for x, row in found.items()
        ]
    return rows, epochs


def _failed(status: str) -> Row:
    return _NO_ESTIMATE | {"status": status, "note": ""}


def _compared(
    pair: dict[Any, Condition], terms: list[list[Terms]], patterns: Patterns
) -> dict[str, Row]:
    blocks = list(map(_block_sums, pair.values(), terms))
    counts = [_effective_counts(own) for own in terms]
    cut = any(
        x.intervals.censored.size > max(2, _MANY_CUT * x.intervals.lengths.size)
        for x in pair.values()
    )
    rows = {}
    for name, measure in MEASURES.items():
        if measure.size not in blocks[0]:  # a pattern that the cell never shows
            continue
        sizes = [
            count[measure.size] if measure.size == measure.counted else sums[measure.size].sum()
            for count, sums in zip(counts, blocks, strict=True)
        ]
        estimates = [_estimate(measure, sums) for sums in blocks]
        faults = [
            f"{measure.lack if size < measure.fewest else 'too few spikes'} in {condition}"
            for condition, size, (value, variance) in zip(pair, sizes, estimates, strict=True)
            if size < measure.fewest or math.isnan(value + variance.value)
        ]
        if cut and name == "cv" and not faults:
            small = int(np.argmin(sizes))
            least, in_tail = _tail_of_cv(terms[1 - small], sizes[small])
            value, own = estimates[small]
            estimates[small] = value, own._replace(value=max(own.value, least))
            if in_tail < _FEWEST_IN_TAIL and sizes[1 - small] > _FAR_MORE * sizes[small]:
                faults = [f"too few long intervals fit in the windows of {list(pair)[small]}"]
        if faults:
            rows[name] = _failed(faults[0])
            continue
        (before, after), variances = zip(*estimates, strict=True)
        events = [count.get(measure.counted, 0.0) for count in counts]
        caveats = ["short_windows" * (cut and name in _WEIGHTED), _definition(name, patterns)]
        rows[name] = _tested(after - before, _variance_of_difference(variances, events, sizes)) | {
            "reference": before,
            "status": "ok",
            "note": ";".join(filter(None, caveats)),
        }
    return rows


def _tail_of_cv(terms: list[Terms], size: float) -> tuple[float, float]:
    """The variance of a CV from `size` such intervals, and how many of them would decide it.

    Short windows often catch none of a cell's rare long intervals, and so cannot show how much
    those matter. The other condition can.
    """
    added = next(added for _, added in terms if "squares" in added)
    weights = added["intervals"][added["intervals"] > 0]
    lengths = added["lengths"][added["intervals"] > 0] / weights
    excess = lengths / np.average(lengths, weights=weights) - 1
    cv = math.sqrt(np.average(excess**2, weights=weights))
    influences = (excess**2 - cv**2) / (2 * cv + 1e-12) - cv * excess
    second, fourth = (float(np.average(influences**k, weights=weights)) for k in (2, 4))
    return second / size, size * second**2 / fourth if fourth else math.inf


def _definition(name: str, patterns: Patterns) -> str:
    if name.startswith("burst") and patterns.bursts and "max_interval" in patterns.bursts.limits:
        return f"max_interval_s:{patterns.bursts.limits['max_interval']:.3g}"
    if name.startswith("pause"):
        return f"min_duration_s:{patterns.pause_s:.3g}"
    return f"rhythm_hz:{patterns.rhythm_hz:.3g}" if name.startswith("rhythm") else ""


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
    if not variance.value and not difference:  # nothing happened in either, so nothing is known
        return {"difference": 0.0, "low": math.nan, "high": math.nan, "p_value": 1.0}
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
