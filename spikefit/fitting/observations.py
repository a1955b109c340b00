"""One condition's spikes, with their inputs, as every model of a fit takes them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from spikefit.errors import InputError
from spikefit.fitting.inputs.given import is_list_of_arrays
from spikefit.fitting.inputs.recording import Recording, recording_of, repeats_of
from spikefit.fitting.inputs.regressors import Regressor, regressors_of
from spikefit.fitting.likelihood.histogram import Histogram
from spikefit.stats.intervals import MIN_INTERVALS, Intervals, intervals_of


@dataclass(frozen=True, eq=False)
class Observations:
    histogram: Histogram
    recording: Recording
    regressors: Sequence[Regressor] = ()

    @classmethod
    def of(cls, recording: Recording) -> "Observations":
        return cls(histogram_of(recording.intervals), recording)

    def first(self, n_intervals: int) -> "Observations":
        train = self.recording.intervals
        count = int(np.searchsorted(train.spikes, train.starts[n_intervals])) + 1
        window = train.window_of_spike[:count]
        windows = self.recording.windows[: window[-1] + 1]
        train = replace(
            train,
            spikes=train.spikes[:count],
            window_of_spike=window,
            windows=windows,
            open_ended=True,
        )
        repeats = self.recording.repeat_of_window[: len(windows)]
        recording = replace(self.recording, intervals=train, repeat_of_window=repeats)
        return Observations(histogram_of(train), recording, self.regressors)


def recording_from(trains: Any, stimulus: Any = None, events: Any = None) -> Recording:
    """Of one train, or of a list of repeats."""
    if stimulus is None and events is None and not is_list_of_arrays(trains):
        return Recording.without_inputs(intervals_of(trains).without_double_counts())
    return recording_of(repeats_of(trains), stimulus, events)


def with_regressors(conditions: Sequence[Observations], lags: Any) -> list[Observations]:
    recordings = [x.recording for x in conditions]
    if not recordings[0].signals[0]:
        if lags is not None:
            raise InputError("lags needs a stimulus or events. Give one, or leave lags out.")
        return list(conditions)
    regressors = regressors_of(recordings, lags)
    return [Observations(x.histogram, x.recording, regressors) for x in conditions]


def histogram_of(intervals: Intervals) -> Histogram:
    count = intervals.lengths.size
    if count < MIN_INTERVALS:
        raise InputError(f"too few intervals ({count}; a fit needs {MIN_INTERVALS})")
    histogram = Histogram.of(intervals)
    if histogram.full_edges.size < 2:
        raise InputError(
            "too few distinct intervals: the clock is too coarse for so regular a unit"
        )
    return histogram
