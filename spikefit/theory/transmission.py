"""How well a train passes on an input."""

import math
from typing import Any

import numpy as np

from spikefit.errors import InputError
from spikefit.stats.intervals import intervals_of
from spikefit.theory.arguments import positive
from spikefit.theory.second_order import power_spectrum

# In units of the resolution: the signal's frequency, and the reach of its peak and of the flanks.
_SIGNAL, _PEAK, _FLANK = 40, 10, 16


def signal_to_noise(source: Any, frequency_hz: Any) -> float:
    """How far a spectral peak stands above the background.

    The peak lies within 25% of the frequency, and the background is the mean power from there out
    to 40% on both sides.

    Parameters
    ----------
    source : train, Distribution or Fit
        A train is measured. For a model or a fit it is predicted, which needs independent
        intervals. A fit's prediction includes its background.
    frequency_hz : float or quantity
        That of the signal.

    Returns
    -------
    float
        10 log10 of the peak's area over the background, in dB re 1 Hz. It is ``-inf`` if no power
        stands above the background.
    """
    step = positive("frequency_hz", frequency_hz, "Hz") / _SIGNAL
    power = power_spectrum(source, (_SIGNAL + _FLANK) * step, step)[1]
    distance = np.abs(np.arange(1, power.size + 1) - _SIGNAL)
    background = power[(distance > _PEAK) & (distance <= _FLANK)].mean()
    area = step * (power[distance <= _PEAK] - background).sum()
    return 10 * math.log10(area / background) if area > 0 else -math.inf


def response_efficiency(train: Any, inputs: Any, tolerance: Any = 1e-4) -> float:
    """The share of the spikes that coincide with an input event.

    Parameters
    ----------
    train, inputs : neo.SpikeTrain or array
        The times of the spikes and of the input events, in seconds. `Distribution.trace` gives
        both.
    tolerance : float or quantity
        How far apart they may be, in seconds.

    Returns
    -------
    float
    """
    reach = positive("tolerance", tolerance, "s")
    spikes, events = intervals_of(train).spikes, intervals_of(inputs).spikes
    if not spikes.size:
        raise InputError("The train has no spikes, so no share of them. Pass a longer train.")
    before = np.searchsorted(events, spikes - reach, side="right")
    return float(np.mean(np.searchsorted(events, spikes + reach) > before))
