"""A unit's repeats with their inputs. The repeats lie end to end, and each keeps its own clock."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from spikefit.arrays import Floats, Ints, seconds
from spikefit.errors import InputError
from spikefit.fitting.inputs.given import Sampled, Signals, is_list_of_arrays, signals_of
from spikefit.stats.intervals import Intervals, intervals_of


@dataclass(frozen=True, eq=False)
class Recording:
    """Times are in seconds."""

    intervals: Intervals  # on the joint clock
    repeat_of_window: Ints
    shifts: Floats  # from each repeat's own clock to the joint one
    signals: list[Signals]

    @classmethod
    def without_inputs(cls, intervals: Intervals) -> "Recording":
        count = 1 if intervals.windows is None else len(intervals.windows)
        return cls(intervals, np.zeros(count, int), np.zeros(1), [{}])

    @cached_property
    def windows(self) -> Floats:
        """On the joint clock. Where none are stated, the spikes span one."""
        stated = self.intervals.windows
        return self.intervals.spikes[[0, -1]][None] if stated is None else stated

    @cached_property
    def own_windows(self) -> Floats:
        return np.asarray(self.windows - self.shifts[self.repeat_of_window, None])

    @cached_property
    def repeat_of_spike(self) -> Ints:
        return self.repeat_of_window[self.intervals.window_of_spike]

    @cached_property
    def own_spikes(self) -> Floats:
        return self.intervals.spikes - self.shifts[self.repeat_of_spike]

    @cached_property
    def rate(self) -> float:
        """In Hz, from each window's first spike on."""
        train = self.intervals
        return train.lengths.size / float(train.lengths.sum() + train.censored.sum())


def repeats_of(trains: Any) -> list[Intervals]:
    """Each on its own clock."""
    several = is_list_of_arrays(trains)
    return [x for train in (trains if several else [trains]) for x in _repeats(train, several)]


def recording_of(repeats: list[Intervals], stimulus: Any, events: Any) -> Recording:
    signals = signals_of(stimulus, events, len(repeats))
    windows: list[Floats] = []
    spikes, numbers, shifts = [], [], np.zeros(len(repeats))
    count, end = 0, math.nan
    for number, (repeat, own) in enumerate(zip(repeats, signals, strict=True)):
        where = f" in repeat {number + 1}" * (len(repeats) > 1)
        limits = _covered_windows(repeat, own, where)
        if not len(limits):
            continue
        shifts[number] = math.ceil(end - limits[0, 0]) + 1 if windows else 0
        spikes.append(repeat.spikes + shifts[number])
        windows.append(limits + shifts[number])
        numbers.append(count + repeat.window_of_spike)
        count, end = count + len(limits), windows[-1][-1, 1]
    if not sum(map(len, spikes)):
        raise InputError("too few intervals (there are no spikes)")
    joined = Intervals(
        np.concatenate(spikes),
        np.concatenate(numbers),
        np.concatenate(windows),
        sum(x.n_spikes for x in repeats),
        sum(x.n_repeated for x in repeats),
    )
    sizes = [min(x.spikes.size, 1) if x.windows is None else len(x.windows) for x in repeats]
    owners = np.repeat(np.arange(len(repeats)), sizes)
    return Recording(joined.without_double_counts(), owners, shifts, signals)


def _repeats(train: Any, is_trial: bool) -> list[Intervals]:
    """One, unless the train was loaded from trials whose clock restarts."""
    whole = intervals_of(train)
    clocks = getattr(train, "annotations", {}).get("trial_clocks")
    if whole.windows is None and is_trial and hasattr(train, "t_stop"):
        limits = [[float(seconds(train.t_start)), float(seconds(train.t_stop))]]
        return [replace(whole, windows=np.array(limits))]
    if clocks is None or whole.windows is None:
        return [whole]
    starts, shifts = np.asarray(clocks, float).T
    trial_of_window = np.searchsorted(starts, whole.windows[:, 0] + 1e-6, side="right") - 1
    trials = []
    for trial, shift in enumerate(shifts):
        first, last = np.searchsorted(trial_of_window, [trial, trial + 1])
        own = slice(*np.searchsorted(whole.window_of_spike, [first, last]))
        spikes, windows = whole.spikes[own] - shift, whole.windows[first:last] - shift
        trials.append(
            Intervals(spikes, whole.window_of_spike[own] - first, windows, spikes.size, 0)
        )
    return trials


def _covered_windows(repeat: Intervals, signals: Signals, where: str) -> Floats:
    """The repeat's windows, less any silence beyond the ends of the stimulus."""
    spikes, windows = repeat.spikes, repeat.windows
    if windows is None:
        windows = spikes[[0, -1]][None] if spikes.size else np.empty((0, 2))
    for name, signal in signals.items():
        if isinstance(signal, Sampled):
            first, last = spikes.min(initial=signal.start), spikes.max(initial=signal.stop)
            if first < signal.start - signal.period or last > signal.stop + signal.period:
                raise InputError(
                    f"{name} runs from {signal.start:g} to {signal.stop:g} s, which does not cover "
                    f"the spikes{where}, from {spikes[0]:g} to {spikes[-1]:g} s. Check its "
                    "sampling rate and start, or keep only the spikes within it (time_range)."
                )
            windows = windows.clip(first, last)
    return windows
