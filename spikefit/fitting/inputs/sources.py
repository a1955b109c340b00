"""Each input as a few features of time, whose weighted sum adds to the drift. Times are in s.

A stimulus that acts at once is its own feature. Any other input has a kernel: a cubic spline over
its lags, with one feature for each B-spline.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import quantities as pq
from numpy.typing import NDArray
from scipy.fft import irfft, next_fast_len, rfft
from scipy.interpolate import BSpline

from spikefit.arrays import Floats, seconds
from spikefit.errors import InputError, notes
from spikefit.fitting.inputs.given import Sampled, Signal, Signals
from spikefit.fitting.inputs.recording import Recording
from spikefit.numerics.jit import kernel

_PIECES = 21  # of a spline: more than a smooth response needs, so that the prior sets the detail
_EVEN_WITHIN = 0.2  # of the span of lags: beyond, knots spread out, as late responses are slower
_DEFAULT_LAGS = (0.05, 2.0)  # the least and the most that a kernel spans, if the user does not say
_FEWEST_SEEN = 0.3  # of the events: with fewer in the recording, their clock may be another
_TABLE_ROWS = 4  # for the shortest piece of a spline
_CHANGE = 0.6  # a stimulus's RMS change, in SDs, over the time that is its finest detail
_FINEST_DETAIL = 5e-4  # of white noise, to begin with; the search refines the steps if it must


class Table(NamedTuple):
    """The integral of each feature, from `start` after each of the `origins`."""

    origins: Floats
    integrals: Floats
    start: float
    step: float


@dataclass(frozen=True, eq=False)
class Source:
    name: str
    unit: str | None  # of a stimulus; None for events
    knots: Floats | None  # None where it acts at once
    detail: float  # the time within which its features change
    centre: float = 0.0  # of a stimulus. It is taken to lie there before its first sample.
    sizes: Any = 1.0  # the SD of each feature of a stimulus

    @property
    def size(self) -> int:
        return 1 if self.knots is None else self.knots.size + 2

    @cached_property
    def splines(self) -> Any:
        assert self.knots is not None
        return BSpline(np.pad(self.knots, 3, mode="edge"), np.eye(self.size), 3)

    @cached_property
    def levels(self) -> Floats:
        """What the stimulus's centre adds to each feature; the tables leave it out."""
        if self.knots is None:
            return np.array([self.centre])
        return np.asarray(self.centre * self.splines.integrate(*self.knots[[0, -1]]))

    def table(self, signal: Signal) -> Table:
        if isinstance(signal, Sampled) == (self.unit is None):
            was = "events" if self.unit is None else "a stimulus"
            raise InputError(f"{self.name} was fitted as {was}. Pass it in the same way.")
        if not isinstance(signal, Sampled):
            return self._of_one_event._replace(origins=signal)
        values = signal.values * self._factor(signal.unit) - self.centre
        integral, origin = _integral(values, signal.period), np.array([signal.start])
        if self.knots is None:
            return Table(origin, integral[:, None], 0.0, signal.period)
        _, areas, start, step = self._of_one_event
        times = step * np.arange(math.ceil((signal.stop - signal.start) / step) + 1)
        totals = np.diff(np.interp(times, signal.period * np.arange(integral.size), integral))
        count = totals.size + len(areas) - 2
        length = next_fast_len(count, real=True)
        spectrum, integrals = rfft(totals, length), np.zeros((count + 1, self.size))
        for column, area in zip(integrals.T, np.diff(areas, axis=0).T, strict=True):
            np.cumsum(irfft(spectrum * rfft(area, length), length)[:count], out=column[1:])
        # The convolution of two steps peaks at their end, so each sample is centred there.
        return Table(origin, integrals, start + step / 2, step)

    @cached_property
    def _of_one_event(self) -> Table:
        assert self.knots is not None
        first, last = self.knots[[0, -1]]
        rows = _TABLE_ROWS * (8 if self.unit is None else 1)  # for one event, rows cost nothing
        count = math.ceil(rows * (last - first) / np.diff(self.knots).min())
        lags, step = np.linspace(first, last, count + 1, retstep=True)
        return Table(np.empty(0), self.splines.antiderivative()(lags), first, float(step))

    def _factor(self, unit: str) -> float:
        try:
            return 1.0 if unit == self.unit else float(pq.Quantity(1.0, unit).rescale(self.unit))
        except (ValueError, LookupError):
            raise InputError(
                f"{self.name} is in {unit or 'no unit'} here, and was fitted in "
                f"{self.unit or 'no unit'}. Give it in that unit."
            ) from None


def sources_of(recording: Recording, lags: Any) -> list[Source]:
    names = list(recording.signals[0])
    if isinstance(lags, Mapping) and (unknown := [x for x in lags if x not in names]):
        raise InputError(f"lags names {unknown[0]!r}, but the inputs are {', '.join(names)}.")
    sources = []
    for name in names:
        own = _checked_lags(lags.get(name) if isinstance(lags, Mapping) else lags)
        signals: list[Any] = [repeat[name] for repeat in recording.signals]
        if isinstance(signals[0], Sampled):
            sources.append(_stimulus(name, list(dict.fromkeys(signals)), own))
        else:
            sources.append(_events(name, signals, own, recording))
    return sources


def _checked_lags(lags: Any) -> Floats | None:
    if lags is None:
        return None
    try:
        limits = seconds(lags)
    except (TypeError, ValueError):
        limits = np.empty(0)
    if limits.shape != (2,) or not (np.isfinite(limits).all() and limits[0] < limits[1]):
        raise InputError(
            f"lags must be a first and a later last lag in seconds, such as (0, 0.05); got {lags}."
        )
    return limits


