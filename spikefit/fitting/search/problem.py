"""What is to be fitted, and the stages of a search. One fit is the case of one condition."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from spikefit.arrays import Floats
from spikefit.errors import InputError
from spikefit.fitting.inputs.terms import inputs_of
from spikefit.fitting.likelihood.course import Layout
from spikefit.fitting.likelihood.fokker_planck import Resolution
from spikefit.fitting.likelihood.hidden import Hidden
from spikefit.fitting.likelihood.interface import BACKGROUND, Likelihood
from spikefit.fitting.likelihood.steady import Steady
from spikefit.fitting.likelihood.stepped import Stepped
from spikefit.fitting.observations import Observations
from spikefit.fitting.search.constraints import Constraints
from spikefit.fitting.search.descent import inside
from spikefit.fitting.search.multistart import Effort, Optimum, best_optimum, least_bic
from spikefit.fitting.search.objective import Objective, Trial
from spikefit.fitting.search.space import Space
from spikefit.fitting.search.steady import steady_optimum
from spikefit.fitting.search.tied import Joint, TiedSpace, each_of
from spikefit.fitting.simulated.tied import tied_optimum
from spikefit.models.base import Model, input_names
from spikefit.models.composite import as_composite, terms_of
from spikefit.models.parameters import Values

ALL_KERNELS = "kernels"  # in `vary`, which can also name one input
_SAMPLE = 6000  # intervals
_TIED_EFFORT = Effort(most_starts=3, agreeing=2)


@dataclass(eq=False)
class Problem:
    """`model` is the one that was asked for. `vary` replaces the usual choice of what varies."""

    model: Model
    conditions: Sequence[Observations]
    constraints: Constraints
    vary: Sequence[str] | None = None
    _spaces: dict[Model, Space] = field(default_factory=dict)

    @property
    def is_tied(self) -> bool:
        return len(self.conditions) > 1

    @property
    def size(self) -> int:
        return sum(x.histogram.size for x in self.conditions)

    @cached_property
    def sample(self) -> "Problem | None":
        """The first part of a long recording, which serves for most steps of a stepped descent."""
        if min(x.histogram.size for x in self.conditions) < 2 * _SAMPLE:
            return None
        return replace(self, conditions=[x.first(_SAMPLE) for x in self.conditions], _spaces={})

    def constraints_of(self, model: Model) -> Constraints:
        return self.constraints.for_model(model, self.model)

    def space(self, model: Model) -> Space:
        """Of one condition."""
        if model not in self._spaces:
            space = self.constraints_of(model).space(model, *(x.histogram for x in self.conditions))
            if self.vary:
                space = space.with_free([*space.names, *self._named(model)])
            if as_composite(model).is_hidden:
                space.require_table()
            self._spaces[model] = space
        return self._spaces[model]

    def _named(self, model: Model) -> list[str]:
        return [name for name in varying_names(model, self) if name[0] != "_"]

    def likelihood(
        self, model: Model, index: int, resolution: Resolution, near: Values
    ) -> Likelihood:
        whole, data, finest = as_composite(model), self.conditions[index], resolution.finest
        if whole.is_stepped:
            layout = data.histogram.kept.get((data, finest), Layout, data, finest)
            return Stepped(model, layout, resolution, near)
        if whole.is_hidden:
            return data.histogram.kept.get((model, finest), Hidden, model, data.histogram, finest)
        return Steady(model, data.histogram)

    def tied_space(self, model: Model) -> TiedSpace:
        return TiedSpace(self.space(model), varying_names(model, self), len(self.conditions))

    def uncertain(self, model: Model, names: Sequence[str]) -> list[str]:
        own = set(self.constraints_of(model).uncertain(self.space(model)))
        return [name for name in names if name.partition("[")[0] in own]

    def alone(self, index: int) -> "Problem":
        """One of the conditions, in the same spaces."""
        return replace(self, conditions=[self.conditions[index]]) if self.is_tied else self

    def stage(self, model: Model, nets: Sequence[Values], resolution: Resolution) -> "Stage":
        """At each condition's net values. Where they differ in a shared one, at its median."""
        own = self.space(model)
        space: Any = self.tied_space(model) if self.is_tied else own
        points = np.array([own.start(p) for p in nets])
        point = np.empty(len(space.names))
        if self.is_tied:
            shared = np.isin(own.names, space.shared)
            point[space.places] = np.where(shared, np.median(points, axis=0), points)
        point = inside(point if self.is_tied else points[0])
        parts = [
            self.likelihood(model, index, resolution, near)
            for index, near in enumerate(each_of(space.values(point)))
        ]
        likelihood = Joint(parts) if self.is_tied else parts[0]
        objective = Objective(space, likelihood, self.uncertain(model, space.names))
        return Stage(self, model, objective, objective.at(point), resolution)

    def steady(self, model: Model, effort: Effort, held: Constraints | None = None) -> "Stage":
        """The finished fit of a model with no memory. Conditions start from their own fits."""
        constraints = held or self.constraints_of(model)
        apart = [steady_optimum(model, x.histogram, constraints, effort) for x in self.conditions]
        optimum = apart[0]
        if self.is_tied:
            problem = self
            if (found := apart[0].objective.space.names) != self.space(model).names:
                own = self.space(model).with_free([*found, *self._named(model)])
                problem = replace(self, _spaces={model: own})
            optimum = problem._tied_steady(model, apart)
        trial = optimum.objective.at(optimum.trial.point)
        return Stage(self, model, optimum.objective, trial, Resolution(), finished=optimum)

    def _tied_steady(self, model: Model, apart: list[Optimum]) -> Optimum:
        space = self.tied_space(model)
        uncertain = self.uncertain(model, space.names)
        starts = (space.point(space.joined(x)).clip(0, 1) for x in self._starts(space, apart))
        if space.own.needs_simulations:
            histograms = [x.histogram for x in self.conditions]
            return tied_optimum(space, histograms, uncertain, next(starts))
        likelihood = Joint([Steady(model, x.histogram) for x in self.conditions])
        return best_optimum(Objective(space, likelihood, uncertain), starts, _TIED_EFFORT)

    def _starts(self, space: TiedSpace, apart: list[Optimum]) -> Iterator[list[Values]]:
        """Each condition refitted with the shared values held: at their medians, then at two's."""
        own, shared = space.own, space.shared
        table = np.array([[getattr(x.trial.values, name) for name in shared] for x in apart])
        for row in (np.median(table, axis=0), table[0], table[-1]):
            held = dict(zip(shared, row.tolist(), strict=True))
            if "t_ref" in held:
                held["t_ref"] = min(held["t_ref"], float(table[:, shared.index("t_ref")].min()))
            refit = Constraints(own.given | held, [x for x in own.names if x not in held])
            each = [x.trial.values.but(**held) for x in apart]
            for index, data in enumerate(self.conditions):
                with suppress(InputError):
                    if held and not own.needs_simulations:
                        each[index] = steady_optimum(own.model, data.histogram, refit).trial.values
            yield each


