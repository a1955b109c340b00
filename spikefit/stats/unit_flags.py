"""Warnings about a unit's recording that hold whichever model is fitted."""

import numpy as np
from scipy.special import ndtri, pdtrc

from spikefit.arrays import Floats
from spikefit.stats.correlation import group_means, varies
from spikefit.stats.intervals import MIN_INTERVALS, Intervals
from spikefit.stats.modes import is_multimodal
from spikefit.stats.moments import shape_moments
from spikefit.stats.regime import pauses

UNIT_FLAGS = {
    "too_few_intervals": f"Fewer than {MIN_INTERVALS} intervals: too few to classify or fit.",
    "repeated_times": "Some spike times occur more than once. Each is used once.",
    "double_counts": (
        "Pairs of spikes under 0.5 ms apart are in excess, as when a sorter counts one spike "
        "twice. The regime and the fits leave the second spike out; the statistics keep it."
    ),
    "refractory_violations": (
        "More intervals are under 1 ms than one neuron should fire. "
        "The unit may hold spikes of other neurons."
    ),
    "short_windows": (
        "The windows are short enough to cut off many intervals, mostly long ones. The rate is "
        "too high and the other statistics are biased; the fits allow for this."
    ),
    "pauses": (
        "A few very long intervals inflate the CV and skewness. If they are gaps in the "
        "recording, give the observation windows or a longest gap."
    ),
    "rate_drift": (
        "The rate changes slowly. The histogram mixes several states, so the CV is inflated "
        "and fitted parameters describe no single one of them."
    ),
    "serial_correlation": (
        "Intervals depend on those before them, so this is not a renewal process. "
        "Errors allow for it, but the p-values of fits do not."
    ),
    "multimodal": (
        "The histogram of log intervals has several peaks, as with bursts or phase locking. "
        "A model with one peak cannot match it."
    ),
}

_REFRACTORY_S = 1e-3
_TOLERATED_SHARE_OF_POISSON = 0.2
_DRIFT_Z = -ndtri(0.002)


def unit_flags(intervals: Intervals) -> list[str]:
    """The codes of `UNIT_FLAGS` that apply, in its order."""
    clean = intervals.without_double_counts()
    lengths = clean.lengths
    raised = {
        "too_few_intervals": lengths.size < MIN_INTERVALS,
        "repeated_times": clean.n_repeated > 0,
        "double_counts": clean.n_double_counts > 0,
    }
    if lengths.size >= MIN_INTERVALS:
        steady = lengths[~pauses(lengths)]
        raised |= {
            "refractory_violations": _violates_refractory_period(steady),
            "short_windows": clean.censored.size > max(2, 0.03 * lengths.size),
            "pauses": shape_moments(lengths)[0] > 1.5 * shape_moments(steady)[0],
            "rate_drift": _drifts(steady),
            "serial_correlation": clean.are_correlated,
            "multimodal": is_multimodal(steady),
        }
    return [code for code in UNIT_FLAGS if raised.get(code)]


def _violates_refractory_period(lengths: Floats) -> bool:
    count = np.count_nonzero(lengths < _REFRACTORY_S)
    poisson = -lengths.size * np.expm1(-_REFRACTORY_S / lengths.mean())
    return bool(count >= 3 and pdtrc(count - 1, _TOLERATED_SHARE_OF_POISSON * poisson) < 0.01)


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
