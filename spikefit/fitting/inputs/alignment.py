"""Whether events and lags agree with the spikes that they should explain. Times are in s."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

import numpy as np

from spikefit.arrays import Floats, seconds
from spikefit.errors import InputError, notes
from spikefit.fitting.inputs.given import Sampled
from spikefit.fitting.inputs.recording import Recording
from spikefit.io.evidence import PLACEHOLDERS

_DEFAULT_LAGS = (0.05, 2.0)  # the least and the most that a kernel spans, if the user does not say
_MOST_OUTSIDE = 0.1  # of the events: with more beyond the spikes, their clock may be another
_LEAST_COVERED = 0.1  # of the recording: events that span less may be in minutes, or latencies
_MOST_SPARE = 1.3  # times the recording: a longer stimulus may have another sampling rate
_LONG_LAGS = 5.0  # few responses last longer, and lags in ms nearly always do
_TOO_LONG = 3  # times the recording, which no kernel can use
_SAME_CLOCK = "Give the times in seconds, on the spikes' clock"
_muted = ContextVar("muted", default=False)


class _Sweep(NamedTuple):
    """The events of one repeat, and the windows in which its spikes were observed."""

    times: Floats
    windows: Floats


def checked_lags(recording: Recording | Sequence[Recording], lags: Any) -> dict[str, Floats | None]:
    """The lags of each input, once they and the events are found to agree with the spikes.

    Parameters
    ----------
    recording
        The spikes with their inputs, or one recording for each condition of a cell.
    lags
        The first and last lag in seconds, for all inputs or in a dict by name. Events without
        lags get them from their spacing.

    Returns
    -------
    dict
        The first and last lag of each input in seconds; None for a stimulus that acts at once.
    """
    parts = [recording] if isinstance(recording, Recording) else list(recording)
    names = list(parts[0].signals[0])
    if isinstance(lags, Mapping) and (unknown := [x for x in lags if x not in names]):
        raise InputError(f"lags names {unknown[0]!r}, but the inputs are {', '.join(names)}.")
    found = {}
    for name in names:
        own = lag_limits(lags.get(name) if isinstance(lags, Mapping) else lags)
        signals = [repeat[name] for part in parts for repeat in part.signals]
        if durations := [x.stop - x.start for x in signals if isinstance(x, Sampled)]:
            if own is not None and own[1] - own[0] >= max(durations):
                raise InputError(f"The lags are longer than {name} itself. Give them in seconds.")
            _check_length(name, own, 0.0)
            found[name] = own
        else:
            found[name] = _event_lags(name, _sweeps(parts, name), own)
    return found


def show_spans(recordings: Sequence[Recording]) -> None:
    """Say what was understood of a run's spikes and inputs, before any time goes into fits."""
    windows = np.vstack([x.own_windows for x in recordings])
    first, last = windows.min(), windows.max()
    repeats = max((x.signals for x in recordings), key=len)
    trials = f" in each of {len(repeats):,} trials" * (len(repeats) > 1)
    notes.info("%s", f"The spikes run from {first:.6g} to {last:.6g} s{trials}.")
    for name in repeats[0]:
        signals: list[Any] = [repeat[name] for repeat in repeats]
        if not isinstance(one := signals[0], Sampled):
            times = np.concatenate(signals)
            span = f", from {times.min():.6g} to {times.max():.6g} s" if times.size else ""
            notes.info("%s", f"Events {name!r}: {times.size:,}{span}.")
            continue
        span = f"from {one.start:.6g} to {one.stop:.6g} s at {1 / one.period:.6g} Hz"
        notes.info("%s", f"Stimulus {name!r}: {span}{f', in {one.unit}' * bool(one.unit)}.")
        if one.stop - one.start > _MOST_SPARE * (last - first) + 1:
            _note(
                f"{name} runs {span}, and the spikes only from {first:.6g} to {last:.6g} s. If you "
                "did not cut the recording, check its sampling rate and clock."
            )


def lag_limits(lags: Any) -> Floats | None:
    """A user's pair of lags as two numbers of seconds. None stays None."""
    if lags is None:
        return None
    try:
        limits = seconds(lags)
    except (TypeError, ValueError):
        limits = np.empty(0)
    if limits.shape != (2,) or not (np.isfinite(limits).all() and limits[0] < limits[1]):
        raise InputError(
            f"lags must be a first and a later last lag in seconds, such as (0, 0.05); got {lags}."
        )
    return limits


