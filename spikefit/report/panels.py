"""What the HTML page draws for one unit, as short lists of rounded numbers. Times are in ms."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from spikefit.arrays import Floats
from spikefit.errors import InputError
from spikefit.fitting.record import FitRecord
from spikefit.report.curves import (
    FEWEST_TO_DRAW,
    Band,
    Curve,
    Observed,
    input_over_time,
    rate_over_time,
)
from spikefit.report.expected import Expected, input_label
from spikefit.report.order import Succession, residual_correlations
from spikefit.report.responses import kernels_of, responses_of
from spikefit.stats.bursts import bursts_of
from spikefit.stats.condition_measures import Condition
from spikefit.stats.intervals import MIN_INTERVALS, Intervals
from spikefit.stats.pauses import pauses_of
from spikefit.stats.settings import Settings, settings_of
from spikefit.stats.spectrum import spectrum_of

# These keep a page of 1,000 units under 20 MB.
_MOST_MODELS, _MOST_SIMULATED = 6, 2  # with all their curves, and with their spikes
_SPECTRUM_POINTS = 130
_CURVE_POINTS, _INPUT_POINTS, _RETURN_POINTS = 80, 120, 300
_RASTER_SPIKES, _RASTER_BURSTS = (120, 600), 6  # at least and at most; and what it should hold
_SWEEP_TICKS = 2000
# These bound the time that a unit takes.
_MOST_SPIKES, _SIMULATED = 20_000, 12_800


def panels(
    unit: Intervals, fits: Sequence[FitRecord], leading: str = "", **describing: Any
) -> dict[str, Any] | None:
    """`fits` are the successful ones, best first, and the `leading` one is drawn first.

    `describing` has the keywords of `describe`.
    """
    intervals, settings = unit.without_double_counts(), settings_of(**describing)
    if intervals.lengths.size < FEWEST_TO_DRAW:
        return None
    fits = sorted(fits, key=lambda fit: fit.model != leading)
    raster = _raster(unit, settings, fits[0].tables.get("free_run") if fits else None)
    observed = Observed(intervals, _CURVE_POINTS)
    rate_edges, rate = rate_over_time(intervals)
    result = {
        "linear": _histogram(observed, log=False),
        "log": _histogram(observed, log=True),
        "quantiles": _rounded(1e3 * observed.quantiles[1], 4),
        "hazard": _band(observed.hazard._replace(x=1e3 * observed.hazard.x)),
        "residual_times": _rounded(1e3 * observed.residuals(observed.cdf)[0], 4),
        "rate": {"range": rate_edges[[0, -1]].tolist(), "y": _rounded(rate)},
        "raster": raster,
        "spectrum": _spectrum(unit, settings),
        "spans_decades": observed.spans_decades,
        "models": (models := {}),
    }
    if observed.n < MIN_INTERVALS:
        return result
    succession = Succession(intervals, _MOST_SPIKES)
    for place, fit in enumerate(fits):
        with suppress(InputError):  # a model that runs away or cannot simulate has fewer curves
            expected = Expected(fit, approximate=True)
            own: dict[str, Any] = {"terms": fit.terms_in_words}
            models[fit.model] = own
            if place >= _MOST_MODELS:
                own |= _densities(observed, expected.pdf)
                continue
            own |= _shape_curves(observed, expected) | _stored_curves(fit)
            if place < _MOST_SIMULATED and fit.tables.get("free_run", {}).get("span_s"):
                own["simulated"] = _simulated_spikes(fit.tables["free_run"], raster, unit)
            if not place or (place == 1 and not expected.needs_steps):
                own |= _simulated_curves(succession, expected)
    return result | _order(succession) | _observed_responses(fits)


def _raster(unit: Intervals, settings: Settings, free_run: Any) -> dict[str, Any]:
    """A stretch from the middle of what was also simulated, in observed seconds from `origin`."""
    spikes, bursts = unit.without_double_counts().spikes, bursts_of(unit, settings.bursts)
    if free_run and free_run["span_s"]:
        first, last = np.searchsorted(spikes, free_run["span_s"])
        spikes = spikes[first:last] if last - first > FEWEST_TO_DRAW else spikes
    per_burst = float(np.median(bursts.n_spikes)) if bursts.n_spikes.size else 0
    count = int(np.clip(_RASTER_BURSTS * per_burst, *_RASTER_SPIKES))
    shown = spikes[max(0, (spikes.size - count) // 2) :][:count]

    def spans(start: Floats, stop: Floats) -> Any:
        inside = (stop > shown[0]) & (start < shown[-1])
        return _since(shown[0], np.column_stack([start, stop])[inside], unit).tolist()

    return {
        "origin": float(shown[0]),
        "spikes": _since(shown[0], shown, unit).tolist(),
        "bursts": spans(*bursts[:2]),
        "pauses": spans(*pauses_of(unit, settings.pause_min_duration)[:2]),
        "joins": [x for x, _ in spans(*[unit.observed_windows[1:, 0]] * 2)],
    }


def _simulated_spikes(free_run: Any, raster: dict[str, Any], unit: Intervals) -> dict[str, Any]:
    """Over the same time as the recorded ones. A run that fired too fast may end before that."""
    seconds, origin = raster["spikes"][-1], raster["origin"]
    times = _since(origin, np.array(free_run["spikes_s"]), unit)
    start, stop = _since(origin, np.array(free_run["span_s"]), unit)
    shift = max(start, min(0, stop - seconds))
    shown = times[(times >= shift) & (times <= shift + seconds)] - shift
    joins = [] if shift else raster["joins"]
    return {"spikes": shown.round(4).tolist(), "joins": joins, "end": float(stop - shift)}


def _since(origin: float, times: Floats, unit: Intervals) -> Floats:
    """The time observed from `origin` to each, so that the gaps between windows close."""
    elapsed = Condition(unit).elapsed
    return np.asarray((elapsed(times) - elapsed(np.array([origin]))).round(4))


def _spectrum(unit: Intervals, settings: Settings) -> dict[str, Any] | None:
    """Of each few points the one that stands highest, so that a narrow peak survives."""
    found = spectrum_of(unit, settings.rhythm_band)
    if isinstance(found, str):
        return None
    size = math.ceil(found.power.size / _SPECTRUM_POINTS)
    firsts = range(0, found.power.size, size)
    kept = [first + int(np.argmax(found.power[first : first + size])) for first in firsts]
    rows = {"y": found.power, "low": found.low, "high": found.high}
    return {"x": _rounded(found.frequency_hz[kept])} | {
        k: _rounded(x[kept], 2) for k, x in rows.items()
    }


def _histogram(observed: Observed, log: bool) -> dict[str, Any]:
    limits = _rounded(1e3 * observed.edges[log][[0, -1]], 6)
    return {"range": limits, "y": _rounded(observed.histogram[log])}


def _order(succession: Succession) -> dict[str, Any]:
    lags = _rounded(1e3 * succession.lag_edges[[0, -1]], 6)
    centres, following = succession.return_map()
    return {
        "autocorrelogram": {"range": lags, "y": _rounded(succession.autocorrelogram())},
        "return_map": {
            "range": _rounded(1e3 * succession.pair_limits(), 4),
            "points": _rows(1e3 * succession.some_pairs(_RETURN_POINTS)),
            "x": _rounded(1e3 * centres, 4),
            "y": _rows(1e3 * following, 4),
        },
    }


def _shape_curves(observed: Observed, expected: Expected) -> dict[str, Any]:
    cdf, pdf = observed.tabulated(expected.cdf, expected.pdf)
    t, hazard = observed.model_hazard(cdf, pdf)
    return _densities(observed, pdf) | {
        "quantiles": _rounded(1e3 * observed.model_quantiles(cdf), 4),
        "hazard": _rounded(_visible(hazard, observed.hazard.y)),
        "hazard_range": _rounded(1e3 * t[[0, -1]], 6),
        "residuals": _rounded(observed.residuals(cdf)[1].round(1)),
    }


def _stored_curves(fit: FitRecord) -> dict[str, Any]:
    correlation, chance = residual_correlations(fit)
    curves: dict[str, Any] = {
        "order": {"y": _rounded(correlation, 2), "chance": _rounded(chance, 2)}
    }
    if "input" in fit.tables:
        track, mean, remark = input_over_time(fit, _INPUT_POINTS)
        curves["input"] = _band(Band(track.x, *(row - mean for row in track[1:]))) | {
            "title": f"Δ {input_label(fit)}",
            "remark": f"About its mean of {mean:.3g}, with a 95% band. {remark}",
        }
    for name, (band, unit, p_value) in kernels_of(fit).items():
        kernel = _band(band._replace(x=1e3 * band.x)) | {"unit": unit, "p_value": p_value}
        curves.setdefault("kernels", {})[name] = kernel
    for name, x in responses_of(fit).items():
        predicted = {"y": _rounded(x.predicted_hz), "sweeps": _sweeps(x.predicted, x.edges)}
        curves.setdefault("responses", {})[name] = predicted
    return curves


def _observed_responses(fits: Sequence[FitRecord]) -> dict[str, Any]:
    """A unit's fits all have the same inputs. The response to a stimulus is in seconds."""
    if not fits or "effects" not in fits[0].tables:
        return {}
    responses = {
        name: {
            "is_event": x.is_event,
            "range": (x.edges[[0, -1]] * (1e3 if x.is_event else 1)).tolist(),
            "y": _rounded(x.observed_hz),
            "ticks": _SWEEP_TICKS,
            "sweeps": _sweeps(x.observed, x.edges),
        }
        for name, x in next(filter(None, map(responses_of, fits)), {}).items()
    }
    return {"inputs": fits[0].tables["effects"]["input"], "responses": responses}


