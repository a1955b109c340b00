"""From a user's `fixed` and `free` to the parameters that a fit varies."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from spikefit.fitting.likelihood.histogram import Histogram
from spikefit.fitting.likelihood.interface import BACKGROUND
from spikefit.fitting.search.space import Limits, Space
from spikefit.models.base import Model, input_names
from spikefit.models.composite import as_composite, terms_of, variant_of
from spikefit.models.parameters import require_apart, require_known

# The share of the intervals that a dead time may exceed. In a mixture, the other part has those.
_WITHIN_DEAD_TIME, _WITHIN_ONE_PARTS = 0.1, 0.9
_SHORTEST = 1000.0  # in ms: leaves a time constant some range in the briefest recording
_HELD = 3  # times the interval that a moment typically falls in


class Constraints(NamedTuple):
    fixed: Mapping[str, Any] = {}
    free: Sequence[str] | None = None  # None: the inputs, and the constants under their priors

    def variant_of(self, model: Model, others: Iterable[str] = ()) -> Model:
        """The form of the model that has the parameters named here, such as a third state's."""
        return variant_of(model, dict.fromkeys([*(self.free or ()), *others]) | dict(self.fixed))

    def checked(self, model: Model) -> "Constraints":
        replaced = {term.replaces for term in terms_of(model)}  # its levels are then free
        free = [name for name in self.free or () if name not in replaced]
        require_known([*self.fixed, *free], model.parameters, model.name)
        require_apart(self.fixed, self.free or ())
        return self

    def for_model(self, model: Model, whole: Model) -> "Constraints":
        """Those of a `whole` model, for one on the way to it or with terms that were chosen.

        A `free` that names nothing of a term leaves it free, since its defaults are arbitrary.
        """
        own = {x.name for x in model.parameters}
        # A term's other parameters only choose its form.
        forms = {x.name for term in terms_of(model) for x in term.parameters if x.fit != "free"}
        fixed = {name: x for name, x in self.fixed.items() if name in own - forms}
        if self.free is None:
            return Constraints(fixed)
        free = [*self.free, *(term.replaces for term in terms_of(whole))]
        named = {term.name for term in terms_of(whole) if set(term.names) & set(self.free)}
        for term in (x for x in terms_of(model) if not x.name or x.name not in named):
            free += term.names
        return Constraints(fixed, [x for x in dict.fromkeys(free) if x in own - forms - set(fixed)])

    def space(self, model: Model, *histograms: Histogram) -> Space:
        whole = as_composite(model)
        space = Space(model, self.fixed, [], _limits(whole.kind, histograms))
        free = list(self.free or ())
        if self.free is None:
            constants = [x.name for x in model.parameters if x.fit == "release"]
            constants = [x for x in constants if x not in self.fixed]
            # A constant is no reason to give up a table.
            if space.is_tabulated and (whole.is_hidden or not space.needs_simulations):
                constants = list(filter(space.can_vary, constants))
            free = input_names(model, without=self.fixed) + constants
        free += [x.name for term in whole.terms for x in term.nuisance]
        free += [BACKGROUND] * (whole.is_hidden or whole.is_stepped)
        idle = {name for term in whole.terms for name in term.idle(self.fixed)}
        return space.with_free([name for name in free if name not in idle])

    def uncertain(self, space: Space) -> list[str]:
        """The parameters that are fitted under a prior. Naming the free ones turns priors off."""
        names = [name for name in space.names if self.free is None or name[0] == "_"]
        return [name for name in names if space.parameter(name).effective_prior]


def names(free: Iterable[str] | None) -> list[str] | None:
    return None if free is None else free.split(",") if isinstance(free, str) else list(free)


def _limits(kind: str, histograms: Sequence[Histogram]) -> Limits:
    share = _WITHIN_ONE_PARTS if kind == "mixture" else _WITHIN_DEAD_TIME
    spans = (1000 * float(np.ptp(x.intervals.spikes[[0, -1]])) for x in histograms)
    longest, total = max(_SHORTEST, *spans), sum(x.total for x in histograms)
    held = min(_HELD * sum(x.total_squares for x in histograms) / total, longest / 4)
    rate = sum(x.size for x in histograms) / total
    return Limits(min(x.quantile(share) for x in histograms), longest, held, rate)
