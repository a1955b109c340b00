"""A neuron with its inputs: a gain for each that acts at once, and the weights of the kernels."""

import re
from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np

from spikefit.arrays import Floats
from spikefit.fitting.inputs.sources import Source
from spikefit.models.adapting import Adapting, cell_of, signed_axis
from spikefit.models.base import Model
from spikefit.models.diffusion import Diffusion
from spikefit.models.membrane import input_scale, input_unit, require_diffusion
from spikefit.models.modified import Modified
from spikefit.models.parameters import ANY, Parameter, Values
from spikefit.numerics.free_run import Cell

# Values that a fit carries besides the model's parameters.
KERNELS = "_kernels"  # by source, the splines' heights in units of the neuron's input scale
EARLIER = "_earlier"  # the rate before each window, as a multiple of the mean; or one a current


class Driven(Modified):
    """It keeps the inner model's name. A fit has the parameters of `reported`."""

    modifier = ""

    def __init__(self, inner: Model, sources: Sequence[Source]) -> None:
        neuron = inner.inner if isinstance(inner, Adapting) else inner
        require_diffusion(neuron)
        assert isinstance(neuron, Diffusion)
        self.neuron, self.sources, self.unit = neuron, list(sources), input_unit(neuron)
        self.currents = inner.currents if isinstance(inner, Adapting) else ()
        self.filters = [x for x in sources if x.knots is not None]
        instant = [x for x in sources if x.knots is None]
        self.gains = dict(zip(instant, _gain_names([x.name for x in instant]), strict=True))
        added = [
            Parameter(name, self.unit_of(x), 0, ANY, f"gain of {x.name}", "free")
            for x, name in self.gains.items()
        ]
        super().__init__(inner, added)
        self.name, self.reported = inner.name, self if added else inner
        self.search = {
            name: signed_axis(neuron, 0.5 / x.sizes[0], 3000 / x.sizes[0])
            for x, name in self.gains.items()
        }
        limits = pairwise(accumulate((x.size for x in sources), initial=0))
        self.columns = {x: slice(*ends) for x, ends in zip(sources, limits, strict=True)}
        self.levels = np.concatenate([np.empty(0), *(x.levels for x in sources)])

    def unit_of(self, source: Source) -> str:
        """Of its gain or its kernel."""
        below = [x for x in (source.unit, "s" * (source in self.filters)) if x]
        if source.unit is None or not below:
            return self.unit
        text = "*".join(below)
        return f"{self.unit or 1}/{text if text.isalpha() else f'({text})'}"

    def weights(self, p: Values) -> Floats:
        """Of all the sources' features."""
        weights, scale = np.zeros(self.levels.size), input_scale(self.neuron, p)
        for source, name in self.gains.items():
            weights[self.columns[source]] = getattr(p, name)
        for source, heights in getattr(p, KERNELS, {}).items():
            weights[self.columns[source]] = scale * heights / source.sizes
        return weights

    def cell(self, p: Values) -> Cell:
        return cell_of(self.inner, p)


def _gain_names(inputs: list[str]) -> list[str]:
    """Names that lmfit accepts: the inputs' own where they allow it, else numbers."""
    names = [f"gain_{re.sub(r'[^0-9A-Za-z]+', '_', x).strip('_')}" for x in inputs]
    if len(set(names)) < len(names) or "gain_" in names:
        names = [f"gain_{k + 1}" for k in range(len(names))]
    return ["gain"] if len(names) == 1 else [x.replace("gain_stimulus_", "gain_") for x in names]
