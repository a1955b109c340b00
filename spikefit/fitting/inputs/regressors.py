"""Each input as a few features of time, whose weighted sum adds to the drift. Times are in s.

A stimulus that acts at once is its own feature. Any other input has a kernel: a cubic spline over
its lags, with one feature for each B-spline.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import quantities as pq
from scipy.interpolate import BSpline

from spikefit.arrays import Floats
from spikefit.errors import InputError
from spikefit.fitting.inputs.alignment import checked_lags
from spikefit.fitting.inputs.given import Sampled, Signal, Signals
from spikefit.fitting.inputs.recording import Recording
from spikefit.numerics.jit import kernel

_PIECES = 21  # of a spline: more than a smooth response needs, so that the prior sets the detail
_EVEN_WITHIN = 0.2  # of the span of lags: beyond, knots spread out, as late responses are slower
_SAMPLED_ROWS, _SAMPLED_PIECES = 30_000, 6  # of a long stimulus, for the sizes of its features
_BLOCK = 128  # rows that stay in the processor's cache
_N_LAGS = 101
_TABLE_ROWS = 4  # for the shortest piece of a spline
_CHANGE = 0.6  # a stimulus's RMS change, in SDs, over the time that is its finest detail
_FINEST_DETAIL = 5e-4  # of white noise, to begin with; the search refines the steps if it must


class Integrals(NamedTuple):
    """The integral of each feature, from `start` after each of the `origins`."""

    origins: Floats
    values: Floats
    start: float
    step: float


@dataclass(frozen=True, eq=False)
class Regressor:
    name: str
    unit: str | None  # of a stimulus; None for events
    knots: Floats | None  # None where it acts at once
    detail: float  # the time within which its features change
    centre: float = 0.0  # of a stimulus. It is taken to lie there before its first sample.
    sizes: Any = 1.0  # the SD of each feature of a stimulus
    spread: float = 1.0  # the SD of a stimulus
    rate: float = 0.0  # of events, in Hz

    @property
    def size(self) -> int:
        return 1 if self.knots is None else self.knots.size + 2

    @cached_property
    def splines(self) -> Any:
        assert self.knots is not None
        return BSpline(np.pad(self.knots, 3, mode="edge"), np.eye(self.size), 3)

    @cached_property
    def areas(self) -> Floats:
        if self.knots is None:
            return np.ones(1)
        return np.asarray(self.splines.integrate(*self.knots[[0, -1]]))

    @cached_property
    def curve(self) -> tuple[Floats, Floats]:
        """The lags at which its kernel is reported, and each feature's shape there."""
        if self.knots is None:
            return np.zeros(1), np.ones((1, 1))
        lags = np.linspace(self.knots[0], self.knots[-1], _N_LAGS)
        return lags, self.splines(lags)

    @cached_property
    def means(self) -> Floats:
        return (self.centre + self.rate) * self.areas

    def features(
        self, signal: Signal, begins: Floats, ends: Floats, weights: Floats | None = None
    ) -> Floats:
        """Each one's mean over each step, less the centre's part; or their weighted sum."""
        table = self._integrals(signal, float(begins.min()), float(ends.max()), weights)
        means = np.zeros((begins.size, table.values.shape[1]))
        _add_means(*table, begins, ends, means)
        return means

    def reaches(self, signal: Signal, begins: Floats, ends: Floats) -> Any:
        """The steps in which any feature may differ from zero."""
        if isinstance(signal, Sampled):
            return np.ones(begins.size, bool)
        first, last = self.curve[0][[0, -1]]
        return np.searchsorted(signal, ends - first) > np.searchsorted(signal, begins - last)

    def _integrals(
        self, signal: Signal, start: float, stop: float, weights: Floats | None
    ) -> Integrals:
        """Good from `start` to `stop` alone, so that a long stimulus is never filtered whole."""
        if isinstance(signal, Sampled) == (self.unit is None):
            was = "events" if self.unit is None else "a stimulus"
            raise InputError(f"{self.name} was fitted as {was}. Pass it in the same way.")
        response = self._of_one_event
        if weights is not None:
            response = response._replace(values=response.values @ weights[:, None])
        if not isinstance(signal, Sampled):
            return response._replace(origins=signal)
        _, areas, lag, step = response
        reach = np.array([start - lag - step * (len(areas) + 2), stop - lag + 2 * step])
        first, last = ((reach - signal.start) / signal.period).astype(int) + np.array([-1, 2])
        first = min(max(first, 0), signal.values.size - 1)
        values = signal.values[first : max(last, first + 1)] * self._factor(signal.unit)
        integral = np.append(0.0, signal.period * np.cumsum(values - self.centre))
        origin = np.array([signal.start + first * signal.period])
        if self.knots is None:
            return Integrals(origin, integral[:, None] * areas, 0.0, signal.period)
        times = step * np.arange(math.ceil(values.size * signal.period / step) + 1)
        totals = np.diff(np.interp(times, signal.period * np.arange(integral.size), integral))
        taps = np.diff(areas, axis=0).T.copy()
        integrals = _filtered_integrals(totals, taps * (np.abs(taps) > 1e-12 * np.abs(taps).max()))
        # The convolution of two steps peaks at their end, so each sample is centred there.
        return Integrals(origin, integrals, lag + step / 2, step)

    @cached_property
    def _of_one_event(self) -> Integrals:
        if self.knots is None:
            return Integrals(np.empty(0), np.ones((1, 1)), 0.0, 0.0)
        first, last = self.knots[[0, -1]]
        rows = _TABLE_ROWS * (8 if self.unit is None else 1)  # for one event, rows cost nothing
        count = math.ceil(rows * (last - first) / np.diff(self.knots).min())
        lags, step = np.linspace(first, last, count + 1, retstep=True)
        return Integrals(np.empty(0), self.splines.antiderivative()(lags), first, float(step))

    def _factor(self, unit: str) -> float:
        try:
            return 1.0 if unit == self.unit else float(pq.Quantity(1.0, unit).rescale(self.unit))
        except (ValueError, LookupError):
            raise InputError(
                f"{self.name} is in {unit or 'no unit'} here, and was fitted in "
                f"{self.unit or 'no unit'}. Give it in that unit."
            ) from None


