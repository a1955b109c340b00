"""The broad component that takes up stray intervals, the same for every model."""

import math
from typing import NamedTuple

import numpy as np

from spikefit.arrays import Floats

MOST_BACKGROUND = 0.05


class Background(NamedTuple):
    """Uniform in log time between two limits in ms."""

    low: float
    high: float

    def cdf(self, t: Floats) -> Floats:
        return np.asarray(np.log(np.clip(t, self.low, self.high) / self.low) / self._span)

    def sf(self, t: Floats) -> Floats:
        return 1 - self.cdf(t)

    def pdf(self, t: Floats) -> Floats:
        return np.asarray(
            ((t >= self.low) & (t <= self.high)) / np.maximum(t, self.low) / self._span
        )

    @property
    def _span(self) -> float:
        return math.log(self.high / self.low)
