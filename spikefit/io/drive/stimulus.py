"""A stimulus file as `neo.AnalogSignal`s: for each channel, one a trial or one for them all."""

import re
from typing import Any

import numpy as np

from spikefit.arrays import Floats
from spikefit.errors import InputError
from spikefit.io import names
from spikefit.io.drive import clocks
from spikefit.io.drive.named_arrays import (
    Spikes,
    Variable,
    Variables,
    chosen,
    in_seconds,
    is_trial,
    require_trials,
    rows_by_trial,
    variables_of,
)
from spikefit.io.drive.sampling import Grid, analog_signal, held, joined, on_a_grid
from spikefit.io.failures import listed
from spikefit.io.formats import nwb_series
from spikefit.io.layouts.variables import texts_of
from spikefit.io.reading_options import Request
from spikefit.io.unit import SAMPLES, Array, is_whole
from spikefit.io.user_table import Source
from spikefit.io.windows import overlap

_UNIT = re.compile(r"(?i)(?:[_ ]|\s*[(\[])([pnuµμm]A|[uµμm]V|(?-i:V))[)\]]?$")
_NO_STIMULUS = names.SPIKE_WORDS | names.TIME_WORDS | names.STARTS | {"onsets", "offsets"}
_SCALES = names.vocabulary("scale factor gain conversion offset delay")
_MOST_CHANNELS = 16
Piece = tuple[Floats, Grid]
Channels = dict[str, tuple[list[Piece], str]]  # the trials, and their unit


def read_stimulus(
    source: Source, spikes: Spikes, request: Request, start: float | None = None
) -> dict[str, list[Any]]:
    """`start` is the time of the first sample in seconds, in place of the file's."""
    if source.format == "hdf5" and nwb_series.is_nwb(source.path):
        channels = _of_nwb(source, spikes, request)
    else:
        with variables_of(source, request) as found:
            channels = _of_variables(found, source, spikes, request)
    if sum(trials[0][0].shape[1] for trials, _ in channels.values()) > _MOST_CHANNELS:
        raise InputError(
            f"It has over {_MOST_CHANNELS} channels, and not one for each trial. Name those to "
            f"fit after a colon, as in {source.path.name}:NAME, or save fewer."
        )
    return {
        title: [
            analog_signal(values, grid if start is None else grid._replace(start=start), unit)
            for values, grid in trials
        ]
        for title, (trials, unit) in zip(_titles(list(channels)), channels.values(), strict=True)
    }


def _titles(paths: list[str]) -> list[str]:
    """The shortest of their forms in which the names differ."""
    bare = ["stimulus" if x.isdecimal() or x == "arr_0" else _UNIT.sub("", x) for x in paths]
    return bare if len(set(bare)) == len(bare) else paths


def _of_variables(found: Variables, source: Source, spikes: Spikes, request: Request) -> Channels:
    series = [x for x in found.values() if not x.is_scalar and not clocks.is_time_axis(x)]
    axes = {clocks.time_axis(found, x) for x in series[:_MOST_CHANNELS]}
    known = [x.name for x in series if x not in axes]
    if source.wanted or not known or not all(x.table for x in series):
        likely = [x for x in known if not names.mentions(found[x].own_name, _NO_STIMULUS)]
        likely = [x for x in likely if names.mentions(x, clocks.STIMULUS)] or likely
        wanted = chosen(source, known, likely, "stimulus")
        unused = [x for x in known if x not in wanted and not names.mentions(x, names.SPIKE_WORDS)]
    else:  # each column is a channel
        wanted = known
        unused = [x.key for x in series[0].table if x.key not in found and not is_trial(x)]
    if unused and not source.wanted:
        request.note(f"Took {listed(wanted)}, not {listed(unused, 5)}; FILE:NAME chooses.")
    rows = rows_by_trial(found[wanted[0]].table, spikes, request)

    def by_trial(variable: Variable) -> list[Array]:
        return (
            variable.read() if rows is None else [x[own] for x in variable.read() for own in rows]
        )

    parts = {name: by_trial(found[name]) for name in wanted}
    if len(parts) > 1 and all(x.isdecimal() for x in parts) and rows is None:
        parts = {wanted[0]: [np.column_stack([x for (x,) in parts.values()])]}
    channels = {}
    for name, arrays in parts.items():
        trials = _as_trials([_by_sample(name, x) for x in arrays], spikes, request)
        axis, pieces = clocks.time_axis(found, found[name]), []
        stamps = by_trial(axis) if axis else []
        for k, values in enumerate(trials):
            times = stamps[k % len(stamps)] if stamps else None
            if axis and times is not None and _has_times(axis, times, len(values)):
                seconds = in_seconds(times, axis.clock, axis.name, spikes)
                values, grid = on_a_grid(axis.name, seconds, values, request)
                grid = clocks.agreed(grid, request) if len(values) == len(times) else grid
            else:
                grid = clocks.agreed(
                    clocks.stated_grid(found, found[name], spikes, request), request
                )
                if times is not None and times[0] > 1:
                    grid = grid._replace(start=grid.start + times[0] * grid.period)
            pieces.append((values, grid))
        struct = found[name].leaves[0].struct if found[name].leaves else {}
        stated = texts_of(struct.get("units", struct.get("unit")), 1) or [""]
        unit = _unit_in(name) or _unit_in(f" {stated[0]}") or _unit_in(source.path.stem)
        channels[name] = pieces, unit
        if scales := [x for x in struct if names.means(x, _SCALES)]:
            request.note(f"Took {name} as it is stored, and did not apply {listed(scales)}.")
    return channels


