"""Ways in which a cell's own past shapes its next interval. None of them is a rhythm."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from spikefit.arrays import Floats, Ints
from spikefit.stats.residual_spectrum import Segments

_MEMORIES = (2, 8, 32)  # in intervals
_SLOW = 401  # intervals, over which a mean follows a drift but no rhythm
_REGULAR = 0.35  # the median step between successive log intervals
_REACH = 160  # intervals, by which the longest memory has faded
_FEWEST_IN_GROUP = 60
_MOST_GROUPS = 6
_AROUND_END = 8  # so many spikes before and after a burst's usual end have their own hazards
_ALIKE = 1.3  # the ratio within which the commonest intervals are sought


class Null(NamedTuple):
    group: Ints  # for each wait, whose hazard it shares
    scale: Floats  # each wait's time scale
    lowest: float = 0.0  # the Fourier bin from which it applies
    detail: int = 1  # of the hazard's steps


def null_hazards(segments: Segments) -> Iterator[Null]:
    """A renewal train, then ones that drift, adapt, switch and burst."""
    together, unscaled = np.zeros(segments.waits.size, np.int64), np.ones(segments.waits.size)
    yield Null(together, unscaled)
    logs = np.log(segments.waits)
    # A short memory would absorb a slow rhythm, and can only fake one near the cell's own rates.
    # Regular firing can do so even at a rate that it seldom has.
    slow = 0.98 if np.median(abs(np.diff(logs))) < _REGULAR else 0.8
    lowest = 0.3 * segments.size / float(np.quantile(segments.waits, slow))
    low, high = np.quantile(logs[segments.fired], [0.01, 0.99])
    logs = np.clip(logs, low, high)
    logs = np.where(segments.fired, logs - logs[segments.fired].mean(), 0)
    yield Null(together, np.exp(uniform_filter1d(logs, _SLOW)))
    follows = np.roll(segments.fired, 1)  # a window's first wait has no known past
    yield Null(
        follows.astype(np.int64),
        np.exp(_predicted(logs, segments.fired & follows) * follows),
        lowest,
    )
    groups = [np.where(follows, 1 + _levels(np.roll(logs, 1)), 0)]
    yield Null(groups[0], unscaled, lowest)
    if (place := _place_in_burst(np.log(segments.waits), segments.fired)) is not None:
        groups.append(place)
        yield Null(place, unscaled)
    # Coarse steps leave a peak at the rate within regular bursts. Fine ones would absorb a rhythm.
    waits = np.sort(segments.waits[segments.fired])
    commonest = waits[(np.searchsorted(waits, _ALIKE * waits) - np.arange(waits.size)).argmax()]
    yield from (Null(x, unscaled, 0.5 * segments.size / commonest, detail=2) for x in groups)


def _predicted(logs: Floats, known: np.ndarray) -> Floats:
    """Each log interval's regression on the one before, and on fading means of earlier ones."""
    lags = np.arange(_REACH)
    kernels = [lags == 1, *((lags > 0) * np.exp(-lags / memory) for memory in _MEMORIES)]
    past = np.array([np.convolve(logs, kernel)[: logs.size] for kernel in kernels])
    seen = past[:, known]
    return np.asarray(np.linalg.lstsq(seen @ seen.T, seen @ logs[known], rcond=None)[0] @ past)


def _levels(logs: Floats) -> Ints:
    """Groups of similar values, by Lloyd's algorithm, so that the borders fall in the gaps."""
    count = int(np.clip(logs.size // _FEWEST_IN_GROUP, 2, _MOST_GROUPS))
    low, high = np.quantile(logs, [0.03, 0.97])
    centres = np.linspace(low, high, count)
    for _ in range(4):
        level = np.searchsorted((centres[1:] + centres[:-1]) / 2, logs)
        sizes = np.bincount(level, minlength=count)
        centres = np.where(sizes, np.bincount(level, logs, count) / np.maximum(sizes, 1), centres)
    return level


def _place_in_burst(logs: Floats, fired: np.ndarray) -> Ints | None:
    """How many short intervals in a row precede each wait, if there are short and long ones."""
    # In short windows the gaps between bursts may all be cut off, and they are gaps nonetheless.
    ordered = np.sort(logs[fired | (logs > np.median(logs[fired]))])
    ordered = np.clip(ordered, *np.quantile(ordered, [0.01, 0.99]))
    ordered -= (middle := ordered.mean())
    n_short = np.arange(1, ordered.size)
    between = np.cumsum(ordered)[:-1] ** 2 / (n_short * (ordered.size - n_short))  # Otsu's rule
    split = between.argmax() + 1
    if between.max() < 0.7 * ordered.var() or ordered[split:].mean() - ordered[:split].mean() < 1.4:
        return None
    index = np.arange(logs.size)
    opens_burst = np.roll(~fired | (logs - middle > ordered[between.argmax()] + 1e-9), 1)
    place = index - np.maximum.accumulate(index * opens_burst)
    usual = int(np.median(place[np.roll(opens_burst, -1)]))
    skipped = max(usual - _AROUND_END, 0)
    return np.asarray(np.clip(place - skipped, place > 0, usual + _AROUND_END - skipped))
