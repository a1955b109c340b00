"""A stimulus file as `neo.AnalogSignal`s: for each channel, one a trial or one for them all."""

import math
import re
from typing import Any, NamedTuple

import numpy as np

from spikefit.arrays import Floats
from spikefit.errors import InputError
from spikefit.io import names
from spikefit.io.drive.named_arrays import (
    Source,
    Spikes,
    Variables,
    in_seconds,
    require_trials,
    variables_of,
)
from spikefit.io.formats import nwb_series
from spikefit.io.reading_options import Request
from spikefit.io.unit import SAMPLES, SECONDS, Array, is_whole

_TIME = frozenset(["t", "time", "times", "timestamp", "timestamps", "tvec"])
_PERIOD = frozenset(["dt", "period", "timestep", "interval"])
_RATE = frozenset(["fs", "sr", "srate", "rate", "samplingrate", "samplerate", "frequency"])
_START = frozenset(["start", "starting", "tstart", "onset"])
_STIMULUS = frozenset(["stim", "stimulus", "stimuli", "current", "input", "envelope"])
_FILLERS = _STIMULUS | {*names.PER_SECOND, "sampling", "sample", "hz", "khz", "t", "time"}
_UNIT = re.compile(r"(?:_|\s*[(\[])(pA|nA|[uµμ]A|mA|[uµμ]V|mV|V|Pa)[)\]]?$")
_MOST_CHANNELS = 16
_UNEVEN = 0.5  # of a sample: times that were rounded on saving stray no further from their grid
_NO_RATE = (
    "It has no stated sampling rate. Pass --stimulus-rate HZ, or add a column time_s, or a "
    "variable dt or fs."
)


class _Grid(NamedTuple):
    start: float
    period: float


def read_stimulus(
    source: Source, rate: float | None, spikes: Spikes, request: Request
) -> dict[str, list[Any]]:
    """`rate` is in Hz, for a file that states none."""
    if rate is not None and not 0 < rate < math.inf:
        raise InputError(f"--stimulus-rate must be a positive number of Hz, not {rate}.")
    if source.format == "hdf5":
        return _of_nwb(source, rate)
    found = variables_of(source, request)
    axis = _time_axis(found)
    series = [x for x in found.arrays if x != axis and x not in found.scalars]
    rows, channels = found.rows_by_trial(spikes, request), {}

    def by_trial(name: str) -> list[Array]:
        return found[name] if rows is None else [found[name][0][own] for own in rows]

    chosen = series
    if source.wanted or not found.columns or not series:  # else each column is a channel
        likely = [x for x in series if not names.mentions(x, names.SPIKE_WORDS)]
        likely = [x for x in likely if names.mentions(x, _STIMULUS)] or likely
        chosen = source.chosen(series, likely, "stimulus")
    parts = {name: by_trial(name) for name in chosen}
    if len(parts) > 1 and all(x.isdecimal() for x in parts) and rows is None:
        parts = {"stimulus": [np.column_stack([x for (x,) in parts.values()])]}
    for name, trials in parts.items():
        trials = _as_trials([_by_sample(name, x) for x in trials], spikes, request)
        axes = by_trial(axis) if axis else [None]
        grids = [
            _agreed(_stated_grid(found, axis, axes[k % len(axes)], len(x), spikes), rate)
            for k, x in enumerate(trials)
        ]
        unit = _UNIT.search(name) or _UNIT.search(source.path.stem)
        title = "stimulus" if name.isdecimal() or name == "arr_0" else _UNIT.sub("", name)
        channels[name if title in channels else title] = [
            _signal(x, grid, unit[1] if unit else "") for x, grid in zip(trials, grids, strict=True)
        ]
    if sum(x[0].shape[1] for x in channels.values()) > _MOST_CHANNELS:
        raise InputError(
            f"It has over {_MOST_CHANNELS} channels, and not one for each trial. Name those to "
            f"fit after a colon, as in {source.path.name}:{chosen[0]}, or save fewer."
        )
    return channels


def _of_nwb(source: Source, rate: float | None) -> dict[str, list[Any]]:
    channels = {}
    with nwb_series.opened(source.path) as known:
        sampled = [name for name, x in known.items() if x.is_sampled]
        shown = [name for name in sampled if name.startswith("stimulus.presentation.")]
        for name in source.chosen(sampled, shown, "stimulus"):
            series = known[name]
            values, unit = series.values()
            values = _by_sample(name, values, transpose=False)
            times = series.timestamps()
            grid = _Grid(*series.start_and_period()) if times is None else _even(name, times)
            channels[name.rpartition(".")[2]] = [_signal(values, _agreed(grid, rate), unit)]
    return channels


