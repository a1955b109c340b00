"""One model's CDF at many levels of its input, by the quickest way that the model allows."""

from copy import copy
from typing import Any

import numpy as np

from spikefit.arrays import Floats
from spikefit.errors import InputError, SilentNeuronError
from spikefit.models.axes import Axis
from spikefit.models.base import Model, changing_input, search_axes
from spikefit.models.mixture import PREFIXES, Mixture, with_prefix
from spikefit.models.parameters import Parameter, Values
from spikefit.models.shape_table import shape_table
from spikefit.models.tables.lookup import density_of
from spikefit.numerics.density import approximation_of, quantiles
from spikefit.numerics.thinning import Thinned
from spikefit.recent import Recent

_FAST, _SLOW = PREFIXES
_PLACES = np.linspace(0, 1, 33)[1:-1]  # along the input's axis


class Input:
    """The parameter of a model that changes: for a mixture, that of its second, slow part."""

    def __init__(self, model: Model) -> None:
        self.model, self.lost = model, 0.0
        self._part: Input | None = None
        if isinstance(model, Mixture):
            self._part = Input(model.parts[_SLOW])
            self.name: str = _SLOW + self._part.name
            self.axis: Axis = self._part.axis.seen_through(_slow_part)
        else:
            self.name = changing_input(model)
            self.axis = search_axes(model)[self.name]
        self.parameter: Parameter = next(x for x in model.parameters if x.name == self.name)
        self.is_factor = self.parameter.bounds[0] >= 0  # so it changes by factors, not by steps

    def losing(self, share: float) -> "Input":
        """As a sorter that loses this share of the spikes would see it."""
        other = copy(self)
        other.lost = share
        return other

    @staticmethod
    def obstacle(model: Model) -> str:
        """Why the model has no input to change, if it has none."""
        try:
            Input(model)
        except InputError:
            return "it has no free parameter, and no input_parameter names one to vary"
        return ""

    def moved(self, p: Values, steps: Floats, levels: Floats | None = None) -> Floats:
        """The input, or these levels of it, after steps that are natural logs for a factor."""
        value = getattr(p, self.name) if levels is None else levels
        if not self.is_factor:
            return np.asarray(value + steps)
        zero = self.axis.zero(p)
        return np.asarray(zero + (value - zero) * np.exp(steps))

    def steps_for(self, p: Values, factors: Any) -> Floats:
        """Roughly those that would stretch the median interval by these factors."""
        if isinstance(self.model, Mixture) and self._part is not None:
            return self._part.steps_for(_slow_part(p), factors)
        here = min(max(self.axis.coordinate(getattr(p, self.name), p), _PLACES[0]), _PLACES[-1])
        p = p.but(**{self.name: self.axis.value(here, p)})
        median = quantiles(approximation_of(density_of(self.model, p)), np.array([0.5]), 10)
        dead_time = getattr(p, "t_ref", 0.0)
        levels = np.array([self.axis.value(x, p) for x in _PLACES.tolist()])
        reached = self.cdfs(p, levels, dead_time + (median - dead_time) * factors, True).T
        way = 1 if (reached[:, -1] - reached[:, 0]).sum() > 0 else -1
        places = (np.interp(0.5, np.maximum.accumulate(x[::way]), _PLACES[::way]) for x in reached)
        found, zero = np.array([self.axis.value(x, p) for x in places]), self.axis.zero(p)
        if self.is_factor:
            return np.asarray(np.log((found - zero) / (getattr(p, self.name) - zero)))
        return np.asarray(found - getattr(p, self.name))

    def cdfs(
        self, p: Values, levels: Floats, t: Floats, approximate: bool, kept: Recent | None = None
    ) -> Floats:
        """A row for each level. One at which the neuron never fires is all zeros.

        `kept` spares a mixture the part that is as it was in an earlier call with these times.
        """
        model, lost = self.model, self.lost
        if isinstance(model, Mixture) and self._part is not None and not lost:
            (part, a), (_, b), kept = *model.split(p), kept or Recent(0)
            fast = kept.get((_FAST, approximate, *vars(a).values()), _cdf, part, a, t, approximate)
            key = (_SLOW, approximate, levels.tobytes(), *vars(b).values())
            slow = kept.get(key, self._part.cdfs, b, levels, t, approximate)
            return np.asarray(p.weight * fast + (1 - p.weight) * slow)
        if self.name == model.time_scale and model.kind == "descriptive":
            start, zero = getattr(p, "t_ref", 0.0), self.axis.zero(p)
            stretches = (getattr(p, self.name) - zero) / np.maximum(levels - zero, 1e-9)
            times = start + stretches[:, None] * (t - start)
            return _cdf(model, p, times.ravel(), approximate, lost).reshape(times.shape)
        table = shape_table(model, p, self.name) if approximate and not lost else None
        if table is not None and (cdfs := table.cdfs(p, levels, t)) is not None:
            return cdfs
        low, high = self.axis.limits(p)  # beyond them the neuron is silent, or has no table
        held = levels.clip(low + 1e-9 * (high - low), high - 1e-9 * (high - low)).tolist()
        rows = {x: _cdf(model, p.but(**{self.name: x}), t, approximate, lost) for x in set(held)}
        return np.array([rows[x] for x in held])


def _slow_part(p: Values) -> Values:
    return Values(**with_prefix(_SLOW, vars(p)))


def _cdf(model: Model, p: Values, t: Floats, approximate: bool, lost: float = 0.0) -> Floats:
    try:
        density = approximation_of(density_of(model, p)) if approximate else density_of(model, p)
        return np.asarray((Thinned(density, lost) if lost else density).cdf(t), dtype=float)
    except SilentNeuronError:
        return np.zeros(t.size)
