"""The broad component that takes up stray intervals, the same for every model."""

import math
from typing import NamedTuple

import numpy as np

from spikefit.arrays import Floats

MOST_BACKGROUND = 0.05
_FLOOR = 1e-4  # its share beyond the typical interval


class Background(NamedTuple):
    """Uniform in log time from `low` to `typical`, and far thinner from there to `high`. In ms.

    It stands for sorting errors, which split intervals and cannot make long ones. The floor only
    keeps one gap in a recording from wrecking a fit. Results of formats 1 and 2 have no `typical`.
    """

    low: float
    high: float
    typical: float = math.inf

    def cdf(self, t: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.asarray(np.interp(np.log(np.maximum(t, 0)), *self._knots))

    def sf(self, t: Floats) -> Floats:
        return 1 - self.cdf(t)

    def pdf(self, t: Floats) -> Floats:
        logs, shares = self._knots
        slopes = np.concatenate([[0], np.diff(shares) / np.diff(logs), [0]])
        clipped = np.maximum(t, self.low / 2)
        return np.asarray(slopes[np.searchsorted(logs, np.log(clipped))] / clipped)

    def ppf(self, shares: Floats) -> Floats:
        return np.asarray(np.exp(np.interp(shares, *self._knots[::-1])))

    @property
    def _knots(self) -> tuple[Floats, Floats]:
        if self.typical >= self.high:
            return np.log([self.low, self.high]), np.array([0.0, 1.0])
        return np.log([self.low, self.typical, self.high]), np.array([0, 1 - _FLOOR, 1])
