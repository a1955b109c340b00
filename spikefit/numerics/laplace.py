"""A distribution from its Laplace transform, by filtered Fourier series.

Time is cut into bands that each end three times later than they start, and the times in a band
share one set of frequencies. These lie on a vertical line: contours that bend left would need
fewer, but fail for the delayed, narrow densities of regular neurons.
"""

import math
from collections.abc import Callable
from functools import cache, cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.special import i0

from spikefit.arrays import Floats
from spikefit.errors import InputError
from spikefit.numerics.jit import kernel

_BAND_RATIO = 3.0
_MOST_TERMS = 18_000
_TAIL_BELOW = 1e-6
_SHORTEST, _LONGEST = 1e-18, 1e18


class Series(NamedTuple):
    """How finely to invert."""

    n_terms: int  # at first; doubled until two filters agree within `tolerance`
    tolerance: float
    damping: float = 9.0  # times the band's end; aliasing is exp(-2 * damping)
    sharpness: int = 21  # a filter leaks about exp(-sharpness)


class LaplaceDensity:
    """`transform(s)` is E[exp(-s T)] for a complex array `s`."""

    def __init__(self, transform: Callable[[Any], Any], series: Series) -> None:
        self._transform, self._series = transform, series
        self._bands: dict[int, dict[int, Any]] = {}  # by the number of terms, and the band

    def cdf(self, t: Floats) -> Floats:
        return self._invert(t, self._series)[0]

    def pdf(self, t: Floats) -> Floats:
        return self._with_tail(t)[1]

    def sf(self, t: Floats) -> Floats:
        return self._with_tail(t)[0]

    def _with_tail(self, t: Floats) -> tuple[Floats, Floats]:
        """Survival and density. Where rounding would swamp them, the hazard is held constant."""
        cdf, pdf = self._invert(t, self._series)
        survival = 1 - cdf
        far = survival < _TAIL_BELOW
        if far.any():
            start, level, hazard = self._tail
            survival[far] = level * np.exp(-hazard * np.maximum(t[far] - start, 0))
            pdf[far] = hazard * survival[far]
        return survival, pdf

    @cached_property
    def _tail(self) -> tuple[float, float, float]:
        high = 1.0
        while self.cdf(np.array([high]))[0] <= 1 - _TAIL_BELOW:
            high *= _BAND_RATIO
        while self.cdf(np.array([high / _BAND_RATIO]))[0] > 1 - _TAIL_BELOW:
            high /= _BAND_RATIO
        low = high / _BAND_RATIO
        for _ in range(4):
            grid = np.geomspace(low, high, 17)
            index = int(np.argmax(self.cdf(grid) > 1 - _TAIL_BELOW))
            low, high = grid[index - 1], grid[index]
        cdf, pdf = self._invert(np.array([low]), self._series)
        return low, 1 - cdf[0], max(pdf[0] / (1 - cdf[0]), 1 / low)

    def _invert(self, t: Floats, series: Series) -> tuple[Floats, Floats]:
        bands, row = _assign_bands(t)
        n_terms, listed = series.n_terms, bands.tolist()
        known = self._bands.setdefault(n_terms, {})
        if missing := tuple([band for band in listed if band not in known]):
            values = self._transform(_frequencies(series, missing)).reshape(-1, n_terms)
            known.update(zip(missing, values, strict=True))
        if not missing or len(missing) < len(listed):
            values = np.array([known[band] for band in listed], complex).reshape(-1, n_terms)
        cdf, pdf, error = _sum_series(t, bands, row, values, _filters(series), series.damping)
        if np.count_nonzero(unsettled := error > series.tolerance):
            if n_terms >= _MOST_TERMS:
                raise InputError("The density is too narrow to compute. Raise the noise.")
            longer = series._replace(n_terms=2 * n_terms)
            cdf[unsettled], pdf[unsettled] = self._invert(t[unsettled], longer)
        return cdf, pdf


@lru_cache(maxsize=64)
def _frequencies(series: Series, bands: tuple[int, ...]) -> Any:
    first = series.damping + 1j * math.pi * np.arange(series.n_terms)
    return (first / _BAND_RATIO ** np.array(bands)[:, None]).ravel()


@cache
def _filters(series: Series) -> Floats:
    """Two low-pass filters with Kaiser-shaped edges. Their disagreement estimates the error."""
    n_terms = series.n_terms
    filters = np.zeros((2, n_terms))
    for weights, end in zip(filters, (n_terms, n_terms * 5 // 6), strict=True):
        width = 2 * series.sharpness + n_terms // 12
        edge = i0(series.sharpness * np.sqrt(1 - np.linspace(-1, 1, width) ** 2))
        weights[:end] = 1
        weights[end - width : end] -= np.cumsum(edge) / edge.sum()
        weights[0] = 0.5
    return filters


@kernel
def _assign_bands(t: Floats) -> tuple[Any, Any]:
    """The bands in use, and each time's place among them (-1 where the answer is 0 or 1)."""
    bands, row, n_bands = np.empty(128, np.int64), np.full(t.size, -1), 0
    for i in range(t.size):
        if _SHORTEST < t[i] < _LONGEST:
            bands[n_bands] = math.ceil(math.log(t[i]) / math.log(_BAND_RATIO))
            row[i] = 0
            while bands[row[i]] != bands[n_bands]:
                row[i] += 1
            n_bands += row[i] == n_bands
    return bands[:n_bands], row


@kernel
def _sum_series(
    t: Floats, bands: Any, row: Any, values: Any, filters: Floats, damping: float
) -> tuple[Floats, Floats, Floats]:
    cdf, pdf, error = np.zeros(t.size), np.zeros(t.size), np.zeros(t.size)
    series = np.empty((bands.size, filters.shape[1], 3), np.complex128)
    for b in range(bands.size):
        for k in range(filters.shape[1]):
            # Less 1, which leaves -(survival): its aliases vanish in the tail.
            excess = values[b, k] - 1
            integral = excess * complex(damping, -math.pi * k) / (damping**2 + (math.pi * k) ** 2)
            series[b, k, 0] = integral * filters[0, k]
            series[b, k, 1] = integral * (filters[0, k] - filters[1, k])
            series[b, k, 2] = (values[b, k] - values[b, -1].real) * filters[0, k]
    for i in range(t.size):
        if row[i] < 0:
            cdf[i] = t[i] >= _LONGEST
            continue
        end = _BAND_RATIO ** float(bands[row[i]])
        turn = complex(math.cos(math.pi * t[i] / end), math.sin(math.pi * t[i] / end))
        phase = complex(math.exp(damping * t[i] / end), 0)
        total, difference, slope = 1.0, 0j, 0.0
        for k in range(filters.shape[1]):
            total += (series[row[i], k, 0] * phase).real
            difference += series[row[i], k, 1] * phase
            slope += (series[row[i], k, 2] * phase).real
            phase *= turn
        cdf[i] = 0.0 if total < 2e-8 else (1.0 if total > 1 else total)
        pdf[i] = 0.0 if slope < 0 or total < 2e-8 else slope / end
        error[i] = abs(difference)  # the real part alone oscillates, and can be 0 by chance
    return cdf, pdf, error
