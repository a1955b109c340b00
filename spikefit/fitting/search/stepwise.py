"""The one search: fit the steady neuron by multistart, then add terms by forward selection.

A move adds a term, or extends one. Each round tries the moves that are left, and takes the best
by BIC. Terms that were asked for are added even if they do not pay. So a name always leads along
the same path, whether a user gave it or `:auto` chose it.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product, takewhile
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from spikefit.errors import InputError
from spikefit.fitting.fit_flags import TIED_WITHIN
from spikefit.fitting.free_runs import Check, Simulator
from spikefit.fitting.inputs.terms import inputs_of
from spikefit.fitting.likelihood.fokker_planck import Resolution
from spikefit.fitting.search.clues import FitClues, neuron_at_priors
from spikefit.fitting.search.multistart import (
    Effort,
    Optimum,
    count_inputs,
    finished,
    least_bic,
)
from spikefit.fitting.search.problem import Problem, Stage
from spikefit.fitting.search.refinement import (
    CLOSELY,
    MOST_ROUNDS,
    ROUGHLY,
    newton_gain,
    resolved,
    settled,
)
from spikefit.models.base import Model
from spikefit.models.composite import as_composite, neuron_of, terms_of, with_terms
from spikefit.models.parameters import Values
from spikefit.models.terms import TERMS, Auto
from spikefit.models.terms.term import Term

FEWEST_TO_TELL = 100  # intervals: fewer show neither a hidden change nor its absence
_STARTS = 2
_SAMPLE = 6000  # intervals
_FIRST_ROUNDS = 2  # of descent, for a move; more would bend the constants to stand in for the next
_BY_CHANCE = 0.05
_HOPELESS = 0.4  # of its penalty: a move that gains less is not tried again
_NEARLY = 0.8  # of another move's gain
_PROMISING = 3  # times its penalty
_MOST_FITS, _INTERVALS_A_FIT = 36, 40  # before no other first term is tried
_MOST_CHECKED = 24
# Limits of a move that nobody asked for.
_MOST_PASSES, _MOST_STEPPED = 8, 50_000  # of the Fokker–Planck equation, and intervals in them all
_SOME_WORK, _MOST_WORK = 650, 2600  # products a row of the forward algorithm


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
    def reproduces(self) -> bool:
        return not _can_check(self.stage.problem) or self.check.reproduces

    @cached_property
    def clues(self) -> list[FitClues]:
        count = len(self.stage.problem.conditions)
        return [FitClues(self.stage, k, lambda: self.reproduces) for k in range(count)]

    @cached_property
    def polished(self) -> "Node":
        if self.parent is None:
            return self
        return replace(self, stage=settled(self.stage, ROUGHLY, new_priors=False))

    @cached_property
    def final(self) -> "Node":
        return self if self.stage.finished else replace(self, stage=_finished(self.stage))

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


class Found(NamedTuple):
    node: Node
    whole: Node  # with the terms that turned out to have no effect, if there are any


def best_fit(problem: Problem, effort: Effort) -> Found:
    search, terms = _Search(problem, effort), terms_of(problem.model)
    asked = [x for x in terms if x.name not in ("", Auto.name) and not _is_steady(x)]
    fewest = min(x.histogram.size for x in problem.conditions)
    if fewest < FEWEST_TO_TELL and any(x.is_hidden for x in asked):
        raise InputError(
            f"too few intervals to tell whether the input changes ({fewest}; "
            f"it needs {FEWEST_TO_TELL})"
        )
    if any(x.name == Auto.name for x in terms) and fewest >= FEWEST_TO_TELL:
        neuron, base = neuron_of(problem.model), problem.space(neuron_of(problem.model)).base
        taken = {x.name for x in terms}
        others = [x for x in TERMS.values() if x.is_chosen and x.name not in taken]
        others = [x for x in others if not x.obstacle(neuron, base)]
        chosen = search.best(asked, [x.of(neuron) for x in others]).stage.model
        asked += [x.of(neuron) for x in terms_of(chosen) if x.name not in {"", *taken}]
    node = whole = search.best(asked, [])
    while node.parent and node.move and node.is_chance and search.may_vanish(node):
        node = node.parent
    return Found(node.final, whole.final)


class _Search:
    def __init__(self, problem: Problem, effort: Effort) -> None:
        self._problem, self._tried = problem, dict[tuple[Node, Move], Node | None]()
        self._failure: InputError | None = None
        steady = [x for x in terms_of(problem.model) if _is_steady(x)]
        model, known = with_terms(problem.model, steady), inputs_of(problem.model)
        if not known:
            is_whole = model is problem.model
            self._root = Node(problem.steady(model, effort if is_whole else Effort()))
            return
        model, resolution = with_terms(model, steady + known), Resolution()
        nets = [Values(**neuron_at_priors(problem, k)) for k in range(len(problem.conditions))]
        is_whole = len(steady + known) == len(terms_of(problem.model))
        if min(x.histogram.size for x in problem.conditions) > 2 * _SAMPLE:
            # Most steps of the descent need only the first part of a long recording.
            sample = replace(
                problem, conditions=[x.first(_SAMPLE) for x in problem.conditions], _spaces={}
            )
            stage = settled(
                _sound(sample.stage(model, nets, resolution)), ROUGHLY, _FIRST_ROUNDS + 1
            )
            model, nets, resolution = stage.model, stage.nets, stage.resolution
        stage = _sound(problem.stage(model, nets, resolution))
        self._root = Node(settled(stage, ROUGHLY, MOST_ROUNDS if is_whole else _FIRST_ROUNDS + 1))

    def best(self, asked: Sequence[Term], optional: Sequence[Term]) -> Node:
        """The best by BIC that has what was asked for, unless only another reproduces the cell."""
        early, others = ([x for x in terms if not self._is_last(x)] for terms in (asked, optional))
        visited, size = [self._root], self._root.stage.objective.likelihood.size
        path = self._walk(self._root, early, others, visited)
        node = self._with_last_term(path, asked, optional, visited)
        firsts = [x for x in visited if x.parent is self._root and not x.stage.is_stepped]
        firsts = [x for x in firsts if x not in path and x.gain > _PROMISING * x.penalty]

        def ranked() -> list[Node]:
            whole = (x for x in visited if not (x.is_chance or any(_missing(x.stage.model, asked))))
            return [node, *sorted((x for x in whole if x is not node), key=_bic)]

        if not _can_check(self._problem) or not (firsts or ranked()[1:]):
            return node
        # The first term can stand in for a better one, so the others get their turn at the start.
        firsts = sorted(firsts, key=_bic) if early == list(asked) else []
        while not (found := _first_that(lambda x: x.reproduces, ranked())):
            if not firsts or len(visited) > min(_MOST_FITS, size / _INTERVALS_A_FIT):
                nodes = sorted(ranked(), key=_bic)
                return _first_that(lambda x: x.has_the_rate, nodes) or nodes[0]
            first = firsts.pop(0)
            visited[visited.index(first)] = first.polished
            self._walk(first.polished, early, others, visited)
        return found

    def _is_last(self, term: Term) -> bool:
        """One that makes the likelihood stepped makes every later move slow."""
        return term.is_known_input and not self._root.stage.is_stepped

    def _with_last_term(
        self, path: list[Node], asked: Sequence[Term], optional: Sequence[Term], visited: list[Node]
    ) -> Node:
        """It is tried along the path, before any extension could stand in for it."""
        if not any(map(self._is_last, [*asked, *optional])):
            return path[-1]
        early = [x for x in asked if not self._is_last(x)]
        whole = [x for x in path if not any(_missing(x.stage.model, early))]
        plain = whole[:1] + list(takewhile(lambda x: x.move and not x.move.extension, whole[1:]))
        # So can a larger first term: a cell's firing between its pauses passes for bursts.
        plain += [
            x
            for first in plain[1:2] * (not early)
            for x in visited
            if x.parent is self._root
            and x.n_added < first.n_added
            and x.gain > _NEARLY * first.gain
        ]
        ends, least = list[Node](), min(map(_bic, plain))
        for term, node in product(filter(self._is_last, [*asked, *optional]), plain):
            move, behind = Move(term.of(term.neuron), ""), _bic(node) - least
            if term in asked or (
                self._is_affordable(node, move) and _is_suggested(node, move, behind)
            ):
                ends += filter(None, [self._after(node, move)])
        visited += ends
        if not (ends := ends + path[-1:] * (early == list(asked))):
            raise self._failure or InputError("A term could not be fitted.")
        if (best := min(ends, key=_bic)) is path[-1]:
            return best
        visited[visited.index(best)] = best.polished
        return self._walk(best.polished, asked, [], visited)[-1]

    def _walk(
        self,
        node: Node,
        asked: Sequence[Term],
        optional: Sequence[Term],
        visited: list[Node],
    ) -> list[Node]:
        """The path of forward selection. All that it tries is added to `visited`."""
        path, hopeless = [node], set[tuple[str, str]]()
        while True:
            needed = list(_missing(node.stage.model, asked))
            moves = [
                x
                for x in self._open(node, optional)
                if x not in needed and (x.term.name, x.extension) not in hopeless
                if self._is_affordable(node, x) and _is_suggested(node, x)
            ]
            tried = list(filter(None, (self._after(node, x) for x in needed + moves)))
            visited += (tried := [x for x in tried if x.move in needed or x.is_credible])
            for x in tried:
                if x.move and x.gain < _HOPELESS * x.penalty:
                    hopeless.add((x.move.term.name, x.move.extension))
            allowed = [x for x in tried if x.stage.bic < node.stage.bic]
            if not (allowed := allowed or [x for x in tried if x.move in needed]):
                if needed:
                    raise self._failure or InputError("A term could not be fitted.")
                node.stage.objective.forget()
                return path
            best = min(allowed, key=_bic)
            visited[visited.index(best)] = node = best.polished
            path[-1].stage.objective.forget()
            path.append(node)
            if node.move and node.move.extension:  # the term's other extensions may pay now
                hopeless = {x for x in hopeless if x[0] != node.move.term.name}

    def may_vanish(self, node: Node) -> bool:
        """Only a term that was free to choose its form, and that says how it would look then."""
        assert node.move is not None
        term, problem = node.move.term, self._problem
        free = {x.name for x in term.parameters if x.fit == "free"}
        return (
            not (problem.is_tied or node.move.extension)
            and free <= set(node.stage.objective.space.names)
            and term.without_effect(node.clues[0].neuron) is not None
        )

    def _open(self, node: Node, optional: Sequence[Term]) -> Iterator[Move]:
        """A user who sets anything of a term has chosen its form."""
        present, (fixed, free) = terms_of(node.stage.model), self._problem.constraints
        yield from (Move(x, "") for x in optional if x.name not in {y.name for y in present})
        for term in (x for x in present if free is None and not set(x.names) & set(fixed)):
            for new in (x for x in term.extensions if x not in term.extended):
                yield Move(term.of(term.neuron, {*term.extended, new}), new)

    def _is_affordable(self, node: Node, move: Move) -> bool:
        """The states of hidden terms multiply. A model that reproduces the cell needs few more."""
        if not (move.term.is_hidden or move.term.is_known_input):
            return True
        model = as_composite(_moved(node, move))
        states = model.hidden_states(self._problem.space(model).base)
        if model.is_stepped:
            passes = states.n_phases * np.unique(states.levels).size
            size = node.stage.objective.likelihood.size
            return passes <= min(_MOST_PASSES, max(_MOST_STEPPED / size, 1))
        outer = states.n_phases * states.slow.size
        work = outer * states.fast.size * (states.fast.size + outer)
        work *= 2 if states.oscillation else 1  # it needs finer bins too
        return work <= _SOME_WORK or (work <= _MOST_WORK and not node.reproduces)

    def _after(self, node: Node, move: Move) -> Node | None:
        if (node, move) not in self._tried:
            try:
                self._tried[node, move] = Node(self._descended(node, move), node, move)
            except InputError as error:
                self._tried[node, move], self._failure = None, error
        return self._tried[node, move]

    def _descended(self, node: Node, move: Move) -> Stage:
        before, term, model, clues = node.stage, move.term, _moved(node, move), node.clues
        finest = min(before.resolution.finest, *(term.finest_time(x) for x in clues))
        resolution = before.resolution._replace(finest=finest)
        each = [self._starts(model, move, x, k, resolution) for k, x in enumerate(clues)]
        starts = [
            own[0]
            if len(own) == 1
            else self._problem.stage(model, [x.nets[0] for x in own], resolution)
            for own in zip(*each, strict=False)
        ]
        ends: list[Stage] = []
        starts = [x for x in starts if not x.trial.failure] or starts
        for start in sorted(starts, key=lambda x: x.trial.deviance)[
            : 1 if starts and starts[0].is_stepped else _STARTS
        ]:
            bar = min([before.bic, *(x.bic + TIED_WITHIN for x in ends)])
            wanted = _sound(start).trial.deviance + bar - least_bic(start.objective, start.trial)
            ends.append(settled(start, ROUGHLY, _FIRST_ROUNDS, wanted, new_priors=False))
            if (
                not (start.is_stepped or node.parent is None)
                and ends[0].bic > before.bic
                and node.reproduces
            ):
                break
        if not ends:
            raise InputError(f"The intervals give no start for :{term.name}.")
        best, *others = sorted(ends, key=lambda x: x.trial.deviance)
        best.objective.forget()
        return replace(best, rivals=tuple(x.trial for x in others))

    def _starts(
        self, model: Model, move: Move, clues: FitClues, index: int, resolution: Resolution
    ) -> list[Stage]:
        """The best of each of the term's groups, for one condition."""
        self._problem.space(model)  # made for all conditions, before one is taken apart
        alone, term = self._problem.alone(index), move.term

        def promise(stage: Stage) -> float:
            """A current starts too small to tell, so its slope must speak for it."""
            is_slight = term.is_known_input and not stage.trial.failure
            return stage.trial.deviance - (
                newton_gain(stage, term.time_constants) if is_slight else 0
            )

        return [
            min(
                (alone.stage(model, [clues.values.but(**x)], resolution) for x in group),
                key=promise,
            )
            for group in term.starts(clues.adding(move.extension))
        ]