@contextmanager
def already_checked() -> Iterator[None]:
    """Leave out the notes of `checked_lags`, which a run gives once for all of its units."""
    token = _muted.set(True)
    try:
        yield
    finally:
        _muted.reset(token)


def _note(text: str) -> None:
    if not _muted.get():
        notes.warning("%s", text)


def _sweeps(parts: list[Recording], name: str) -> list[_Sweep]:
    """Conditions that are epochs of one repeat share its events, and so make one sweep."""
    found: dict[tuple[int, bytes], _Sweep] = {}
    for part in parts:
        for number, signals in enumerate(part.signals):
            times, windows = signals[name], part.own_windows[part.repeat_of_window == number]
            assert not isinstance(times, Sampled)
            if (key := (number, times.tobytes())) in found:
                windows = np.vstack([found[key].windows, windows])
            found[key] = _Sweep(times, windows)
    return [sweep for sweep in found.values() if sweep.windows.size]


def _event_lags(name: str, sweeps: list[_Sweep], lags: Floats | None) -> Floats:
    gaps = np.concatenate([np.diff(x.times) for x in sweeps])
    spans = np.array([[x.windows.min(), x.windows.max()] for x in sweeps])
    if lags is None:
        rest = [x.windows.max() - x.times[-1] for x in sweeps if x.times.size]
        reach = gaps.mean() / 2 if gaps.size else max(rest, default=0)
        lags = np.array([0, np.clip(reach, *_DEFAULT_LAGS)])
    elif lags[1] - lags[0] > max(_LONG_LAGS, _TOO_LONG * (longest := np.diff(spans).max())):
        raise InputError(
            f"The lags span {lags[1] - lags[0]:g} s, and the spikes only {longest:.4g} s. Give the "
            "lags in seconds."
        )
    _check_length(name, lags, float(np.median(gaps)) if gaps.size else 0.0)

    def count(times: Floats, windows: Floats) -> int:
        return int(np.diff(np.searchsorted(times, windows - lags[::-1])).sum())

    recorded = f"the recording, which runs from {spans.min():g} to {spans.max():g} s"
    every = np.concatenate([x.times for x in sweeps])
    reach = f" They run from {every.min():g} to {every.max():g} s." if every.size else ""
    if not sum(count(*sweep) for sweep in sweeps):
        raise InputError(f"No time of {name} lies within {recorded}.{reach} {_SAME_CLOCK}.")
    # An event just before the first spike or after the last is no sign of another clock.
    margins = 0.02 * np.diff(spans) * [-1, 1]
    inside = sum(count(x.times, span) for x, span in zip(sweeps, spans + margins, strict=True))
    if (outside := every.size - inside) > max(1, _MOST_OUTSIDE * every.size):
        _note(
            f"{outside:,} of the {every.size:,} times of {name} lie outside {recorded}.{reach} "
            "If you did not cut the recording, they are on another clock: see --event-offset."
        )
    elif marks := [x for x in PLACEHOLDERS if x < spans.min() and np.count_nonzero(every == x)]:
        _note(f"The times of {name} include {marks[0]}. If that marks no event, remove it.")
    if every.size >= 5 and len(sweeps) == 1 and np.ptp(every) < _LEAST_COVERED * np.ptp(spans):
        _note(f"The times of {name} cover little of {recorded}.{reach} Check their unit and clock.")
    if repeated := np.count_nonzero(gaps == 0):
        _note(f"{repeated:,} of the times of {name} repeat another. Each counts as an event.")
    return lags


def _check_length(name: str, lags: Floats | None, spacing: float) -> None:
    if lags is not None and lags[1] - lags[0] > max(_LONG_LAGS, spacing):
        apart = f", and its events are about {spacing:.3g} s apart" * bool(spacing)
        _note(
            f"The lags of {name} span {lags[1] - lags[0]:g} s{apart}. Lags are in seconds: "
            f"{lags[1]:g} ms is {lags[1] / 1000:g}."
        )
