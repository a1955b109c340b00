"""Units in the objects of pynapple, SpikeInterface, pynwb and Brian2, which are never imported."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from spikefit.arrays import Floats
from spikefit.errors import InputError
from spikefit.io import evidence
from spikefit.io.failures import one_line
from spikefit.io.layouts.properties import describe_units, texts_in
from spikefit.io.layouts.segments import sorted_segments
from spikefit.io.reading_options import Request
from spikefit.io.unit import SECONDS, Clock, Unit, as_text, split_by_id
from spikefit.io.windows import merged

Reader = Callable[[Any, Request], list[Unit]]


def reader_for(thing: Any) -> Reader | None:
    kinds = (f"{c.__module__.partition('.')[0]}.{c.__name__}" for c in type(thing).__mro__)
    return next((_READERS[kind] for kind in kinds if kind in _READERS), None)


def unviewed(thing: Any) -> Any:
    """The array behind a Brian2 monitor's `i` or `t`."""
    return thing[:] if type(thing).__name__ == "VariableView" else thing


def _group(group: Any, request: Request) -> list[Unit]:
    request.refuse("A TsGroup")
    units = [_timed(as_text(key), train, group.time_support) for key, train in group.items()]
    # pynapple adds the rate by itself.
    describe_units(units, [x for x in group.metadata_columns if x != "rate"], group.get_info)
    for key in {"name", "unit_name"}.intersection(group.metadata_columns):
        for unit, name in zip(units, texts_in(group.get_info(key), len(units)), strict=False):
            unit.name = name or unit.name
    return units


def _timed(name: str, train: Any, support: Any) -> Unit:
    windows = merged(np.asarray(support.values, dtype=np.float64)) if len(support) else None
    return Unit(name, np.asarray(train.t), SECONDS, windows=windows)


def _series(series: Any, request: Request) -> list[Unit]:
    """A Ts, or a Tsd with a value for each spike."""
    request.refuse(f"A {type(series).__name__}")
    if hasattr(series, "values") and len(series) and not request.as_times:
        remedy = "If its times are one unit's spikes, pass spikefit.load(x, as_times=True)."
        if series.ndim > 1 or evidence.looks_like_time_axis(series.t):
            raise InputError(f"This {type(series).__name__} looks like a sampled signal. {remedy}")
        if np.ptp(values := np.asarray(series.values)) and evidence.looks_like_ids(values):
            raise InputError(f"The values look like unit numbers. Pass x.to_tsgroup(). {remedy}")
    return [_timed("", series, series.time_support)]


def _pynapple_file(file: Any, request: Request) -> list[Unit]:
    return _nwb(file.nwb, request)


def _periods(periods: Any, request: Request) -> list[Unit]:
    raise InputError(
        f"A {type(periods).__name__} holds periods, not spikes. Pass it as "
        "spikefit.load(spikes, windows=...)."
    )


def _sorting(source: Any, request: Request) -> list[Unit]:
    request.refuse("A sorting")
    sorting = getattr(source, "sorting", source)  # an analyzer holds one
    ids, segments, periods = sorting.unit_ids, [], []
    for n in range(sorting.get_num_segments()):
        trains = [sorting.get_unit_spike_train(i, segment_index=n, return_times=True) for i in ids]
        clock = Clock(1.0, "format", stored=sorting.sampling_frequency)
        units = [Unit(as_text(i), np.asarray(t), clock) for i, t in zip(ids, trains, strict=True)]
        describe_units(units, sorting.get_property_keys(), sorting.get_property)
        segments.append(units)
        periods.append(_recorded(source, sorting, n))
    return sorted_segments(segments, request, periods)


def _recorded(source: Any, sorting: Any, segment: int) -> Floats | None:
    """When a segment was recorded: from its start time on, and without any gaps in its clock."""
    step = 1 / sorting.sampling_frequency
    if not sorting.has_recording():
        length = None if source is sorting else source.get_num_samples(segment) * step
        return None if length is None else np.array([[0.0, length]])
    recording = sorting._recording
    if not recording.has_time_vector(segment):
        start = float(recording.sample_index_to_time(0, segment))
        return np.array([[start, start + recording.get_num_samples(segment) * step]])
    times = np.asarray(recording.get_times(segment), float)
    gaps = np.flatnonzero(np.diff(times) > step + 1e-3)
    return np.column_stack([times[np.append(0, gaps + 1)], times[np.append(gaps, -1)] + step])


def _nwb(source: Any, request: Request) -> list[Unit]:
    """An NWBFile or its units table, laid out as in the file and read as that is."""
    from spikefit.io.formats import nwb

    def columns(table: Any) -> dict[str, Any]:
        return {"id": table.id.data} | {column.name: column.data for column in table.columns}

    is_table = hasattr(source, "colnames")
    file = source.get_ancestor("NWBFile") if is_table else source
    found = {"units": source if is_table else source.units}
    for module in [] if is_table else source.processing.values():
        found |= {f"processing.{module.name}.{k}": v for k, v in module.data_interfaces.items()}
    tables = {
        k: columns(v) | {nwb.SITES: _sites(v)}
        for k, v in found.items()
        if "spike_times" in getattr(v, "colnames", ())
    }
    invalid = getattr(file, "invalid_times", None)
    try:
        units = nwb.table_units(tables, None if invalid is None else columns(invalid), request)
    except InputError:
        raise
    except (OSError, RuntimeError, ValueError) as error:
        raise InputError(
            f"The NWB data cannot be read ({one_line(error)}). Keep the file open."
        ) from None
    subject = getattr(file, "subject", None)
    return nwb.with_subject(units, {key: getattr(subject, key, None) for key in nwb.SUBJECT})


def _sites(table: Any) -> Iterator[dict[str, Any]]:
    for row in range(len(table)):
        if "electrodes" in table.colnames:
            first = table["electrodes"][row].head(1).to_dict("records")
            yield {key: site.get(key) for site in first for key in ("location", "group_name")}
        elif "electrode_group" in table.colnames:
            group = table["electrode_group"][row]
            yield {"location": group.location, "group_name": group.name}


def _nwb_column(column: Any, request: Request) -> list[Unit]:
    if column.name.removesuffix("_index") != "spike_times" or column.parent is None:
        raise InputError(f"The column {column.name} is not spike times. Pass the units table.")
    return _nwb(column.parent, request)


def _monitor(monitor: Any, request: Request) -> list[Unit]:
    request.refuse("A SpikeMonitor")
    return split_by_id(np.asarray(monitor.t[:]), np.asarray(monitor.i[:]), SECONDS)


def _brian_times(times: Any, request: Request) -> list[Unit]:
    if str(times.dim) != "s" or np.ndim(times) != 1:
        raise InputError(f"Expected a vector of times, got shape {np.shape(times)} in {times.dim}.")
    return [Unit("", np.asarray(times), SECONDS)]


_READERS: dict[str, Reader] = {
    "pynapple.TsGroup": _group,
    **{f"pynapple.{kind}": _series for kind in ("Ts", "Tsd", "TsdFrame", "TsdTensor")},
    "pynapple.NWBFile": _pynapple_file,
    "pynapple.IntervalSet": _periods,
    "spikeinterface.BaseSorting": _sorting,
    "spikeinterface.SortingAnalyzer": _sorting,
    "pynwb.NWBFile": _nwb,
    "pynwb.TimeIntervals": _periods,
    "hdmf.DynamicTable": _nwb,
    "hdmf.VectorData": _nwb_column,
    "neo.Epoch": _periods,
    "brian2.SpikeMonitor": _monitor,
    "brian2.Quantity": _brian_times,
}
