"""Tests of the typical change among cells recorded together, with their epochs as the sample.

Such cells share their fluctuations, so they are no independent sample. An epoch is therefore
relabelled, or left out, for all of them at once.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri, stdtr, stdtrit

from spikefit.arrays import Floats
from spikefit.stats.condition_measures import MEASURES, each_left_out, totals
from spikefit.stats.dependence import Variance

TRIMMED = 0.2  # of the cells at each end, so that one runaway fit cannot decide
_RELABELLINGS = 1999
_FEWEST_LABELLINGS = 100  # fewer cannot give a small p, and the jackknife then stands alone
_SLACK = 1e-6  # in seconds, for epochs that touch
Table = Mapping[str, Sequence[float]]  # a row for each epoch: its start, stop and sums


class Test(NamedTuple):
    low: float = math.nan
    high: float = math.nan
    p_value: float = math.nan


def trimmed_mean(values: Any) -> Floats:
    """Along the last axis, over the values that are not NaN."""
    ordered = np.sort(values, axis=-1)
    count = np.isfinite(ordered).sum(axis=-1, keepdims=True)
    cut, place = (TRIMMED * count).astype(int), np.arange(ordered.shape[-1])
    kept = (cut <= place) & (place < count - cut)
    with np.errstate(invalid="ignore"):
        return np.asarray(np.where(kept, ordered, 0).sum(axis=-1) / kept.sum(axis=-1))


def variance_of_trimmed_mean(values: Floats) -> Variance:
    """Tukey and McLaughlin's, for independent values."""
    ordered, cut = np.sort(values), int(TRIMMED * values.size)
    kept = ordered[cut : ordered.size - cut]
    if kept.size < 2:
        return Variance(0.0)
    squares = float(ordered.clip(kept[0], kept[-1]).var()) * ordered.size
    return Variance(squares / (kept.size * (kept.size - 1)), kept.size - 1)


def t_test(estimate: float, variance: Variance) -> Test:
    if not variance.value > 0:
        return Test()
    error, freedom = math.sqrt(variance.value), min(variance.freedom, 1e9)
    half = error * float(stdtrit(freedom, 0.975))
    return Test(estimate - half, estimate + half, float(2 * stdtr(freedom, -abs(estimate) / error)))


