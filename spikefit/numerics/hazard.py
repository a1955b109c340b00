"""A smooth distribution from simulated intervals, in a form that interpolates well.

A curve is the log cumulative hazard at knots in log time. The knots are tied to the place and
width of the density's first rise, so a narrow peak that moves between neighbouring table nodes
keeps its shape, while probability can still pass from one mode to another. An exponential tail
is a straight line in these coordinates.
"""

import math

import numpy as np
from scipy.special import xlogy

from spikefit.arrays import Floats
from spikefit.numerics.jit import kernel

_STEPS = np.linspace(-2.8, 8.4, 141)
_OFFSETS = np.sinh(_STEPS + (np.maximum(_STEPS, 0) / 5.7) ** 4)  # in widths of the first rise
_RISE = np.geomspace(0.004, 0.08, 16)
_FEWEST_IN_TAIL = 30
SUMMARY_SIZE = 2 + _OFFSETS.size


def summarise(intervals: Floats) -> Floats:
    """The log time and width of the first rise, then the log cumulative hazard at each knot."""
    ordered = np.maximum(np.sort(intervals), 1e-12)
    rise = np.log(ordered[(_RISE * ordered.size).astype(int)])
    anchor = np.array([rise.mean(), max(rise.std(), 1e-5)])
    edges = np.append(0, np.exp(_knots(anchor)))
    passed = np.searchsorted(ordered, edges)
    lived = np.append(0, np.cumsum(ordered))[passed] + (ordered.size - passed) * edges
    hazard = _smooth_hazard(np.diff(passed), np.maximum(np.diff(lived), 0))
    return np.concatenate([anchor, np.log(np.cumsum(hazard * np.diff(edges))).clip(-20, 25)])


def curves(summaries: Floats) -> Floats:
    """Summaries as knots and values side by side: the form in which they are averaged."""
    return np.concatenate([_knots(summaries), summaries[..., 2:]], axis=-1)


def _knots(summaries: Floats) -> Floats:
    offsets = summaries[..., 1:2] * _OFFSETS
    return np.asarray(summaries[..., :1] + np.minimum(offsets, np.log1p(np.abs(offsets))))


def _smooth_hazard(events: Floats, exposure: Floats) -> Floats:
    """Penalised Poisson regression of the log hazard, constant in the tail; AIC picks both."""
    tail_events, tail_exposure = np.cumsum(events[::-1])[::-1], np.cumsum(exposure[::-1])[::-1]
    usable = np.flatnonzero(tail_events >= _FEWEST_IN_TAIL)
    saturated = np.cumsum(xlogy(events, events / np.maximum(exposure, 1e-300))[::-1])[::-1]
    constant = xlogy(tail_events[usable], tail_events[usable] / tail_exposure[usable])
    tail = max(int(np.argmin(saturated[usable] - constant + 0.6 * usable)), 2)
    counts = np.append(events[:tail], tail_events[tail])
    times = np.append(exposure[:tail], tail_exposure[tail]) + 1e-300
    bends = np.diff(np.eye(tail + 1), 2, axis=0)
    log_hazard, fits = np.log((counts + 0.1) / times), []
    for stiffness in (1.0, 30.0, 1e3, 3e4):
        penalty = stiffness * bends.T @ bends
        for _ in range(30):
            expected = times * np.exp(log_hazard)
            curvature = penalty + np.diag(expected + 1e-9)
            step = np.linalg.solve(curvature, counts - expected - penalty @ log_hazard)
            log_hazard = log_hazard + step / max(1, step.max() / 2)
            if np.abs(step * np.sqrt(expected)).max() < 0.01:
                break
        freedom = np.diag(np.linalg.inv(curvature)) @ expected
        fits.append(
            (freedom + (times * np.exp(log_hazard)).sum() - counts @ log_hazard, log_hazard)
        )
    best = min(fits, key=lambda fit: fit[0])[1]
    return np.asarray(np.exp(np.pad(best.clip(-200), (0, events.size - best.size), mode="edge")))


class CurveDensity:
    """The distribution that one curve describes."""

    def __init__(self, curve: Floats) -> None:
        self._curve = curve

    def cdf(self, t: Floats) -> Floats:
        return np.asarray(-np.expm1(-_hazards(self._curve, t)[0]))

    def sf(self, t: Floats) -> Floats:
        return np.asarray(np.exp(-_hazards(self._curve, t)[0]))

    def pdf(self, t: Floats) -> Floats:
        cumulative, hazard = _hazards(self._curve, t)
        return np.asarray(hazard * np.exp(-cumulative))


@kernel
def _hazards(curve: Floats, t: Floats) -> tuple[Floats, Floats]:
    """The cumulative hazard and the hazard, by a monotone cubic through the knots."""
    n = curve.size // 2
    x, y, slope = curve[:n].copy(), curve[n:].copy(), np.ones(n)
    for k in range(1, n):  # averaging with negative weights can undo the order
        x[k], y[k] = max(x[k], x[k - 1] + 1e-9), max(y[k], y[k - 1] + 1e-12)
    for k in range(1, n - 1):
        before, after = (x[k] - x[k - 1]) / (y[k] - y[k - 1]), (x[k + 1] - x[k]) / (y[k + 1] - y[k])
        slope[k] = 2 / (before + after)
    slope[0] = slope[1]
    cumulative, hazard, k = np.zeros(t.size), np.zeros(t.size), 0
    for i in range(t.size):
        if t[i] <= 0:
            continue
        log_t = math.log(t[i])
        while k > 0 and log_t < x[k]:
            k -= 1
        while k < n - 2 and log_t > x[k + 1]:
            k += 1
        if log_t < x[0]:
            rate = max(slope[0], 1 / (x[1] - x[0]))  # what little lies before stays close
            value = y[0] + rate * (log_t - x[0])
        elif log_t > x[-1]:
            value, rate = y[-1] + log_t - x[-1], 1.0
        else:
            width = x[k + 1] - x[k]
            u, secant = (log_t - x[k]) / width, (y[k + 1] - y[k]) / width
            square = 3 * secant - 2 * slope[k] - slope[k + 1]
            cube = slope[k] + slope[k + 1] - 2 * secant
            value = y[k] + width * u * (slope[k] + u * (square + u * cube))
            rate = slope[k] + u * (2 * square + 3 * u * cube)
        cumulative[i] = math.exp(value)
        hazard[i] = cumulative[i] * rate / t[i]
    return cumulative, hazard
