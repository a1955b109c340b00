"""The builder that turns a scipy.stats family into both hooks."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from spikefit.arrays import Floats
from spikefit.errors import InputError
from spikefit.models.base import Model
from spikefit.models.parameters import Values
from spikefit.numerics.density import Density


class ClosedForm(Model):
    """A descriptive model from a `scipy.stats` family. Define `family`."""

    kind = "descriptive"

    def family(self, p: Values) -> tuple[Any, ...]:
        """The distribution of the intervals.

        Parameters
        ----------
        p : Values
            The parameters' values.

        Returns
        -------
        tuple
            The family, any shapes, and ``loc`` and ``scale`` in ms, as in
            ``scipy.stats.gamma, p.shape, p.t_ref, p.scale``.
        """
        raise NotImplementedError(f"The model {self.name} needs a family(self, p).")

    def check(self, p: Values) -> None:
        axis = self.search.get(self.time_scale)
        if axis is not None and getattr(p, self.time_scale) <= axis.zero(p):
            raise InputError(f"{self.time_scale} must be longer than the dead time t_ref.")

    def density(self, p: Values) -> Density:
        family, *arguments = self.family(p)
        return _Unfrozen(family, arguments)

    def simulate(self, p: Values, n_isis: int, seed: int, successive: bool) -> Floats:
        family, *arguments = self.family(p)
        return np.asarray(family.rvs(*arguments, n_isis, random_state=np.random.default_rng(seed)))

    def is_renewal(self, p: Values) -> bool:
        return True


@lru_cache(maxsize=64)
def _support(family: Any, *shapes: float) -> tuple[float, float] | None:
    """None unless the family has these shapes."""
    is_valid = len(shapes) == family.numargs and family._argcheck(*shapes)
    return family._get_support(*shapes) if is_valid else None


@dataclass(slots=True)
class _Unfrozen:
    """Freezing a scipy distribution takes ten times as long as evaluating it."""

    family: Any
    arguments: list[float]

    def cdf(self, t: Floats) -> Floats:
        *shapes, loc, scale = self.arguments
        support = _support(self.family, *map(float, shapes))
        if support is None or not scale > 0:
            return np.asarray(self.family.cdf(t, *self.arguments))
        # The method that scipy's families define; the checks around it take five times as long.
        x, (low, high) = (t - loc) / scale, support
        inside, cdf = (x > low) & (x < high), (x >= high).astype(float)
        if (x := x[inside]).size:
            cdf[inside] = self.family._cdf(x, *[np.array(shape).repeat(x.size) for shape in shapes])
        return cdf

    def pdf(self, t: Floats) -> Floats:
        return np.asarray(self.family.pdf(t, *self.arguments))

    def sf(self, t: Floats) -> Floats:
        with np.errstate(all="ignore"):  # scipy's inverse Gaussian gives NaN far out in the tail
            survival = self.family.sf(t, *self.arguments)
        return np.asarray(np.where(np.isnan(survival), 1 - self.cdf(t), survival))

    def moments(self) -> tuple[float, float, float]:
        mean, variance, skewness = map(float, self.family.stats(*self.arguments, moments="mvs"))
        return mean, variance**0.5 / mean, skewness
