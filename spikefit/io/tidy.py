"""Stored values to finite, sorted times, still on the file's clock."""

import numpy as np

from spikefit.errors import InputError
from spikefit.io import limits
from spikefit.io.failures import NoSpikes, counted, listed
from spikefit.io.request import Request
from spikefit.io.unit import Array, Unit, group_by_id


def tidy(units: list[Unit], request: Request, from_file: bool) -> None:
    limits.check_values(sum(unit.values.size for unit in units))
    n_missing = 0
    for unit in units:
        # The caller's arrays are copied. A file's are ours already.
        unit.values = unit.values.astype(np.float64, copy=not from_file)
        if request.intervals:
            n_missing += _drop_missing(unit)
            _accumulate(unit)
        if unit.trial is not None or not _strictly_increasing(unit.values):
            n_missing += _drop_missing(unit)
            _sort(unit, from_file)
    if from_file and not any(unit.values.size for unit in units):
        raise NoSpikes("It holds no spikes. Check that it is the right file.")
    if n_missing:
        request.note(f"Skipped {counted(n_missing, 'missing value')} among the spikes.")
    if from_file and (reordered := [unit.name for unit in units if unit.reordered]):
        request.note(
            f"Sorted the times of {listed(reordered, 3)}, which were out of order. If they are "
            "intervals, pass --intervals; if they restart each trial, add a trial column."
        )


def looks_binned(values: Array) -> bool:
    """Counts per time bin: a long run of a few small whole numbers, zero among them."""
    if values.size < 20 or values.min() != 0 or values.max() > min(values.size / 10, 20):
        return False
    return bool((values == np.rint(values)).all() and values.any())


def looks_like_time_axis(values: Array) -> bool:
    """The evenly spaced times of a sampled signal."""
    steps = np.diff(values[:10_000].astype(np.float64))
    return steps.size > 100 and bool(np.allclose(steps, np.median(steps), rtol=1e-2, atol=0))


def _strictly_increasing(values: Array) -> bool:
    if not values.size:
        return True
    return bool(-np.inf < values[0] <= values[-1] < np.inf and (values[1:] > values[:-1]).all())


def _drop_missing(unit: Unit) -> int:
    """Drop NaNs, and count those that were not padding."""
    present = np.isfinite(unit.values)
    if present.all():
        return 0
    if np.isinf(unit.values).any():
        place = int(np.isinf(unit.values).argmax()) + 1
        raise InputError(f"Value {place} of unit {unit.name} is infinite. Remove it.")
    unit.keep(present)
    places = np.flatnonzero(present)
    return int(places[-1] + 1 - places.size) if places.size else 0


def _sort(unit: Unit, from_file: bool) -> None:
    if unit.trial is not None:
        unit.keep(np.argsort(unit.trial, kind="stable"))
    same_trial = True if unit.trial is None else np.diff(unit.trial) == 0
    if ((unit.values[1:] < unit.values[:-1]) & same_trial).any():
        if from_file and unit.trial is None and looks_binned(unit.values):
            raise InputError(
                f"Unit {unit.name} holds spike counts per bin, not spike times. Save the times, "
                "or name the variable that holds them with --variable."
            )
        unit.reordered = True
        if unit.trial is None:
            unit.values = np.sort(unit.values)
        else:
            unit.keep(np.lexsort((unit.values, unit.trial)))
    unit.n_repeated = int(np.count_nonzero((unit.values[1:] == unit.values[:-1]) & same_trial))


def _accumulate(unit: Unit) -> None:
    """Intervals to times, with a first spike at zero in each trial."""
    if (unit.values < 0).any():
        raise InputError(
            f"Unit {unit.name} holds the negative value {unit.values.min():g}, which cannot be "
            "an interval. Correct it, or drop --intervals."
        )
    unit.float32, unit.windows, unit.extent, unit.source = False, None, None, None
    if unit.trial is None or not unit.values.size:
        unit.trial = None
        unit.values = np.append(0.0, np.cumsum(unit.values)) if unit.values.size else unit.values
        return
    runs = [np.append(0.0, np.cumsum(unit.values[at])) for at in group_by_id(unit.trial).values()]
    unit.values = np.concatenate(runs)
    unit.trial = np.repeat(np.arange(len(runs)), [run.size for run in runs])
    unit.windows = np.array([[0.0, run[-1]] for run in runs])
