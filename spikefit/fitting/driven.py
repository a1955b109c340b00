"""Fits with a stimulus, events or adaptation."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any

import numpy as np

from spikefit.errors import DivergenceError, InputError
from spikefit.fitting.fit import Fit, fit_at, histogram_of
from spikefit.fitting.forecast import bits_per_spike, checked_range, held_out_histogram, train_of
from spikefit.fitting.inputs.driven_intervals import marginal_table
from spikefit.fitting.inputs.given import Sampled, Signals, signals_of
from spikefit.fitting.inputs.model import EARLIER
from spikefit.fitting.inputs.recording import Recording, recording_of, repeats_of
from spikefit.fitting.inputs.sources import sources_of, tables_of
from spikefit.fitting.likelihood.histogram import Histogram
from spikefit.fitting.likelihood.interface import BACKGROUND
from spikefit.fitting.likelihood.known import Data, KnownInput
from spikefit.fitting.prediction import Predictor
from spikefit.fitting.search.constraints import Constraints
from spikefit.fitting.search.known_search import Search, Stage
from spikefit.fitting.uncertainty.effects import tables_of_effects
from spikefit.fitting.uncertainty.standard_errors import Errors
from spikefit.models.base import Model
from spikefit.models.parameters import whole_number

# These warn against a steady renewal model. Here the tests of the residuals say what is left.
_MODELLED = ("serial_correlation", "rate_drift", "modulated", "multimodal")


@dataclass(repr=False, eq=False, kw_only=True)
class DrivenFit(Fit):
    _stage: Stage
    _predictor: Predictor

    def score(self, trains: Any, stimulus: Any = None, events: Any = None) -> float:
        """Bits a spike by which the fit predicts these spikes better than a Poisson train."""
        recording = recording_of(repeats_of(trains), stimulus, events)
        fitted, histogram = self._stage.likelihood, held_out_histogram(recording)
        data = Data(histogram, recording, fitted.data.sources, fitted.data.pace)
        earlier = self._predictor.earlier_rates(recording.own_windows[:, 0].min()) / recording.rate
        stray = max(self.background, 0.5 / self.n_isis)
        p = self._predictor.values.but(**{EARLIER: earlier, BACKGROUND: stray})
        loglik = KnownInput(fitted.driven, data, fitted.resolution, p).exact().score(p).loglik
        return bits_per_spike(loglik, recording)

    def simulate(
        self, stimulus: Any = None, events: Any = None, seed: int = 0, time_range: Any = None
    ) -> Any:
        """A `neo.SpikeTrain` on the inputs' clock. Without inputs, under those of the fit."""
        predictor, own = self._predictor, self._stage.likelihood.data.recording.signals[0]
        signals = own if stimulus is None and events is None else signals_of(stimulus, events, 1)[0]
        (summed,) = predictor.summed(tables_of(predictor.model.sources, [signals]))
        start, stop = self._limits(signals, time_range)
        rng = np.random.default_rng(whole_number("seed", seed))
        return train_of(predictor.runs(summed, start, stop, rng)[0], start, stop, self.model)

    def plot(self, ax: Any = None) -> Any:
        """With inputs, the observed against the predicted response; else the histogram."""
        if not self._predictor.model.sources:
            return super().plot(ax)
        return import_module("spikefit.plots").psth(self, ax=ax)

    def _limits(self, signals: Signals, time_range: Any) -> tuple[float, float]:
        """All of the stimulus. Without one, the fitted span and all the events' kernels."""
        sampled = [x for x in signals.values() if isinstance(x, Sampled)]
        first = max((x.start for x in sampled), default=-math.inf)
        last = min((x.stop for x in sampled), default=math.inf)
        if time_range is not None:
            start, stop = checked_range(time_range)
        elif sampled:
            start, stop = first, last
        else:
            start, stop = self._predictor.span
            for source in self._predictor.model.filters:
                times: Any = signals[source.name]
                start = min(start, times.min(initial=np.inf) + source.splines.t[0])
                stop = max(stop, times.max(initial=-np.inf) + source.splines.t[-1])
        if not first - 1e-9 <= start < stop <= last + 1e-9:
            raise InputError(
                f"The stimulus runs from {first:g} to {last:g} s, which does not cover "
                f"{start:g} to {stop:g} s. Choose a time_range within it."
            )
        return start, stop


def fit_with_inputs(
    trains: Any, model: Model, constraints: Constraints, stimulus: Any, events: Any, lags: Any
) -> DrivenFit:
    if stimulus is None and events is None:
        raise InputError("lags needs a stimulus or events. Give one, or leave lags out.")
    return fit_data(
        model, data_of(recording_of(repeats_of(trains), stimulus, events), lags), constraints
    )


def data_of(recording: Recording, lags: Any) -> Data:
    return Data(histogram_of(recording.intervals), recording, sources_of(recording, lags))


def fit_adapting(model: Model, histogram: Histogram, constraints: Constraints) -> DrivenFit:
    data = Data(histogram, Recording.without_inputs(histogram.intervals), [])
    found = fit_data(model, data, constraints)
    # An unstable neuron has no distribution to speak of, and keeps the KS of its residuals.
    if not {"runs_away", "falls_silent"} & set(found.flags):
        with suppress(InputError):
            found.ks = histogram.ks(found.distribution._density, found.background)
    return found


def fit_data(model: Model, data: Data, constraints: Constraints) -> DrivenFit:
    model = constraints.variant_of(model)
    search, recording = Search(model, data, constraints), data.recording
    stage = search.best(may_add_current=True)
    errors = Errors(stage.optimum)
    found = fit_at(errors)
    span = float(recording.own_windows.min()), float(recording.own_windows.max())
    predictor = Predictor(stage.space.model, stage.trial.values, recording.rate, span)
    flags = [flag for flag in found.flags if ":_" not in flag and flag not in _MODELLED]
    raised, runs = predictor.check(recording, data.tables)
    flags += raised + ["coarse_steps"] * (not stage.is_resolved)
    tables = {}
    if data.sources:
        tables = tables_of_effects(search, stage, errors) | {"marginal": marginal_table(runs)}
        with suppress(DivergenceError):
            tables["responses"] = predictor.responses(recording, data.tables)
    data.keep_only(stage.likelihood.resolution.parts)
    stderr = {name: x for name, x in found.stderr.items() if name in found.values}
    found = replace(
        found, flags=flags, tables=found.tables | tables, stderr=stderr, span_s=list(span)
    )
    return DrivenFit(**vars(found), _stage=stage, _predictor=predictor)
