"""Finished units as `neo.SpikeTrain`s."""

from typing import Any

from spikefit.io.unit import TRIAL_ANNOTATIONS, Unit


def set_extents(units: list[Unit], from_file: bool) -> None:
    """Where no limits are stated, a recording spans the spikes of all its units."""
    recordings: dict[object, list[Unit]] = {}
    for unit in units:
        if unit.extent is None and unit.trial is None:
            recordings.setdefault(unit.recording if from_file else unit, []).append(unit)
    for members in recordings.values():
        if spiking := [unit.values for unit in members if unit.values.size]:
            extent = (min(times[0] for times in spiking), max(times[-1] for times in spiking))
            for unit in members:
                unit.extent = extent


def spike_trains(units: list[Unit], origin: str | None) -> list[Any]:
    import neo
    import quantities as pq

    second = pq.s.dimensionality
    trains = []
    for unit in units:
        start, stop = _limits(unit)
        train = neo.SpikeTrain(
            pq.Quantity(unit.values, second),
            t_start=pq.Quantity(start, second),
            t_stop=pq.Quantity(stop, second),
            name=unit.name,
            file_origin=origin,
        )
        if unit.source is not None:
            _inherit(train, unit)
        if unit.label:
            train.annotations["label"] = unit.label
        if unit.metadata:
            train.annotations["metadata"] = dict(unit.metadata)
        for name in ("windows", *TRIAL_ANNOTATIONS):
            if getattr(unit, name) is not None:
                train.annotations[name] = getattr(unit, name)
        trains.append(train)
    return trains


def _limits(unit: Unit) -> tuple[float, float]:
    bounds = [*unit.values[:1], *unit.values[-1:]]
    if unit.windows is not None and unit.windows.size:
        bounds += [unit.windows[0, 0], unit.windows[-1, 1]]
    else:
        bounds += unit.extent or [0.0]
    return float(min(bounds)), float(max(bounds))


def _inherit(train: Any, unit: Unit) -> None:
    source = unit.source
    train.annotations.update(source.annotations)
    train.file_origin = train.file_origin or source.file_origin
    train.description = source.description
    train.sampling_rate = source.sampling_rate
    if not unit.reordered and train.size == source.size:  # else they no longer line up
        train.waveforms, train.left_sweep = source.waveforms, source.left_sweep
        if source.array_annotations:
            train.array_annotate(**source.array_annotations)
