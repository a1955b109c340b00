"""From a spike train to its intervals, window by window."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import bdtrc

from spikefit.arrays import Floats, Ints, seconds
from spikefit.errors import InputError
from spikefit.stats.correlation import lengths_are_correlated

MIN_INTERVALS = 30  # to classify or fit
DOUBLE_COUNT_S = 0.5e-3


@dataclass(frozen=True, eq=False)
class Intervals:
    """The intervals of one unit in seconds, in recorded order. None spans two windows."""

    spikes: Floats  # sorted, distinct, each inside a window
    window_of_spike: Ints
    windows: Floats | None  # (start, stop) rows; None where the observation limits are unknown
    n_spikes: int  # inside the windows, with repeats
    n_repeated: int
    n_double_counts: int = 0  # spikes that `without_double_counts` left out
    open_ended: bool = False  # the train goes on, so its last spike opens no censored interval
    extent: tuple[float, float] | None = None  # the recording's start and stop, where known
    dead_time: float = 0.0  # seconds; what the recording's units show together

    @cached_property
    def observed_windows(self) -> Floats:
        """The windows, or else the recording's extent, or else the span of the spikes."""
        ends = [*(self.extent or ()), *self.spikes[:1], *self.spikes[-1:]] or [0.0]
        span = np.array([[min(ends), max(ends)]])
        if self.windows is None:
            return span
        return np.where(np.isfinite(self.windows), self.windows, span)

    @cached_property
    def duration(self) -> float:
        """The time observed, with any silence before the first spike and after the last."""
        return float(np.diff(self.observed_windows).clip(0).sum())

    @cached_property
    def gaps(self) -> Floats:
        """The time from each spike to the next, which is infinite between two windows."""
        return np.where(self._complete, np.diff(self.spikes), np.inf)

    @cached_property
    def _complete(self) -> Any:
        return np.diff(self.window_of_spike) == 0

    @cached_property
    def lengths(self) -> Floats:
        return np.asarray(np.diff(self.spikes)[self._complete])

    @cached_property
    def starts(self) -> Floats:
        """The time of the spike that opens each interval."""
        return np.asarray(self.spikes[:-1][self._complete])

    @cached_property
    def window(self) -> Ints:
        """The window of each interval. Neighbours are successive only where it is equal."""
        return np.asarray(self.window_of_spike[:-1][self._complete])

    @cached_property
    def room(self) -> Floats:
        """The longest that each interval could have been and still been seen whole."""
        if self.windows is None:
            return np.full(self.lengths.size, np.inf)
        stops = self.windows[:, 1]
        # A window that a gap defines ends at a spike. No interval was cut off there.
        return np.asarray(
            np.where(np.isin(stops, self.spikes), np.inf, stops)[self.window] - self.starts
        )

    @cached_property
    def censored(self) -> Floats:
        """The time from each window's last spike to its end: an interval known to be longer."""
        if self.windows is None or not self.spikes.size:
            return np.empty(0)
        last = np.append(~self._complete, not self.open_ended)
        waits = self.windows[self.window_of_spike[last], 1] - self.spikes[last]
        return np.asarray(waits[waits > 0])

    @cached_property
    def are_correlated(self) -> bool:
        """Whether the intervals are serially correlated, with about 1% false alarms."""
        return lengths_are_correlated(self.lengths, self.window)

    def without_double_counts(self) -> "Intervals":
        """Drop the second spike of pairs under 0.5 ms apart, if such pairs are in excess.

        Without them at most a third of the intervals under 1.5 ms are under 0.5 ms, or a little
        more if many cells are merged into one fast unit.
        """
        return self._cleaned or self

    @cached_property
    def _cleaned(self) -> "Intervals | None":
        n_close = int(np.count_nonzero(self.lengths < DOUBLE_COUNT_S))
        n_near = int(np.count_nonzero(self.lengths < 3 * DOUBLE_COUNT_S))
        too_fast_to_tell = 2 * n_close > self.lengths.size
        few = n_close <= 0.45 * n_near or bdtrc(n_close - 1, n_near, 1 / 3) > 0.005
        if few or too_fast_to_tell:
            return None
        keep = np.append(True, self.gaps >= DOUBLE_COUNT_S)
        return replace(
            self,
            spikes=self.spikes[keep],
            window_of_spike=self.window_of_spike[keep],
            n_double_counts=self.n_double_counts + n_close,
        )


def intervals_of(train: Any) -> Intervals:
    """The intervals of one unit, given as anything that `spikefit.load` takes."""
    if isinstance(train, Intervals):
        return train
    if (loaded := _as_loaded(train)) is None:
        train = _loaded(train)
        loaded = seconds(train), getattr(train, "annotations", {}).get("windows")
    times, windows = loaded
    extent = None
    if hasattr(train, "t_stop"):
        extent = float(seconds(train.t_start)), float(seconds(train.t_stop))
    window = np.zeros(times.size, dtype=np.int64)
    if windows is not None:
        window = np.searchsorted(windows[:, 0], times, side="right") - 1
        inside = (window >= 0) & (times <= np.append(windows[:, 1], -np.inf)[window])
        times, window = times[inside], window[inside]
    distinct = np.diff(times, prepend=-np.inf) > 0
    n_repeated = int(np.count_nonzero(~distinct))
    spikes = times[distinct]
    return Intervals(spikes, window[distinct], windows, times.size, n_repeated, extent=extent)


def _as_loaded(train: Any) -> tuple[Floats, Floats | None] | None:
    """The times and windows of a train that `load` would return unchanged, without its cost."""
    is_neo = hasattr(train, "t_stop") and hasattr(train, "annotations")
    if not (is_neo or type(train) is np.ndarray) or train.ndim != 1 or train.dtype.kind != "f":
        return None
    times, windows = seconds(train), train.annotations.get("windows") if is_neo else None
    if not (np.isfinite(times).all() and (times[1:] >= times[:-1]).all()):
        return None
    if not is_neo and times.size and (times[:2] == np.rint(times[:2])).all():  # perhaps samples
        return None
    if windows is None:
        return times, None
    windows = seconds(windows).reshape(-1, 2)
    return (times, windows) if (np.diff(windows.ravel()) >= 0).all() else None


def _loaded(source: Any) -> Any:
    from spikefit.io import load

    trains = load(source)
    if len(trains) > 1:
        raise InputError(
            f"This holds {len(trains):,} units, and one is needed. Take one of "
            "spikefit.load(...), or pass them all to spikefit.fit_all."
        )
    return trains[0] if trains else np.empty(0)
