"""The spikes around events with no fit, by kind and condition. Times are in s."""

import os
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from spikefit.arrays import Floats
from spikefit.errors import InputError, notes
from spikefit.fitting.inputs.alignment import checked_lags, lag_limits
from spikefit.fitting.inputs.recording import recording_of, repeats_of
from spikefit.io import load
from spikefit.io.condition_table import condition_table
from spikefit.io.drive.files import load_events
from spikefit.io.failures import listed
from spikefit.io.names import natural_key
from spikefit.io.windows import common, inside, merged

_BEFORE = 0.4  # of the lags after an event: the baseline that is shown by default
_TRIALS = "trials"  # the event that is the 0 of each


class Sweep(NamedTuple):
    """Counted from one event."""

    spikes: Floats
    observed: Floats  # windows


def sweeps_of(
    spikes: Any, events: Any, lags: Any, conditions: Any, kind: str | None
) -> tuple[dict[str, list[Sweep]], Floats]:
    """The sweeps under each label, and their first and last lag."""
    events = load_events(events) if isinstance(events, str | os.PathLike) else events
    if isinstance(spikes, str | os.PathLike):
        spikes = {train.name: train for train in load(spikes)}
    trains = spikes if isinstance(spikes, Mapping) else {"": spikes}
    repeats = {name: repeats_of(train) for name, train in trains.items()}
    if events is None and max(map(len, repeats.values()), default=0) < 2:
        raise InputError("Pass fits, or spikes with events=, or trials whose clock restarts.")
    recordings = {
        name: recording_of(own, None, {_TRIALS: [0.0]} if events is None else events)
        for name, own in repeats.items()
    }
    limits = lag_limits(lags)
    every = list(recordings.values())
    if limits is None and events is None:
        limits = np.array(
            [min(x.own_windows.min() for x in every), max(x.own_windows.max() for x in every)]
        )
    usual: Any = checked_lags(every, limits) if events is not None else {_TRIALS: limits}
    if kind is not None and kind not in usual:
        raise InputError(f"There are no events {kind!r}. Choose from {listed(usual)}.")
    if limits is None:
        limits = max(x[1] for x in usual.values()) * np.array([-_BEFORE, 1])
    found: dict[str, list[Sweep]] = {}
    for name, recording in recordings.items():
        for condition, periods in _periods(trains[name], conditions, len(repeats[name])).items():
            for own in usual if kind is None else [kind]:
                label = ", ".join(filter(None, [str(name), condition, own * (len(usual) > 1)]))
                found[label or own] = [
                    sweep
                    for number, repeat in enumerate(repeats[name])
                    for sweep in _around(
                        _within(recording.signals[number][own], periods[number]),
                        repeat.spikes,
                        recording.own_windows[recording.repeat_of_window == number],
                        limits,
                    )
                ]
    if empty := [label for label, sweeps in found.items() if not sweeps]:
        notes.warning("%s", f"No event was observed for {listed(empty)}.")
    if len(empty) == len(found):
        raise InputError("No event lies in these conditions. Give both on the spikes' clock.")
    return {label: sweeps for label, sweeps in found.items() if sweeps}, limits


def rate_of(sweeps: list[Sweep], edges: Floats) -> Floats:
    """In Hz: the spikes in each bin over the time for which it was observed."""
    counts = np.histogram(np.concatenate([x.spikes for x in sweeps]), edges)[0]
    starts, stops = np.vstack([x.observed for x in sweeps]).T
    observed = np.diff([(np.clip(edge, starts, stops) - starts).sum() for edge in edges])
    return np.asarray(counts / np.where(observed > 0.1 * np.diff(edges), observed, np.nan))


def _within(times: Any, periods: Floats | None) -> Any:
    return times if periods is None else times[inside(times, periods)]


def _around(events: Floats, spikes: Floats, windows: Floats, limits: Floats) -> list[Sweep]:
    found = []
    for time in events:
        if (observed := common(time + limits[None], windows)[0]).size:
            first, last = np.searchsorted(spikes, time + limits)
            found.append(Sweep(spikes[first:last] - time, observed - time))
    return found


def _periods(train: Any, conditions: Any, count: int) -> dict[str, list[Floats | None]]:
    """For each condition and repeat, when its events lie; None for all of the time."""
    if conditions is None:
        return {"": [None] * count}
    table = condition_table(conditions)
    if table.epochs is not None:
        return {x: [merged(table.epochs[table.rows_of(x)])] * count for x in table.names}
    known = getattr(train, "annotations", {})
    trials = table.trials or {}
    own = list(known.get("trial_names", sorted(trials, key=natural_key)))
    if len(own) != len(known.get("trial_limits", range(count))) or not set(own) <= set(trials):
        raise InputError("conditions must be epochs, or list each trial of the spikes.")
    of_trial = np.array([trials[name] for name in own])
    if count == 1:
        return {x: [merged(known["trial_limits"][of_trial == x])] for x in table.names}
    return {x: [None if y == x else np.empty((0, 2)) for y in of_trial] for x in table.names}
