"""`score` and `simulate` for a fit without inputs, and what those with inputs share of them."""

import math
from typing import Any

import numpy as np

from spikefit.arrays import Floats, seconds
from spikefit.errors import InputError
from spikefit.fitting.inputs.recording import Recording, recording_of, repeats_of
from spikefit.fitting.likelihood.histogram import Histogram
from spikefit.fitting.likelihood.interface import BACKGROUND
from spikefit.fitting.likelihood.outcomes import Outcomes, bin_width
from spikefit.fitting.memory import gain_from_order
from spikefit.fitting.record import FitRecord
from spikefit.models.changing import Changing
from spikefit.models.parameters import Values
from spikefit.models.registry import get_model
from spikefit.numerics.ages import AgeGrid

_FIRST_RUN = 100  # intervals


def steady_score(record: FitRecord, trains: Any) -> float:
    recording = recording_of(repeats_of(trains), None, None)
    histogram = held_out_histogram(recording)
    width = bin_width(AgeGrid.of(histogram.lengths).first, histogram.tick)
    outcomes, stray = (
        Outcomes.at_resolution(histogram, width),
        max(record.background, 0.5 / record.n_isis),
    )
    own = (record.distribution.sf(outcomes.marks / 1000) * outcomes.signs).sum(axis=1)
    logs = np.log((1 - stray) * own.clip(0) + stray * outcomes.stray)
    loglik = float(logs.sum()) + _gain_from_order(record, histogram, stray)
    return bits_per_spike(loglik - histogram.size * math.log(width), recording)


def _gain_from_order(record: FitRecord, histogram: Histogram, stray: float) -> float:
    """What a changing input adds, when each interval is predicted from those before it."""
    values = record.distribution.params
    model = get_model(record.model)._variant(values)
    if (
        not isinstance(model, Changing)
        or "steady_input" in record.flags
        or not histogram.edges.size
    ):
        return 0.0
    return gain_from_order(model, histogram, Values(**values, **{BACKGROUND: stray}))


def steady_simulation(record: FitRecord, seed: int, time_range: Any) -> Any:
    start, stop = record.span_s if time_range is None else checked_range(time_range)
    count = _FIRST_RUN
    while (times := record.distribution.simulate(count, seed).magnitude)[-1] < stop - start:
        count = math.ceil(1.2 * count * (stop - start) / times[-1])
    return train_of(start + times[times < stop - start], start, stop, record.model)


def held_out_histogram(recording: Recording) -> Histogram:
    if not recording.intervals.lengths.size:
        raise InputError("There are no intervals to score. Give a train with two or more spikes.")
    return Histogram.of(recording.intervals)


def bits_per_spike(loglik: float, recording: Recording) -> float:
    """`loglik` is of densities per ms. The Poisson train has the rate of these same spikes."""
    per_spike = loglik / recording.intervals.lengths.size
    return (per_spike - math.log(recording.rate / 1000) + 1) / math.log(2)


def checked_range(time_range: Any) -> tuple[float, float]:
    limits = seconds(time_range)
    if limits.shape != (2,) or not (np.isfinite(limits).all() and limits[0] < limits[1]):
        raise InputError(f"time_range must be a start and a later stop, got {time_range}.")
    return float(limits[0]), float(limits[1])


def train_of(times: Floats, start: float, stop: float, model: str) -> Any:
    import neo

    times = times.clip(start, stop)
    return neo.SpikeTrain(times, units="s", t_start=start, t_stop=stop, name=f"simulated {model}")
