"""Check a user's `stimulus` and `events`, and share them out among repeats. Times are in s."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from spikefit.arrays import Floats, seconds
from spikefit.errors import InputError
from spikefit.fitting.inputs.objects import as_signal, event_times, with_kinds_apart


@dataclass(frozen=True, eq=False)
class Sampled:
    """One channel. Each sample holds until the next."""

    values: Floats
    start: float
    period: float
    unit: str

    @property
    def stop(self) -> float:
        return self.start + self.period * self.values.size


Signal = Sampled | Floats  # or the times of events
Signals = dict[str, Signal]  # of one repeat, by the input's name


def signals_of(stimulus: Any, events: Any, n_repeats: int) -> list[Signals]:
    """Each is one for all repeats, or a list of one for each. Either may be a dict of those."""
    repeats: list[Signals] = [{} for _ in range(n_repeats)]
    for given, default, read in ((stimulus, "stimulus", _channels), (events, "events", _times)):
        if given is None:
            continue
        if isinstance(given, list | tuple) and given and all(isinstance(x, Mapping) for x in given):
            kinds = dict.fromkeys(kind for repeat in given for kind in repeat)
            given = {kind: [repeat.get(kind, []) for repeat in given] for kind in kinds}
        given = with_kinds_apart(given) if read is _times else given
        if isinstance(given, Mapping) and not given:
            raise InputError(f"{default} is an empty dict. Name at least one, or leave it out.")
        for name, value in (given if isinstance(given, Mapping) else {default: given}).items():
            parts = [read(str(name), part) for part in _by_repeat(str(name), value, n_repeats)]
            for repeat, part in zip(repeats, parts * (n_repeats // len(parts)), strict=True):
                if shared := repeat.keys() & part.keys():
                    raise InputError(f"Two inputs are named {min(shared)!r}. Rename one.")
                repeat.update(part)
    if any(repeat.keys() != repeats[0].keys() for repeat in repeats):
        raise InputError("The repeats' stimuli have different channels. Give each the same ones.")
    return repeats


def is_list_of_arrays(value: Any) -> bool:
    """Whether this is several trains or signals, one for each repeat, and not a single one."""
    if hasattr(value, "time_support") or hasattr(value, "columns"):  # pynapple's, and tables
        return False
    if isinstance(value, np.ndarray) and value.dtype != object:
        return False
    if isinstance(value, str | Mapping) or not (hasattr(value, "__len__") and len(value)):
        return False
    return all(
        isinstance(x, list | tuple) or hasattr(x, "time_support") or np.ndim(x) > 0 for x in value
    )


def _by_repeat(name: str, value: Any, n_repeats: int) -> list[Any]:
    if not is_list_of_arrays(value):
        return [value]
    if len(value) not in (1, n_repeats):
        raise InputError(
            f"{name} is a list of {len(value)}, but there are {n_repeats} repeats or trials. "
            "Give one for them all, or one for each; several kinds go in a dict."
        )
    return list(value)


def _channels(name: str, signal: Any) -> Signals:
    signal = as_signal(name, signal)
    if not hasattr(signal, "sampling_period"):
        raise InputError(
            f"{name} has no stated sampling rate. Pass evenly spaced samples as "
            "neo.AnalogSignal(values, units='pA', sampling_rate=10 * pq.kHz, t_start=0 * pq.s)."
        )
    start, period = float(seconds(signal.t_start)), float(seconds(signal.sampling_period))
    if not (np.isfinite(start) and 0 < period < np.inf):
        raise InputError(f"{name} has a sampling period of {period:g} s. Give a positive rate.")
    if len(signal) < 2 or not signal.size or np.iscomplexobj(signal):
        raise InputError(
            f"{name} has shape {signal.shape} and type {signal.dtype}. "
            "It needs real numbers, with one row a sample and one column a channel."
        )
    values = np.asarray(signal.magnitude, float).reshape(len(signal), -1)
    if (wrong := np.flatnonzero(~np.isfinite(values).all(axis=1))).size:
        raise InputError(
            f"{name} has NaN or infinity in {wrong.size:,} samples, first at "
            f"{start + period * wrong[0]:g} s. Fill them in, or use a stretch without them."
        )
    count = values.shape[1]
    names = [str(x) for x in signal.array_annotations.get("channel_names", [])]
    if count == 1 or len(set(names)) != count:
        names = [name] if count == 1 else [f"{name}_{k + 1}" for k in range(count)]
    unit = signal.dimensionality.string.replace("dimensionless", "")
    return {x: Sampled(row, start, period, unit) for x, row in zip(names, values.T, strict=True)}


def _times(name: str, events: Any) -> Signals:
    remedy = "Pass an array of times in seconds, a dict of them, or a list of one for each trial."
    try:
        times = event_times(name, events)
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(f"{name} is a {type(events).__name__}, not times. {remedy}") from None
    if times.ndim != 1:
        raise InputError(f"{name} has shape {times.shape}, not one dimension. {remedy}")
    if not np.isfinite(times).all():
        raise InputError(f"The times of {name} include NaN or infinity. Remove those values.")
    return {name: np.sort(times)}
