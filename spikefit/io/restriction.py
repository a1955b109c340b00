"""Trials, a time range, the user's windows and a longest gap become each unit's windows."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from spikefit.arrays import Floats, seconds
from spikefit.errors import InputError
from spikefit.io.failures import counted, located, reading
from spikefit.io.reading_options import Request
from spikefit.io.unit import Unit
from spikefit.io.windows import common, end_to_end_shifts, inside, merged, overlap


@dataclass(frozen=True)
class Restriction:
    time_range: Floats | None  # one window
    windows: Floats | None
    max_gap: float | None

    @classmethod
    def of(cls, time_range: Any, windows: Any, max_gap: Any, request: Request) -> "Restriction":
        return cls(
            None if time_range is None else _checked_range(time_range),
            None if windows is None else _checked_windows(windows, request),
            None if max_gap is None else _checked_gap(max_gap),
        )

    def apply(self, units: list[Unit], request: Request, from_file: bool) -> None:
        had_spikes = any(unit.values.size for unit in units)
        for unit in units:
            self._narrow(unit, request)
        n_spikes = sum(unit.values.size for unit in units)
        if had_spikes and not n_spikes:
            raise InputError("No spike lies in --time-range. Give its start and stop in seconds.")
        if from_file or self.windows is not None:
            n_outside = sum(_count_outside(unit) for unit in units)
            if self.windows is not None and n_outside == n_spikes > 0:
                raise InputError("No spike lies in --windows. Give starts and stops in seconds.")
            if n_outside:
                request.note(
                    f"Found {counted(n_outside, 'spike')} outside the observation windows: "
                    "left out of intervals."
                )
        if self.max_gap is not None:
            n_gaps = sum(_break_at_gaps(unit, self.max_gap) for unit in units)
            request.note(f"Left out {counted(n_gaps, 'interval')} longer than --max-gap.")

    def _narrow(self, unit: Unit, request: Request) -> None:
        """The range and the windows refer to the times as stored, so they cut every trial."""
        if self.time_range is not None:
            unit.keep(inside(unit.values, self.time_range))
        if unit.trial is not None and unit.windows is not None:
            self._join_trials(unit, unit.windows, request)
            return
        windows = None if unit.windows is None else merged(unit.windows)
        if self.windows is not None:
            windows = self.windows.copy() if windows is None else common(windows, self.windows)[0]
        if self.time_range is not None and unit.extent is not None:
            # A range that outlasts the recording must not pass for observed silence.
            known = np.array([unit.extent]) if windows is None else windows
            windows = common(known, self.time_range)[0]
            start, stop = np.clip(unit.extent, *self.time_range[0])
            unit.extent = (start, stop)
        unit.windows = windows

    def _join_trials(self, unit: Unit, limits: Floats, request: Request) -> None:
        shifts = np.zeros(len(limits))
        if overlap(limits):
            shifts = end_to_end_shifts(limits)
            unit.trial_clocks = np.column_stack([limits[:, 0] + shifts, shifts])
            request.note("The trials overlap in time; laid them end to end, each in its window.")
        unit.trial_limits = limits + shifts[:, None]
        windows, trial = limits, np.arange(len(limits))
        for allowed in (self.time_range, self.windows):
            if allowed is not None:
                windows, row = common(windows, allowed)
                trial = trial[row]
        times = unit.values + shifts[unit.trial]
        windows = windows + shifts[trial, None]
        order = np.argsort(windows[:, 0], kind="stable")
        windows, trial = windows[order], trial[order]
        # A spike on the border of two touching trials would count to the later one.
        row = np.searchsorted(windows[:, 0], times, side="right") - 1
        if len(windows):
            claimed = (row > 0) & (trial[row] != unit.trial) & (times == windows[row, 0])
            times[claimed] = np.nextafter(times[claimed], -np.inf)
        unit.values, unit.windows = np.sort(times), windows
        unit.trial = unit.extent = None


def _count_outside(unit: Unit) -> int:
    if unit.windows is None:
        return 0
    first = np.searchsorted(unit.values, unit.windows[:, 0], side="left")
    after = np.searchsorted(unit.values, unit.windows[:, 1], side="right")
    first[1:] = np.maximum(first[1:], after[:-1])
    return int(unit.values.size - (after - first).sum())


def _break_at_gaps(unit: Unit, max_gap: float) -> int:
    times, known = unit.values, unit.windows
    if not times.size:
        return 0
    # An interval equal to the limit stays, whatever the rounding of its two times.
    slack = 2 * np.spacing(np.abs(times).max())
    gaps = np.flatnonzero(np.diff(times) > max_gap + slack)
    runs = np.column_stack([times[np.append(0, gaps + 1)], times[np.append(gaps, -1)]])
    if known is None:
        unit.windows = runs
        return gaps.size
    row = np.searchsorted(known[:, 0], times, side="right")
    same_window = (row[gaps] == row[gaps + 1]) & inside(times[gaps + 1], known)
    unit.windows = common(runs, known)[0]
    return int(np.count_nonzero(same_window))


def _numbers(value: Any) -> Floats:
    try:
        return seconds(value)
    except InputError:
        raise
    except (TypeError, ValueError):
        return np.empty(0)


def _checked_range(time_range: Any) -> Floats:
    if hasattr(time_range, "as_dataframe"):  # a pynapple IntervalSet
        if len(time_range) != 1:
            raise InputError("time_range takes one period. Pass several as windows.")
        time_range = time_range.values[0]
    if isinstance(time_range, tuple | list) and len(time_range) == 2:
        start, stop = time_range
        time_range = [-np.inf if start is None else start, np.inf if stop is None else stop]
    limits = _numbers(time_range)
    if limits.shape != (2,) or not limits[0] < limits[1]:
        raise InputError(f"--time-range takes a start and a later stop, not {time_range}.")
    return limits[None]


def _checked_gap(max_gap: Any) -> float:
    gap = _numbers(max_gap)
    if gap.shape != () or not gap > 0:
        raise InputError(f"--max-gap must be a positive number of seconds, not {max_gap}.")
    return float(gap)


def _checked_windows(windows: Any, request: Request) -> Floats:
    if hasattr(windows, "as_dataframe"):  # a pynapple IntervalSet
        windows = windows.values
    elif "start_time" in getattr(windows, "colnames", ()):  # pynwb's trials or epochs
        windows = np.column_stack([windows["start_time"][:], windows["stop_time"][:]])
    if isinstance(windows, str | os.PathLike) or hasattr(windows, "columns"):
        from spikefit.io.user_table import read_frame
        from spikefit.io.window_table import frame_windows

        if hasattr(windows, "columns"):
            return merged(frame_windows(windows, request))
        with located(f"--windows {windows}"), reading("a table"):
            return merged(frame_windows(read_frame(Path(windows).expanduser(), request), request))
    if hasattr(windows, "durations"):  # a neo.Epoch
        starts = seconds(windows.times)
        windows = np.column_stack([starts, starts + seconds(windows.durations)])
    if isinstance(windows, list | tuple):  # row by row, since each may hold quantities
        windows = [_numbers(row) for row in windows]
    table = np.atleast_2d(_numbers(windows))
    if table.ndim != 2 or table.shape[1] != 2:
        raise InputError("--windows takes (start, stop) rows in seconds, or a file of them.")
    return merged(table)
