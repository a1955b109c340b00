"""What bursts, pauses and a rhythm add to the sums that conditions are compared in.

Each is defined once for all of a cell's conditions. Counts leave out the edges of a window, where
it cannot be seen whether a spike begins a burst or a pause, and so do not depend on its length.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spikefit.arrays import Floats
from spikefit.stats.burst_rule import BurstRule
from spikefit.stats.bursts import bursts_of
from spikefit.stats.condition_measures import Condition, Terms, weights_of
from spikefit.stats.intervals import MIN_INTERVALS, Intervals
from spikefit.stats.pauses import pauses_of
from spikefit.stats.regime import regime_of
from spikefit.stats.rhythm import SIGNIFICANT, rhythm_of
from spikefit.stats.settings import Settings

_PIECES = 512  # of a condition's time, so that a block of it gets its own share
_SURPRISE_REACH = 10  # mean intervals, for the one method that has no limit on an interval
_CYCLES = (3, 8)  # in a segment: at least, and at most
# A pattern chosen in one condition is stronger there by chance. So it must show in the pooled
# spikes too, unless it is as sure as this: the confidence in bursts, and the p of a rhythm.
_SURE, _BEYOND_DOUBT = 0.95, 1e-4


class Patterns(NamedTuple):
    """None where no condition shows one."""

    bursts: BurstRule | None
    pause_s: float | None
    rhythm_hz: float | None


def patterns_of(conditions: Sequence[Condition], settings: Settings) -> Patterns:
    trains = sorted((x.intervals for x in conditions), key=lambda x: -x.lengths.size)
    long = [x for x in trains if x.lengths.size >= MIN_INTERVALS]
    if not long:
        return Patterns(None, None, None)
    pooled = _end_to_end(conditions)
    rule: BurstRule | None = settings.bursts
    if settings.bursts.method == "auto" and settings.bursts.limits["max_interval"] is None:
        rule = next(filter(None, (_burst_rule(x, pooled, settings.bursts) for x in long)), None)
    pause = settings.pause_min_duration
    if pause is None:  # the longest limit, or merely slower firing would count as pauses
        own = [pauses_of(x) for x in long]
        pause = max(x.min_duration for x in own) if any(x.start.size for x in own) else None
    return Patterns(rule, pause, _frequency(long, pooled, settings))


def _burst_rule(own: Intervals, pooled: Intervals, asked: BurstRule) -> BurstRule | None:
    """Limits that suit one condition would find more bursts in it, so the pooled are preferred."""
    if not (regime := regime_of(own)).burst_kind:
        return None
    kind = regime_of(pooled).burst_kind
    if not (kind or regime.confidence > _SURE):
        return None
    source = pooled if kind == regime.burst_kind else own
    return BurstRule("auto", bursts_of(source, asked).rule.limits)


def _frequency(trains: list[Intervals], pooled: Intervals, settings: Settings) -> float | None:
    if (found := rhythm_of(pooled, settings.rhythm_band)).p_value < SIGNIFICANT:
        return found.frequency_hz
    own = (rhythm_of(x, settings.rhythm_band) for x in trains)
    return next((x.frequency_hz for x in own if x.p_value < _BEYOND_DOUBT), None)


def _end_to_end(conditions: Sequence[Condition]) -> Intervals:
    spikes, windows, of_spike, end = [], [np.empty((0, 2))], [], 0.0
    for own in conditions:
        shift = end + 1 - own.windows[0, 0]
        of_spike.append(own.intervals.window_of_spike + sum(map(len, windows)))
        spikes.append(own.intervals.spikes + shift)
        windows.append(own.windows + shift)
        end = windows[-1][-1, 1]
    times = np.concatenate(spikes)
    return Intervals(times, np.concatenate(of_spike), np.vstack(windows), times.size, 0)


def pattern_terms(own: Condition, other: Condition, patterns: Patterns) -> list[Terms]:
    rule, pause_s, hz = patterns
    return [
        *(_burst_terms(own, other, rule) if rule else []),
        *(_pause_terms(own, other, pause_s) if pause_s else []),
        *(_rhythm_terms(own, other, hz) if hz else []),
    ]


def _burst_terms(own: Condition, other: Condition, rule: BurstRule) -> list[Terms]:
    spans = [x for name, x in rule.limits.items() if name.endswith(("interval", "silence"))]
    reach = max(spans, default=_SURPRISE_REACH / max(own.rate, other.rate, 1e-9))
    reach *= rule.limits["min_spikes"] - 1 if spans and rule.limits["min_spikes"] else 1
    spikes, found = own.intervals.without_double_counts().spikes, bursts_of(own.intervals, rule)
    judged, time = _inner(own, spikes, reach, reach, "burst_time")
    inside = np.searchsorted(found.start, judged, "right") > np.searchsorted(found.stop, judged)
    added: dict[str, Floats] = {"judged": np.ones(judged.size), "in_bursts": inside.astype(float)}
    return [time, Terms(judged, added | {"bursts": np.isin(judged, found.start).astype(float)})]


def _pause_terms(own: Condition, other: Condition, pause_s: float) -> list[Terms]:
    intervals = own.intervals
    judged, time = _inner(own, intervals.spikes, 0, pause_s, "pause_room")
    following = np.append(intervals.gaps, np.inf)[np.searchsorted(intervals.spikes, judged)]
    weighted = weights_of(own, other, intervals.lengths) * intervals.lengths
    shares: dict[str, Floats] = {
        "spanned": weighted,
        "paused": weighted * (intervals.lengths >= pause_s),
    }
    counted = Terms(judged, {"pauses": (following >= pause_s).astype(float)})
    return [time, counted, Terms(intervals.starts, shares)]


def _inner(
    own: Condition, spikes: Floats, before: float, after: float, name: str
) -> tuple[Floats, Terms]:
    """The spikes that have so much of their window before and after them, and that time."""
    starts, stops = own.windows[:, 0] + before, own.windows[:, 1] - after
    window = own.window_of(spikes)
    lengths = np.maximum(stops - starts, 0)
    counts = np.ceil(lengths * _PIECES / own.time).astype(int)
    pieces = np.repeat(lengths / counts.clip(1), counts)
    place = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    time = Terms(np.repeat(starts, counts) + (place + 0.5) * pieces, {name: pieces})
    return spikes[(starts[window] <= spikes) & (spikes < stops[window])], time


def _rhythm_terms(own: Condition, other: Condition, hz: float) -> list[Terms]:
    """The power at `hz` over that on either side, in segments as long in one as in the other."""
    room = min(x.typical_window for x in (own, other))
    cycles = int(np.clip(math.floor(room * hz + 1e-6), *_CYCLES))
    spikes, length, found = own.intervals.spikes, cycles / hz, []
    window = own.window_of(spikes)
    for offset in (0, length / 2):  # the taper wastes the ends, so the segments overlap
        opening = own.windows[window, 0] + offset
        place, phase = np.divmod((spikes - opening) / length, 1)
        begins = opening + place * length
        whole = (place >= 0) & (begins + length <= own.windows[window, 1] + 1e-9)
        starts, segment = np.unique(begins[whole], return_inverse=True)
        taper = np.sin(np.pi * phase[whole]) ** 2
        waves = np.zeros((starts.size, 5), complex)
        # The taper keeps a steady rate and the rhythm itself out of the sides, two bins away.
        bins = [0, cycles, cycles + 2, cycles - 2 if cycles > 3 else cycles + 3]
        terms = taper[:, None] * np.exp(2j * np.pi * np.outer(phase[whole], bins))
        np.add.at(waves, segment, np.column_stack([terms, taper**2]))
        steady, peak, *sides = (abs(waves[:, :4]) ** 2).T
        added = {"excess": peak - np.mean(sides, axis=0), "steady": steady - waves[:, 4].real}
        found.append(Terms(starts + length / 2, added | {"segments": np.ones(starts.size)}))
    added = {x: np.concatenate([part.added[x] for part in found]) for x in found[0].added}
    return [Terms(np.concatenate([part.times for part in found]), added)]
