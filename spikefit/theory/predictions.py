"""A fit's prediction of a statistic that it never saw, beside the train's own."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from spikefit.arrays import Floats
from spikefit.errors import InputError
from spikefit.stats.intervals import Intervals
from spikefit.theory import estimates
from spikefit.theory.arguments import distribution_of
from spikefit.theory.second_order import autocorrelation, fano_factor, is_renewal, power_spectrum

_SIMULATED_INTERVALS = 30_000


class Statistic(NamedTuple):
    curve: Callable[[Any], tuple[Floats, Floats]]  # of a train or a fit
    x_label: str
    y_label: str
    scale: str = "linear"

    def predicted(self, fit: Any) -> tuple[tuple[Floats, Floats], str]:
        """The curve, and a remark for the legend."""
        if is_renewal(distribution_of(fit)):
            return self.curve(fit), ""
        return self.curve(fit.distribution.simulate(_SIMULATED_INTERVALS)), " (simulated)"


def statistic_for(name: str, train: Intervals) -> Statistic:
    """The statistic, over ranges that suit this train."""
    mean, typical = float(train.lengths.mean()), float(np.median(train.lengths))
    durations = np.diff(estimates.spans(train))
    longest, n_points = float(durations.max()), int(np.clip(train.lengths.size**0.5, 20, 80))
    if name == "autocorrelation":
        max_lag = min(5 * typical, longest)

        def in_ms(source: Any) -> tuple[Floats, Floats]:
            lags, hz = autocorrelation(source, max_lag, max_lag / n_points)
            return 1e3 * lags, hz

        return Statistic(in_ms, "Lag (ms)", "Rate after a spike (Hz)")
    if name == "spectrum":
        step = max(4 / typical / n_points, 1.001 / longest)
        top = max(4 / typical, 10 * step)
        return Statistic(lambda x: power_spectrum(x, top, step), "Frequency (Hz)", "Power (Hz)")
    if name == "fano_factor":
        widest = min(durations.sum() / (2 * estimates.FEWEST_WINDOWS), longest, 300 * mean)
        windows = np.geomspace(min(typical, widest) / 10, widest, 30)
        return Statistic(
            lambda x: (windows, fano_factor(x, windows)), "Window (s)", "Fano factor", "log"
        )
    raise InputError(
        f"statistic must be 'autocorrelation', 'spectrum' or 'fano_factor', got {name!r}."
    )