def _sweeps(sweeps: list[list[float]], edges: Floats) -> list[list[int]]:
    """Gaps in whole ticks of the range, which take less room than times."""
    places = [np.rint((np.array(x) - edges[0]) / np.ptp(edges) * _SWEEP_TICKS) for x in sweeps]
    return [np.diff(x, prepend=0).astype(int).tolist() for x in places]


def _simulated_curves(succession: Succession, expected: Expected) -> dict[str, Any]:
    return {
        "autocorrelogram": _rounded(succession.model_autocorrelogram(expected, _SIMULATED)),
        "return_map": _rows(1e3 * succession.model_return_map(expected, _SIMULATED), 4),
    }


def _densities(observed: Observed, pdf: Curve) -> dict[str, Any]:
    return {
        name: _rounded(_visible(observed.density(pdf, log)[1], observed.histogram[log]))
        for name, log in (("linear", False), ("log", True))
    }


def _visible(values: Floats, beside: Floats) -> Floats:
    """Zeros take less room than digits that no pixel shows."""
    return np.where(values < 1e-3 * beside.max(initial=0), 0, values)


def _band(band: Band) -> dict[str, Any]:
    """To three digits of each row's range, which may be narrow and far from zero."""
    rows = {}
    for name, row in band._asdict().items():
        known = np.abs(row[np.isfinite(row)])
        is_narrow = known.size > 1 and np.ptp(known) > 0
        extra = math.ceil(math.log10(known.max() / np.ptp(known))) if is_narrow else 0
        rows[name] = _rounded(row, 3 + extra)
    return rows


def _rows(table: Floats, digits: int = 3) -> list[list[float | None]]:
    return [_rounded(row, digits) for row in table]


def _rounded(values: Floats, digits: int = 3) -> list[float | None]:
    sizes = np.abs(values, where=(known := np.isfinite(values)), out=np.zeros(values.size))
    places = digits - 1 - np.floor(np.log10(np.maximum(sizes, 1e-12)))
    # One division or product by an exact power of ten gives the float that prints shortest.
    up, down = 10 ** np.maximum(places, 0), 10 ** np.maximum(-places, 0)
    rounded = np.rint(values * up / down) / up * down
    listed: list[float | None] = rounded.tolist()
    for index in (~known).nonzero()[0]:
        listed[index] = None
    return listed