def regressors_of(recordings: Sequence[Recording], lags: Any) -> list[Regressor]:
    """The same ones serve all conditions of a cell."""
    regressors = []
    for name, own in checked_lags(recordings, lags).items():
        signals: list[Any] = [repeat[name] for x in recordings for repeat in x.signals]
        if isinstance(signals[0], Sampled):
            regressors.append(_stimulus(name, list({id(x): x for x in signals}.values()), own))
        else:
            assert own is not None
            regressors.append(_events(name, own, recordings))
    return regressors


def require_inputs(regressors: Sequence[Regressor], signals: Signals) -> None:
    if set(wanted := [x.name for x in regressors]) != set(signals):
        raise InputError(
            f"The fit's inputs are {', '.join(wanted) or 'none'}, but those given are "
            f"{', '.join(signals) or 'none'}. Pass the same stimulus channels and kinds of event."
        )


def _knots(lags: Floats, finest: float = 0.0) -> Floats:
    scale = _EVEN_WITHIN * (lags[1] - lags[0])
    nearest = min(max(0.0, lags[0]), lags[1])
    pieces = _PIECES if not finest else int(np.clip((lags[1] - lags[0]) / finest, 1, _PIECES))
    first, last = np.arcsinh((lags - nearest) / scale)
    knots = np.sinh(np.linspace(first, last, pieces + 1))
    return np.concatenate([lags[:1], nearest + scale * knots[1:-1], lags[1:]])


