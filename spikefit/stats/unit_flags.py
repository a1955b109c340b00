"""Warnings about a unit's recording that hold whichever model is fitted."""

import numpy as np
from scipy.special import ndtri

from spikefit.arrays import Floats
from spikefit.stats.contamination import contamination
from spikefit.stats.correlation import group_means, varies
from spikefit.stats.intervals import MIN_INTERVALS, Intervals
from spikefit.stats.modes import is_multimodal, outliers
from spikefit.stats.moments import shape_moments
from spikefit.stats.pairs import pair_counts
from spikefit.stats.regime import Regime, regime_of

UNIT_FLAGS = {
    "too_few_intervals": f"Fewer than {MIN_INTERVALS} intervals: too few to classify or fit.",
    "repeated_times": "Some spike times occur more than once. Each is used once.",
    "double_counts": (
        "Pairs of spikes under 0.5 ms apart are in excess, as when a sorter counts one spike "
        "twice. The rates and moments keep the second spike; everything else leaves it out."
    ),
    "refractory_violations": (
        "Pairs of spikes within the refractory period suggest that over 2% of the spikes come "
        "from other neurons. A share of 5% can change which model fits best."
    ),
    "short_windows": (
        "The windows are short enough to cut off many intervals, mostly long ones. So rate_hz is "
        "too high and the CV is biased; mean_rate_hz is right, and the fits allow for this."
    ),
    "pauses": (
        "A few very long intervals inflate the CV and skewness; lv and local_cv are hardly "
        "affected. If the cell was silent they are part of its firing, and the pause columns "
        "measure them. Give observation windows only if the recording itself was interrupted."
    ),
    "rate_drift": (
        "The rate changes slowly. The histogram mixes several states, so the CV is inflated "
        "and a steady model's parameters describe no single one of them."
    ),
    "modulated": (
        "Spikes cluster, but not in bursts: the rate rises and falls, as with behaviour or up and "
        "down states. This inflates the CV, and a steady model describes no single state."
    ),
    "serial_correlation": (
        "Intervals depend on those before them, so this is not a renewal process. "
        "Errors and the test of shape allow for it."
    ),
    "multimodal": (
        "The histogram of log intervals has several peaks, as with bursts or phase locking. "
        "A model with one peak cannot match it."
    ),
}

_TOLERATED_CONTAMINATION = 0.02
_AFTER_BURSTS_S = 0.02  # by this lag a neuron has all but forgotten its last spike
_LEAST_MODULATION, _MODULATION_Z = 0.1, 3
_DEAD_S = 2e-3
_ONSET = 0.06  # in mean intervals; short enough that a heavy-tailed renewal train has few there
_DRIFT_Z = -ndtri(0.002)


def unit_flags(
    intervals: Intervals, regime: Regime | None = None, least_contamination: float | None = None
) -> list[str]:
    """The codes of `UNIT_FLAGS` that apply, in its order. What is not passed is computed."""
    clean = intervals.without_double_counts()
    lengths = clean.lengths
    raised = {
        "too_few_intervals": lengths.size < MIN_INTERVALS,
        "repeated_times": clean.n_repeated > 0,
        "double_counts": clean.n_double_counts > 0,
    }
    if lengths.size >= MIN_INTERVALS:
        steady = lengths[~outliers(lengths)]
        if least_contamination is None:
            least_contamination = contamination(clean).low
        raised |= {
            "refractory_violations": least_contamination > _TOLERATED_CONTAMINATION,
            "short_windows": clean.censored.size > max(2, 0.03 * lengths.size),
            "pauses": shape_moments(lengths)[0] > 1.5 * shape_moments(steady)[0],
            "rate_drift": _drifts(steady),
            "modulated": _is_modulated(clean, float(steady.mean()))
            and (regime or regime_of(clean)).name != "bursting",  # the costly test comes last
            "serial_correlation": clean.are_correlated,
            "multimodal": is_multimodal(steady),
        }
    return [code for code in UNIT_FLAGS if raised.get(code)]


def _is_modulated(intervals: Intervals, mean: float) -> bool:
    """Whether the rate stays above its mean for a whole mean interval after a spike.

    A renewal train with a heavy tail does that too, but it has no correlation and recovers slowly.
    """
    (pairs,), n = pair_counts(intervals, _AFTER_BURSTS_S + np.array([0, mean]))
    if pairs - n <= max(_LEAST_MODULATION * n, _MODULATION_Z * np.sqrt(n)):
        return False
    early = np.mean(intervals.lengths < _DEAD_S + _ONSET * mean)
    return bool(intervals.are_correlated or early > 0.6 * _ONSET)


def _drifts(lengths: Floats) -> bool:
    """Whether the mean interval of one stretch predicts that of the next, by enough to matter."""
    if not varies(lengths):
        return False
    matters = min(0.1, lengths.std() / lengths.mean() / 3)
    longest = max(lengths.size // 24, 2)
    for size in [longest, *(size for size in (20, 100, 500) if 2 * size <= longest)]:
        level = np.log(group_means(lengths, size))
        level -= level.mean()
        covariance = np.mean(level[1:] * level[:-1])
        noise = level.var() / np.sqrt(level.size)
        if covariance > matters**2 and covariance + level.var() / level.size > _DRIFT_Z * noise:
            return True
    return False
