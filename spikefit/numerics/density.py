"""What a `density` hook returns, and the quantiles and moments of any such object."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from spikefit.arrays import Floats
from spikefit.errors import SilentNeuronError

# In ms. The first is quick, and usually wide enough.
_GRIDS = np.ldexp(1.0, np.arange(-8, 18, 2)), np.ldexp(1.0, np.arange(-28, 46, 2))
_GAUSS = np.polynomial.legendre.leggauss(5)


class Density(Protocol):
    """A distribution of intervals. Methods take and return one-dimensional arrays."""

    def cdf(self, t: Floats, /) -> Floats: ...
    def pdf(self, t: Floats, /) -> Floats: ...
    def sf(self, t: Floats, /) -> Floats: ...


@dataclass(slots=True)
class Stretched:
    """The distribution of `shift + scale * T`."""

    inner: Density
    scale: float
    shift: float

    def cdf(self, t: Floats) -> Floats:
        return self.inner.cdf((t - self.shift) / self.scale)

    def pdf(self, t: Floats) -> Floats:
        return self.inner.pdf((t - self.shift) / self.scale) / self.scale

    def sf(self, t: Floats) -> Floats:
        return self.inner.sf((t - self.shift) / self.scale)


@dataclass(slots=True)
class Blend:
    """`first` with probability `weight`, else `second`."""

    first: Density
    second: Density
    weight: float

    def cdf(self, t: Floats) -> Floats:
        return self.weight * self.first.cdf(t) + (1 - self.weight) * self.second.cdf(t)

    def pdf(self, t: Floats) -> Floats:
        return self.weight * self.first.pdf(t) + (1 - self.weight) * self.second.pdf(t)

    def sf(self, t: Floats) -> Floats:
        return self.weight * self.first.sf(t) + (1 - self.weight) * self.second.sf(t)


def approximation_of(density: Density) -> Density:
    """A quicker, rougher version to search with, if the density has one as its `approximation`."""
    if isinstance(density, Stretched):
        return Stretched(approximation_of(density.inner), density.scale, density.shift)
    if isinstance(density, Blend):
        return Blend(
            approximation_of(density.first), approximation_of(density.second), density.weight
        )
    return getattr(density, "approximation", density)


def quantiles(density: Density, probabilities: Floats, halvings: int = 48) -> Floats:
    """Bisect in log time. Upper quantiles use the survival function, which keeps their digits."""
    if isinstance(density, Stretched):  # a long dead time would use up the digits
        return density.shift + density.scale * quantiles(density.inner, probabilities, halvings)
    upper = probabilities > 1 - 9e-7

    def reached(t: Any) -> Any:
        result = density.cdf(t) >= probabilities
        if upper.any():
            result[upper] = density.sf(t[upper]) <= 1 - probabilities[upper]
        return result

    for grid in _GRIDS:
        index = np.searchsorted(np.maximum.accumulate(density.cdf(grid)), probabilities)
        if upper.any():
            survival = np.minimum.accumulate(density.sf(grid))
            index[upper] = np.searchsorted(-survival, probabilities[upper] - 1)
        if ((index > 0) & (index < grid.size)).all():
            break
    if (index == grid.size).any():
        raise SilentNeuronError("The model's CDF does not reach 1: it may never fire.")
    high = grid[index]
    low = np.where(index > 0, high / 4, high * 1e-100)
    for _ in range(halvings):
        middle = np.sqrt(low * high)
        low, high = np.where(reached(middle), (low, middle), (middle, high))
    return np.asarray(np.sqrt(low * high))


def moments(density: Density) -> tuple[float, float, float]:
    """Mean, CV and skewness, from its own `moments` or by Gauss quadrature between quantiles."""
    if hasattr(density, "moments"):
        mean, cv, skewness = density.moments()
        return mean, cv, skewness
    if isinstance(density, Stretched):
        mean, cv, skewness = moments(density.inner)
        total = density.shift + density.scale * mean
        return total, cv * density.scale * mean / total, skewness
    tails = np.array([1e-6, 1e-5, 1e-4, 1e-3, 0.01, 0.03])
    levels = np.concatenate([[1e-7], tails, np.linspace(0.07, 0.93, 13), 1 - tails[::-1]])
    marks = quantiles(density, levels, halvings=12)
    start, median = max(2 * marks[0] - marks[3], 0.0), marks[tails.size + 7]
    # Panels also widen steadily from the start, for long tails that hold little probability.
    first_width = (marks[4] - start) / 4 + 1e-9 * median
    widening = start + np.geomspace(first_width, 5 * (marks[-1] - start), 32)
    edges = np.unique(np.concatenate([[start], marks, widening]))
    nodes, weights = _GAUSS
    half = np.diff(edges)[:, None] / 2
    t, weight = (edges[:-1, None] + half * (1 + nodes)).ravel(), (half * weights).ravel()
    # By parts about the median, so that a narrow distribution loses no digits.
    mass = weight * np.concatenate([-density.cdf(t[t < median]), density.sf(t[t >= median])])
    first, second, third = (k * np.sum((t - median) ** (k - 1) * mass) for k in (1, 2, 3))
    variance = second - first**2
    skewness = (third - 3 * first * second + 2 * first**3) / variance**1.5
    return float(median + first), float(np.sqrt(variance) / (median + first)), float(skewness)
