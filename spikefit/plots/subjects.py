"""The fits and the train that a plot was asked to draw."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from spikefit.errors import InputError
from spikefit.fitting.record import FitRecord
from spikefit.report.curves import FEWEST_TO_DRAW
from spikefit.stats.intervals import Intervals, intervals_of


def named_fits(fits: Any) -> list[tuple[str, FitRecord]]:
    """Each fit under the caller's label for it, or else its model's name."""
    if _is_train(fits):
        return []
    if isinstance(fits, Mapping):
        named = [(str(label), fit) for label, fit in fits.items()]
    else:
        listed = fits if isinstance(fits, list | tuple) else [fits]
        named = [(getattr(fit, "model", ""), fit) for fit in listed]
    if not all(isinstance(fit, FitRecord) for _, fit in named):
        raise InputError("Pass one spike train, or results of spikefit.fit.")
    return named


def train_of(fits: Any, train: Any, fewest: int = FEWEST_TO_DRAW) -> Intervals:
    held = [fit.intervals for _, fit in named_fits(fits) if hasattr(fit, "intervals")]
    if train is None and _is_train(fits):
        train = fits
    if train is None:
        if not held:
            raise InputError("These fits do not hold their spikes. Pass the spikes as train=.")
        if not all(np.array_equal(other.spikes, held[0].spikes) for other in held):
            raise InputError(
                "These fits are of different trains. Draw one train at a time, or overlay them "
                "with plots.conditions({name: fit})."
            )
        train = held[0]
    intervals = intervals_of(train).without_double_counts()
    if intervals.lengths.size < fewest:
        raise InputError(f"A train of {intervals.lengths.size} intervals is too short to draw.")
    return intervals


def _is_train(subject: Any) -> bool:
    if isinstance(subject, list | tuple):
        return bool(subject) and all(isinstance(item, Real) for item in subject)
    return not isinstance(subject, FitRecord | Mapping | None)
