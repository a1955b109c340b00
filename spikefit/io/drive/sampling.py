"""Samples at stated times as an evenly sampled signal. Times are in s."""

import re
from typing import Any, NamedTuple

import numpy as np

from spikefit.arrays import Floats
from spikefit.errors import InputError

_ROUNDING = 0.5  # of a sample: times that were rounded on saving stray no further from their grid
_STEP_PRECISION = 1e-4  # of the grid on which steps at uneven times are laid
_MOST_SAMPLES = 50_000_000


class Grid(NamedTuple):
    start: float
    period: float


def even_grid(name: str, times: Floats, remedy: str = "Resample the stimulus.") -> Grid:
    """The grid on which these times lie, up to their rounding."""
    if (grid := grid_of(name, times)) is not None:
        return grid
    steps = np.diff(times)
    worst = int(np.argmax(np.abs(steps - np.median(steps)))) if steps.size else 0
    raise InputError(
        f"The times in {name} are not evenly spaced, as after sample {worst + 1:,} at "
        f"{times[worst]:g} s. {remedy}"
    )


def grid_of(name: str, times: Floats) -> Grid | None:
    """None for times that are not evenly spaced."""
    if not times.size:
        raise InputError(f"{name} is empty. Check that it is the right file.")
    if (blank := ~np.isfinite(times)).any():
        raise InputError(f"Sample {blank.argmax() + 1:,} has no time in {name}. Fill it in.")
    period = (times[-1] - times[0]) / max(times.size - 1, 1)
    strays = np.abs(times - times[0] - period * np.arange(times.size)).max()
    steps = np.abs(np.diff(times) - period).max(initial=0)
    # Rounding to a fraction of a millisecond is harmless. Long steps show their true spacing.
    allowed = max(min(_ROUNDING * period, 2e-3), 0.02 * period)
    if period > 0 and strays <= allowed and steps < 0.9 * period:
        return Grid(float(times[0]), float(period))
    return None


def held(name: str, times: Floats, values: Floats) -> tuple[Floats, Grid]:
    """Values that each hold until the next time. The last holds as long as a usual one."""
    steps = np.diff(times)
    if not steps.size or (steps < 0).any() or not steps.any():
        raise InputError(f"The times in {name} do not ascend. Sort its samples by time.")
    ends = np.append(times, times[-1] + np.median(steps[steps > 0])) - times[0]
    period = max(_STEP_PRECISION, ends[-1] * values.shape[1] / _MOST_SAMPLES)
    for coarser in (1e-2, 1e-3):
        if coarser > period and np.allclose(ends / coarser, np.rint(ends / coarser), 0, 1e-3):
            period = coarser
    counts = np.diff(np.rint(ends / period)).astype(np.int64)
    return np.repeat(values, counts, axis=0), Grid(float(times[0]), period)


def analog_signal(values: Floats, grid: Grid, unit: str = "", **annotations: Any) -> Any:
    import neo
    import quantities as pq

    timing = {"t_start": grid.start * pq.s, "sampling_period": grid.period * pq.s}
    return neo.AnalogSignal(values, re.sub("[µμ]", "u", unit), **timing, **annotations)
