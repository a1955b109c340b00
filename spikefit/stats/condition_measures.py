"""The model-free measures that conditions are compared in, each a formula of sums over time.

Sums can be taken over any stretch, so one set serves the estimate, its jackknife and the
relabelling of epochs.

A window hides what does not fit in it, and hides more of the long intervals than of the short. So
each interval, burst and pause is weighted to what it would count in whichever of the two
conditions has the less room for it. Both then estimate one quantity, whatever their windows.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from spikefit.arrays import Floats, Ints
from spikefit.stats.intervals import MIN_INTERVALS, Intervals

Sums = Mapping[str, Any]  # arrays of one shape, by name


class Measure(NamedTuple):
    unit: str
    formula: Callable[[Sums], Any]
    counted: str  # the sum whose count decides how well the measure is known
    fewest: int = 0  # of that count, in each condition

    def of(self, sums: Sums) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            values = np.asarray(self.formula(sums), dtype=float)
        return np.where(np.isfinite(values), values, np.nan)


def _cv(sums: Sums) -> Any:
    return np.sqrt(np.maximum(sums["squares"] * sums["intervals"] / sums["lengths"] ** 2 - 1, 0))


MEASURES = {
    "rate_hz": Measure("Hz", lambda s: s["spikes"] / s["time"], "spikes"),
    "cv": Measure("", _cv, "intervals", MIN_INTERVALS),
    "lv": Measure("", lambda s: s["contrasts"] / s["pairs"], "pairs", MIN_INTERVALS - 1),
}


class Terms(NamedTuple):
    """Things that happen at `times`, and what each adds to the sums."""

    times: Floats
    added: dict[str, Floats]


class Condition:
    """One condition of a cell: its observed `windows`, and its spikes."""

    def __init__(self, intervals: Intervals) -> None:
        self.intervals = intervals
        self.windows = observed_windows(intervals)
        self.durations = np.diff(self.windows)[:, 0]
        self.time = float(self.durations.sum())
        self.rate = intervals.spikes.size / self.time if self.time else np.nan

    def room_for(self, spans: Floats) -> Floats:
        """The share of the observed time at which something so long could begin and be seen."""
        ordered = np.sort(self.durations)
        shorter = np.searchsorted(ordered, spans)
        longer_time = self.time - np.append(0, np.cumsum(ordered))[shorter]
        return np.asarray(np.maximum(longer_time - spans * (ordered.size - shorter), 0) / self.time)

    def elapsed(self, times: Floats) -> Floats:
        """The observed time that has passed by each of `times`."""
        window = self.window_of(times)
        before = np.cumsum(self.durations) - self.durations
        return np.asarray(before[window] + times - self.windows[window, 0])

    def window_of(self, times: Floats) -> Ints:
        return np.maximum(np.searchsorted(self.windows[:, 0], times, side="right") - 1, 0)


def observed_windows(intervals: Intervals) -> Floats:
    if intervals.windows is not None and np.isfinite(intervals.windows).all():
        return intervals.windows
    return np.asarray(intervals.spikes[[0, -1] if intervals.spikes.size else []].reshape(-1, 2))


def terms_of(own: Condition, other: Condition) -> list[Terms]:
    """What `own` adds to each sum, when it is compared with `other`."""
    spikes = own.intervals.spikes
    return [Terms(spikes, {"spikes": np.ones(spikes.size)}), *_shape_terms(own, other)]


def _weights(own: Condition, other: Condition, spans: Floats, stretch: float = 1.0) -> Floats:
    """`stretch` turns a span into the one that matches it in the other condition."""
    here, there = own.room_for(spans), other.room_for(spans * stretch)
    return np.asarray(np.divide(there, here, out=np.ones(spans.size), where=there < here))


def _shape_terms(own: Condition, other: Condition) -> list[Terms]:
    """Windows are matched in mean intervals, or a mere change of rate would change the shape."""
    stretch = own.rate / other.rate if other.rate else 1.0
    lengths, starts, window = own.intervals.lengths, own.intervals.starts, own.intervals.window
    single = _weights(own, other, lengths, stretch)
    successive = window[1:] == window[:-1]
    both = (lengths[1:] + lengths[:-1])[successive]
    double = _weights(own, other, both, stretch)
    contrasts = 3 * (np.diff(lengths)[successive] / both) ** 2
    moments = {"intervals": single, "lengths": single * lengths, "squares": single * lengths**2}
    return [
        Terms(starts, moments),
        Terms(starts[:-1][successive], {"pairs": double, "contrasts": double * contrasts}),
    ]


def summed(
    terms: Sequence[Terms], block_of: Callable[[Floats], Ints], durations: Floats
) -> dict[str, Floats]:
    """Each sum in each block of time. `block_of` numbers the blocks, which last `durations`."""
    sums = {"time": durations}
    for times, added in terms:
        blocks = block_of(times)
        for name, values in added.items():
            sums[name] = np.bincount(blocks, values, durations.size).astype(float)
    return sums


def totals(sums: Sums) -> dict[str, Floats]:
    return {name: values.sum(axis=0) for name, values in sums.items()}


def each_left_out(sums: Sums) -> dict[str, Floats]:
    """The totals without each block in turn, for the jackknife."""
    return {name: values.sum(axis=0) - values for name, values in sums.items()}
