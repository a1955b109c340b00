"""The table of statistics, one row a unit."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from spikefit.errors import notes
from spikefit.progress import progress
from spikefit.stats import moments
from spikefit.stats.bursts import burst_statistics, ratio
from spikefit.stats.confidence import shape_intervals
from spikefit.stats.contamination import REFRACTORY_PERIOD_S, contamination
from spikefit.stats.correlation import serial_correlation, varies
from spikefit.stats.intervals import MIN_INTERVALS, Intervals
from spikefit.stats.pauses import pause_statistics
from spikefit.stats.recording import Recordings
from spikefit.stats.regime import regime_of
from spikefit.stats.rhythm import rhythm_of
from spikefit.stats.settings import settings_of
from spikefit.stats.unit_flags import unit_flags
from spikefit.stats.unit_table import laid_out, metadata_of

if TYPE_CHECKING:
    import pandas as pd

# A shorter train seldom shows its tail, and the interval then misses one time in five.
_FEWEST_FOR_SKEWNESS_INTERVAL = 300
_NOTABLE_DEAD_TIME_S = 0.2e-3


@progress("Describing units")
def describe(
    trains: Any,
    *,
    refractory_period: Any = None,
    dead_time: Any = None,
    rhythm_band: Any = None,
    burst_method: str = "auto",
    burst_max_interval: Any = None,
    burst_min_spikes: int | None = None,
    burst_max_end_interval: Any = None,
    burst_min_interburst_interval: Any = None,
    burst_min_duration: Any = None,
    burst_min_surprise: float | None = None,
    burst_min_silence: Any = None,
    pause_min_duration: Any = None,
) -> "pd.DataFrame":
    """Measure each unit's rate, variability, bursts, pauses, rhythm and contamination.

    No neuron model is fitted. Times are bare numbers in seconds, or quantities.

    Parameters
    ----------
    trains : path, array, neo.SpikeTrain, or a list or dict of them
        One unit or many, as anything that `spikefit.load` accepts.
    refractory_period : float, optional
        Pairs of spikes within it count as contamination. In seconds. The default is 0.001, or up
        to about 0.003 where more is needed and the unit's autocorrelogram stays flat that long.
    dead_time : float, optional
        How long the sorter is blind after each spike, in seconds. By default it is found from the
        shortest intervals.
    rhythm_band : (float, float), optional
        The lowest and highest frequency at which to look for a rhythm, in Hz. The default is from
        0.25 Hz to 15 times the unit's rate, and at least to 125 Hz.
    burst_method : {"auto", "max_interval", "log_isi", "surprise", "thalamic"}
        The definition of a burst: see `spikefit.bursts`. Choose one of the last four to compare
        units by one definition.
    burst_max_interval, burst_max_end_interval, burst_min_interburst_interval : float, optional
        The method's limits on intervals, in seconds, as in `spikefit.bursts`.
    burst_min_duration, burst_min_silence : float, optional
        Its limits on a burst's duration and on the silence before it, in seconds.
    burst_min_spikes : int, optional
        The fewest spikes in a burst.
    burst_min_surprise : float, optional
        The least Poisson surprise of a burst, as −ln P.
    pause_min_duration : float, optional
        Every interval at least this long is a pause, in seconds. By default each unit gets its own
        limit: see `spikefit.pauses`.

    Returns
    -------
    pandas.DataFrame
        One row a unit. A statistic that a unit has too few intervals for is NaN. The manual's page
        on statistics explains each column.

    Examples
    --------
    >>> import numpy as np, spikefit
    >>> times = np.cumsum(np.random.default_rng(0).gamma(25, 0.002, 2000))
    >>> row = spikefit.describe(times).iloc[0]
    >>> print(f"{row.mean_rate_hz:.0f} Hz, CV {row.cv:.1f}, {row.regime}")
    20 Hz, CV 0.2, regular
    """
    options = {name: value for name, value in locals().items() if name != "trains"}
    # Workers use the rest of this module, and start sooner without these.
    import pandas as pd

    from spikefit.io import load

    settings_of(**options)  # refuse a wrong option before any work
    return pd.DataFrame(unit_rows(load(trains), **options))


def unit_rows(trains: Sequence[Any], **options: Any) -> list[dict[str, Any]]:
    rows, recordings = [], Recordings(trains)
    with progress("done", len(trains)) as task:
        for train, metadata in zip(trains, metadata_of(trains), strict=True):
            row = identity(train) | statistics(recordings.intervals_of(train), **options)
            rows.append(laid_out(row, metadata))
            task.advance()
    _note_limits(rows, options)
    return rows


def _note_limits(rows: list[dict[str, Any]], options: dict[str, Any]) -> None:
    """What a table in a terminal would not show."""
    found = [row["dead_time_s"] for row in rows if row["dead_time_s"] > _NOTABLE_DEAD_TIME_S]
    if found and options.get("dead_time") is None:
        hidden = sum("dead time" in row["contamination_note"] for row in rows)
        notes.info(
            f"The shortest intervals show a dead time of {1e3 * np.median(found):.3g} ms, and the "
            "contamination allows for it. "
            + f"It leaves no estimate for {hidden} of {len(rows)} units. " * bool(hidden)
            + "Set it with dead_time= or --dead-time."
        )
    tested = [row for row in rows if row["regime"] != "unclassified"]
    reasons = [row["rhythm_note"] for row in tested if row["rhythm_note"]]
    if reasons and options.get("rhythm_band") is not None:
        notes.warning(
            f"The test for rhythm is cut short or left out in {len(reasons)} of {len(rows)} units: "
            f"{reasons[0]}."
        )


def identity(train: Any) -> dict[str, str]:
    return {"unit": str(train.name), "label": str(train.annotations.get("label") or "")}


def statistics(intervals: Intervals, **options: Any) -> dict[str, Any]:
    """`options` are the keywords of `describe`."""
    settings = settings_of(**options)
    period = settings.refractory_period or REFRACTORY_PERIOD_S
    lengths = intervals.lengths
    mean = float(lengths.mean()) if lengths.size else np.nan
    cv, skewness, kurtosis = moments.shape_moments(lengths)
    cv2, lv, lvr = moments.local_variation(lengths, intervals.window)
    shape = moments.gamma_shape(lengths)
    regime = regime_of(intervals)
    bounds = shape_intervals(lengths) if lengths.size >= MIN_INTERVALS and varies(lengths) else {}
    if lengths.size < _FEWEST_FOR_SKEWNESS_INTERVAL:
        bounds.pop("skewness", None)
    foreign = contamination(intervals, settings.refractory_period, settings.dead_time)
    bounds["contamination"] = (foreign.low, foreign.high)
    rhythm = rhythm_of(intervals, settings.rhythm_band)

    def with_interval(name: str, value: float) -> dict[str, float]:
        low, high = bounds.get(name, (np.nan, np.nan))
        return {name: value, f"{name}_low": low, f"{name}_high": high}

    return {
        "n_spikes": intervals.n_spikes,
        "n_isis": lengths.size,
        "n_repeated": intervals.n_repeated,
        "n_double_counts": intervals.without_double_counts().n_double_counts,
        "observed_s": intervals.duration,
        "mean_rate_hz": ratio(intervals.n_spikes, intervals.duration),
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
        **burst_statistics(intervals, settings.bursts),
        **pause_statistics(intervals, settings.pause_min_duration),
        "rhythm_hz": rhythm.frequency_hz,
        "rhythm_strength": rhythm.strength,
        "rhythm_p": rhythm.p_value,
        "rhythm_note": rhythm.note,
        **with_interval("contamination", foreign.share),
        "refractory_period_s": foreign.period,
        "dead_time_s": foreign.dead_time,
        "contamination_note": foreign.note,
        "isi_violation_share": ratio(lengths[lengths < period * (1 - 1e-6)].size, lengths.size),
        "isi_violation_period_s": period,
        "flags": ";".join(unit_flags(intervals, regime, foreign.low)),
    }
