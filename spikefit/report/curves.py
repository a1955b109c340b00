"""The numbers behind each plot, shared by matplotlib and the HTML page. Times are in seconds."""

from collections.abc import Callable

import numpy as np
from scipy.special import expit, logit, xlogy

from spikefit.arrays import Floats
from spikefit.stats.empirical import kaplan_meier
from spikefit.stats.intervals import Intervals
from spikefit.stats.modes import spread_over_ticks

Curve = Callable[[Floats], Floats]
FEWEST_TO_DRAW = 3
_QQ_POINTS = 41


class Observed:
    """A unit's interval distribution, by Kaplan and Meier's estimate.

    That is the plain histogram, unless the ends of windows cut intervals off.
    """

    def __init__(self, intervals: Intervals) -> None:
        self.lengths = spread_over_ticks(intervals.lengths)
        self.n = self.lengths.size
        self._cdf = kaplan_meier(self.lengths, intervals.censored)

    def cdf(self, t: Floats) -> Floats:
        return self._cdf[np.searchsorted(self.lengths, t, side="right")]

    def edges(self, log: bool) -> Floats:
        """Bins that are even in linear or in log time. The linear ones leave out the far tail."""
        n_bins = int(np.clip(2.5 * self.n**0.4, 6, 70))
        if log:
            low, high = np.quantile(self.lengths, [0.0005, 0.9995], method="nearest")
            return np.geomspace(low / 1.02, high * 1.02, n_bins + 1)
        low, most, high = np.quantile(self.lengths, [0.002, 0.9, 0.995])
        high = min(high, low + 3 * (most - low))
        margin = max(0.1 * (high - low), 0.01 * high)
        return np.linspace(max(0, low - margin), high + margin, n_bins + 1)

    def histogram(self, log: bool) -> Floats:
        """Probability per second, or per decade."""
        edges = self.edges(log)
        return np.diff(self.cdf(edges)) / np.diff(np.log10(edges) if log else edges)

    def density(self, pdf: Curve, log: bool, points: int) -> tuple[Floats, Floats]:
        """A model's density over the histogram's range, in the histogram's measure."""
        low, high = self.edges(log)[[0, -1]]
        t = np.geomspace(low, high, points) if log else np.linspace(low, high, points)
        return t, pdf(t) * (np.log(10) * t if log else 1)

    def quantiles(self) -> tuple[Floats, Floats]:
        """Probabilities that reach into both tails, and the observed interval at each."""
        reach = logit(0.5 / self.n)
        ranks = np.unique((expit(np.linspace(reach, -reach, _QQ_POINTS)) * self.n).astype(int))
        return (self._cdf[ranks] + self._cdf[ranks + 1]) / 2, self.lengths[ranks]

    def model_quantiles(self, cdf: Curve) -> Floats:
        """NaN where the model's quantile lies more than tenfold outside the data."""
        levels, observed = self.quantiles()
        t = np.union1d(np.geomspace(observed[0] / 10, observed[-1] * 10, 120), observed)
        reached = logit(np.clip(np.maximum.accumulate(cdf(t)), 1e-12, 1 - 1e-12))
        logs = np.interp(logit(levels), reached, np.log(t), left=np.nan, right=np.nan)
        return np.asarray(np.exp(logs))

    def hazard(self, cdf: Curve) -> tuple[Floats, Floats]:
        """Bin centres and the mean hazard in each bin, of a model's `cdf` or of `self.cdf`."""
        n_bins = int(np.clip(self.n**0.45, 2, 30))
        last = max(0.5, 1 - max(5 / self.n, 0.01))  # beyond, too few intervals are left
        # Steps between equal counts and equal log survival resolve both the rise and the tail.
        step = np.linspace(0, 1, n_bins + 1)
        edges = np.unique(np.quantile(self.lengths, (last * step + 1 - (1 - last) ** step) / 2))
        with np.errstate(divide="ignore", invalid="ignore"):
            hazard = -np.diff(np.log1p(-cdf(edges))) / np.diff(edges)
        return (edges[1:] + edges[:-1]) / 2, np.where(np.isfinite(hazard), hazard, np.nan)

    def residuals(self, cdf: Curve) -> tuple[Floats, Floats]:
        """Bin centres and signed deviance residuals: near standard normal if the model is right."""
        edges = self.edges(log=True)[::2]
        seen = self.n * np.diff(self.cdf(edges))
        expected = np.maximum(self.n * np.diff(cdf(edges)), 1e-12)
        deviance = np.maximum(2 * (xlogy(seen, seen / expected) - seen + expected), 0)
        return np.sqrt(edges[1:] * edges[:-1]), np.sign(seen - expected) * np.sqrt(deviance)

    @property
    def spans_decades(self) -> bool:
        """Whether a linear time axis would crush the short intervals."""
        low, high = np.quantile(self.lengths, [0.1, 0.99])
        return bool(high > 40 * low)


def rate_over_time(intervals: Intervals) -> tuple[Floats, Floats]:
    """Bin edges, and spikes per second of observed time. NaN where nothing was observed."""
    spikes = intervals.spikes
    windows = spikes[None, [0, -1]] if intervals.windows is None else intervals.windows
    limits = windows.ravel()
    limits = np.where(np.isfinite(limits), limits, np.clip(limits, spikes[0], spikes[-1]))
    edges = np.linspace(limits[0], limits[-1], int(np.clip(spikes.size / 15, 4, 100)) + 1)
    watched = np.append(0, np.cumsum(np.diff(limits) * (np.arange(limits.size - 1) % 2 == 0)))
    exposure = np.diff(np.interp(edges, limits, watched))
    return edges, np.histogram(spikes, edges)[0] / np.where(exposure > 0, exposure, np.nan)
