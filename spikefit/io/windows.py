"""Arithmetic on observation windows: n×2 arrays of start and stop, both inclusive."""

import numpy as np
from numpy.typing import NDArray

from spikefit.arrays import Floats, Ints
from spikefit.errors import InputError


def merged(windows: Floats) -> Floats:
    """Sorted, with overlaps joined. Windows that only touch stay apart: they may be trials."""
    wrong = ~(np.isfinite(windows).all(axis=1) & (windows[:, 0] <= windows[:, 1]))
    if wrong.any():
        start, stop = windows[wrong.argmax()]
        raise InputError(
            f"Window {wrong.argmax() + 1} runs from {start:g} to {stop:g}. Give each window a "
            "finite start and a later stop."
        )
    if len(windows) < 2:
        return windows.copy()
    windows = windows[np.lexsort((windows[:, 1], windows[:, 0]))]
    reach = np.maximum.accumulate(windows[:, 1])
    opens = np.append(True, windows[1:, 0] >= reach[:-1])
    return np.column_stack([windows[opens, 0], reach[np.append(opens[1:], True)]])


def overlap(windows: Floats) -> bool:
    ordered = windows[np.argsort(windows[:, 0], kind="stable")]
    return bool((ordered[1:, 0] < ordered[:-1, 1]).any())


def common(first: Floats, second: Floats) -> tuple[Floats, Ints]:
    """The parts of `first` inside the merged windows `second`, and the row each came from."""
    begin = np.searchsorted(second[:, 1], first[:, 0], side="left")
    counts = np.searchsorted(second[:, 0], first[:, 1], side="right") - begin
    row = np.repeat(np.arange(len(first)), counts)
    other = np.arange(row.size) - np.repeat(np.cumsum(counts) - counts - begin, counts)
    left, right = first[row], second[other]
    parts = np.column_stack(
        [np.maximum(left[:, 0], right[:, 0]), np.minimum(left[:, 1], right[:, 1])]
    )
    # A point where two windows touch is no window, but the window around a lone spike is one.
    real = (parts[:, 0] < parts[:, 1]) | (left[:, 0] == left[:, 1]) | (right[:, 0] == right[:, 1])
    return parts[real], row[real]


def between(gaps: Floats) -> Floats:
    """All of time but the given windows."""
    return np.concatenate([[-np.inf], merged(gaps).ravel(), [np.inf]]).reshape(-1, 2)


def inside(times: Floats, windows: Floats) -> NDArray[np.bool_]:
    row = np.searchsorted(windows[:, 0], times, side="right") - 1
    return np.asarray(times <= np.append(windows[:, 1], -np.inf)[row])


def trial_limits(times: Floats, trial: Ints, n_trials: int) -> Floats:
    """The best estimate of the limits of trials whose length is not stated.

    On one running clock each trial reaches from its first spike to its last, over all units.
    Where the clock restarts, every trial gets the range of all of them.
    """
    limits = np.tile([np.inf, -np.inf], (n_trials, 1))
    np.fmin.at(limits[:, 0], trial, times)
    np.fmax.at(limits[:, 1], trial, times)
    ordered = limits[np.argsort(limits[:, 0])]
    spans = limits[:, 1] - limits[:, 0]
    start, stop = limits[:, 0].min(initial=np.inf), limits[:, 1].max(initial=-np.inf)
    if not np.isfinite(limits).all():  # a silent trial
        running = False
    elif (np.diff(limits, axis=0) > 0).all() and stop - start > 2 * spans.max(initial=0):
        running = True  # even if neighbours overlap a little
    else:
        apart = (ordered[1:, 0] > ordered[:-1, 1]).all()
        running = bool(apart and 2 * np.count_nonzero(spans) >= spans.size)
    if not running:
        limits[:] = start, stop
    return limits


def end_to_end_shifts(limits: Floats) -> Floats:
    """Whole seconds to add to each trial so that a gap parts it from the one before."""
    return np.append(0.0, np.cumsum(np.ceil(limits[:-1, 1] - limits[1:, 0]) + 1))
