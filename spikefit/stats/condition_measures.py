"""The model-free measures that conditions are compared in, each a formula of sums over time.

Sums can be taken over any stretch, so one set serves the estimate, its jackknife and the
relabelling of epochs.

A window hides what does not fit in it, and hides more of the long intervals than of the short. So
each interval is weighted to what it would count in whichever of the two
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
    counted: str  # the sum whose count decides how well the measure's own scatter is known
    size: str  # the sum that its variance falls with
    fewest: float  # of that size, in each condition
    lack: str  # what is wrong with fewer

    def of(self, sums: Sums) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            values = np.asarray(self.formula(sums), dtype=float)
        return np.where(np.isfinite(values), values, np.nan)


def _cv(sums: Sums) -> Any:
    return np.sqrt(np.maximum(sums["squares"] * sums["intervals"] / sums["lengths"] ** 2 - 1, 0))


def _ratio(part: str, whole: str, scale: float = 1.0) -> Callable[[Sums], Any]:
    return lambda sums: scale * sums[part] / sums[whole]


def _depth(sums: Sums) -> Any:
    """m, for a rate of r (1 + m cos(phase))."""
    return np.sqrt(np.maximum(4 * sums["excess"] / sums["steady"], 0))


_FEW, _SHORT, _ANY = "too few intervals", "the windows are too short", 1e-9
MEASURES = {
    "rate_hz": Measure("Hz", _ratio("spikes", "time"), "spikes", "time", _ANY, "not observed"),
    "cv": Measure("", _cv, "intervals", "intervals", MIN_INTERVALS, _FEW),
    "lv": Measure("", _ratio("contrasts", "pairs"), "pairs", "pairs", MIN_INTERVALS - 1, _FEW),
    "burst_spike_share": Measure(
        "", _ratio("in_bursts", "judged"), "bursts", "judged", MIN_INTERVALS, "too few spikes"
    ),
    "bursts_per_minute": Measure(
        "1/min", _ratio("bursts", "burst_time", 60), "bursts", "burst_time", _ANY, _SHORT
    ),
    "pause_time_share": Measure(
        "", _ratio("paused", "spanned"), "paused", "pause_room", _ANY, _SHORT
    ),
    "pauses_per_minute": Measure(
        "1/min", _ratio("pauses", "pause_room", 60), "pauses", "pause_room", _ANY, _SHORT
    ),
    "rhythm_strength": Measure("", _depth, "", "segments", 16, "too few cycles"),
}


class Terms(NamedTuple):
    """Things that happen at `times`, and what each adds to the sums."""

    times: Floats
    added: dict[str, Floats]


class Condition:
    """One condition of a cell: its observed `windows`, and its spikes."""

    def __init__(self, intervals: Intervals, windows: Floats | None = None) -> None:
        self.intervals = intervals
        self.windows = intervals.observed_windows if windows is None else windows
        self.durations = np.diff(self.windows)[:, 0]
        self.time = float(self.durations.sum())
        self.rate = intervals.spikes.size / self.time if self.time else np.nan

    @property
    def typical_window(self) -> float:
        """Half of the time is in windows at least so long."""
        ordered = np.sort(self.durations)
        return float(ordered[np.searchsorted(np.cumsum(ordered), self.time / 2)])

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


def terms_of(own: Condition, other: Condition) -> list[Terms]:
    """What `own` adds to each sum, when it is compared with `other`."""
    spikes = own.intervals.spikes
    return [Terms(spikes, {"spikes": np.ones(spikes.size)}), *_shape_terms(own, other)]


def weights_of(own: Condition, other: Condition, spans: Floats, stretch: float = 1.0) -> Floats:
    """`stretch` turns a span into the one that matches it in the other condition."""
    here, there = own.room_for(spans), other.room_for(spans * stretch)
    return np.asarray(np.divide(there, here, out=np.ones(spans.size), where=there < here))


def _shape_terms(own: Condition, other: Condition) -> list[Terms]:
    """Windows are matched in mean intervals, or a mere change of rate would change the shape."""
    stretch = own.rate / other.rate if other.rate else 1.0
    lengths, starts, window = own.intervals.lengths, own.intervals.starts, own.intervals.window
    single = weights_of(own, other, lengths, stretch)
    successive = window[1:] == window[:-1]
    both = (lengths[1:] + lengths[:-1])[successive]
    double = weights_of(own, other, both, stretch)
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
