"""The spectrum in which the test for a rhythm looks, with the band expected without one."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy.special import fdtri, gammaincinv

from spikefit.arrays import Floats
from spikefit.errors import InputError
from spikefit.stats.intervals import Intervals, intervals_of
from spikefit.stats.limits import frequency_band
from spikefit.stats.residual_spectrum import spike_power
from spikefit.stats.rhythm import SIGNIFICANT, rhythm_of, search

if TYPE_CHECKING:
    import pandas as pd

_FINEST, _COARSEST = 0.005, 0.04  # a point's width, as a share of its frequency
_REACH = 2.5  # the background is the median within this factor of a frequency
_FEWEST_NEIGHBOURS = 6


class Spectrum(NamedTuple):
    frequency_hz: Floats
    power: Floats
    expected: Floats
    low: Floats
    high: Floats
    uncorrected_power: Floats


def spectrum(train: Any, band: Any = None) -> "pd.DataFrame":
    """The power spectrum of one unit, corrected for its own intervals.

    What the time since the last spike predicts is subtracted from the spikes first. So the power
    is 1 for any train with independent intervals, a pacemaker too, and a rhythm is a peak.

    Parameters
    ----------
    train : array, neo.SpikeTrain or path
        One unit, as anything that `spikefit.load` accepts.
    band : (float, float), optional
        The lowest and highest frequency, in Hz. The default is that of `spikefit.describe`.

    Returns
    -------
    pandas.DataFrame
        One row for each `frequency_hz`, with the `power` and the smooth background `expected`
        without a rhythm. Sampling noise alone keeps 99% of whole spectra between `low` and `high`.
        `uncorrected_power` is the ordinary spectrum over the rate, which is 1 for a Poisson train.
        The `attrs` hold `rhythm_hz`, `rhythm_strength` and `rhythm_p`.

    Raises
    ------
    InputError
        If there are too few spikes, or the clock or the recording's length cannot resolve `band`.

    Examples
    --------
    >>> import numpy as np, spikefit
    >>> t = np.arange(0, 100, 0.001)
    >>> rate = 20 * (1 + 0.5 * np.cos(2 * np.pi * 8 * t))
    >>> times = t[np.random.default_rng(0).random(t.size) < 0.001 * rate]
    >>> table = spikefit.spectrum(times, band=(2, 40))
    >>> print(f"{table.frequency_hz[table.power.idxmax()]:.0f} Hz")
    8 Hz
    """
    import pandas as pd

    intervals = intervals_of(train)
    found = spectrum_of(intervals, band)
    if isinstance(found, str):
        raise InputError(f"There is no spectrum: {found}. Give a longer train or another band.")
    table = pd.DataFrame(found._asdict())
    hz, strength, p_value = rhythm_of(intervals, band)[:3]
    table.attrs = {"rhythm_hz": hz, "rhythm_strength": strength, "rhythm_p": p_value}
    return table


def spectrum_of(intervals: Intervals, band: Any = None) -> Spectrum | str:
    """A few hundred points that are evenly spaced in log frequency, or why there are none."""
    found = search(intervals, frequency_band(band))
    if isinstance(found, str):
        return found
    rhythm, (segments, bands, _) = found.rhythm, found.grid
    step = _COARSEST
    if rhythm.p_value < SIGNIFICANT:  # wide points would flatten a narrow peak
        step = np.clip(rhythm.width_hz / rhythm.frequency_hz, _FINEST, _COARSEST)
    edges = np.unique(np.exp(np.arange(0, np.log(found.power.size), step)).astype(int))
    centre, width = (edges[1:] + edges[:-1] - 1) / 2, np.diff(edges)
    power, plain = (
        np.add.reduceat(each, edges)[:-1] / width for each in (found.power, spike_power(segments))
    )
    samples = found.samples.take(width, mode="clip")
    medians = power * samples / gammaincinv(samples, 0.5)
    lowest, highest = bands.centre.min(), bands.centre.max()
    shown = np.flatnonzero((edges[1:] > lowest) & (edges[:-1] <= highest))
    first, last = np.searchsorted(centre, [centre[shown] / _REACH, centre[shown] * _REACH])
    reach = np.maximum(np.minimum(shown - first, last - shown), _FEWEST_NEIGHBOURS)
    around = [slice(max(at - n, 0), at + n + 1) for at, n in zip(shown, reach, strict=True)]
    expected = np.array([np.median(medians[part]) for part in around])
    worth = np.array([samples[part].sum() / 2 for part in around])  # a median wastes about half
    tail = SIGNIFICANT / 2 / shown.size
    low, high = (expected * fdtri(2 * samples[shown], 2 * worth, p) for p in (tail, 1 - tail))
    hz = centre[shown] / segments.seconds
    return Spectrum(hz, power[shown], expected, low, high, plain[shown])
