"""A unit's bursts: runs of spikes whose intervals are all short."""

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.ndimage import gaussian_filter1d

from spikefit.arrays import Floats, Ints
from spikefit.errors import InputError
from spikefit.stats.burst_evidence import silence_limit
from spikefit.stats.intervals import Intervals, intervals_of
from spikefit.stats.limits import positive_time
from spikefit.stats.modes import spread_over_ticks
from spikefit.stats.pairs import observed_time
from spikefit.stats.regime import Regime, regime_of

if TYPE_CHECKING:
    import pandas as pd

_FEWEST_SPIKES = {"spikes": 2, "episodes": 3}
_BIN, _SMOOTHING = 0.05, 0.25  # of the histogram, in natural log units
_FARTHEST_DIP = 5  # times the lag of the excess: a later dip parts slower things than bursts
_SHALLOWEST_DIP = 0.8  # of the lower of the peaks beside it


def bursts(train: Any, max_interval: Any = None, min_spikes: int | None = None) -> "pd.DataFrame":
    """One row a burst: `start_s`, `stop_s` and `n_spikes`.

    A burst is a run of at least `min_spikes` spikes, each within `max_interval` seconds of the
    one before. By default both follow from the unit's own intervals, and a unit whose regime is
    regular or refractory has no bursts. The limits used are in the table's `attrs`.
    """
    import pandas as pd

    intervals = intervals_of(train).without_double_counts()
    if max_interval is None:
        longest, fewest = burst_limits(intervals, regime_of(intervals))
    else:
        longest, fewest = positive_time("max_interval", max_interval), _FEWEST_SPIKES["spikes"]
    if min_spikes is not None:
        if not isinstance(min_spikes, int | np.integer) or min_spikes < 2:
            raise InputError(f"min_spikes is {min_spikes!r}. Give a whole number, 2 or more.")
        fewest = int(min_spikes)
    start, stop, n_spikes = find_bursts(intervals, longest, fewest)
    table = pd.DataFrame({"start_s": start, "stop_s": stop, "n_spikes": n_spikes})
    table.attrs = {"max_interval": longest, "min_spikes": fewest}
    return table


def burst_limits(intervals: Intervals, regime: Regime) -> tuple[float, int]:
    """The longest interval within a burst, NaN if there are none, and the fewest spikes."""
    lengths = intervals.lengths
    if regime.burst_kind == "spikes":
        return _dip_after(lengths, regime.burst_lag), _FEWEST_SPIKES["spikes"]
    # A train too short for a regime can still show runs between silences.
    if regime.name in ("bursting", "unclassified") and lengths.size:
        limit = silence_limit(lengths)
        if lengths.max() > limit:
            return limit, _FEWEST_SPIKES["episodes"]
    return np.nan, _FEWEST_SPIKES["spikes"]


def find_bursts(intervals: Intervals, longest: float, fewest: int) -> tuple[Floats, Floats, Ints]:
    """The first spike, last spike and number of spikes of each burst. None spans two windows."""
    spikes = intervals.spikes
    joined = (np.diff(spikes) <= longest * (1 + 1e-6)) & (np.diff(intervals.window_of_spike) == 0)
    first, last = np.flatnonzero(np.diff(joined, prepend=False, append=False)).reshape(-1, 2).T
    kept = last - first + 1 >= fewest
    return spikes[first[kept]], spikes[last[kept]], (last - first + 1)[kept]


def burst_statistics(intervals: Intervals, regime: Regime) -> dict[str, float]:
    clean = intervals.without_double_counts()
    judged = regime.name != "unclassified"
    longest, fewest = burst_limits(clean, regime) if judged else (np.nan, 0)
    start, stop, n_spikes = find_bursts(clean, longest, fewest)
    total, count = int(n_spikes.sum()), n_spikes.size
    return {
        "bursts_per_minute": 60 * count / observed_time(clean) if judged else np.nan,
        "spikes_per_burst": total / count if count else np.nan,
        "burst_rate_hz": (total - count) / float(np.sum(stop - start)) if count else np.nan,
        "burst_spike_share": total / clean.spikes.size if judged else np.nan,
        "burst_max_interval_s": longest,
    }


def _dip_after(lengths: Floats, lag: float) -> float:
    """The deepest dip of the log histogram beyond its peak within `lag`, or else `lag` itself."""
    logs = np.log(spread_over_ticks(lengths))
    counts = np.bincount(((logs - logs[0]) / _BIN).astype(int)).astype(float)
    height = gaussian_filter1d(counts, _SMOOTHING / _BIN, mode="constant")
    times = np.exp(logs[0] + _BIN * (np.arange(counts.size) + 0.5))
    peak = int(np.argmax(np.where(times <= lag, height, -1)))
    later = np.maximum.accumulate(height[::-1])[::-1]
    depth = (height / np.minimum(height[peak], later))[peak:]
    depth = depth[: np.count_nonzero(times[peak:] <= _FARTHEST_DIP * lag)]
    if not depth.size or depth.min() > _SHALLOWEST_DIP:
        return lag
    return float(times[peak + int(np.argmin(depth))])
