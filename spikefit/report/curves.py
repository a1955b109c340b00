"""The numbers behind each plot, shared by matplotlib and the HTML page. Times are in seconds."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, logit, xlogy

from spikefit.arrays import Floats
from spikefit.fitting.record import FitRecord
from spikefit.stats.empirical import kaplan_meier
from spikefit.stats.intervals import Intervals
from spikefit.stats.modes import spread_over_ticks

Curve = Callable[[Floats], Floats]
FEWEST_TO_DRAW = 3
Z_95 = 1.96
_QQ_POINTS, _QQ_GRID = 41, 50
_FAINT = 1e-7  # a survival below this is lost in the CDF's rounding
_GLIMPSE = 0.1  # of the best observed bin: so short a time gives too noisy a rate
_SILENCE = 0.03  # of the recording: an input is not drawn across a longer time without spikes


class Band(NamedTuple):
    """A curve with its 95% limits."""

    x: Floats
    y: Floats
    low: Floats
    high: Floats


class Observed:
    """A unit's interval distribution, by Kaplan and Meier's estimate.

    That is the plain histogram, unless the ends of windows cut intervals off.
    """

    def __init__(self, intervals: Intervals, points: int = 400) -> None:
        self._points = points  # on a model's curve
        self.lengths = spread_over_ticks(intervals.lengths)
        self.n = self.lengths.size
        self._cdf = kaplan_meier(self.lengths, intervals.censored)
        # Each of these has an entry for linear time, and one for log time.
        self.edges = {log: self._edges(log) for log in (False, True)}
        self._bin()

    def use_edges(self, edges: Floats, log: bool) -> None:
        self.edges[log] = edges
        self._bin()

    def _bin(self) -> None:
        self.histogram = {log: self._histogram(log) for log in self.edges}
        self._density_times = {
            log: (np.geomspace if log else np.linspace)(edges[0], edges[-1], self._points)
            for log, edges in self.edges.items()
        }

    def cdf(self, t: Floats) -> Floats:
        return self._cdf[np.searchsorted(self.lengths, t, side="right")]

    def quantile(self, levels: Any) -> Any:
        """Of the complete intervals. They are sorted, so this takes no time however many."""
        place = np.asarray(levels) * (self.n - 1)
        below = np.minimum(place.astype(int), self.n - 2)
        return self.lengths[below] + (place - below) * (
            self.lengths[below + 1] - self.lengths[below]
        )

    def _edges(self, log: bool) -> Floats:
        """Bins that are even in linear or in log time. The linear ones leave out the far tail."""
        n_bins = int(np.clip(2.5 * self.n**0.4, 6, 70))
        if log:
            low, high = self.lengths[[self.n // 2000, -1 - self.n // 2000]]
            return np.geomspace(low / 1.02, high * 1.02, n_bins + 1)
        low, most, high = self.quantile([0.002, 0.9, 0.995])
        high = min(high, low + 3 * (most - low))
        margin = max(0.1 * (high - low), 0.01 * high)
        return np.linspace(max(0, low - margin), high + margin, n_bins + 1)

    def _histogram(self, log: bool) -> Floats:
        """Probability per second, or per decade."""
        edges = self.edges[log]
        return np.diff(self.cdf(edges)) / np.diff(np.log10(edges) if log else edges)

    def density(self, pdf: Curve, log: bool) -> tuple[Floats, Floats]:
        """A model's density over the histogram's range, in the histogram's measure."""
        t = self._density_times[log]
        return t, pdf(t) * (np.log(10) * t if log else 1)

    @cached_property
    def quantiles(self) -> tuple[Floats, Floats]:
        """Probabilities that reach into both tails, and the observed interval at each."""
        reach = logit(0.5 / self.n)
        ranks = np.unique((expit(np.linspace(reach, -reach, _QQ_POINTS)) * self.n).astype(int))
        return (self._cdf[ranks] + self._cdf[ranks + 1]) / 2, self.lengths[ranks]

    @cached_property
    def _quantile_times(self) -> Floats:
        seen = self.quantiles[1]
        wide = np.geomspace(seen[0] / 10, seen[-1] * 10, max(_QQ_GRID, self._points // 2))
        return np.union1d(wide, seen)

    def model_quantiles(self, cdf: Curve) -> Floats:
        """NaN where the model's quantile lies more than tenfold outside the data."""
        t = self._quantile_times
        reached = logit(np.clip(np.maximum.accumulate(cdf(t)), 1e-12, 1 - 1e-12))
        logs = np.interp(logit(self.quantiles[0]), reached, np.log(t), left=np.nan, right=np.nan)
        return np.asarray(np.exp(logs))

    @cached_property
    def hazard(self) -> Band:
        """The mean hazard in bins of the time since a spike."""
        return self.hazard_in(self.hazard_edges)

    @cached_property
    def hazard_edges(self) -> Floats:
        n_bins = int(np.clip(self.n**0.4, 2, 24))
        last = max(0.5, 1 - max(5 / self.n, 0.01))  # beyond, too few intervals are left
        # Steps between equal counts and equal log survival resolve both the rise and the tail.
        step = np.linspace(0, 1, n_bins + 1)
        return np.unique(self.quantile((last * step + 1 - (1 - last) ** step) / 2))

    def hazard_in(self, edges: Floats) -> Band:
        hazard = -np.diff(np.log1p(-self.cdf(edges).clip(0, 1 - 1e-12))) / np.diff(edges)
        counts = np.diff(np.searchsorted(self.lengths, edges, side="right"))
        reach = np.exp(Z_95 / np.sqrt(counts.clip(1)))
        return Band((edges[1:] + edges[:-1]) / 2, hazard, hazard / reach, hazard * reach)

    @cached_property
    def _hazard_times(self) -> Floats:
        low, high = self.quantile(0.002), self.hazard.x.max(initial=self.quantile(0.5))
        if self.spans_decades:
            return np.geomspace(low / 1.2, high * 1.2, self._points // 2)
        margin = max(0.05 * (high - low), 0.005 * high)
        return np.linspace(max(0, low - margin), high + margin, self._points // 2)

    def model_hazard(self, cdf: Curve, pdf: Curve) -> tuple[Floats, Floats]:
        """A smooth curve from before the first interval to past the last bin of `hazard`."""
        t = self._hazard_times
        left = 1 - cdf(t)
        return t, pdf(t) / np.where(left > _FAINT, left, np.nan)

    def tabulated(self, cdf: Curve, pdf: Curve) -> tuple[Curve, Curve]:
        """Stand-ins that are exact wherever these methods ask, from one call of each."""
        for_cdf, for_pdf = self._all_times
        cdfs, pdfs = cdf(for_cdf), pdf(for_pdf)
        return lambda t: np.interp(t, for_cdf, cdfs), lambda t: np.interp(t, for_pdf, pdfs)

    @cached_property
    def _all_times(self) -> list[Floats]:
        for_cdf = [self._quantile_times, self.edges[True][::2]]
        for_pdf = list(self._density_times.values())
        return [np.unique(np.concatenate([*x, self._hazard_times])) for x in (for_cdf, for_pdf)]

    def residuals(self, cdf: Curve) -> tuple[Floats, Floats]:
        """Bin centres and signed deviance residuals: near standard normal if the model is right."""
        edges = self.edges[True][::2]
        seen = self.n * np.diff(self.cdf(edges))
        expected = np.maximum(self.n * np.diff(cdf(edges)), 1e-12)
        deviance = np.maximum(2 * (xlogy(seen, seen / expected) - seen + expected), 0)
        return np.sqrt(edges[1:] * edges[:-1]), np.sign(seen - expected) * np.sqrt(deviance)

    @property
    def needs_log(self) -> bool:
        """Whether a linear histogram would crush the short intervals, or cut off the long."""
        short, middle, long = self.quantile([0.25, 0.5, 0.99])
        return bool(long > 20 * middle or self.edges[False][-1] > 40 * short)

    @cached_property
    def spans_decades(self) -> bool:
        """Whether a linear time axis would crush the short intervals."""
        low, high = self.quantile([0.1, 0.99])
        return bool(high > 40 * low)


def rate_over_time(intervals: Intervals, edges: Floats | None = None) -> tuple[Floats, Floats]:
    """Bin edges, and spikes per second of observed time. NaN where next to nothing was seen."""
    spikes = intervals.spikes
    windows = spikes[None, [0, -1]] if intervals.windows is None else intervals.windows
    limits = windows.ravel()
    limits = np.where(np.isfinite(limits), limits, np.clip(limits, spikes[0], spikes[-1]))
    if edges is None:
        edges = np.linspace(limits[0], limits[-1], int(np.clip(spikes.size / 15, 4, 100)) + 1)
    watched = np.append(0, np.cumsum(np.diff(limits) * (np.arange(limits.size - 1) % 2 == 0)))
    exposure = np.diff(np.interp(edges, limits, watched))
    counts = np.histogram(spikes, edges)[0]
    return edges, counts / np.where(exposure > _GLIMPSE * exposure.max(), exposure, np.nan)


def input_over_time(fit: FitRecord, most: int) -> tuple[Band, float, str]:
    """A fit's input, its mean, and what to say of the band.

    It is averaged down to `most` points, with a NaN wherever spikes are lacking.
    """
    track = fit.tables.get("input") or fit.input()
    columns = np.array([track[name] for name in ("time_s", "value", "low", "high")], float)
    mean, remark = float(columns[1].mean()), ""
    if "low_relative" in track and columns.shape[1] > 2:
        columns[2:] = mean + np.array([track["low_relative"], track["high_relative"]], float)
        remark = "The band leaves out the doubt about scale, which all times share."
    return _averaged(columns, most), mean, remark


def _averaged(columns: Floats, most: int) -> Band:
    t = columns[0]
    if t.size <= 2:  # a steady input
        return Band(*columns)
    firsts = np.unique(np.searchsorted(t, np.linspace(t[0], t[-1], most + 1)[:-1]))
    means = np.add.reduceat(columns, firsts, axis=1) / np.diff(firsts, append=t.size)
    steps = np.diff(means[0])
    breaks = np.flatnonzero(steps > max(_SILENCE * np.ptp(t), 5 * np.median(steps)))
    return Band(*np.insert(means, breaks + 1, np.nan, axis=1))
