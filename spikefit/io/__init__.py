"""Files and in-memory objects to named `neo.SpikeTrain`s.

`formats` opens files, `text` turns text into tables, and `layouts` finds the units in tables,
matrices and nested variables. `time_units`, `selection` and `trains` then treat all sources alike.
"""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from spikefit.errors import notes
from spikefit.io import selection, time_units, trains
from spikefit.io.failures import located
from spikefit.io.formats import files_of, read_path
from spikefit.io.layouts.objects import object_units
from spikefit.io.reading_options import Request
from spikefit.io.restriction import Restriction
from spikefit.io.tidy import tidy
from spikefit.progress import progress

__all__ = ["input_files", "load"]


@progress("Loading spike times")
def load(
    path: Any,
    time_unit: Any = None,
    sampling_rate: Any = None,
    variable: str | None = None,
    include_noise: bool = False,
    *,
    units: str | Iterable[str | int] | None = None,
    labels: str | Iterable[str] | None = None,
    time_range: Any = None,
    windows: Any = None,
    max_gap: Any = None,
    intervals: bool = False,
    layout: str | None = None,
    bin_width: Any = None,
    split_trials: bool = False,
    as_times: bool = False,
    encoding: str | None = None,
    columns: str | Mapping[str, Any] | None = None,
    labels_from: str | None = None,
    include_empty: bool = False,
) -> list[Any]:
    """Read spike times as one named, sorted `neo.SpikeTrain` a unit, in float64 seconds.

    Parameters
    ----------
    path
        A file or folder. Or an array, DataFrame, list or dict, or an object of neo, pynapple,
        SpikeInterface or pynwb. In those, bare numbers are seconds, and empty trains and noise
        are kept.
    time_unit
        The unit of the values, such as "s", "ms" or "us", if the file states none.
    sampling_rate
        In Hz. Says that the values are sample numbers.
    variable
        The variable, sheet or column that holds the times, such as "spikes.times".
    include_noise
        Keep the units that the file labels as noise.
    units
        Keep only the units with these names.
    labels
        Keep only the units with these quality labels, such as "good".
    time_range
        Keep only the spikes from `start` to `stop`, in seconds.
    windows
        Observation windows, as (start, stop) rows in seconds, a dict of them by unit, or a table
        or file, which may have a column `unit` or `trial`.
    max_gap
        Intervals longer than this many seconds are breaks in the recording.
    intervals
        The values are interspike intervals, not times.
    layout
        How a table is arranged: "columns", "rows", "named-rows", "trial-columns", "trial-rows",
        or the role of each column, such as "unit-time" or "trial-unit-skip-time".
    bin_width
        The values are spike counts in bins this long, in seconds or `time_unit`.
    split_trials
        A new trial begins wherever a unit's times step back.
    as_times
        The values are spike times, even if they look like something else.
    encoding
        The encoding of a text file, such as "cp1251".
    columns
        The columns or variables that hold each spike's "time", "unit", "trial" and "label", such
        as `{"time": "Peak", "unit": ["Channel", "Code"]}`. Headers give the roles left out.
    labels_from
        The property of the units that holds their quality labels, such as "KSLabel".
    include_empty
        Keep the units that a file lists without any spike.

    Returns
    -------
    list of neo.SpikeTrain
        In seconds. Where they are known, a train's annotations hold its `label`, its observation
        `windows` in seconds, and as `metadata` whatever else the source says about the unit.

    Raises
    ------
    InputError
        For anything that would otherwise have to be guessed.

    Examples
    --------
    >>> import spikefit
    >>> a, b = spikefit.load({"unit": ["a", "b", "a"], "time_ms": [100, 150, 220]})
    >>> a.name, a.magnitude.tolist()
    ('a', [0.1, 0.22])
    """
    request = Request.of(
        time_unit,
        sampling_rate,
        variable,
        layout,
        intervals,
        bin_width,
        split_trials,
        as_times,
        encoding,
        columns,
    )
    restriction = Restriction.of(time_range, windows, max_gap, request)
    origin = os.fspath(path) if isinstance(path, str | os.PathLike) else None
    with located(origin):
        if origin is None:
            found = object_units(path, request)
        else:
            found = read_path(Path(origin).expanduser(), request)
        from_file = origin is not None
        selection.name_uniquely(found, Path(origin).stem if origin else "0")
        if from_file and units is None:
            found = selection.without_other_series(found, request)
        selection.mention_trials(found, request)
        tidy(found, request, from_file)
        time_units.convert_to_seconds(found, request, from_file)
        trains.set_extents(found, from_file)
        selection.relabel(found, labels_from, request)
        if from_file and not (include_empty or units):
            found = selection.without_empty(found, request)
        chosen = selection.choose(found, units, labels, include_noise, request, from_file)
        time_units.report_lost_precision(chosen, request)
        restriction.apply(chosen, request, origin)
    for note in request.notes:
        notes.warning("%s", f"{origin}: {note}" if origin else note)
    return trains.spike_trains(chosen, origin)


def input_files(path: str | os.PathLike[str]) -> list[Path]:
    """The files whose content decides what `load(path)` returns."""
    with located(os.fspath(path)):
        return sorted(set(files_of(Path(path).expanduser())))
