"""The table of statistics, one row a unit."""

from typing import TYPE_CHECKING, Any

import numpy as np

from spikefit.progress import progress
from spikefit.stats import moments
from spikefit.stats.bursts import burst_statistics, positive_time
from spikefit.stats.confidence import shape_intervals
from spikefit.stats.contamination import REFRACTORY_PERIOD_S, contamination
from spikefit.stats.correlation import serial_correlation, varies
from spikefit.stats.intervals import MIN_INTERVALS, Intervals, intervals_of
from spikefit.stats.regime import regime_of
from spikefit.stats.unit_flags import unit_flags
from spikefit.stats.unit_table import laid_out, metadata_of

if TYPE_CHECKING:
    import pandas as pd

# A shorter train seldom shows its tail, and the interval then misses one time in five.
_FEWEST_FOR_SKEWNESS_INTERVAL = 300


@progress("Describing units")
def describe(trains: Any, *, refractory_period: Any = REFRACTORY_PERIOD_S) -> "pd.DataFrame":
    """The interval statistics, regime and flags of each unit.

    `trains` is one spike train, or anything that `spikefit.load` accepts. A statistic that a unit
    has too few intervals for is NaN. `refractory_period`, in seconds, is for `contamination`.
    """
    # Workers use the rest of this module, and start sooner without these.
    import pandas as pd

    from spikefit.io import load

    period = positive_time("refractory_period", refractory_period)
    return pd.DataFrame(unit_rows(load(trains), refractory_period=period))


def unit_rows(trains: list[Any], **options: Any) -> list[dict[str, Any]]:
    rows = []
    with progress("done", len(trains)) as task:
        for train, metadata in zip(trains, metadata_of(trains), strict=True):
            rows.append(laid_out(unit_row(train, **options), metadata))
            task.advance()
    return rows


def unit_row(train: Any, **options: Any) -> dict[str, Any]:
    return identity(train) | statistics(intervals_of(train), **options)


def identity(train: Any) -> dict[str, str]:
    return {"unit": str(train.name), "label": str(train.annotations.get("label") or "")}


def statistics(
    intervals: Intervals, refractory_period: Any = REFRACTORY_PERIOD_S
) -> dict[str, Any]:
    period = positive_time("refractory_period", refractory_period)
    lengths = intervals.lengths
    mean = float(lengths.mean()) if lengths.size else np.nan
    cv, skewness, kurtosis = moments.shape_moments(lengths)
    cv2, lv, lvr = moments.local_variation(lengths, intervals.window)
    shape = moments.gamma_shape(lengths)
    regime = regime_of(intervals)
    bounds = shape_intervals(lengths) if lengths.size >= MIN_INTERVALS and varies(lengths) else {}
    if lengths.size < _FEWEST_FOR_SKEWNESS_INTERVAL:
        bounds.pop("skewness", None)
    foreign, least, most = contamination(intervals, period)
    bounds["contamination"] = (least, most)

    def with_interval(name: str, value: float) -> dict[str, float]:
        low, high = bounds.get(name, (np.nan, np.nan))
        return {name: value, f"{name}_low": low, f"{name}_high": high}

    return {
        "n_spikes": intervals.n_spikes,
        "n_isis": lengths.size,
        "n_repeated": intervals.n_repeated,
        "n_double_counts": intervals.without_double_counts().n_double_counts,
        "rate_hz": 1 / mean,
        "mean_isi_s": mean,
        **with_interval("cv", cv),
        **with_interval("skewness", skewness),
        "kurtosis": kurtosis,
        "cv2": cv2,
        "lv": lv,
        "lvr": lvr,
        "serial_correlation": serial_correlation(lengths, intervals.window),
        **with_interval("gamma_shape", shape),
        "gamma_scale_s": mean / shape,
        "gamma_offset": skewness - 2 * cv,
        "inverse_gaussian_offset": skewness - 3 * cv,
        "local_cv": regime.local_cv,
        "burst_index": regime.burst_index,
        "regime": regime.name,
        "burst_kind": regime.burst_kind,
        "regime_confidence": regime.confidence,
        **burst_statistics(intervals, regime),
        **with_interval("contamination", foreign),
        "refractory_period_s": period,
        "flags": ";".join(unit_flags(intervals, regime, least)),
    }
