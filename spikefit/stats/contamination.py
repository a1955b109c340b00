"""The share of a unit's spikes that come from other cells, from its refractory violations."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv

from spikefit.arrays import Floats
from spikefit.stats.dead_time import USUAL_DEAD_TIME_S, own_dead_time, rises
from spikefit.stats.intervals import DOUBLE_COUNT_S, MIN_INTERVALS, Intervals
from spikefit.stats.modes import coarse_tick
from spikefit.stats.pairs import pairs_within

REFRACTORY_PERIOD_S = 1e-3  # SpikeInterface's default

_STEP_S = 0.25e-3  # by which the period grows; also the least of it that must be visible
_LONGEST_PERIOD_S = 3e-3
_TAIL_AFTER_CHOICE = 0.005  # a period chosen from the same pairs needs a wider interval
_HEAVY, _MANY_PAIRS = 0.15, 100
_MOST_CREDIBLE = 0.6  # beyond a dead time, more may as well be the cell's own spikes


class Contamination(NamedTuple):
    """The share with its 95% interval. Where there is no estimate, `note` says why."""

    share: float = np.nan
    low: float = np.nan
    high: float = np.nan
    period: float = np.nan  # within which pairs were counted, in seconds
    dead_time: float = np.nan
    note: str = ""


def contamination(
    intervals: Intervals, period: float | None = None, dead_time: float | None = None
) -> Contamination:
    """The estimate of Llobet, Wyngaard and Barbour, from the lags that the sorter could see.

    What is None is found from the intervals.
    """
    clean = intervals.without_double_counts()
    spikes, lengths, asked = clean.spikes, clean.lengths, period or REFRACTORY_PERIOD_S
    if lengths.size < MIN_INTERVALS:
        return Contamination(period=asked, note=f"fewer than {MIN_INTERVALS} intervals")
    tick, shortest = coarse_tick(lengths), float(lengths.min())
    if tick > 1.01 * asked:
        return Contamination(period=asked, note="the clock is coarser than the refractory period")
    censored = DOUBLE_COUNT_S if clean.n_double_counts else 0.0
    if (dead := dead_time) is None:
        dead = own_dead_time(lengths, max(clean.dead_time, censored))
        if dead <= max(censored, 1.5 * tick):  # the gap is our own, or the clock's
            dead = 0.0
    blind = max(dead, censored)
    start = _on_clock(blind, tick)

    # So much more might be a dead time that too few intervals show.
    unsure = 0.0 if dead_time is not None or blind else min(shortest, USUAL_DEAD_TIME_S)

    def until(end: float, tail: float = 0.025) -> Contamination:
        count, seen = _pairs(spikes, blind, end), _on_clock(end, tick) - start
        surely_seen = min(seen, max(max(seen, shortest) - unsure, _STEP_S))
        low, high = gammaincinv([max(count, 1e-9), count + 1], [tail, 1 - tail])
        pairs_a_second = np.array([count / seen, low / seen, high / surely_seen])
        share, low, high = _shares(clean, pairs_a_second, blind).tolist()
        return Contamination(share, low, high, end, dead)

    visible = _on_clock(asked, tick) - start > 0.99 * min(_STEP_S, asked)
    found = until(asked) if visible else None
    # Heavy contamination needs more pairs for the same precision.
    heavy = found and found.share > _HEAVY and _pairs(spikes, blind, asked) >= _MANY_PAIRS
    if period is None and (dead > _STEP_S or heavy or not visible):
        longer = _end_of_trough(spikes, blind, tick)
        further = until(longer, _TAIL_AFTER_CHOICE) if longer > asked else None
        if further and (further.share <= _MOST_CREDIBLE or (found and not dead)):
            return further
    hidden = f"a dead time of {1e3 * blind:.3g} ms hides the refractory period"
    return found or Contamination(period=asked, dead_time=dead, note=hidden)


def _on_clock(lag: float, tick: float) -> float:
    return float(np.floor(lag / tick + 0.01) * tick) if tick else lag


def _pairs(spikes: Floats, after: float, until: float) -> int:
    """Pairs at lags beyond `after`. The margin covers the rounding of a dead time."""
    close = pairs_within(spikes, spikes, after + 2e-7) if after else 0
    return pairs_within(spikes, spikes, until) - close


def _shares(intervals: Intervals, pairs_a_second: Floats, blind: float) -> Floats:
    """A share c of independent spikes gives 1 - (1 - c)² times the pairs of a Poisson train."""
    n = intervals.spikes.size
    after_spike_hz = pairs_a_second / n
    time = intervals.lengths.sum() if intervals.windows is None else intervals.duration
    detected = 1 - min(after_spike_hz[0] * blind, 0.5)
    return np.asarray(1 - np.sqrt(np.maximum(1 - after_spike_hz * detected * time / n, 0)))


def _end_of_trough(spikes: Floats, blind: float, tick: float) -> float:
    """How far the autocorrelogram stays flat beyond the dead time, or 0 if it rises at once."""
    step = tick * np.ceil(_STEP_S / tick - 0.01) if tick else _STEP_S
    start = _on_clock(blind, tick)
    edges = start + step * np.arange(max(round((_LONGEST_PERIOD_S - start) / step), 3) + 3)
    lags = np.concatenate([spikes[k:] - spikes[:-k] for k in (1, 2, 3)])
    counts = np.histogram(lags[lags < edges[-1] + step], edges + 0.01 * step)[0]
    total = np.append(0, np.cumsum(counts))
    flat = 1
    while flat < counts.size - 2 and not any(
        rises(
            total[flat],
            total[flat + ahead] - total[flat],
            ahead / flat,
            0.01 if flat > 1 else 0.001,
        )
        for ahead in (1, 2)
    ):
        flat += 1
    return round(float(edges[flat]), 7) if flat > 1 else 0.0
