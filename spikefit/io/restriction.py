"""Trials, a time range, the user's windows and a longest gap become each unit's windows."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from spikefit.arrays import Floats, Ints, seconds
from spikefit.errors import InputError
from spikefit.io.failures import counted
from spikefit.io.reading_options import Request
from spikefit.io.unit import Unit
from spikefit.io.windows import common, end_to_end_shifts, inside, merged, overlap

if TYPE_CHECKING:
    from spikefit.io.window_table import WindowTable


@dataclass(frozen=True)
class Restriction:
    time_range: Floats | None  # one window
    windows: "WindowTable | None"
    max_gap: float | None

    @classmethod
    def of(cls, time_range: Any, windows: Any, max_gap: Any, request: Request) -> "Restriction":
        if windows is not None:
            from spikefit.io.window_table import WindowTable  # it needs pandas

            windows = WindowTable.of(windows, request)
        return cls(
            None if time_range is None else _checked_range(time_range),
            windows,
            None if max_gap is None else _checked_gap(max_gap),
        )

    def apply(self, units: list[Unit], request: Request, origin: str | None) -> None:
        had_spikes = any(unit.values.size for unit in units)
        if self.windows is None:
            for unit in units:
                self._narrow(unit, None, request)
        else:
            for unit, rows in zip(units, self.windows.rows_of(units, origin, request), strict=True):
                if (by_trial := self.windows.by_trial(unit, rows, request)) is None:
                    self._narrow(unit, merged(self.windows.limits[rows]), request)
                else:
                    self._in_stated_trials(unit, by_trial, request)
        n_spikes = sum(unit.values.size for unit in units)
        if had_spikes and not n_spikes:
            raise InputError("No spike lies in --time-range. Give its start and stop in seconds.")
        if origin is not None or self.windows is not None:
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

    def _narrow(self, unit: Unit, allowed: Floats | None, request: Request) -> None:
        """The range and the windows refer to the times as stored, so they cut every trial."""
        if unit.trial is not None and (limits := unit.windows) is not None:
            parts = (limits, np.arange(len(limits))) if allowed is None else common(limits, allowed)
            self._join_trials(unit, limits, *parts, request)
            return
        if self.time_range is not None:
            unit.keep(inside(unit.values, self.time_range))
        windows = None if unit.windows is None else merged(unit.windows)
        if allowed is not None:
            windows = allowed if windows is None else common(windows, allowed)[0]
        if self.time_range is not None and unit.extent is not None:
            # A range that outlasts the recording must not pass for observed silence.
            known = np.array([unit.extent]) if windows is None else windows
            windows = common(known, self.time_range)[0]
            start, stop = np.clip(unit.extent, *self.time_range[0])
            unit.extent = (start, stop)
        unit.windows = windows

    def _in_stated_trials(self, unit: Unit, by_trial: list[Floats], request: Request) -> None:
        """The user's limits replace those that were estimated from the spikes."""
        assert unit.trial is not None
        limits = np.array([[x.min(), x.max()] if x.size else [np.nan] * 2 for x in by_trial])
        within = (limits[unit.trial, 0] <= unit.values) & (unit.values <= limits[unit.trial, 1])
        stated = np.unique(unit.trial[~np.isnan(limits[unit.trial, 0])])
        if stated.size > 3 and 4 * np.unique(unit.trial[within]).size <= stated.size:
            raise InputError(
                f"In most trials, no spike of unit {unit.name} lies in its row of --windows. Give "
                "each trial's start and stop in seconds, on the clock of its spikes."
            )
        if not within.all():  # laid end to end, they would fall into another trial
            request.note("Dropped the spikes that lie beyond their trial's --windows.")
        unit.keep(within)
        kept = np.flatnonzero(~np.isnan(limits[:, 0]))
        unit.trial = np.searchsorted(kept, unit.trial)
        unit.trial_names = None if unit.trial_names is None else unit.trial_names[kept]
        trial = np.repeat(np.arange(kept.size), [len(by_trial[k]) for k in kept])
        self._join_trials(unit, limits[kept], np.vstack(by_trial), trial, request)

    def _join_trials(
        self, unit: Unit, limits: Floats, windows: Floats, trial: Ints, request: Request
    ) -> None:
        """`limits` has a row for each trial, and `trial` says whose each of the `windows` is."""
        if self.time_range is not None:
            unit.keep(inside(unit.values, self.time_range))
            windows, row = common(windows, self.time_range)
            trial = trial[row]
        shifts = np.zeros(len(limits))
        if overlap(limits):
            shifts = end_to_end_shifts(limits)
            unit.trial_clocks = np.column_stack([limits[:, 0] + shifts, shifts])
            request.note("The trials overlap in time; laid them end to end, each in its window.")
        unit.trial_limits = limits + shifts[:, None]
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
    if hasattr(time_range, "as_dataframe") or hasattr(time_range, "durations"):
        from spikefit.io.periods import periods_of

        time_range, *others = (
            periods_of(time_range, Request(), "time_range") if len(time_range) else [None]
        )
        if others:
            raise InputError("time_range takes one period. Pass several as windows.")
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
