"""The input through a recording, from the chances of the hidden states at each spike."""

import math
from typing import Any, NamedTuple

import numpy as np

from spikefit.arrays import Floats
from spikefit.models.hidden_states import HiddenStates

_Z = 1.96
_POINTS_A_CYCLE, _MOST_POINTS = 12, 2_000_000


class InputMoments(NamedTuple):
    mean: Floats
    variance: Floats
    phasor: Any  # the mean of exp(i phase)


def input_moments(states: HiddenStates, chances: Floats) -> InputMoments:
    by_phase = chances.reshape(len(chances), states.n_phases, -1)
    shares, levels = by_phase.sum(axis=1), states.levels
    mean = shares @ levels
    variance = np.maximum(shares @ levels**2 - mean**2, 0)
    return InputMoments(mean, variance, by_phase.sum(axis=2) @ np.exp(1j * states.phases))


def input_track(
    states: HiddenStates, times: Floats, found: InputMoments, doubt: Floats
) -> dict[str, Floats]:
    """`doubt` is the variance that the parameters' errors add. The relative band leaves it out."""
    (mean, variance, phasor), is_factor, further = found, states.source.is_factor, {}
    steps = np.unique(states.whole.steps)
    if steps.size > 1:  # the input lies anywhere within its level's step
        variance = variance + (np.diff(steps).min() * (mean if is_factor else 1)) ** 2 / 12
    if states.oscillation:
        amplitude, period, _ = states.oscillation
        turning, spikes = 2000 * math.pi / period, times
        if (count := math.ceil(np.ptp(spikes) * 1000 / period * _POINTS_A_CYCLE)) < _MOST_POINTS:
            times = np.linspace(spikes[0], spikes[-1], count + 1)
        steady = phasor * np.exp(-1j * turning * spikes)  # it changes slowly between spikes
        mean, variance, doubt, steady = (
            np.interp(times, spikes, x) for x in (mean, variance, doubt, steady)
        )
        phasor, size = steady * np.exp(1j * turning * times), amplitude * (mean if is_factor else 1)
        variance = variance + size**2 * (1 - np.abs(phasor) ** 2).clip(0) / 2
        mean = states.source.moved(states.p, amplitude * phasor.real, mean)
        further = {"phase": np.angle(phasor)}
    half, own = _Z * np.sqrt(variance + doubt), _Z * np.sqrt(variance)
    low = mean * np.exp(-half / mean) if is_factor else mean - half
    centred = mean - mean.mean()
    band = {"low_relative": centred - own, "high_relative": centred + own}
    return {"time_s": times, "value": mean, "low": low, "high": mean + half} | band | further
