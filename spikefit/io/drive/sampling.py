"""Samples at stated times as an evenly sampled signal. Times are in s."""

import re
from typing import Any, NamedTuple

import numpy as np

from spikefit.arrays import Floats
from spikefit.errors import InputError
from spikefit.io.reading_options import Request

_ROUNDING = 5e-4  # times that were rounded on saving stray no further from their grid
_FINEST = 1e-4  # of the grids on which steps at uneven times are laid
_MOST_SAMPLES = 10_000_000  # of a grid that is not the file's own


class Grid(NamedTuple):
    start: float
    period: float


def on_a_grid(name: str, times: Floats, values: Floats, request: Request) -> tuple[Floats, Grid]:
    """Samples that jitter keep their times. A gap is refused, since nothing says what filled it."""
    if (blank := ~np.isfinite(times)).any():
        raise InputError(f"Sample {blank.argmax() + 1:,} has no time in {name}. Fill it in.")
    if times.size < 2:
        raise InputError(f"{name} has fewer than two samples. Check that it is the right one.")
    period = float(times[-1] - times[0]) / (times.size - 1)
    errors = np.abs(np.diff(times) - period)
    if not (period > 0 and errors.max() < 0.9 * period):
        worst = int(errors.argmax())
        raise InputError(
            f"The times in {name} are not evenly spaced, as after sample {worst + 1:,} at "
            f"{times[worst]:g} s. Resample the stimulus, or number its trials in a column trial."
        )
    strays = np.abs(times - np.linspace(times[0], times[-1], times.size)).max()
    if strays <= max(_ROUNDING, 0.02 * period):
        return values, Grid(float(times[0]), period)
    request.note(f"The times in {name} are uneven; each value holds until the next time.")
    return held(name, times, values)


def held(name: str, times: Floats, values: Floats) -> tuple[Floats, Grid]:
    """Values that each hold until the next time. The last holds as long as a usual one."""
    steps = np.diff(times)
    if not (steps.any() and (steps >= 0).all() and np.isfinite(times).all()):
        raise InputError(f"The times in {name} do not ascend. Sort its samples by time.")
    ends = np.append(times, times[-1] + np.median(steps[steps > 0])) - times[0]
    period = max(_FINEST, ends[-1] * values.shape[1] / _MOST_SAMPLES)
    if period < 1e-3 and np.allclose(1e3 * ends[:-1], np.rint(1e3 * ends[:-1]), 0, 1e-3):
        period = 1e-3
    counts = np.diff(np.rint(ends / period)).astype(np.int64)
    return np.repeat(values, counts, axis=0), Grid(float(times[0]), period)


def joined(sweeps: list[tuple[Floats, Grid]], request: Request) -> tuple[Floats, Grid]:
    """Sweeps of one channel on one clock, with zeros between them."""
    start = min(grid.start for _, grid in sweeps)
    length = max(grid.start + grid.period * len(x) for x, grid in sweeps) - start
    period = min(grid.period for _, grid in sweeps)
    if (factor := np.ceil(length / period / _MOST_SAMPLES)) > 1:
        period *= factor
        request.note(f"Averaged the sweeps down to {1 / period:.6g} Hz.")
    whole = np.zeros(int(np.ceil(length / period - 1e-6)))
    for values, grid in sweeps:
        edges = grid.start - start + grid.period * np.arange(len(values) + 1)
        first, last = int(edges[0] / period), min(int(edges[-1] / period) + 1, whole.size)
        area = np.append(0, np.cumsum(values[:, 0])) * grid.period / period
        whole[first:last] += np.diff(np.interp(period * np.arange(first, last + 1), edges, area))
    return whole[:, None], Grid(start, float(period))


def analog_signal(values: Floats, grid: Grid, unit: str = "", **annotations: Any) -> Any:
    import neo
    import quantities as pq

    timing = {"t_start": grid.start * pq.s, "sampling_period": grid.period * pq.s}
    return neo.AnalogSignal(values, re.sub("[µμ]", "u", unit), **timing, **annotations)
