"""The two kinds of evidence that a unit bursts: an excess of short lags, and recurring silences."""

from typing import NamedTuple

import numpy as np
from scipy.special import betainc, ndtr, ndtri, stdtr

from spikefit.arrays import Floats
from spikefit.stats.intervals import Intervals
from spikefit.stats.modes import coarse_tick, outliers
from spikefit.stats.pairs import pair_counts

# Rows of: the lag in ms, the later lags that it is compared with, and the ratio between the two
# that changes of rate can explain. They explain more at longer lags: at 30 ms a fully modulated
# theta rhythm gives 2.
_COMPARISONS = [
    *((lag, 10, 30, 1.0) for lag in (4, 6, 9)),
    *((lag, lag, 3 * lag, 1 + lag / 20) for lag in (3, 4, 6, 9, 14, 20, 30, 45, 70)),
]
_LEAST_EXCESS = 1.33  # at the short lags, that rhythm gives 1.2 and a bursting LIF 1.7
_LONGEST_DEAD_S = 3e-3  # so much of the shortest lags may be empty without counting against a unit
_FEWEST_IN_BURSTS = 0.02  # as a share of the spikes: rarer doublets do not make a regime

_SILENCE_IN_MEDIANS = (4, 15)  # for clockwork firing, and for Poisson firing
_FEWEST_SILENCES = 5
_SILENT_SHARE = 0.4  # of the time

# Bursting must be shown, so the evidence is marked down by this many standard errors. That keeps
# short Poisson trains and random pauses under 5%, and the confidence calibrated.
_DOUBT_OF_SPIKES, _DOUBT_OF_EPISODES = 2.35, 1.45
_CERTAIN = 4  # standard errors


class Excess(NamedTuple):
    """Ordered by the strength of the evidence, and once that is certain by the excess pairs."""

    z: float = -np.inf
    share: float = 0.0  # pairs in excess, per spike
    lag: float = np.nan  # seconds
    ratio: float = np.nan

    @property
    def chance(self) -> float:
        return 1.0 if self.z == _CERTAIN else float(ndtr(self.z))


def short_lag_excess(intervals: Intervals) -> Excess:
    """Whether the autocorrelogram stands higher within some short lag than further out."""
    lengths = intervals.lengths
    tick, mean = coarse_tick(lengths), lengths[~outliers(lengths)].mean()
    dead = min(_LONGEST_DEAD_S, 0.9 * float(np.quantile(lengths, 0.01)))
    found = [Excess()]
    for *limits, explained in _COMPARISONS:
        lag, start, stop = 1e-3 * np.array(limits)
        # A bin that began just before the first beat of a fast pacemaker would seem too high.
        edges = np.array([dead if 2 * lag < mean else 0, lag, start, stop])
        if tick:  # each bin then holds whole ticks
            edges = (np.floor(edges / tick + 0.01) + 0.5) * tick
        near_width, _, far_width = np.diff(edges)
        (near, _, far), n = pair_counts(intervals, edges)
        if not (near_width > 0 and far_width and n):
            continue
        odds = explained * near_width / far_width
        z = min(
            _z_of_odds(near, far, odds) - _DOUBT_OF_SPIKES,
            _z_of_odds(near, far, _LEAST_EXCESS * odds),
            2 * (np.sqrt(near) - np.sqrt(_FEWEST_IN_BURSTS * n)),  # a count's root has an SD of ½
            _CERTAIN,
        )
        ratio = near / (far + 1) * far_width / near_width
        found.append(Excess(*map(float, (z, (near - odds * far) / n, lag, ratio))))
    return max(found)


def _z_of_odds(near: float, far: float, odds: float) -> float:
    """By how many standard errors near / far exceeds `odds`, by the exact binomial test."""
    below = betainc(near, far + 1, odds / (1 + odds)) if near else 1.0
    return -float(ndtri(np.clip(below, 1e-15, 1 - 1e-15)))


def silence_limit(lengths: Floats) -> float:
    """The longest interval that still belongs to a run of firing.

    The more regular the runs, the shorter a gap stands out. The lower quantiles are used since
    up to half of the intervals may be silences.
    """
    short, typical = np.quantile(lengths, [0.15, 0.45], method="lower")
    least, most = _SILENCE_IN_MEDIANS
    return float(typical * min(least * typical / short, most))


def chance_of_episodes(lengths: Floats) -> float:
    """Whether silences between runs of firing recur, and fill much of the time."""
    long = lengths > silence_limit(lengths)
    # A stretch of nothing but long intervals is slow firing, so only its ends are silences.
    inside = np.append(False, long[:-1]) & np.append(long[1:], False)
    silent = np.where(long & ~inside, lengths, 0)
    cycles = np.flatnonzero(np.append(True, long[:-1] & ~long[1:]))
    if np.count_nonzero(long & ~np.append(False, long[:-1])) < _FEWEST_SILENCES:
        return 0.0
    quiet = np.add.reduceat(silent, cycles)
    active = np.add.reduceat(lengths - silent, cycles)
    quiet = np.minimum(quiet, np.sort(quiet)[-2])  # one gap in the recording must not decide
    margin = np.log(quiet.sum() / active.sum() * (1 - _SILENT_SHARE) / _SILENT_SHARE)
    error = np.std(quiet / quiet.mean() - active / active.mean(), ddof=1) / np.sqrt(cycles.size)
    z = ndtri(stdtr(cycles.size - 1, margin / max(error, 1e-12)))
    return float(ndtr(z - _DOUBT_OF_EPISODES))
