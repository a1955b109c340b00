"""From a user's `fixed` and `free` to the parameters that a fit varies."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from spikefit.fitting.likelihood.histogram import Histogram
from spikefit.fitting.search.space import Space
from spikefit.models.base import Model, input_names
from spikefit.models.changing import Changing
from spikefit.models.modified import Modified, core_of, modifiers_of
from spikefit.models.parameters import require_apart, require_known

# The share of the intervals that a dead time may exceed. In a mixture, the other part has those.
_WITHIN_DEAD_TIME, _WITHIN_ONE_PARTS = 0.1, 0.9
_SHORTEST = 1000.0  # in ms: leaves a time constant some range in the briefest recording


class Constraints(NamedTuple):
    fixed: Mapping[str, Any] = {}
    free: Sequence[str] | None = None  # None: the inputs, and the constants under their priors

    def variant_of(self, model: Model) -> Model:
        """The form of the model that has the parameters named here, such as a third state's."""
        return model._variant(dict.fromkeys(self.free or ()) | dict(self.fixed))

    def with_modifiers(self, model: Model) -> "Constraints":
        """A `free` that names nothing of a modifier leaves it free: its defaults are arbitrary."""
        if not self.free:
            return self
        free = list(self.free)
        for modified in modifiers_of(self.variant_of(model)):
            added = [x.name for x in modified.added if x.fit == "free"]
            if not set(added) & set(self.free):
                free = [x for x in free if x != modified.replaced]
                free += [x for x in added if x not in self.fixed]
        return Constraints(self.fixed, free)

    def space(self, model: Model, histogram: Histogram) -> Space:
        require_known([*self.fixed, *(self.free or ())], model.parameters, model.name)
        require_apart(self.fixed, self.free or ())
        share = _WITHIN_ONE_PARTS if core_of(model).kind == "mixture" else _WITHIN_DEAD_TIME
        duration = 1000 * float(np.ptp(histogram.intervals.spikes[[0, -1]]))
        space = Space(model, self.fixed, [], histogram.quantile(share), max(duration, _SHORTEST))
        if self.free is not None:
            return space.with_free(self.free)
        inputs = input_names(model, without=self.fixed)
        constants = [x.name for x in model.parameters if x.fit == "release"]
        constants = [x for x in constants if x not in self.fixed]
        # A constant is no reason to give up a table.
        if space.is_tabulated and (isinstance(model, Changing) or not space.needs_simulations):
            constants = list(filter(space.can_vary, constants))
        return space.with_free(inputs + constants)

    def uncertain(self, space: Space) -> list[str]:
        """The parameters that are fitted under a prior. Naming the free ones turns priors off."""
        names = space.names if self.free is None else []
        return [name for name in names if space.parameter(name).effective_prior]

    def for_inner(self, model: Modified) -> "Constraints":
        """The settings for the model without its modifier. What the modifier replaces is free."""
        own = [x.name for x in model.inner.parameters]
        replaced = [model.replaced] if model.replaced else []
        free = None if self.free is None else [x for x in self.free if x in own] + replaced
        return Constraints({name: x for name, x in self.fixed.items() if name in own}, free)
