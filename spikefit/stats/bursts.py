"""A unit's bursts by any method, and their statistics."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from spikefit.arrays import Floats, Ints
from spikefit.stats import burst_methods
from spikefit.stats.burst_evidence import silence_limit
from spikefit.stats.burst_rule import BurstRule, burst_rule
from spikefit.stats.intervals import MIN_INTERVALS, Intervals, intervals_of
from spikefit.stats.regime import FEWEST_IN_EPISODE, regime_of

if TYPE_CHECKING:
    import pandas as pd


class Bursts(NamedTuple):
    """The time of each burst's first and last spike. No burst spans two windows."""

    start: Floats
    stop: Floats
    n_spikes: Ints
    rule: BurstRule  # with the limits that were found for this unit


def bursts(
    train: Any,
    max_interval: Any = None,
    min_spikes: int | None = None,
    *,
    method: str = "auto",
    max_end_interval: Any = None,
    min_interburst_interval: Any = None,
    min_duration: Any = None,
    min_surprise: float | None = None,
    min_silence: Any = None,
) -> "pd.DataFrame":
    """List the bursts of one unit.

    Times are bare numbers in seconds, or quantities. Each limit belongs to some of the methods.

    Parameters
    ----------
    train : array, neo.SpikeTrain or path
        One unit, as anything that `spikefit.load` accepts.
    max_interval : float, optional
        The longest interval within a burst, in seconds. For "max_interval" it is the longest that
        starts one (0.17), for "log_isi" the cutoff (0.1). For "thalamic" the intervals must be
        under it (0.004).
    min_spikes : int, optional
        The fewest spikes in a burst: 2 for "thalamic", and 3 for the other published methods.
    method : {"auto", "max_interval", "log_isi", "surprise", "thalamic"}
        "auto" takes runs of short intervals. Unless you give `max_interval` it finds its limits
        from the unit's intervals, and a regular or refractory unit has no bursts. The others are
        NeuroExplorer's method, those of Pasquale et al. (2010) and of Legéndy and Salcman (1985),
        and the rule for thalamic bursts. They apply to any unit.
    max_end_interval : float, default 0.3
        For "max_interval": a longer interval ends the burst. In seconds.
    min_interburst_interval : float, default 0.2
        For "max_interval": bursts closer than this are merged. In seconds.
    min_duration : float, default 0.01
        For "max_interval": shorter bursts are dropped. In seconds.
    min_surprise : float, default 10
        For "surprise": the least value of −ln P, where P is the chance of so many spikes in so
        short a time in a Poisson train of the same rate.
    min_silence : float, default 0.1
        For "thalamic": the silence before a burst, in seconds.

    Returns
    -------
    pandas.DataFrame
        One row a burst, with the times of its first and last spike, `start_s` and `stop_s`, and
        `n_spikes`. Its `attrs` hold the limits that were used.

    Examples
    --------
    >>> import spikefit
    >>> spikefit.bursts([0.0, 0.5, 0.503, 0.506, 0.55, 0.553], method="thalamic")
       start_s  stop_s  n_spikes
    0      0.5   0.506         3
    """
    import pandas as pd

    rule = burst_rule(
        method,
        max_interval=max_interval,
        min_spikes=min_spikes,
        max_end_interval=max_end_interval,
        min_interburst_interval=min_interburst_interval,
        min_duration=min_duration,
        min_surprise=min_surprise,
        min_silence=min_silence,
    )
    found = bursts_of(intervals_of(train), rule)
    table = pd.DataFrame({"start_s": found.start, "stop_s": found.stop, "n_spikes": found.n_spikes})
    table.attrs.update(found.rule.limits.items())
    return table


def bursts_of(intervals: Intervals, rule: BurstRule | None = None) -> Bursts:
    """Double counts are left out."""
    method, limits = rule or burst_rule()
    clean = intervals.without_double_counts()
    if method == "auto":
        method, limits = _own_rule(intervals, **limits)
    own = {name: value for name, value in limits.items() if name != "min_spikes"}
    if method == "log_isi":
        threshold = burst_methods.log_isi_threshold(clean.lengths, limits["max_interval"])
        limits = own = limits | {"threshold": threshold}
    first, last = _FINDERS.get(method, burst_methods.close_runs)(clean, **own)
    kept = last - first + 1 >= limits["min_spikes"]
    first, last = first[kept], last[kept]
    rule = BurstRule(method, limits)
    return Bursts(clean.spikes[first], clean.spikes[last], last - first + 1, rule)


_FINDERS: dict[str, Any] = {
    "max_interval": burst_methods.by_max_interval,
    "log_isi": burst_methods.by_log_isi,
    "surprise": burst_methods.by_surprise,
    "thalamic": burst_methods.by_thalamic,
}


def _own_rule(
    intervals: Intervals, max_interval: float | None, min_spikes: int | None
) -> BurstRule:
    """The method "auto", named for where its limits came from."""
    method, longest, fewest = "fixed", max_interval, 2
    if max_interval is None:
        regime, lengths = regime_of(intervals), intervals.without_double_counts().lengths
        method = f"auto:{regime.burst_kind or 'none'}"
        longest, fewest = regime.max_interval, regime.min_spikes
        # A train too short for a regime can still show runs between silences.
        if 0 < lengths.size < MIN_INTERVALS and lengths.max() > silence_limit(lengths):
            method, longest, fewest = "auto:episodes", silence_limit(lengths), FEWEST_IN_EPISODE
    return BurstRule(method, {"max_interval": longest, "min_spikes": min_spikes or fewest})


def burst_statistics(intervals: Intervals, rule: BurstRule) -> dict[str, Any]:
    clean = intervals.without_double_counts()
    start, stop, n_spikes, (method, limits) = bursts_of(intervals, rule)
    count, total, time = n_spikes.size, int(n_spikes.sum()), float(np.sum(stop - start))
    window = clean.window_of_spike[np.searchsorted(clean.spikes, start)]
    between = (start[1:] - stop[:-1])[np.diff(window) == 0]
    longest = limits.get("threshold", limits.get("max_interval", np.nan))
    values = {
        "bursts_per_minute": ratio(60 * count, clean.duration),
        "spikes_per_burst": ratio(total, count),
        "burst_rate_hz": ratio(total - count, time),
        "burst_spike_share": ratio(total, clean.spikes.size),
        "burst_duration_s": ratio(time, count),
        "interburst_interval_s": ratio(between.sum(), between.size),
        "burst_max_interval_s": longest,
        "burst_min_spikes": np.nan if method == "auto:none" else float(limits["min_spikes"]),
    }
    if method.startswith("auto") and clean.lengths.size < MIN_INTERVALS:
        method, values = "auto:none", dict.fromkeys(values, np.nan)
    return {"burst_method": method} | values


def ratio(part: float, whole: float) -> float:
    return float(part / whole) if whole else np.nan
