"""Autocorrelation, spectrum and count variance of a train, within its observation windows."""

import math

import numpy as np
from scipy import fft

from spikefit.arrays import Floats
from spikefit.errors import InputError
from spikefit.stats.intervals import Intervals

FEWEST_WINDOWS = 10
_OVERSAMPLING = 32  # counting in bins then costs 0.3% of the correlated power at the top frequency
_SAMPLES_AT_ONCE = 2**21
_MOST_WINDOWS = 2_000_000


def spans(train: Intervals) -> Floats:
    """The observation windows, or else the stretch from the first spike to the last."""
    return train.spikes[None, [0, -1]] if train.windows is None else train.windows


def rate_after_spike(train: Intervals, edges: Floats) -> Floats:
    """Later spikes in each bin of lag, per second for which that lag was observed; else NaN."""
    spikes, ends = train.spikes, spans(train)[train.window_of_spike, 1]
    reached, watched = np.empty((2, edges.size))
    for index, lag in enumerate(edges):
        until = np.minimum(spikes + lag, ends)
        reached[index] = np.searchsorted(spikes, until, side="right").sum()
        watched[index] = np.minimum(lag, ends - spikes).sum()
    exposure = np.diff(watched)
    return np.asarray(np.diff(reached) / np.where(exposure > 0, exposure, np.nan))


def spectrum(train: Intervals, resolution: float, n_frequencies: int) -> Floats:
    """Welch's two-sided estimate at multiples of `resolution`, with Hann tapers."""
    length = 1 / resolution
    starts = _starts(train, length, length / 2)
    if not starts.size:
        raise InputError(
            f"A resolution of {resolution:g} Hz takes {length:g} s of unbroken recording, and the "
            f"train has {np.diff(spans(train)).max():g} s. Raise resolution_hz."
        )
    size = fft.next_fast_len(_OVERSAMPLING * max(n_frequencies, 16), real=True)
    taper = np.sin(np.pi * (np.arange(size) + 0.5) / size) ** 2
    first, last = np.searchsorted(train.spikes, [starts, starts + length])
    mean_count, power = (last - first).mean() / size, np.zeros(n_frequencies)
    for rows in np.array_split(np.arange(starts.size), starts.size * size // _SAMPLES_AT_ONCE + 1):
        counts = np.full((rows.size, size), -mean_count)
        for row, k in zip(counts, rows, strict=True):
            bins = ((train.spikes[first[k] : last[k]] - starts[k]) * resolution * size).astype(int)
            row += np.bincount(np.minimum(bins, size - 1), minlength=size)
        power += (np.abs(fft.rfft(counts * taper)[:, 1 : n_frequencies + 1]) ** 2).sum(axis=0)
    return np.asarray(power / (starts.size * length * np.mean(taper**2)))


def fano_factor(train: Intervals, window: float) -> float:
    """From overlapping windows. NaN if fewer than `FEWEST_WINDOWS` fit side by side."""
    durations = np.diff(spans(train))
    n_apart = np.floor(durations / window + 1e-9).sum()
    if n_apart < FEWEST_WINDOWS:
        return math.nan
    # An irrational step keeps the windows from locking to a regular train or to the clock.
    step = max(window / 4, durations.sum() / _MOST_WINDOWS) * (math.sqrt(5) - 1)
    starts = _starts(train, window, step)
    counts = np.diff(np.searchsorted(train.spikes, [starts, starts + window]), axis=0)
    if not counts.any():
        return math.nan
    return float(counts.var() / counts.mean() * n_apart / (n_apart - 1))


def _starts(train: Intervals, length: float, step: float) -> Floats:
    """The starts of stretches of this length that lie whole within a span."""
    spare = np.diff(spans(train))[:, 0] - length
    counts = np.floor(spare / step + 1e-9).clip(-1).astype(int) + 1
    return np.concatenate(
        [start + step * np.arange(n) for start, n in zip(spans(train)[:, 0], counts, strict=True)]
    )
