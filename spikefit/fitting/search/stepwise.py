"""The one search: fit the steady neuron by multistart, then add terms by forward selection.

A move adds a term, or extends one. Each round tries the moves that are left, and takes the best
by BIC. Terms that were asked for are added even if they do not pay. So a name always leads along
the same path, whether a user gave it or `:auto` chose it.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, product, takewhile
from typing import NamedTuple

from spikefit.errors import InputError
from spikefit.fitting.fit_flags import TIED_WITHIN
from spikefit.fitting.search.moves import Moves, is_steady
from spikefit.fitting.search.multistart import Effort
from spikefit.fitting.search.nodes import Move, Node, can_check, missing_moves
from spikefit.fitting.search.problem import Problem
from spikefit.models.composite import neuron_of, terms_of
from spikefit.models.terms import TERMS, Auto
from spikefit.models.terms.term import Term

FEWEST_TO_TELL = 100  # intervals: fewer show neither a hidden change nor its absence
_HOPELESS, _PROMISING = 0.4, 3  # times its penalty: a move with less gain is not tried again
_MOST_FITS, _INTERVALS_A_FIT = 44, 40  # after so many fits, no other turn is taken
_MOST_CHECKED = 24


class Found(NamedTuple):
    node: Node
    whole: Node  # with the terms that turned out to have no effect, if there are any


def best_fit(problem: Problem, effort: Effort) -> Found:
    search, terms = _Search(problem, effort), terms_of(problem.model)
    asked = [x for x in terms if x.name not in ("", Auto.name) and not is_steady(x)]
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
    while node.parent and node.move and search.may_vanish(node) and node.is_chance:
        node = node.parent
    is_among_others = effort.bar < math.inf and node is whole and node.stage.is_stepped
    if is_among_others and node.parent and node.penalty - node.gain > TIED_WITHIN:
        return Found(node.pruned, node.pruned)
    return Found(node.final, whole.final)


class _Search:
    def __init__(self, problem: Problem, effort: Effort) -> None:
        self._problem, self._moves = problem, Moves(problem, effort)
        self._root = self._moves.root

    def best(self, asked: Sequence[Term], optional: Sequence[Term]) -> Node:
        """The best by BIC that has what was asked for, unless only another reproduces the cell."""
        early, others = ([x for x in terms if not self._is_last(x)] for terms in (asked, optional))
        visited, size = [self._root], self._root.stage.objective.likelihood.size
        path = self._walk(self._root, early, others, visited)
        node = self._with_last_term(path, asked, optional, visited)
        if not can_check(self._problem) or len(visited) == 1:
            return node

        def ranked() -> list[Node]:
            whole = (
                x for x in visited if not (x.is_chance or any(missing_moves(x.stage.model, asked)))
            )
            return [node, *sorted((x for x in whole if x is not node), key=_bic)]

        def others_tried() -> Iterator[None]:
            """An early term can stand in for a better one, so the search takes other turns too."""
            turns = [x for x in visited if x.parent in path[:2] and x not in path]
            for turn in sorted(turns, key=_bic):
                if len(visited) > min(_MOST_FITS, size / _INTERVALS_A_FIT):
                    break
                if not turn.stage.is_stepped and turn.gain > _PROMISING * turn.penalty:
                    visited[visited.index(turn)] = turn.polished
                    self._walk(turn.polished, early, others, visited)
                    yield
            for best in sorted((x for x in ranked() if not x.stage.is_stepped), key=_bic)[:1]:
                self._walk(best, early, others, visited, is_last_resort=True)
                yield

        for _ in chain([None], others_tried() if early == list(asked) else ()):
            if found := _first_that(lambda x: x.reproduces, ranked()):
                return found
        nodes = sorted(ranked(), key=_bic)
        return (
            _first_that(lambda x: x.check.reproduces, nodes)
            or _first_that(lambda x: x.check.has_the_rate, nodes)
            or nodes[0]
        )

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
        whole = [x for x in path if not any(missing_moves(x.stage.model, early))]
        plain = whole[:1] + list(takewhile(lambda x: x.move and not x.move.extension, whole[1:]))
        for first in plain[1:2] * (not early):
            # So can a larger first term: an adapting cell that pauses or drifts seems to burst.
            smaller = (x for x in visited if x.parent is self._root and x.n_added < first.n_added)
            plain += sorted((x for x in smaller if x.gain > x.penalty), key=_bic)[:1]
        ends, least = list[Node](), min(map(_bic, plain))
        for term, node in product(filter(self._is_last, [*asked, *optional]), plain):
            move, behind = Move(term.of(term.neuron), ""), _bic(node) - least
            if term in asked or (
                self._moves.is_affordable(node, move) and _is_suggested(node, move, behind)
            ):
                ends += filter(None, [self._moves.after(node, move)])
        visited += ends
        if not (ends := ends + path[-1:] * (early == list(asked))):
            raise self._moves.failure or InputError("A term could not be fitted.")
        if (best := min(ends, key=_bic)) is path[-1]:
            return best
        visited[visited.index(best)] = best.polished
        masked = [x for x in optional if _may_be_masked(x, best.polished)]
        return self._walk(best.polished, asked, masked, visited)[-1]

    def _walk(
        self,
        node: Node,
        asked: Sequence[Term],
        optional: Sequence[Term],
        visited: list[Node],
        is_last_resort: bool = False,
    ) -> list[Node]:
        """The path of forward selection. All that it tries is added to `visited`."""
        path, hopeless = [node], set[tuple[str, str]]()
        while True:
            needed = list(missing_moves(node.stage.model, asked))
            moves = [
                x
                for x in self._open(node, optional)
                if x not in needed
                if (x.term.name, x.extension) not in hopeless or _may_be_masked(x.term, node)
                if self._moves.is_affordable(node, x, is_last_resort) and _is_suggested(node, x)
            ]
            tried = list(filter(None, (self._moves.after(node, x) for x in needed + moves)))
            visited += (tried := [x for x in tried if x.move in needed or x.is_credible])
            for x in tried:
                if x.move and x.gain < _HOPELESS * x.penalty:
                    hopeless.add((x.move.term.name, x.move.extension))
            allowed = [x for x in tried if x.stage.bic < node.stage.bic]
            if not (allowed := allowed or [x for x in tried if x.move in needed]):
                if needed:
                    raise self._moves.failure or InputError("A term could not be fitted.")
                return path
            best = min(allowed, key=_bic)
            visited[visited.index(best)] = node = best.polished
            path[-1].stage.objective.forget()
            path.append(node)
            if is_last_resort and node.reproduces:
                return path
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
        idle = node.move and node.is_chance and node.move.term.name  # so it needs no larger form
        present = tuple(x for x in present if x.name != idle)
        for term in (x for x in present if free is None and not set(x.names) & set(fixed)):
            for new in (x for x in term.extensions if x not in term.extended):
                yield Move(term.of(term.neuron, {*term.extended, new}), new)


def _bic(node: Node) -> float:
    return node.stage.bic


def _may_be_masked(term: Term, node: Node) -> bool:
    """Bursts or adaptation hide a changing input until they are in the model."""
    present = (x.changes_input for x in terms_of(node.stage.model))
    return term.changes_input and not any(present) and any(x.leaves_memory for x in node.clues)


def _is_suggested(node: Node, move: Move, behind: float = 0.0) -> bool:
    return any(move.term.is_suggested(x.adding(move.extension, behind)) for x in node.clues)


def _first_that(passes: Callable[[Node], bool], nodes: list[Node]) -> Node | None:
    for node in nodes[:_MOST_CHECKED]:
        with suppress(InputError):
            if (node is nodes[0] or passes(node)) and passes(node.final):
                return node
    return None
