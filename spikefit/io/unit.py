"""What every reader returns: a unit's values as stored, and what the file says about them."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from spikefit.arrays import Floats, Ints
from spikefit.errors import InputError
from spikefit.io import limits

Array = NDArray[Any]
Metadata = dict[str, str | int | float | bool]
TRIAL_ANNOTATIONS = ("trial_names", "trial_limits", "trial_clocks")


@dataclass(frozen=True)
class Clock:
    """What the values count. A format fixes it, a header claims it, or they are samples."""

    per_second: float | None
    kind: Literal["format", "convention", "header", "samples"]
    stored: float = 0.0  # per second before they were converted, which an option may repeat


SECONDS = Clock(1.0, "format")
BY_CONVENTION = Clock(1.0, "convention")  # prescribed, but up to the writer
SAMPLES = Clock(None, "samples")


@dataclass(eq=False)
class Unit:
    """One unit on its way to a train. The steps of `load` update it in place."""

    name: str
    values: Array
    clock: Clock | None = None
    label: str | None = None
    windows: Floats | None = None  # on the clock of the values; one row a trial if `trial` is set
    trial: Ints | None = None  # each value's row of `windows`
    float32: bool = False
    recording: str = ""  # units with the same one were observed together
    extent: tuple[float, float] | None = None  # seconds from the recording's start to its end
    source: Any = None  # the caller's SpikeTrain
    n_repeated: int = 0
    reordered: bool = False
    trial_names: Array | None = None  # where the source has them
    trial_limits: Floats | None = None  # of each trial on the train's clock, before any cut
    trial_clocks: Floats | None = None  # where trials lie end to end: each one's start and shift
    metadata: Metadata = field(default_factory=dict)  # what the source says about the unit

    def __post_init__(self) -> None:
        self.float32 |= self.values.dtype.kind == "f" and self.values.dtype.itemsize < 8

    def keep(self, index: Array) -> None:
        self.values = self.values[index]
        self.trial = None if self.trial is None else self.trial[index]


def group_by_id(ids: Array) -> dict[int, Ints]:
    """The positions of each whole-number id, in stored order."""
    if not ids.size:
        return {}
    if ids.dtype.kind not in "iu" and not is_whole(ids):
        raise InputError("The unit numbers are not whole numbers. Check which array holds them.")
    lowest = int(ids.min())
    # numpy sorts 16-bit keys by radix, in linear time.
    narrow = int(ids.max()) - lowest < 2**16
    keys = ids.astype(np.int64, copy=False) if lowest < 0 else ids
    keys = (keys - lowest).astype(np.uint16) if narrow else keys
    order = np.argsort(keys, kind="stable")
    keys = keys[order]
    starts = np.flatnonzero(keys[1:] != keys[:-1]) + 1
    limits.check_units(starts.size + 1)
    return {int(ids[part[0]]): part for part in np.split(order, starts)}


def split_by_id(times: Array, ids: Array, clock: Clock | None) -> list[Unit]:
    if times.size != ids.size:
        raise InputError(
            f"There are {times.size:,} spike times but {ids.size:,} cluster numbers, so one file "
            "is truncated or from another sorting. Copy both again."
        )
    return [Unit(str(unit), times[rows], clock) for unit, rows in group_by_id(ids).items()]


def split_at(values: Array, ends: Array) -> list[Array]:
    """Trains stored end to end, given where each one ends."""
    ends = ends.astype(np.int64)
    limits.check_units(ends.size)
    if (np.diff(ends, prepend=0) < 0).any() or (ends[-1] if ends.size else 0) != len(values):
        raise InputError(
            f"The index of the units does not add up to the {len(values):,} stored values. "
            "Export the file again."
        )
    return np.split(values, ends[:-1]) if ends.size else []


def is_whole(values: Array) -> bool:
    return values.dtype.kind in "iu" or bool((values == np.rint(values)).all())


def as_text(value: Any) -> str:
    """A stored name or id as it was typed: b"a" is "a" and 3.0 is "3"."""
    if isinstance(value, bytes):
        return value.decode(errors="replace").strip()
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return str(value).strip()