def _bic(node: Node) -> float:
    return node.stage.bic


def _moved(node: Node, move: Move) -> Model:
    kept = [x for x in terms_of(node.stage.model) if x.name != move.term.name]
    return with_terms(node.stage.model, [*kept, move.term])


def _is_suggested(node: Node, move: Move, behind: float = 0.0) -> bool:
    return any(move.term.is_suggested(x.adding(move.extension, behind)) for x in node.clues)


def _missing(model: Model, asked: Sequence[Term]) -> Iterator[Move]:
    present = {x.name: x for x in terms_of(model)}
    for term in asked:
        if (own := present.get(term.name)) is None:
            yield Move(term.of(term.neuron), "")
        else:
            for new in sorted(term.extended - own.extended):
                yield Move(term.of(term.neuron, {*own.extended, new}), new)


def _first_that(passes: Callable[[Check], bool], nodes: list[Node]) -> Node | None:
    for node in nodes[:_MOST_CHECKED]:
        with suppress(InputError):
            if (node is nodes[0] or passes(node.check)) and passes(node.final.check):
                return node
    return None


def _finished(stage: Stage) -> Stage:
    stage = _in_order(settled(stage, CLOSELY if stage.is_stepped else ROUGHLY))
    if stage.is_stepped:
        stage = resolved(stage)
        trial = _sound(stage.at(stage.exact)).trial._replace(converged=stage.trial.converged)
        return replace(stage, finished=Optimum(stage.objective, trial))
    optimum = finished(stage.objective, [stage.trial, *stage.rivals], Effort())
    trial = optimum.objective.at(optimum.trial.point)
    return replace(stage, objective=optimum.objective, trial=trial, finished=optimum)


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


def _is_steady(term: Term) -> bool:
    return not (term.is_hidden or term.is_known_input or term.is_chosen or term.name == Auto.name)


def _can_check(problem: Problem) -> bool:
    return not (problem.is_tied or problem.conditions[0].regressors)


def _sound(stage: Stage) -> Stage:
    if stage.trial.failure:
        raise stage.trial.failure
    return stage