class Epochs:
    """The epochs of two conditions in one recording. `cells` gives each cell's two tables."""

    def __init__(self, cells: Sequence[Sequence[Table]]) -> None:
        starts, self._sums = zip(*map(_aligned, zip(*cells, strict=True)), strict=True)
        self._both = {x: np.vstack([own[x] for own in self._sums]) for x in self._sums[0]}
        self.counts = [x.size for x in starts]
        self.alternate = starts[0][-1] > starts[1][0] and starts[1][-1] > starts[0][0]

    def test_statistic(self, name: str, typical: float) -> Test:
        """The interval of the `typical` change, and a test in which steady cells count for more.

        Relabelling is exact for epochs that are alike, and the jackknife allows for those that
        are not, such as a short baseline and a long stimulus. The one that finds less counts.
        """
        weights = self._weights(name)

        def pooled(changes: Floats) -> Floats:
            return np.asarray(np.nan_to_num(changes) @ weights)

        before, after = (MEASURES[name].of(totals(x)) for x in self._sums)
        score = float(pooled(after - before))
        p_value = self._jackknife(name, pooled, score).p_value
        if math.comb(sum(self.counts), self.counts[0]) >= _FEWEST_LABELLINGS:
            as_large = np.abs(pooled(self._relabelled(name))) >= abs(score) * (1 - 1e-9)
            p_value = max(p_value, float(as_large.sum() + 1) / (_RELABELLINGS + 1))
        test = self._jackknife(name, trimmed_mean, typical)
        if score * typical <= 0:  # what the steady cells did is not what is typical
            p_value = max(p_value, test.p_value)
        return _in_agreement(typical, test._replace(p_value=p_value))

    def test_parameter(self, changes: Floats, p_values: Floats) -> Test:
        """A fit cannot be repeated for each relabelling, so its error is put together.

        Each cell's own error follows from its p-value. The cells are taken to share as much of it
        as they share of the statistic that they share most, and that part does not average out.
        """
        scores = -ndtri(p_values.clip(1e-300, 1) / 2)
        errors = np.divide(abs(changes), scores, out=np.full(scores.size, np.nan), where=scores > 0)
        own = float(trimmed_mean(errors)) ** 2
        scatter = variance_of_trimmed_mean(changes)
        private = max(scatter.value, (1 - self._shared) * own / changes.size)
        shared = Variance(self._shared * own, min(self.counts) - 1)
        return t_test(float(trimmed_mean(changes)), shared.plus(scatter._replace(value=private)))

    @cached_property
    def _shared(self) -> float:
        """The mean correlation between two cells over the epochs, in the measure with the most."""
        found = [0.0]
        for name in ("rate_hz", "cv", "lv"):  # all cells have these
            swings = np.vstack([x - x.mean(axis=0) for x in self._left_out(name)])
            sizes = np.linalg.norm(swings, axis=0)
            if (n := np.count_nonzero(sizes > 0)) > 1:
                together = (swings[:, sizes > 0] / sizes[sizes > 0]).sum(axis=1)
                found.append(float(together @ together - n) / (n * (n - 1)))
        return max(found)

    def _weights(self, name: str) -> Floats:
        """The best for a change in proportion, capped so that no single cell decides.

        They take no notice of the labels, and so hold for every relabelling.
        """
        left_out = MEASURES[name].of(each_left_out(self._both))
        level, spread = np.nan_to_num([left_out.mean(axis=0), left_out.std(axis=0)])
        precision = np.divide(1, spread, out=np.zeros(spread.size), where=spread > 1e-12 * level)
        steadiness = level * precision
        return np.asarray(precision * steadiness.clip(max=np.quantile(steadiness, 1 - TRIMMED)))

    def _jackknife(self, name: str, combined: Callable[[Floats], Floats], estimate: float) -> Test:
        variance, bias = Variance(0.0), 0.0
        for left_out in map(combined, self._left_out(name)):
            freedom = left_out.size - 1
            variance = variance.plus(Variance(float(left_out.var()) * freedom, freedom))
            bias += freedom * (float(left_out.mean()) - estimate)
        # Few spikes in one condition shift all cells alike, so no number of cells averages it out.
        return t_test(estimate, variance._replace(value=variance.value + bias**2))

    def _left_out(self, name: str) -> tuple[Floats, Floats]:
        """Each cell's change without each epoch of the first condition, and of the second."""
        before, after = (MEASURES[name].of(totals(x)) for x in self._sums)
        fewer_before, fewer_after = (MEASURES[name].of(each_left_out(x)) for x in self._sums)
        return after - fewer_before, fewer_after - before

    def _relabelled(self, name: str) -> Floats:
        """Each cell's change under each new labelling."""
        labels = np.tile(np.repeat([0.0, 1.0], self.counts), (_RELABELLINGS, 1))
        second = np.random.default_rng(0).permuted(labels, axis=1)
        before, after = (
            MEASURES[name].of({x: chosen @ sums for x, sums in self._both.items()})
            for chosen in (1 - second, second)
        )
        return after - before


def _in_agreement(estimate: float, test: Test) -> Test:
    """Move the interval's end on the side of zero, where it tells another story than the test."""
    low, high, p_value = test
    if p_value >= 0.05:
        return Test(min(low, 0.0), max(high, 0.0), p_value)
    if p_value < 0.05 and low <= 0 <= high:
        end = estimate * (1 - float(ndtri(0.025) / ndtri(p_value / 2)))
        return Test(end, high, p_value) if estimate > 0 else Test(low, end, p_value)
    return test


def _aligned(tables: Sequence[Table]) -> tuple[Floats, dict[str, Floats]]:
    """The epochs' starts, and each sum by epoch and cell. Windows that overlap are one epoch."""
    starts, stops = (np.concatenate([x[end] for x in tables]) for end in ("start", "stop"))
    order = np.argsort(starts, kind="stable")
    reach = np.maximum.accumulate(stops[order])
    opens = starts[order][np.append(True, starts[order][1:] >= reach[:-1] - _SLACK)]
    opens = np.unique(opens)
    sums = {name: np.zeros((opens.size, len(tables))) for table in tables for name in table}
    for column, table in enumerate(tables):
        epoch = np.searchsorted(opens, table["start"], side="right") - 1
        for name, values in table.items():
            np.add.at(sums[name][:, column], epoch, values)
    del sums["start"], sums["stop"]
    return opens, sums