def _unit_in(name: str) -> str:
    """Headers come in any case. A pascal is told from a picoampere only by that."""
    unit = found[1] if (found := _UNIT.search(name)) else ""
    is_pressure = unit == "Pa" and not names.mentions(name, frozenset(["current", "i"]))
    return unit if is_pressure else unit[:-1].lower() + unit[-1:].upper()


def _has_times(axis: Variable, times: Array, count: int) -> bool:
    """False for an axis that only numbers the samples."""
    if times.shape != (count,):
        raise InputError(f"{axis.name} has {times.size:,} times for {count:,} samples. Correct it.")
    counts_up = is_whole(times) and bool((np.diff(times) == 1).all())
    if axis.clock == SAMPLES and not counts_up:
        raise InputError(f"{axis.name} skips samples. Give the times in seconds.")
    return axis.clock != SAMPLES and bool(axis.clock or not counts_up or times[0] > 1)


def _by_sample(name: str, values: Array) -> Floats:
    """A row for each sample. Of a matrix's two sides, time is the longer."""
    if values.ndim > 2 or values.dtype.kind not in "iufb" or not values.size:
        raise InputError(
            f"{name} has shape {values.shape} and type {values.dtype}. Save a few channels of "
            "real numbers, with one value a sample."
        )
    values = values.reshape(len(values), -1).astype(float, copy=False)
    return values.T if values.shape[1] > len(values) else values


def _as_trials(parts: list[Floats], spikes: Spikes, request: Request) -> list[Floats]:
    if len(parts) == 1 and 1 < parts[0].shape[1] == spikes.n_trials:
        request.note(f"Took its {spikes.n_trials} series as one for each trial.")
        return [x[:, None] for x in parts[0].T]
    require_trials(len(parts), spikes)
    return parts


def _of_nwb(source: Source, spikes: Spikes, request: Request) -> Channels:
    with nwb_series.opened(source.path) as (known, _):
        sampled = [name for name, x in known.items() if x.is_sampled]
        shown = [name for name in sampled if name.startswith("stimulus.presentation.")]
        is_swept = not source.wanted and _are_sweeps([known[x] for x in shown])
        wanted = shown if is_swept else chosen(source, sampled, shown, "stimulus")
        pieces, units = zip(*(_of_series(x, known[x], request) for x in wanted), strict=True)
        if not _are_sweeps([known[x] for x in wanted]):
            ends = [[".".join(x.split(".")[-n:]) for x in wanted] for n in (1, 2, 99)]
            titles = next(x for x in ends if len(set(x)) == len(x))
            return {
                x: ([piece], unit) for x, piece, unit in zip(titles, pieces, units, strict=True)
            }
        numbers = [known[x].group.attrs.get("sweep_number", 0) for x in wanted]
    spans = np.array([[g.start, g.start + g.period * (len(x) - 1)] for x, g in pieces])
    if overlap(spans):  # each has its own clock
        require_trials(len(pieces), spikes)
        return {"stimulus": ([pieces[k] for k in np.argsort(numbers, kind="stable")], units[0])}
    request.note(f"Joined its {len(pieces)} sweeps into one stimulus, which is 0 between them.")
    return {"stimulus": ([joined(list(pieces), request)], units[0])}


def _are_sweeps(series: list[nwb_series.Series]) -> bool:
    """Of one electrode, in one mode of clamp."""
    kinds = {(x.kind, x.group.get("electrode")) for x in series}
    return len(series) > 1 and len(kinds) == 1 and series[0].kind.endswith("ClampStimulusSeries")


def _of_series(name: str, series: nwb_series.Series, request: Request) -> tuple[Piece, str]:
    (values, unit), times = series.values(), series.timestamps()
    if series.continuity == "instantaneous":
        raise InputError(f"{name} holds instants, not a signal. Pass it as --events.")
    if times is None:
        start, period = series.start_and_period()
        return (values, clocks.agreed(Grid(start, period), request)), unit
    if times.shape != values.shape[:1]:
        raise InputError(
            f"{name} has {times.size:,} times for {len(values):,} samples. Correct it."
        )
    if series.kind == "IntervalSeries":
        return held(name, times, (values > 0).astype(float)), ""
    if series.continuity == "step":
        return held(name, times, values), unit
    sampled, grid = on_a_grid(name, times, values, request)
    return (sampled, clocks.agreed(grid, request) if sampled is values else grid), unit
