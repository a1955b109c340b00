"""A model that the search has fitted, and how it came from a smaller one."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from scipy.special import chdtri

from spikefit.fitting.free_runs import Check, Simulator
from spikefit.fitting.search.clues import FitClues
from spikefit.fitting.search.multistart import Effort, Optimum, count_inputs, finished
from spikefit.fitting.search.problem import Problem, Stage
from spikefit.fitting.search.refinement import CLOSELY, ROUGHLY, resolved, settled
from spikefit.models.base import Model
from spikefit.models.composite import terms_of
from spikefit.models.parameters import Values
from spikefit.models.terms.term import Term

_BY_CHANCE = 0.05
_CLEARLY = 0.8  # of the way to the edge of the check's bands


class Move(NamedTuple):
    term: Term  # in the form that it is to have
    extension: str  # the one that is new, unless the term is


@dataclass(eq=False)
class Node:
    """A model that the search has fitted."""

    stage: Stage
    parent: "Node | None" = None
    move: Move | None = None

    @cached_property
    def check(self) -> Check:
        (data,) = self.stage.problem.conditions
        return Simulator(self.stage.model, self.stage.trial.values, data).check()

    @property
    def clearly_reproduces(self) -> bool:
        """Otherwise further terms are worth trying."""
        if not can_check(self.stage.problem):
            return not any(x.leaves_a_silence for x in self.clues)
        return self.check.distance < _CLEARLY

    @property
    def reproduces(self) -> bool:
        """One of many rivals may scrape through by luck, so a narrow pass needs the tests too."""
        if self.clearly_reproduces or not can_check(self.stage.problem):
            return self.clearly_reproduces
        return self.check.reproduces and self.clues[0].passes_tests

    @cached_property
    def clues(self) -> list[FitClues]:
        count = len(self.stage.problem.conditions)
        return [FitClues(self.stage, k, lambda: self.clearly_reproduces) for k in range(count)]

    @cached_property
    def polished(self) -> "Node":
        if self.parent is None:
            return self
        return replace(self, stage=settled(self.stage, ROUGHLY, new_priors=False))

    @cached_property
    def final(self) -> "Node":
        return self if self.stage.finished else replace(self, stage=_finished(self.stage))

    @cached_property
    def pruned(self) -> "Node":
        """In place of `final`, for a stepped model that is far behind its own parent."""
        return replace(self, stage=_scored_in_full(_in_order(self.stage), is_pruned=True))

    @property
    def n_added(self) -> int:
        assert self.parent is not None
        return count_inputs(self.stage.objective) - count_inputs(self.parent.stage.objective)

    @property
    def penalty(self) -> float:
        return self.n_added * math.log(self.stage.objective.likelihood.size)

    @property
    def gain(self) -> float:
        """In deviance."""
        assert self.parent is not None
        return self.parent.stage.bic - self.stage.bic + self.penalty

    @cached_property
    def is_credible(self) -> bool:
        """Of the term that it adds, in any condition."""
        return self.move is None or any(
            self.move.term.is_credible(x.values.but(**vars(x.neuron)), x.lengths)
            for x in self.clues
        )

    @property
    def is_chance(self) -> bool:
        return bool(self.parent and self.n_added and self.gain < chdtri(self.n_added, _BY_CHANCE))


def missing_moves(model: Model, asked: Sequence[Term]) -> Iterator[Move]:
    present = {x.name: x for x in terms_of(model)}
    for term in asked:
        if (own := present.get(term.name)) is None:
            yield Move(term.of(term.neuron), "")
        else:
            for new in sorted(term.extended - own.extended):
                yield Move(term.of(term.neuron, {*own.extended, new}), new)


def _finished(stage: Stage) -> Stage:
    stage = _in_order(settled(stage, CLOSELY if stage.is_stepped else ROUGHLY))
    if stage.is_stepped:
        return _scored_in_full(resolved(stage))
    optimum = finished(stage.objective, [stage.trial, *stage.rivals], Effort())
    trial = optimum.objective.at(optimum.trial.point)
    return replace(stage, objective=optimum.objective, trial=trial, finished=optimum)


def _scored_in_full(stage: Stage, is_pruned: bool = False) -> Stage:
    trial = sound(stage.at(stage.exact)).trial._replace(converged=stage.trial.converged)
    return replace(stage, finished=Optimum(stage.objective, trial, is_pruned=is_pruned))


def _in_order(stage: Stage) -> Stage:
    """Renumbering a term's parts is possible only where the fit varies all their values."""
    space = stage.problem.space(stage.model)

    def ordered(p: Values) -> Values:
        for term in terms_of(stage.model):
            changes = term.in_order(p)
            p = p.but(**changes) if set(changes) <= set(space.names) else p
        return p

    rivals = stage.rivals * (not stage.problem.is_tied)
    rivals = tuple(stage.objective.at(space.point(ordered(x.values)).clip(0, 1)) for x in rivals)
    if (nets := list(map(ordered, stage.nets))) != stage.nets:
        new = stage.problem.stage(stage.model, nets, stage.resolution)
        stage = new.at(new.trial._replace(converged=stage.trial.converged))
    return replace(stage, rivals=rivals)


def can_check(problem: Problem) -> bool:
    return not (problem.is_tied or problem.conditions[0].regressors)


def sound(stage: Stage) -> Stage:
    if stage.trial.failure:
        raise stage.trial.failure
    return stage