def _knots(lags: Floats, finest: float = 0.0) -> Floats:
    scale = _EVEN_WITHIN * (lags[1] - lags[0])
    nearest = min(max(0.0, lags[0]), lags[1])
    pieces = _PIECES if not finest else int(np.clip((lags[1] - lags[0]) / finest, 1, _PIECES))
    first, last = np.arcsinh((lags - nearest) / scale)
    knots = np.sinh(np.linspace(first, last, pieces + 1))
    return np.concatenate([lags[:1], nearest + scale * knots[1:-1], lags[1:]])


def _stimulus(name: str, signals: Sequence[Sampled], lags: Floats | None) -> Source:
    first = signals[0]
    source = Source(name, first.unit, None, math.inf)
    values = np.concatenate([x.values * source._factor(x.unit) for x in signals])
    varies = np.ptp(values) > 0
    if lags is not None and lags[1] - lags[0] >= max(x.stop - x.start for x in signals):
        raise InputError(f"The lags are longer than {name} itself. Give them in seconds.")
    source = replace(
        source,
        knots=None if lags is None else _knots(lags, first.period),
        centre=float(values.mean() if varies else values[0]),
        detail=_detail(values, first.period) if varies else math.inf,
    )
    if not varies or source.knots is None:
        return replace(source, sizes=np.full(source.size, values.std() if varies else 1.0))
    table = source.table(max(signals, key=lambda signal: signal.values.std()))
    rows = np.arange(0, len(table.integrals) - 1, 1 + len(table.integrals) // 50_000)
    sizes = (table.integrals[rows + 1] - table.integrals[rows]).std(axis=0) / table.step
    # The filter is at least as smooth as its finest spline, and as the stimulus.
    detail = max(source.detail, float(np.diff(source.knots).min()))
    return replace(source, sizes=np.maximum(sizes, 1e-9 * sizes.max()), detail=detail)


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


def _events(name: str, times: list[Floats], lags: Floats | None, recording: Recording) -> Source:
    windows, repeats = recording.own_windows, recording.repeat_of_window
    if lags is None:
        gaps = np.concatenate([np.diff(x) for x in times])
        rest = [b - x[-1] for x, b in zip(times, _stops(recording), strict=True) if x.size]
        reach = gaps.mean() / 2 if gaps.size else max(rest, default=0)
        lags = np.array([0, np.clip(reach, *_DEFAULT_LAGS)])
    seen = sum(
        np.diff(np.searchsorted(times[repeat], window - lags[::-1]))[0]
        for window, repeat in zip(windows, repeats, strict=True)
    )
    if 0 < seen < _FEWEST_SEEN * (given := sum(map(len, times))):
        notes.warning(
            "Only %s of the %s times of %s lie within the recording. Check that they are on the "
            "spikes' clock.",
            *(seen, given, name),
        )
    if not seen:
        raise InputError(
            f"No time of {name} lies within the recording, which runs from {windows.min():g} to "
            f"{windows.max():g} s. Give the times in seconds, on the spikes' clock."
        )
    knots = _knots(lags)
    return Source(name, None, knots, float(np.diff(knots).min()), sizes=np.ones(knots.size + 2))


def _stops(recording: Recording) -> Floats:
    stops = np.full(len(recording.signals), -np.inf)
    np.maximum.at(stops, recording.repeat_of_window, recording.own_windows[:, 1])
    return stops


def _integral(values: Floats, period: float) -> Floats:
    return np.append(0.0, period * np.cumsum(values))


def tables_of(sources: Sequence[Source], signals: Sequence[Signals]) -> list[list[Table]]:
    """For each repeat and source. Repeats that share a signal share its table."""
    wanted, given = [source.name for source in sources], list(signals[0])
    if set(wanted) != set(given):
        raise InputError(
            f"The fit's inputs are {', '.join(wanted) or 'none'}, but those given are "
            f"{', '.join(given) or 'none'}. Pass the same stimulus channels and kinds of event."
        )
    made: dict[tuple[str, int], Table] = {}
    for repeat in signals:
        for source in sources:
            if (key := (source.name, id(repeat[source.name]))) not in made:
                made[key] = source.table(repeat[source.name])
    return [[made[x.name, id(repeat[x.name])] for x in sources] for repeat in signals]


def add_means(table: Table, begins: Floats, ends: Floats, out: NDArray[Any], column: int) -> None:
    """Add each feature's mean over each step, from this column on."""
    reach = table.start + table.step * (len(table.integrals) - 1)
    firsts = np.searchsorted(table.origins, begins - reach)
    _add_means(*table, begins, ends, firsts, out, column)


@kernel
def _add_means(
    origins: Floats,
    integrals: Floats,
    start: float,
    step: float,
    begins: Floats,
    ends: Floats,
    firsts: Any,
    out: Any,
    column: int,
) -> None:
    last = len(integrals) - 1
    for k in range(begins.size):
        scale = 1 / max(ends[k] - begins[k], 1e-12)
        for event in range(firsts[k], origins.size):
            a = min(max((begins[k] - origins[event] - start) / step, 0.0), last)
            b = min((ends[k] - origins[event] - start) / step, last)
            if b <= 0:
                break
            i, j = min(int(a), last - 1), min(int(b), last - 1)
            for x in range(integrals.shape[1]):
                low = integrals[i, x] + (a - i) * (integrals[i + 1, x] - integrals[i, x])
                high = integrals[j, x] + (b - j) * (integrals[j + 1, x] - integrals[j, x])
                out[k, column + x] += (high - low) * scale
