"""One model's CDF at many levels of its input, by the quickest way that the model allows."""

import numpy as np

from spikefit.arrays import Floats
from spikefit.errors import SilentNeuronError
from spikefit.models.axes import Axis
from spikefit.models.base import Model, changing_input, search_axes
from spikefit.models.mixture import PREFIXES, Mixture, with_prefix
from spikefit.models.modified import Modified
from spikefit.models.parameters import Parameter, Values
from spikefit.models.shape_table import shape_table
from spikefit.models.tables.lookup import density_of
from spikefit.numerics.density import approximation_of
from spikefit.recent import Recent

_FAST, _SLOW = PREFIXES


class Input:
    """The parameter of a model that changes: for a mixture, that of its second, slow part."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self._part: Input | None = None
        if isinstance(model, Mixture):
            self._part = Input(model.parts[_SLOW])
            self.name: str = _SLOW + self._part.name
            self.axis: Axis = self._part.axis.seen_through(_slow_part)
        elif isinstance(model, Modified):
            inner = Input(model.inner)
            self.name, self.axis = inner.name, inner.axis
        else:
            self.name = changing_input(model)
            self.axis = search_axes(model)[self.name]
        self.parameter: Parameter = next(x for x in model.parameters if x.name == self.name)
        self.is_factor = self.parameter.bounds[0] >= 0  # so it changes by factors, not by steps

    def moved(self, p: Values, amounts: Floats) -> Floats:
        """The input after these steps, or these factors in natural logs."""
        value, zero = getattr(p, self.name), self.axis.zero(p)
        return np.asarray(
            zero + (value - zero) * np.exp(amounts) if self.is_factor else value + amounts
        )

    def cdfs(
        self, p: Values, levels: Floats, t: Floats, approximate: bool, kept: Recent | None = None
    ) -> Floats:
        """A row for each level. One at which the neuron never fires is all zeros.

        `kept` spares a mixture the part that is as it was in an earlier call with these times.
        """
        model = self.model
        if isinstance(model, Mixture) and self._part is not None:
            (part, a), (_, b), kept = *model.split(p), kept or Recent(0)
            fast = kept.get((_FAST, approximate, *vars(a).values()), _cdf, part, a, t, approximate)
            key = (_SLOW, approximate, levels.tobytes(), *vars(b).values())
            slow = kept.get(key, self._part.cdfs, b, levels, t, approximate)
            return np.asarray(p.weight * fast + (1 - p.weight) * slow)
        if self.name == model.time_scale and model.kind == "descriptive":
            start, zero = getattr(p, "t_ref", 0.0), self.axis.zero(p)
            times = start + ((getattr(p, self.name) - zero) / (levels - zero))[:, None] * (
                t - start
            )
            return _cdf(model, p, times.ravel(), approximate).reshape(times.shape)
        table = shape_table(model, p, self.name) if approximate else None
        if table is not None and (cdfs := table.cdfs(p, levels, t)) is not None:
            return cdfs
        low, high = self.axis.limits(p)  # beyond them the neuron is silent, or has no table
        held = levels.clip(low + 1e-9 * (high - low), high - 1e-9 * (high - low)).tolist()
        rows = {x: _cdf(model, p.but(**{self.name: x}), t, approximate) for x in set(held)}
        return np.array([rows[x] for x in held])


def _slow_part(p: Values) -> Values:
    return Values(**with_prefix(_SLOW, vars(p)))


def _cdf(model: Model, p: Values, t: Floats, approximate: bool) -> Floats:
    try:
        density = density_of(model, p)
        return np.asarray(
            (approximation_of(density) if approximate else density).cdf(t), dtype=float
        )
    except SilentNeuronError:
        return np.zeros(t.size)