def _is_about(name: str, vocabulary: frozenset[str]) -> bool:
    own = set(names.words(name.rpartition(".")[2]))
    return bool(own & vocabulary) and own <= vocabulary | _FILLERS | names.SAMPLE_WORDS


def _time_axis(found: Variables) -> str | None:
    """By its name, or as the evenly rising first of several columns without a header."""
    series = [name for name in found.arrays if name not in found.scalars]
    named = [x for x in series if _is_about(x, _TIME)]
    named += [
        x
        for x in series
        if found.clock(x) and _is_about(x, names.SAMPLE_WORDS | {*names.PER_SECOND})
    ]
    if named or len(series) < 2 or series[0] != "1":
        return next(iter(named), None)
    return "1" if (np.diff(found["1"][0]) > 0).all() else None


def _by_sample(name: str, values: Array, transpose: bool = True) -> Floats:
    """A row for each sample. Of a matrix's two sides, time is the longer."""
    if values.ndim > 2 or values.dtype.kind not in "iufb":
        raise InputError(
            f"{name} has shape {values.shape} and type {values.dtype}. Save a few channels of "
            "real numbers, with one value a sample."
        )
    values = values.reshape(len(values), -1).astype(float)
    return values.T if transpose and values.shape[1] > len(values) else values


def _as_trials(parts: list[Floats], spikes: Spikes, request: Request) -> list[Floats]:
    if len(parts) == 1 and parts[0].shape[1] == spikes.n_trials > 1:
        request.note(f"Took its {spikes.n_trials} series as one for each trial.")
        return [x[:, None] for x in parts[0].T]
    require_trials(len(parts), spikes)
    return parts


def _stated_grid(
    found: Variables, axis: str | None, times: Array | None, count: int, spikes: Spikes
) -> _Grid:
    """A period of NaN stands for one that is not stated."""
    if axis and times is not None:
        if times.shape != (count,):
            raise InputError(f"{axis} has {times.size:,} times for {count:,} samples. Correct it.")
        clock = found.clock(axis)
        counts_up = is_whole(times) and times[0] in (0, 1) and (np.diff(times) == 1).all()
        if clock != SAMPLES and (clock or not counts_up):
            return _even(axis, in_seconds(times, clock, axis, spikes))

    def scalar(vocabulary: frozenset[str]) -> str | None:
        return next((x for x in found.scalars if _is_about(x, vocabulary)), None)

    start, period = 0.0, math.nan
    if name := scalar(_START) or next((x for x in found.scalars if x.endswith("t0")), None):
        start = float(in_seconds(found[name][0], found.clock(name), name, spikes)[0])
    if name := scalar(_PERIOD):
        period = (
            float(in_seconds(count * found[name][0], found.clock(name), name, spikes)[0]) / count
        )
    elif (name := scalar(_RATE)) and found.scalars[name] > 0:
        words = names.words(name.lower())
        hertz = found.scalars[name] * (1000 if "khz" in words else 1)
        clock = SECONDS if {"hz", "khz"} & set(words) else None
        period = float(in_seconds(np.array([count / hertz]), clock, name, spikes)[0]) / count
    return _Grid(start, period)


def _even(name: str, times: Floats) -> _Grid:
    if (blank := ~np.isfinite(times)).any():
        raise InputError(f"Sample {blank.argmax() + 1:,} has no time in {name}. Fill it in.")
    period = (times[-1] - times[0]) / max(times.size - 1, 1)
    strays = np.abs(times - times[0] - period * np.arange(times.size))
    steps = np.abs(np.diff(times) - period)
    if not (period > 0 and strays.max() <= _UNEVEN * period and steps.max() < 0.9 * period):
        worst = int(np.argmax(np.nan_to_num(steps, nan=np.inf))) if steps.size else 0
        raise InputError(
            f"The times in {name} are not evenly spaced, as after sample {worst + 1:,} at "
            f"{times[worst]:g} s. Resample the stimulus, or number its trials in a column trial."
        )
    return _Grid(float(times[0]), float(period))


def _agreed(stated: _Grid, rate: float | None) -> _Grid:
    if math.isnan(stated.period):
        if rate is None:
            raise InputError(_NO_RATE)
        return stated._replace(period=1 / rate)
    if rate is not None and not math.isclose(rate * stated.period, 1, rel_tol=1e-3):
        raise InputError(
            f"It states a sampling rate of {1 / stated.period:g} Hz, which --stimulus-rate "
            "contradicts. Drop the option, or correct the file."
        )
    return stated


def _signal(values: Floats, grid: _Grid, unit: str) -> Any:
    import neo
    import quantities as pq

    timing = {"t_start": grid.start * pq.s, "sampling_period": grid.period * pq.s}
    return neo.AnalogSignal(values, re.sub("[µμ]", "u", unit), **timing)
