"""What search, errors, intervals and storage ask of a likelihood. Times are in ms."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from copy import copy
from typing import Any, NamedTuple, Self

import numpy as np

from spikefit.arrays import Floats
from spikefit.fitting.likelihood.histogram import Histogram
from spikefit.models.base import Model
from spikefit.models.parameters import Values
from spikefit.stats.resampling import resample_indices

# A likelihood that fits the background's weight among the parameters reads it under this name.
BACKGROUND = "_background"


class Score(NamedTuple):
    values: Values
    deviance: float  # -2 loglik, plus a constant of the data that keeps it from going negative
    loglik: float
    background: float
    detail: Any = None  # whatever the likelihood wants back along with this score


class Perturbation(NamedTuple):
    """The values after a small `step` along one coordinate; 0 where none could be taken."""

    score: Score
    step: float


class Slope(NamedTuple):
    """Of half the deviance, by coordinate."""

    gradient: Floats
    information: Floats


class Stretches(NamedTuple):
    gradients: Floats  # a row for each successive stretch
    information: Floats  # of them all
    rate_trend: Floats | None = None  # of the firing, where the model leaves its changes out


class Checks(NamedTuple):
    residuals: Floats  # one an interval: uniform and independent if the model is right
    p_value: float
    p_order: float
    ks: float


class Likelihood(ABC):
    """One model against one unit's intervals, which may each carry a weight."""

    widening = 1.0  # the factor on the errors, for the noise of any simulations behind it
    tolerable_error = 1.0  # of an approximation, in deviance; more may have moved the optimum
    is_rough = False  # the search stopped early, so the checks too may use the approximation

    def __init__(self, model: Model, histogram: Histogram) -> None:
        self.model, self.histogram = model, histogram
        self.approximate = True  # use a density's quicker, rougher version if it has one
        self.weights: Floats | None = None

    @property
    def size(self) -> int:
        """The number of intervals."""
        return self.histogram.size

    @abstractmethod
    def score(self, p: Values) -> Score:
        """Raises `InputError` where the model has no density."""

    def perturbed(self, p: Values) -> Score:
        """As much of `score` as `slope` and `block_gradients` need of a perturbation."""
        return self.score(p)

    @abstractmethod
    def slope(self, here: Score, perturbations: Sequence[Perturbation]) -> Slope: ...

    @abstractmethod
    def block_gradients(self, here: Score, perturbations: Sequence[Perturbation]) -> Floats:
        """The gradient of each of `histogram.n_blocks` successive stretches, as rows."""

    @abstractmethod
    def checks(self, here: Score, perturbations: Sequence[Perturbation], n_free: float) -> Checks:
        """`n_free` counts a constant under a prior only as far as the data determine it."""

    @abstractmethod
    def is_dependent(self, here: Score) -> bool:
        """Whether the intervals depend on each other in a way that this likelihood leaves out."""

    def stretches(self, here: Score, perturbations: Sequence[Perturbation]) -> list[Stretches]:
        """Of each recording that is scored."""
        return [
            Stretches(
                self.block_gradients(here, perturbations),
                self.slope(here, perturbations).information,
            )
        ]

    def summary(
        self, here: Score, perturbations: Sequence[Perturbation], covariance: Floats
    ) -> dict[str, Any]:
        """Further tables of the fit, as columns by name. `covariance` is of the coordinates."""
        return {}

    def time_left_out(self, here: Score) -> float:
        """The share of the time in silences that only the background accounts for."""
        return 0.0

    def is_plausible(self, here: Score, n_free: int) -> bool:
        """Whether this fit is known to be so good that no other optimum can be much better."""
        return False

    def least_deviance(self, here: Score, n_free: int) -> float:
        """What chance alone would leave, even if the model were right."""
        return 0.0

    def forget(self) -> None:  # noqa: B027
        """Free the memory of the results so far."""

    def exact(self) -> Self:
        return self._but(approximate=False)

    def weighted(self, weights: Floats) -> Self:
        """With each interval's term counted so many times: for resampling and held-out data."""
        return self._but(weights=weights)

    def resampled(self, rng: np.random.Generator, in_blocks: bool) -> Self:
        size = self.histogram.size
        chosen = resample_indices(size, self.histogram.block if in_blocks else 1, rng)
        return self.weighted(np.bincount(chosen, minlength=size).astype(float))

    def _but(self, **changes: Any) -> Self:
        changed = copy(self)
        vars(changed).update(changes)
        return changed
