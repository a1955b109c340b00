"""Stored values to finite, sorted times, still on the file's clock."""

import numpy as np

from spikefit.errors import InputError
from spikefit.io import evidence, limits, names
from spikefit.io.failures import NoSpikes, counted, listed
from spikefit.io.reading_options import Request
from spikefit.io.unit import Array, Unit, group_by_id, is_whole
from spikefit.io.windows import trial_limits

_MOST_CROWDED = 0.1  # of the spikes: with more in the bin of another, short intervals are lost


def tidy(units: list[Unit], request: Request, from_file: bool) -> None:
    limits.check_values(sum(unit.values.size for unit in units))
    n_missing, disordered = 0, []
    for unit in units:
        # The caller's arrays are copied. A file's are ours already.
        unit.values = unit.values.astype(np.float64, copy=not from_file)
        if request.bin_width:
            _from_bins(unit, request.bin_width, request)
        elif request.intervals:
            n_missing += _drop_missing(unit)
            _accumulate(unit)
        if unit.trial is not None or not _plainly_times(unit.values):
            n_missing += _drop_missing(unit)
            _repair(unit, request, from_file)
            disordered.append(unit)
    if not request.as_times:
        _require_times([unit for unit in disordered if unit.reordered], request, from_file)
    for unit in disordered:
        _sort(unit)
    if from_file and not any(unit.values.size for unit in units):
        raise NoSpikes("It holds no spikes. Check that it is the right file.")
    if n_missing:
        request.note(f"Skipped {counted(n_missing, 'missing value')} among the spikes.")
    if from_file and (reordered := [unit.name for unit in units if unit.reordered]):
        request.note(
            f"Sorted the times of {listed(reordered, 3)}, which were out of order. If they are "
            "intervals, pass --intervals; if they restart each trial, --split-trials."
        )


def _plainly_times(values: Array) -> bool:
    if not values.size:
        return True
    return bool(0 <= values[0] <= values[-1] < np.inf and (values[1:] > values[:-1]).all())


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


def _repair(unit: Unit, request: Request, from_file: bool) -> None:
    """What needs the stored order: placeholders, overflow and restarts."""
    if not request.as_times and unit.source is None:
        unit.values = evidence.unwrapped(unit.values, request).astype(np.float64, copy=False)
        mark = evidence.placeholder_in(unit.values)
        if mark is not None and (from_file or np.count_nonzero(unit.values == mark) > 1):
            unit.keep(unit.values != mark)
            request.note(f"Took {mark:g} as a mark for no spike; --as-times keeps it.")
    if unit.trial is not None:
        unit.keep(np.argsort(unit.trial, kind="stable"))
    back = (np.diff(unit.values) < 0) & _same_trial(unit)
    if request.split_trials and back.any():
        unit.trial, unit.trial_names = np.append(0, np.cumsum(back | ~_same_trial(unit))), None
        unit.windows = trial_limits(unit.values, unit.trial, unit.trial[-1] + 1)
    else:
        unit.reordered = bool(back.any())


def _same_trial(unit: Unit) -> Array:
    return np.array(True) if unit.trial is None else np.diff(unit.trial) == 0


def _require_times(units: list[Unit], request: Request, from_file: bool) -> None:
    """Sorting would hide that values which are out of order are not one train's times."""
    anyway = "--as-times sorts them as they are."
    for unit in units:
        if evidence.looks_binned(unit.values):
            raise counts_per_bin(f"Unit {unit.name}")
        is_measure = names.mentions(unit.name, names.MEASURE_WORDS)
        if is_measure and unit.values.size >= 30 and evidence.share_ascending(unit.values) < 0.7:
            raise InputError(
                f"By its name and its disorder, {unit.name} is a measure of spikes and not their "
                f"times. Export the times; {anyway}"
            )
    crowded = [
        unit
        for unit in units
        if names.about_intervals(unit.name) or evidence.looks_like_intervals(unit.values)
    ]
    if 2 * len(crowded) > len(units):
        raise InputError(
            f"The values of unit {crowded[0].name} look like intervals, not spike times. Pass "
            f"--intervals if they are; {anyway}"
        )
    for unit in units:
        if unit.trial is None:
            restarts = evidence.restarts(unit.values)
        else:
            restarts = any(
                evidence.restarts(unit.values[r]) for r in group_by_id(unit.trial).values()
            )
        if restarts and from_file:
            raise InputError(
                f"In unit {unit.name} the times restart. Pass --split-trials if each run is a "
                f"trial, or add a column that numbers the trials or units; {anyway}"
            )
        if restarts:  # joining arrays is also how programs pool units
            request.note(
                f"Pooled the runs of times in unit {unit.name}. If they are trials, load it with "
                "split_trials=True."
            )


def counts_per_bin(subject: str) -> InputError:
    return InputError(
        f"{subject} holds spike counts per bin, not spike times. Pass --bin-width SECONDS, or "
        "name the variable that holds the times with --variable."
    )


def _sort(unit: Unit) -> None:
    if unit.reordered and unit.trial is None:
        unit.values = np.sort(unit.values)
    elif unit.reordered and unit.trial is not None:
        unit.keep(np.lexsort((unit.values, unit.trial)))
    unit.n_repeated = int(np.count_nonzero((np.diff(unit.values) == 0) & _same_trial(unit)))


def _from_bins(unit: Unit, width: float, request: Request) -> None:
    """Counts to times. A spike lies at the start of its bin, and each trial begins at zero."""
    counts = unit.values[: np.flatnonzero(~np.isnan(unit.values)).max(initial=-1) + 1]
    is_axis = counts.size > 10 and evidence.share_ascending(counts) > 0.9
    if not (is_whole(counts) and (counts >= 0).all()) or is_axis:
        raise InputError(
            f"Unit {unit.name} does not hold spike counts. Drop --bin-width, or name the counts "
            "with --variable."
        )
    limits.check_bytes(counts.nbytes, 8 * int(min(counts.sum(), 2.0**60)))
    trial = np.zeros(counts.size, np.int64) if unit.trial is None else unit.trial
    n_bins = np.bincount(trial, minlength=1)
    places = np.repeat(np.arange(counts.size), counts.astype(np.int64))
    within = (np.arange(places.size) - np.searchsorted(places, places)) / counts[places]
    if (crowded := np.count_nonzero(within)) > max(_MOST_CROWDED * places.size, 5):
        raise InputError(
            f"In unit {unit.name}, {crowded / places.size:.0%} of the spikes share a bin with the "
            "one before, so the bins are too wide to show intervals. Export the spike times, or "
            "counts in bins of about 1 ms."
        )
    if crowded:
        request.note("Spread the spikes that share a bin evenly over it.")
    unit.values = (places + within - (np.cumsum(n_bins) - n_bins)[trial[places]]) * width
    unit.trial = None if unit.trial is None else trial[places]
    unit.windows = np.column_stack([0.0 * n_bins, n_bins * width])
    unit.clock, unit.float32 = None, False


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
    rows = group_by_id(unit.trial)
    runs = [np.append(0.0, np.cumsum(unit.values[at])) for at in rows.values()]
    unit.trial_names = None if unit.trial_names is None else unit.trial_names[list(rows)]
    unit.values = np.concatenate(runs)
    unit.trial = np.repeat(np.arange(len(runs)), [run.size for run in runs])
    unit.windows = np.array([[0.0, run[-1]] for run in runs])
