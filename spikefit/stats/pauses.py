"""A unit's pauses: intervals far longer than its ongoing firing would give."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from spikefit.arrays import Floats
from spikefit.stats.burst_evidence import silence_limit
from spikefit.stats.bursts import bursts_of, ratio
from spikefit.stats.intervals import MIN_INTERVALS, Intervals, intervals_of
from spikefit.stats.limits import time_limit
from spikefit.stats.regime import regime_of

if TYPE_CHECKING:
    import pandas as pd

_NEIGHBOURS = 10  # on each side, for the local median
_FEWEST_STRAYS = 0.3  # of the intervals, for the firing between episodes to be ongoing
_PLAINLY_MS = 100


class Pauses(NamedTuple):
    """The spikes before and after each pause, which lie in one window."""

    start: Floats
    stop: Floats
    min_duration: float  # NaN where there are too few intervals to find one


def pauses(train: Any, min_duration: Any = None) -> "pd.DataFrame":
    """List the pauses of one unit: the intervals that are far longer than its usual ones.

    Parameters
    ----------
    train : array, neo.SpikeTrain or path
        One unit, as anything that `spikefit.load` accepts.
    min_duration : float, optional
        Every interval at least this long is a pause. In seconds, or a quantity. By default the
        limit is 4 typical intervals for clockwork firing, rising to 15 for Poisson firing, and
        stretches of slow firing are not pauses.

    Returns
    -------
    pandas.DataFrame
        One row a pause: `start_s` and `stop_s` are the spikes before and after it. Time outside
        the observation windows is no pause. Its `attrs` hold the `min_duration` that was used.

    Examples
    --------
    >>> import spikefit
    >>> spikefit.pauses([0.1, 0.2, 0.3, 0.4, 2.5, 2.6, 2.7])
       start_s  stop_s
    0      0.4     2.5
    """
    import pandas as pd

    found = pauses_of(intervals_of(train), pause_limit("min_duration", min_duration))
    table = pd.DataFrame({"start_s": found.start, "stop_s": found.stop})
    table.attrs = {"min_duration": found.min_duration}
    return table


def pause_limit(name: str, value: Any) -> float | None:
    return None if value is None else time_limit(name, value, _PLAINLY_MS)


def pauses_of(intervals: Intervals, min_duration: float | None = None) -> Pauses:
    clean = intervals.without_double_counts()
    if min_duration is not None:
        chosen = np.flatnonzero(clean.lengths >= min_duration * (1 - 1e-6))
    elif (ongoing := _ongoing(intervals, clean)).size:
        lengths = clean.lengths[ongoing]
        min_duration = float(np.fmax(silence_limit(lengths), regime_of(intervals).max_interval))
        long = np.flatnonzero(lengths > min_duration)
        padded = np.pad(lengths, _NEIGHBOURS, mode="reflect")
        local = np.median(padded[long[:, None] + np.arange(2 * _NEIGHBOURS + 1)], axis=1)
        # Where the firing around it is over twice as slow as usual, the limit grows in step.
        chosen = ongoing[long[lengths[long] / min_duration > local / (2 * np.median(lengths))]]
    else:
        chosen, min_duration = ongoing, np.nan
    before = np.searchsorted(clean.spikes, clean.starts[chosen])
    return Pauses(clean.spikes[before], clean.spikes[before + 1], min_duration)


def _ongoing(intervals: Intervals, clean: Intervals) -> np.ndarray:
    """The intervals among which to look: all, or those of the firing between bursts."""
    found = bursts_of(intervals)
    begun = np.searchsorted(found.start, clean.starts, side="right")
    outside = np.flatnonzero(begun == np.searchsorted(found.stop, clean.starts, side="right"))
    brief = regime_of(intervals).burst_kind == "spikes"
    if outside.size >= (MIN_INTERVALS if brief else _FEWEST_STRAYS * clean.lengths.size):
        return outside
    return np.arange(clean.lengths.size)


def pause_statistics(intervals: Intervals, min_duration: float | None) -> dict[str, float]:
    start, stop, limit = pauses_of(intervals, min_duration)
    time = float(np.sum(stop - start))
    values = {
        "pauses_per_minute": ratio(60 * start.size, intervals.duration),
        "pause_duration_s": ratio(time, start.size),
        "pause_time_share": ratio(time, intervals.duration),
        "pause_min_duration_s": limit,
    }
    judged = min_duration is not None or intervals.lengths.size >= MIN_INTERVALS
    return values if judged else dict.fromkeys(values, np.nan)
