"""The analyses behind the fits. Times are in seconds, rates and frequencies in Hz.

Theory that belongs to one model is in `spikefit_models.theory`.
"""

from spikefit.theory.boundary import bursting_boundary
from spikefit.theory.exponentials import Expansion, expansion, memory_time, resting_distribution
from spikefit.theory.noiseless import fi_curve, spike_latency
from spikefit.theory.second_order import (
    autocorrelation,
    fano_factor,
    power_spectrum,
    serial_correlations,
)
from spikefit.theory.transmission import response_efficiency, signal_to_noise

__all__ = [
    "Expansion",
    "autocorrelation",
    "bursting_boundary",
    "expansion",
    "fano_factor",
    "fi_curve",
    "memory_time",
    "power_spectrum",
    "response_efficiency",
    "resting_distribution",
    "serial_correlations",
    "signal_to_noise",
    "spike_latency",
]
