"""How well a fit predicts spikes that it has not seen. Times are in ms."""

import math
from typing import Any

import numpy as np

from spikefit.errors import InputError
from spikefit.fitting.free_runs import Simulator
from spikefit.fitting.inputs.recording import recording_of, repeats_of
from spikefit.fitting.inputs.regressors import require_inputs
from spikefit.fitting.likelihood.course import Layout
from spikefit.fitting.likelihood.hidden import Hidden
from spikefit.fitting.likelihood.histogram import Histogram
from spikefit.fitting.likelihood.interface import BACKGROUND
from spikefit.fitting.likelihood.outcomes import Outcomes, bin_width
from spikefit.fitting.likelihood.steady import Steady
from spikefit.fitting.likelihood.stepped import Stepped
from spikefit.fitting.observations import Observations
from spikefit.fitting.uncertainty.standard_errors import Errors
from spikefit.models.composite import as_composite
from spikefit.models.tables.lookup import outright_density
from spikefit.models.terms.adapting import EARLIER
from spikefit.numerics.ages import AgeGrid


def bits_per_spike(
    fit: Simulator, errors: Errors, background: float, trains: Any, stimulus: Any, events: Any
) -> float:
    """Over a Poisson train with the rate of these same spikes."""
    recording = recording_of(repeats_of(trains), stimulus, events)
    if not recording.intervals.lengths.size:
        raise InputError("There are no intervals to score. Give a train with two or more spikes.")
    require_inputs(fit.data.regressors, recording.signals[0])
    histogram, model, whole = Histogram.of(recording.intervals), fit.model, as_composite(fit.model)
    # Half an interval's worth of background, so that one stray cannot decide the score.
    stray, fitted = (
        max(background, 0.5 / fit.data.histogram.size),
        errors.optimum.objective.likelihood,
    )
    p = fit.values.but(**{BACKGROUND: stray})
    if whole.is_stepped:
        assert isinstance(fitted, Stepped)
        earlier = fit.earlier_rates(recording.own_windows.min()) * fit.data.recording.rate
        p = p.but(**{EARLIER: earlier / recording.rate})
        data, resolution = (
            Observations(histogram, recording, fit.data.regressors),
            fitted.resolution,
        )
        layout = Layout(data, resolution.finest, fitted.layout.grid)
        loglik = Stepped(model, layout, resolution, p).exact().score(p).loglik
    else:
        width = bin_width(AgeGrid.of(histogram.lengths).first, histogram.tick)
        rows = Outcomes.at_resolution(histogram, width)
        survival = outright_density(model, p).sf(np.maximum(rows.marks, 1e-9).ravel())
        own = (survival.reshape(rows.marks.shape) * rows.signs).sum(axis=1).clip(0)
        loglik = np.log((1 - stray) * own + stray * rows.stray).sum() - histogram.size * math.log(
            width
        )
        if whole.is_hidden and histogram.edges.size:  # add what the order tells
            assert isinstance(fitted, Hidden)
            in_order = Hidden(model, histogram, fitted.binned.finest).exact().score(p)
            loglik += in_order.loglik - Steady(model, histogram).exact().score(p).loglik
    return float(loglik / histogram.size - math.log(recording.rate / 1000) + 1) / math.log(2)
