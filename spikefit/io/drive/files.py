"""From a user's `FILE:NAME` and options to a stimulus or events."""

import math
import os
from collections.abc import Iterable
from typing import Any

from spikefit.arrays import Floats, seconds
from spikefit.errors import InputError
from spikefit.io.drive.event_times import Choice, read_events
from spikefit.io.drive.named_arrays import Spikes
from spikefit.io.drive.stimulus import read_stimulus
from spikefit.io.reading_options import Request, hertz_of
from spikefit.io.selection import as_list
from spikefit.io.user_table import Source, opened


def load_events(
    path: Any,
    *,
    column: str | None = None,
    line: str | int | Iterable[str | int] | None = None,
    edge: str | None = None,
    rate: Any = None,
    offset: Any = 0.0,
) -> dict[str, Floats | list[Floats]]:
    """Read the times of events, to pass as `events` to a fit or a plot.

    Parameters
    ----------
    path
        A table or DataFrame, a file of variables, NWB, or an acquisition system's recording.
        `FILE:NAME,NAME` chooses among its columns, variables or channels.
    column
        The column that holds the kind of each event; "none" pools all kinds.
    line
        Keep only these digital lines or kinds. The bits of a port count from 0.
    edge
        "rising", "falling" or "both", where the file has a line's states. Default: rising.
    rate
        In Hz. Says that the times are sample numbers, or gives the rate of a sampled line.
    offset
        Seconds to add to every time, which put the events on the spikes' clock.

    Returns
    -------
    dict
        The times of each kind in seconds: an array, or one for each trial if the clock restarts.

    Examples
    --------
    >>> import pathlib, tempfile, spikefit
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "cues.csv")
    ...     _ = path.write_text("time_ms,event\\n500,tone\\n900,puff\\n1500,tone\\n")
    ...     spikefit.load_events(path)
    {'puff': array([0.9]), 'tone': array([0.5, 1.5])}
    """
    found = events_in(path, Spikes(), column, line, edge, rate, offset)
    return {kind: trials if len(trials) > 1 else trials[0] for kind, trials in found.items()}


def events_in(
    path: Any,
    spikes: Spikes,
    column: str | None = None,
    line: Any = None,
    edge: str | None = None,
    rate: Any = None,
    offset: Any = 0.0,
) -> dict[str, list[Floats]]:
    choice = Choice(column, tuple(as_list(line)), edge, _time(offset, "--event-offset"))
    with opened(path, "--events", _request(rate, "--event-rate")) as request:
        return read_events(Source.of(path), spikes, request, choice)


def stimulus_in(
    path: str | os.PathLike[str], spikes: Spikes, rate: Any = None, start: Any = None
) -> dict[str, list[Any]]:
    start = None if start is None else _time(start, "--stimulus-start")
    with opened(path, "--stimulus", _request(rate, "--stimulus-rate")) as request:
        return read_stimulus(Source.of(path), spikes, request, start)


def _request(rate: Any, flag: str) -> Request:
    return Request(sampling_rate=None if rate is None else hertz_of(rate, flag), sampling_flag=flag)


def _time(given: Any, flag: str) -> float:
    try:
        value = float(seconds(given))
    except (TypeError, ValueError):
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{flag} must be a number of seconds, not {given}.")
    return value
