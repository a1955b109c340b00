"""The difference between two groups whose units are nested in samples, such as cells in animals.

Every test here is on the samples' means, so its degrees of freedom count samples and not units.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import fdtrc, ndtr, ndtri

from spikefit.arrays import Floats
from spikefit.stats.dependence import Variance
from spikefit.stats.relabelling import Test, t_test

Samples = Mapping[Any, Floats]  # the units' values, by sample
_FEWEST_PAIRS = 3  # fewer always have a correlation of ±1


class Contrast(NamedTuple):
    means: tuple[float, float]
    test: Test = Test()


def between_units(first: Floats, second: Floats) -> Contrast:
    """Welch's test."""
    own, other = (Variance(float(x.var(ddof=1)) / x.size, x.size - 1) for x in (first, second))
    return _tested(float(first.mean()), float(second.mean()), own.plus(other))


def between_samples(first: Samples, second: Samples) -> Contrast:
    """A random intercept for each sample, with Knapp and Hartung's t-test.

    A sample counts by the precision of its mean. With equal numbers of units, or samples that
    differ far more than units do, this is Student's test on the means.
    """
    samples = [*first.values(), *second.values()]
    means, sizes = np.array([(x.mean(), x.size) for x in samples]).T
    group, freedom = np.repeat([0, 1], [len(first), len(second)]), means.size - 2
    within = sum(x.var() * x.size for x in samples) / max(sizes.sum() - sizes.size, 1)

    def fitted(between: float) -> tuple[Floats, Floats, float]:
        weights = 1 / (between + within / sizes)
        totals = np.bincount(group, weights).astype(float)
        centres = np.bincount(group, weights * means) / totals
        return centres, totals, float(weights @ (means - centres[group]) ** 2) / freedom

    between = 1.0  # any value gives equal weights, if a sample's units are all alike
    if within > 0:  # Paule and Mandel's estimate leaves just the scatter that is expected
        most = 2 * float(means.var()) * means.size / freedom
        between = 0.0
        if fitted(0)[2] > 1:
            between = most * brentq(lambda share: fitted(share * most)[2] - 1, 0, 1)
    centres, totals, scatter = fitted(between)
    variance = Variance(scatter * float(np.sum(1 / totals)), freedom)
    return _tested(float(centres[0]), float(centres[1]), variance)


def within_samples(first: Samples, second: Samples) -> Contrast:
    """For samples that have units in both groups: the paired t-test on their means.

    Where only some have, it is the test for partly overlapping samples of Derrick et al.
    """
    before, after = (means_of(x) for x in (first, second))
    pairs = np.array([(first[x].mean(), second[x].mean()) for x in first if x in second])
    n, alone = len(pairs), before.size + after.size - 2 * len(pairs)
    spreads = [float(x.std(ddof=1)) for x in (before, after)]
    known = (n >= _FEWEST_PAIRS or not alone) and np.ptp(pairs, axis=0).all()
    shared = float(np.corrcoef(pairs.T)[0, 1]) * math.prod(spreads) * n if known else 0.0
    own = spreads[0] ** 2 / before.size + spreads[1] ** 2 / after.size
    freedom = n - 1 + alone * (alone + n - 1) / (alone + 2 * n)
    variance = Variance(own - 2 * shared / (before.size * after.size), freedom)
    return _tested(float(before.mean()), float(after.mean()), variance)


def no_surer_than_counting(found: Contrast, first: Floats, second: Floats) -> Contrast:
    """Shares of a few units often agree exactly by chance, which would look like certainty."""
    share, difference = float(np.append(first, second).mean()), found.means[1] - found.means[0]
    error = math.sqrt(share * (1 - share) * (1 / first.size + 1 / second.size))
    p_value = float(2 * ndtr(-abs(difference) / error)) if error else math.nan
    if found.test.p_value >= p_value or not error:
        return found
    half = float(ndtri(0.975)) * error
    return found._replace(test=Test(difference - half, difference + half, p_value))


def smaller_group_varies_more(first: Samples, second: Samples) -> bool:
    """That is when a variance common to both groups gives too small a p."""
    few, many = sorted(map(means_of, (first, second)), key=len)
    if few.size == many.size or not np.ptp(few):
        return False
    ratio = few.var(ddof=1) / many.var(ddof=1) if np.ptp(many) else math.inf
    return bool(fdtrc(few.size - 1, many.size - 1, ratio) < 0.01)


def means_of(samples: Samples) -> Floats:
    return np.array([x.mean() for x in samples.values()])


def _tested(first: float, second: float, variance: Variance) -> Contrast:
    is_rounding = variance.value < (1e-7 * (abs(first) + abs(second))) ** 2
    return Contrast((first, second), Test() if is_rounding else t_test(second - first, variance))
