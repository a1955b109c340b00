"""Matplotlib plots for papers. Each draws on `ax`, or on a new figure, and returns the axes.

`fits` is one result of `spikefit.fit`, a list of fits to the same train, or a dict of them by the
label to show. Stored fits, from `read_results`, do not hold their spikes: pass those as `train`.
In place of `fits`, a spike train is drawn alone.
"""

from spikefit.plots.between_conditions import conditions, paired
from spikefit.plots.between_groups import groups
from spikefit.plots.firing_patterns import bursts, spectrum
from spikefit.plots.interval_order import autocorrelogram, prediction, residual_order, return_map
from spikefit.plots.interval_shape import hazard, histogram, qq, residuals
from spikefit.plots.known_input import kernel, psth, raster
from spikefit.plots.population import cv_skewness
from spikefit.plots.time_course import inferred_input, rate

__all__ = [
    "autocorrelogram",
    "bursts",
    "conditions",
    "cv_skewness",
    "groups",
    "hazard",
    "histogram",
    "inferred_input",
    "kernel",
    "paired",
    "prediction",
    "psth",
    "qq",
    "raster",
    "rate",
    "residual_order",
    "residuals",
    "return_map",
    "spectrum",
]