def _stimulus(name: str, signals: Sequence[Sampled], lags: Floats | None) -> Regressor:
    first = signals[0]
    found = Regressor(name, first.unit, None, math.inf)
    values = np.concatenate([x.values * found._factor(x.unit) for x in signals])
    varies = np.ptp(values) > 0
    found = replace(
        found,
        knots=None if lags is None else _knots(lags, first.period),
        centre=float(values.mean() if varies else values[0]),
        spread=float(values.std()) if varies else 1.0,
        detail=_detail(values, first.period) if varies else math.inf,
    )
    if not varies or found.knots is None:
        return replace(found, sizes=np.full(found.size, found.spread))
    signal, step = max(signals, key=lambda x: x.values.std()), found._of_one_event.step
    length = min(_SAMPLED_ROWS * step, signal.stop - signal.start)
    count = min(math.ceil((signal.stop - signal.start) / length), _SAMPLED_PIECES)
    starts, rows = (
        np.linspace(signal.start, signal.stop - length, count),
        np.arange(0, length, step),
    )
    pieces = [found.features(signal, x + rows, x + rows + step) for x in starts]
    sizes = np.concatenate(pieces).std(axis=0)
    # The filter is at least as smooth as its finest spline, and as the stimulus.
    detail = max(found.detail, float(np.diff(found.knots).min()))
    return replace(found, sizes=np.maximum(sizes, 1e-3 * found.spread * found.areas), detail=detail)


def _detail(values: Floats, period: float) -> float:
    """The time over which the stimulus changes by a good part of its SD."""
    limit, before, lag = _CHANGE * values.std(), (0, 0.0), 1
    while lag < values.size // 2:
        change = math.sqrt(np.mean((values[lag:] - values[:-lag]) ** 2))
        if change > limit:
            if lag == 1:
                return max(period, _FINEST_DETAIL * (change > values.std()))
            return period * float(np.interp(limit, (before[1], change), (before[0], lag)))
        before, lag = (lag, change), 2 * lag
    return math.inf


def _events(name: str, lags: Floats, recordings: Sequence[Recording]) -> Regressor:
    seen = sum(
        np.diff(np.searchsorted(x.signals[repeat][name], window - lags.mean()))[0]
        for x in recordings
        for window, repeat in zip(x.own_windows, x.repeat_of_window, strict=True)
    )
    knots, rate = _knots(lags), seen / sum(np.diff(x.own_windows).sum() for x in recordings)
    detail, sizes = float(np.diff(knots).min()), np.ones(knots.size + 2)
    return Regressor(name, None, knots, detail, sizes=sizes, rate=float(rate))


@kernel
def _filtered_integrals(samples: Floats, taps: Floats) -> Floats:
    """The running sum of the convolution with each row of taps, most of which are zero."""
    width, reach = taps.shape
    count = samples.size + reach - 1
    padded, result = np.zeros(count + reach + _BLOCK), np.zeros((count + 1, width))
    for i in range(samples.size):
        padded[reach + i] = samples[i]
    block = np.empty(_BLOCK)
    for first in range(0, count, _BLOCK):
        for column in range(width):
            block.fill(0.0)
            for lag in range(reach):
                tap = taps[column, lag]
                if tap != 0:
                    earlier = padded[first + reach - lag :]
                    for i in range(_BLOCK):
                        block[i] += tap * earlier[i]
            total = result[first, column]
            for i in range(min(_BLOCK, count - first)):
                total += block[i]
                result[first + i + 1, column] = total
    return result


@kernel
def _add_means(
    origins: Floats,
    integrals: Floats,
    start: float,
    step: float,
    begins: Floats,
    ends: Floats,
    out: Floats,
) -> None:
    last, first = len(integrals) - 1, 0
    for k in range(begins.size):
        scale = 1 / max(ends[k] - begins[k], 1e-12)
        earliest = begins[k] - start - step * last  # steps mostly come in order
        while first > 0 and origins[first - 1] >= earliest:
            first -= 1
        while first < origins.size and origins[first] < earliest:
            first += 1
        for event in range(first, origins.size):
            a = min(max((begins[k] - origins[event] - start) / step, 0.0), last)
            b = min((ends[k] - origins[event] - start) / step, last)
            if b <= 0:
                break
            i, j = min(int(a), last - 1), min(int(b), last - 1)
            for x in range(integrals.shape[1]):
                low = integrals[i, x] + (a - i) * (integrals[i + 1, x] - integrals[i, x])
                high = integrals[j, x] + (b - j) * (integrals[j + 1, x] - integrals[j, x])
                out[k, x] += (high - low) * scale
