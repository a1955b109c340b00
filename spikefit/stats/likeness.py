"""Whether simulated trains behave like a recorded one. Times are in seconds.

Each statistic has a tolerance, within which a difference is of no consequence. The band is that
or the scatter of the simulations, whichever is wider. So a long recording is judged no more
harshly than a reader would judge it, and a model cannot pass by being vague.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from spikefit.arrays import Floats, Ints
from spikefit.numerics.jit import kernel
from spikefit.stats.intervals import Intervals

COLUMNS = ("statistic", "recorded", "low", "high", "ok")
_LAGS_MS = np.concatenate([[2, 5, 10], np.arange(20, 301, 20), [500, 1000]])
_COUNT_WINDOWS, _FEWEST_COUNTS = (0.1, 1.0), 20
_SILENCE = 20  # times the median interval
_SCATTERS, _VAGUEST = 3.0, 4.0  # the band's reach in SDs, and its most in tolerances
_AMPLE = 1000  # intervals: with fewer, the band may be wider still
_KS_TOLERANCE = 0.05


class _Statistic(NamedTuple):
    words: str
    tolerance: float
    floor: float | None  # it is compared as the log of itself plus this; None: as it is
    columns: slice  # several are judged by the one that is furthest out


_STATISTICS = {
    "mean_rate_hz": _Statistic("the rate", math.log(1.2), 0.0, slice(0, 1)),
    "lv": _Statistic("the local variation", 0.08, None, slice(1, 2)),
    "time_in_silences": _Statistic("the time in silences", 0.1, None, slice(2, 3)),
    "fano_0.1_s": _Statistic("the variance of counts", math.log(1.4), 0.1, slice(3, 4)),
    "fano_1_s": _Statistic("the variance of counts", math.log(1.4), 0.1, slice(4, 5)),
    "followers_2_to_20_ms": _Statistic("the autocorrelogram", math.log(1.3), 0.02, slice(5, 8)),
    "followers_20_to_300_ms": _Statistic("the autocorrelogram", math.log(1.3), 0.02, slice(8, 22)),
    "followers_0.3_to_1_s": _Statistic("the autocorrelogram", math.log(1.3), 0.02, slice(22, 24)),
}


class Likeness(NamedTuple):
    table: dict[str, list[Any]]  # a row a statistic, as columns
    distance: float  # of the statistic that is furthest from its band's centre; 1 at the edge


def likeness(recorded: Intervals, runs: Sequence[Intervals], marks: Floats) -> Likeness:
    """The intervals' CDFs are compared at `marks`."""
    own, made = _measured(recorded), np.array([_measured(x) for x in runs]).reshape(len(runs), -1)
    vaguest, rows = _VAGUEST * max(1, (_AMPLE / max(recorded.lengths.size, 1)) ** 0.5), []
    distances: list[float] = []
    for name, (_, tolerance, floor, columns) in _STATISTICS.items():
        if np.isnan(own[columns]).any():
            continue
        seen, values = (_scaled(np.nan_to_num(x[..., columns]), floor) for x in (own, made))
        centre = np.median(values, axis=0)
        reach = np.clip(_SCATTERS * values.std(axis=0), tolerance, vaguest * tolerance)
        worst = int(np.argmax(away := np.abs(seen - centre) / reach))
        distances.append(away[worst])
        band = centre[worst] + reach[worst] * np.array([-1, 1])
        low, high = (band if floor is None else np.exp(band) - floor).clip(0)
        rows.append((name, own[columns][worst], low, high))
    cdfs = [
        np.searchsorted(np.sort(x.lengths), marks) / max(x.lengths.size, 1)
        for x in (recorded, *runs)
    ]
    pooled = np.average(cdfs[1:], axis=0, weights=[x.lengths.size + 1e-9 for x in runs])
    seen, *others = np.abs(cdfs - pooled).max(axis=1, initial=0)
    limit = np.clip(_SCATTERS * np.median(others), _KS_TOLERANCE, vaguest * _KS_TOLERANCE)
    rows.append(("interval_ks", seen, 0, limit))
    table = [
        (name, *(float(f"{x:.4g}") for x in row), bool(row[1] <= row[0] <= row[2]))
        for name, *row in rows
    ]
    by_column = dict(zip(COLUMNS, map(list, zip(*table, strict=True)), strict=True))
    return Likeness(by_column, float(max([seen / limit, *distances])))


def missed_in_words(table: dict[str, list[Any]]) -> str:
    failed = (name for name, ok in zip(table["statistic"], table["ok"], strict=True) if not ok)
    words = (_STATISTICS[x].words if x in _STATISTICS else "the intervals' shape" for x in failed)
    *first, last = list(dict.fromkeys(words)) or [""]
    return f"{', '.join(first)} and {last}" if first else last


def _scaled(values: Floats, floor: float | None) -> Floats:
    return values if floor is None else np.log(values + floor + 1e-9)


def _measured(train: Intervals) -> Floats:
    """NaN for what the train is too short to show."""
    lengths, spikes, windows = train.lengths, train.spikes, train.windows
    assert windows is not None
    spans, window = np.diff(windows).ravel(), train.window_of_spike
    successive = (np.diff(lengths) / (lengths[1:] + lengths[:-1]))[np.diff(train.window) == 0]
    lv = 3 * np.mean(successive**2) if successive.size > _FEWEST_COUNTS else math.nan
    long = lengths[lengths > _SILENCE * np.median(lengths)] if lengths.size else lengths
    fanos = []
    for width in _COUNT_WINDOWS:
        sizes, places = (
            (spans / width).astype(int),
            ((spikes - windows[window, 0]) / width).astype(int),
        )
        places = (places + (np.cumsum(sizes) - sizes)[window])[places < sizes[window]]
        count, total = int(sizes.sum()), max(places.size, 1)
        runs = np.diff(np.flatnonzero(np.diff(places, prepend=-1, append=-1)))
        squares = runs @ runs
        fanos.append(squares / total - total / count if count > _FEWEST_COUNTS else math.nan)
    followers = _followers(spikes + _LAGS_MS[-1] / 500 * window, _LAGS_MS) / max(spikes.size, 1)
    silent = long.sum() / max(lengths.sum(), 1e-9)
    return np.array([spikes.size / spans.sum(), lv, silent, *fanos, *followers])


@kernel
def _followers(spikes: Floats, lags_ms: Ints) -> Floats:
    """The pairs of spikes whose distance lies between each two lags."""
    pairs = np.zeros(lags_ms[-1] + 1)
    for i in range(spikes.size):
        for later in range(i + 1, spikes.size):
            distance = int(1000 * (spikes[later] - spikes[i]) + 1e-5)
            if distance >= lags_ms[-1]:
                break
            pairs[distance + 1] += 1
    within = np.cumsum(pairs)[lags_ms]
    return np.asarray(within[1:] - within[:-1])
