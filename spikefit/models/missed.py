"""`model:missed`: a sorter loses each spike with the same chance."""

from collections.abc import Iterable, Mapping

import numpy as np

from spikefit.arrays import Floats
from spikefit.models.axes import Axis
from spikefit.models.base import Model
from spikefit.models.hooks import intervals_from
from spikefit.models.modified import Modified
from spikefit.models.parameters import Parameter, Values
from spikefit.models.tables.lookup import density_of
from spikefit.numerics.density import Density
from spikefit.numerics.thinning import Thinned

_MOST = 0.8


class Missed(Modified):
    """Each spike is lost with the chance `missed`, so some intervals are sums of several."""

    modifier = "missed"

    def __init__(self, inner: Model) -> None:
        share = Parameter(
            "missed", "", 0.1, (0, _MOST), "share of the spikes that are lost", "free"
        )
        super().__init__(inner, [share])
        self.search = {"missed": Axis(0, _MOST, unit=0.1)}

    def density(self, p: Values) -> Density:
        return Thinned(density_of(self.inner, self.inner_values(p)), p.missed)

    def simulate(self, p: Values, n_isis: int, seed: int, successive: bool) -> Floats:
        rng = np.random.default_rng(seed)
        kept = np.cumsum(rng.geometric(1 - p.missed, n_isis))
        whole = intervals_from(
            self.inner, self.inner_values(p), int(kept[-1]), int(rng.integers(2**62)), successive
        )
        return np.add.reduceat(whole, np.append(0, kept[:-1]))

    def is_renewal(self, p: Values) -> bool:
        return self.inner.is_renewal(self.inner_values(p))

    def guesses(self) -> Iterable[Mapping[str, float]]:
        return [{"missed": share} for share in (0.1, 0.35)]
