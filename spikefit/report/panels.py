"""What the HTML page draws for one unit, as short lists of rounded numbers. Times are in ms."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from spikefit.arrays import Floats
from spikefit.fitting.record import FitRecord
from spikefit.models.registry import get_model
from spikefit.report.curves import FEWEST_TO_DRAW, Observed, rate_over_time
from spikefit.stats.bursts import burst_limits, find_bursts
from spikefit.stats.intervals import Intervals
from spikefit.stats.regime import regime_of

# These two keep a page of 1,000 units under 20 MB.
_MOST_MODELS = 8
_CURVE_POINTS = 90
_RASTER_SPIKES, _RASTER_BURSTS = (100, 600), 4  # at least and at most; and what it should hold


def panels(intervals: Intervals, fits: Sequence[FitRecord]) -> dict[str, Any] | None:
    """`fits` are the successful ones, best first."""
    if intervals.lengths.size < FEWEST_TO_DRAW:
        return None
    observed = Observed(intervals)
    hazard_times, hazard = observed.hazard(observed.cdf)
    rate_edges, rate = rate_over_time(intervals)
    best_neuron = next((fit for fit in fits if get_model(fit.model).kind == "neuron"), None)
    drawn = [fit for rank, fit in enumerate(fits) if rank < _MOST_MODELS or fit is best_neuron]
    return {
        "linear": _histogram(observed, log=False),
        "log": _histogram(observed, log=True),
        "quantiles": _rounded(1e3 * observed.quantiles()[1], 4),
        "hazard": {"x": _rounded(1e3 * hazard_times, 4), "y": _rounded(hazard)},
        "residual_times": _rounded(1e3 * observed.residuals(observed.cdf)[0], 4),
        "rate": {"range": rate_edges[[0, -1]].tolist(), "y": _rounded(rate)},
        "raster": _raster(intervals),
        "spans_decades": observed.spans_decades,
        "models": {fit.model: _model_curves(observed, fit) for fit in drawn},
    }


def _raster(intervals: Intervals) -> dict[str, Any]:
    """A stretch from the middle of the train and its bursts, in seconds from `origin`."""
    spikes = intervals.spikes
    start, stop, n_spikes = find_bursts(intervals, *burst_limits(intervals, regime_of(intervals)))
    per_burst = float(np.median(n_spikes)) if n_spikes.size else 0
    count = int(np.clip(_RASTER_BURSTS * per_burst, *_RASTER_SPIKES))
    middle = np.searchsorted(spikes, start[start.size // 2]) if start.size else spikes.size // 2
    first = max(0, min(int(middle) - count // 2, spikes.size - count))
    shown = spikes[first : first + count]
    inside = (stop >= shown[0]) & (start <= shown[-1])
    return {
        "origin": float(shown[0]),
        "spikes": (shown - shown[0]).round(4).tolist(),
        "bursts": (np.column_stack([start, stop])[inside] - shown[0]).round(4).tolist(),
    }


def _histogram(observed: Observed, log: bool) -> dict[str, Any]:
    limits = _rounded(1e3 * observed.edges(log)[[0, -1]], 6)
    return {"range": limits, "y": _rounded(observed.histogram(log))}


def _model_curves(observed: Observed, fit: FitRecord) -> dict[str, Any]:
    return {
        "linear": _density(observed, fit, log=False),
        "log": _density(observed, fit, log=True),
        "quantiles": _rounded(1e3 * observed.model_quantiles(fit.cdf), 4),
        "hazard": _rounded(observed.hazard(fit.cdf)[1]),
        "residuals": _rounded(observed.residuals(fit.cdf)[1].round(1)),
    }


def _density(observed: Observed, fit: FitRecord, log: bool) -> list[float | None]:
    values = observed.density(fit.pdf, log, _CURVE_POINTS)[1]
    invisible = values < 1e-3 * observed.histogram(log).max()
    return _rounded(np.where(invisible, 0, values))


def _rounded(values: Floats, digits: int = 3) -> list[float | None]:
    return [float(f"{v:.{digits}g}") if np.isfinite(v) else None for v in values]
