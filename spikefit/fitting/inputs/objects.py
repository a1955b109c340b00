"""Events and stimuli in the objects of neo and pynapple, which is never imported."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from spikefit.arrays import Floats, seconds
from spikefit.errors import InputError
from spikefit.io.drive.sampling import analog_signal, on_a_grid
from spikefit.io.evidence import looks_like_time_axis
from spikefit.io.limits import MAX_KINDS
from spikefit.io.names import time_clock
from spikefit.io.reading_options import Request

_FASTEST_EVENTS = 0.05  # s: evenly spaced values that come faster are samples


def as_signal(name: str, stimulus: Any) -> Any:
    """A Tsd or TsdFrame as a `neo.AnalogSignal`. Anything else as it is."""
    if not (hasattr(stimulus, "time_support") and hasattr(stimulus, "d")):
        return stimulus
    if stimulus.ndim > 2:
        raise InputError(f"{name} has shape {stimulus.shape}. Pass a few channels, as a TsdFrame.")
    values = np.asarray(stimulus.d, float)
    values, grid = on_a_grid(
        name, np.asarray(stimulus.t), values.reshape(len(values), -1), Request()
    )
    titles = [x for x in getattr(stimulus, "columns", ()) if isinstance(x, str)]
    named = {"channel_names": titles} if titles else {}
    return analog_signal(values, grid, array_annotations=named)


def event_times(name: str, events: Any) -> Floats:
    """In seconds, in stored order."""
    if hasattr(events, "as_dataframe") and hasattr(events, "start"):
        raise InputError(f"{name} is an IntervalSet. Pass its starts, or its ends, as x.start.")
    is_signal = hasattr(events, "sampling_period") and np.ndim(events) == 2
    given = events.t if hasattr(events, "time_support") else events
    times = np.empty(0) if is_signal else np.atleast_1d(seconds(given))
    if hasattr(events, "iloc") and events.dtype.kind != "m":
        clock = time_clock(str(events.name))
        if clock and not clock.per_second:
            raise InputError(f"{events.name} counts samples. Divide it by the sampling rate.")
        times = times / ((clock and clock.per_second) or 1)
    if hasattr(events, "d") and times.size > 100:
        usual = np.median(np.diff(times))
        is_signal = bool(usual < _FASTEST_EVENTS and looks_like_time_axis(times))
    if is_signal or (times.size > 20 and np.unique(times).size <= 2):
        raise InputError(
            f"{name} is a sampled signal. Pass it as stimulus=, or pass the times of its onsets."
        )
    return times


def with_kinds_apart(events: Any) -> Any:
    """Events with labels or codes of their own, as a dict with an entry for each kind."""
    if hasattr(events, "iloc") and events.ndim == 2:
        from spikefit.io.drive.files import load_events  # workers seldom need pandas

        return load_events(events)
    if not isinstance(events, Mapping):
        return _kinds("events", events) or events
    found: dict[Any, Any] = {}
    for name, value in events.items():
        kinds = _kinds(str(name), value)
        found |= {f"{name} {kind}": x for kind, x in kinds.items()} or {name: value}
    return found


def _kinds(name: str, events: Any) -> dict[str, Any]:
    """Empty unless there are several. A list holds the events of each trial."""
    several = isinstance(events, list | tuple)
    trials = events if several else [events]
    labels = [_labels(trial) for trial in trials]
    kinds = dict.fromkeys(label for own in labels for label in own)
    count = sum(map(len, labels))
    if len(kinds) < 2 or len(kinds) == count > MAX_KINDS:  # they only number the events
        return {}
    times = [event_times(name, trial) for trial in trials]
    if count != sum(map(len, times)):
        raise InputError(f"Only some times of {name} have labels. Label all, or pass a dict.")
    if len(kinds) > MAX_KINDS:
        raise InputError(
            f"{name} has {len(kinds)} labels, and a fit takes up to {MAX_KINDS} kinds of event. "
            "Pass a dict of the kinds to fit, or the bare times to pool them."
        )
    found = {}
    for kind in kinds:
        own = [x[np.array(marks, str) == kind] for x, marks in zip(times, labels, strict=True)]
        found[kind or "unlabelled"] = own if several else own[0]
    return found


def _labels(events: Any) -> list[str]:
    """A neo.Event's, or a Tsd's values if they are codes and not measurements."""
    if hasattr(events, "time_support") and hasattr(events, "d") and events.ndim == 1:
        values = np.asarray(events.d, float)
        are_codes = (values == np.rint(values)).all() and 2 * np.unique(values).size <= values.size
        return [f"value {x:g}" for x in values] if are_codes else []
    labels = getattr(events, "labels", None)
    return [] if labels is None else np.asarray(labels).astype(str).tolist()