def varying_names(model: Model, problem: Problem) -> list[str]:
    """The inputs, unless the problem names others. Each condition has its own nuisances."""
    terms, vary, known = terms_of(model), problem.vary, inputs_of(model)
    constraints = problem.constraints_of(model)
    if vary is None:
        constants = {x.name for x in model.parameters if x.effective_prior}
        constants |= {name for term in terms if not term.is_input for name in term.names}
        names = input_names(model, without={*constants, *constraints.fixed})
        names = [x for x in names if constraints.free is None or x in constraints.free]
    else:
        replaced = [x.replaces for x in terms_of(problem.model) if set(x.levels) & set(vary)]
        names = [x.name for x in model.parameters if x.name in [*vary, *replaced]]
    names += [x.name for term in terms if term not in known for x in term.nuisance]
    for term in known:
        if vary is None or {ALL_KERNELS, term.regressor.name} & set(vary):
            names += [*term.names, *(x.name for x in term.nuisance)]
    return [x for x in dict.fromkeys([*names, BACKGROUND]) if x not in constraints.fixed]


@dataclass(eq=False)
class Stage:
    problem: Problem
    model: Model
    objective: Objective
    trial: Trial
    resolution: Resolution
    rivals: tuple[Trial, ...] = ()  # where other starts ended
    is_resolved: bool = True  # whether a finer grid would leave the estimates as they are
    finished: Optimum | None = None

    def at(self, trial: Trial) -> "Stage":
        return replace(self, trial=trial, finished=None)

    @property
    def is_stepped(self) -> bool:
        return as_composite(self.model).is_stepped

    @property
    def nets(self) -> list[Values]:
        """Each condition's values, with the mean of any known input in the mean input."""
        each = each_of(self.trial.values)
        return list(map(self.problem.space(self.model).net, each)) if self.is_stepped else each

    @cached_property
    def exact(self) -> Trial:
        return self.objective.on(self.objective.likelihood.exact()).at(self.trial.point)

    @cached_property
    def bic(self) -> float:
        """The steps of a search err by more than a term costs, so those are scored in full."""
        trial = self.exact if self.is_stepped else self.trial
        return math.inf if trial.failure else least_bic(self.objective, trial)

    @cached_property
    def parts(self) -> list[tuple[Objective, Floats]]:
        """Each condition by itself, and its point."""
        space, likelihood = self.objective.space, self.objective.likelihood
        if not (isinstance(space, TiedSpace) and isinstance(likelihood, Joint)):
            return [(self.objective, self.trial.point)]
        uncertain = self.problem.uncertain(self.model, space.own.names)
        return [
            (Objective(space.own, part, uncertain), space.own.point(p).clip(0, 1))
            for part, p in zip(likelihood.parts, self.trial.values.each, strict=True)
        ]
