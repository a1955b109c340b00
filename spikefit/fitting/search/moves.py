"""Fit the first model of a search, and each that is one move from another. None is fitted twice."""

from dataclasses import replace

import numpy as np

from spikefit.errors import InputError
from spikefit.fitting.fit_flags import TIED_WITHIN
from spikefit.fitting.inputs.terms import inputs_of
from spikefit.fitting.likelihood.fokker_planck import Resolution
from spikefit.fitting.search.clues import FitClues, neuron_at_priors
from spikefit.fitting.search.multistart import Effort, least_bic
from spikefit.fitting.search.nodes import Move, Node, missing_moves, sound
from spikefit.fitting.search.problem import Problem, Stage
from spikefit.fitting.search.refinement import ROUGHLY, newton_gain, settled
from spikefit.models.base import Model, values_of
from spikefit.models.composite import as_composite, terms_of, with_terms
from spikefit.models.parameters import Values
from spikefit.models.terms import Auto
from spikefit.models.terms.term import Term

_STARTS = 2
_FIRST_ROUNDS = 2  # of descent, for a move; more would bend the constants to stand in for the next
# Limits of a move that nobody asked for.
_MOST_PASSES, _MOST_STEPPED = 8, 50_000  # of the Fokker–Planck equation, and intervals in them all
_LITTLE_WORK, _SOME_WORK, _MOST_WORK = 80, 800, 2600  # products a row of the forward algorithm


class Moves:
    def __init__(self, problem: Problem, effort: Effort) -> None:
        self._problem, self._tried = problem, dict[tuple[Node, Move], Node | None]()
        self.failure: InputError | None = None
        steady = [x for x in terms_of(problem.model) if is_steady(x)]
        model, known = with_terms(problem.model, steady), inputs_of(problem.model)
        if not known:
            is_whole = model is problem.model
            self.root = Node(problem.steady(model, effort if is_whole else Effort()))
            return
        # Every model of this neuron starts from the same fit.
        whole, data = with_terms(model, steady + known), problem.conditions
        key = model, *data, repr((problem.constraints_of(whole), problem.vary))
        stage = data[0].histogram.kept.get(key, _with_known_input, problem, whole)
        self.root = Node(replace(stage, problem=problem))

    def is_affordable(self, node: Node, move: Move, is_last_resort: bool = False) -> bool:
        """The states of hidden terms multiply, so large models wait until the small have failed."""
        model = as_composite(_moved(node, move))
        if not (move.term.is_hidden or move.term.is_known_input):
            return model.is_hidden or not self._problem.space(model).needs_simulations
        states = model.hidden_states(self._problem.space(model).base)
        if model.is_stepped:
            passes = states.n_phases * np.count_nonzero(~states.whole.silent)
            size = node.stage.objective.likelihood.size
            return bool(passes <= min(_MOST_PASSES, max(_MOST_STEPPED / size, 1)))
        is_large = is_last_resort and not (move.extension and states.oscillation)
        return self._work(model) <= (_MOST_WORK if is_large else _SOME_WORK)

    def _work(self, model: Model) -> int:
        states = as_composite(model).hidden_states(self._problem.space(model).base)
        outer = states.n_phases * states.slow.size
        work = outer * states.fast.size * (states.fast.size + outer)
        return work * (2 if states.oscillation else 1)  # it needs finer bins too

    def after(self, node: Node, move: Move) -> Node | None:
        if (node, move) not in self._tried:
            try:
                self._tried[node, move] = Node(self._descended(node, move), node, move)
            except InputError as error:
                self._tried[node, move], self.failure = None, error
        return self._tried[node, move]

    def _descended(self, node: Node, move: Move) -> Stage:
        before, term, model, clues = node.stage, move.term, _moved(node, move), node.clues
        if as_composite(model).is_stepped and before.problem.sample:
            return self._by_way_of(before.problem.sample, node, move)
        finest = min(before.resolution.finest, *(term.finest_time(x) for x in clues))
        resolution = before.resolution._replace(finest=finest)
        each = [_starts(before.problem, model, move, x, k, resolution) for k, x in enumerate(clues)]
        starts = [
            own[0]
            if len(own) == 1
            else before.problem.stage(model, [x.nets[0] for x in own], resolution)
            for own in zip(*each, strict=False)
        ]
        starts = [x for x in starts if not x.trial.failure] or starts
        is_stepped, ends = as_composite(model).is_stepped, list[Stage]()
        is_thorough = not is_stepped and self._work(model) <= _LITTLE_WORK
        for start in sorted(starts, key=lambda x: x.trial.deviance):
            # A start's own deviance says little of where it will end.
            if len(ends) >= _STARTS - is_stepped and not (is_thorough and not node.reproduces):
                break
            bar = min([before.bic, *(x.bic + TIED_WITHIN for x in ends)])
            wanted = sound(start).trial.deviance + bar - least_bic(start.objective, start.trial)
            known = [x.trial for x in ends]
            ends.append(
                settled(start, ROUGHLY, _FIRST_ROUNDS, wanted, new_priors=False, known=known)
            )
            if not is_stepped and node.parent and ends[0].bic > before.bic and node.reproduces:
                break
        if not ends:
            raise InputError(f"The intervals give no start for :{term.name}.")
        best, *others = sorted(ends, key=lambda x: x.trial.deviance)
        best.objective.forget()
        return replace(best, rivals=tuple(x.trial for x in others))

    def _by_way_of(self, sample: Problem, node: Node, move: Move) -> Stage:
        before = node.stage
        small = Node(sound(sample.stage(before.model, before.nets, before.resolution)))
        first = Node(self._descended(small, move), small, move)
        asked = [x for x in terms_of(self._problem.model) if x.name == move.term.name]
        if move.extension and first.is_chance and move not in missing_moves(before.model, asked):
            raise InputError("The start of the recording shows no sign of it.")
        found = first.stage
        start = sound(self._problem.stage(found.model, found.nets, found.resolution))
        return settled(start, ROUGHLY, _FIRST_ROUNDS, new_priors=False)


def _with_known_input(problem: Problem, model: Model) -> Stage:
    nets = [Values(**neuron_at_priors(problem, k)) for k in range(len(problem.conditions))]
    resolution = Resolution()
    for part in filter(None, (problem.sample, problem)):
        stage = settled(sound(part.stage(model, nets, resolution)), ROUGHLY, _FIRST_ROUNDS + 1)
        model, nets, resolution = stage.model, stage.nets, stage.resolution
    return stage


def _starts(
    problem: Problem, model: Model, move: Move, clues: FitClues, index: int, resolution: Resolution
) -> list[Stage]:
    """The best of each of the term's groups, for one condition."""
    problem.space(model)  # made for all conditions, before one is taken apart
    alone, term = problem.alone(index), move.term

    def promise(stage: Stage) -> float:
        """A current starts too small to tell, so its slope must speak for it."""
        is_slight = term.is_known_input and not stage.trial.failure
        return stage.trial.deviance - (newton_gain(stage, term.time_constants) if is_slight else 0)

    return [
        min(
            (alone.stage(model, [clues.values.but(**x)], resolution) for x in group),
            key=promise,
        )
        for group in term.starts(clues.adding(move.extension))
    ]


def _moved(node: Node, move: Move) -> Model:
    kept = [x for x in terms_of(node.stage.model) if x.name != move.term.name]
    return with_terms(node.stage.model, [*kept, move.term])


def is_steady(term: Term) -> bool:
    """Whether it is fitted with the neuron, from the same starts, and not added to it later."""
    if term.is_hidden or term.is_known_input or term.name == Auto.name:
        return False
    return not term.is_chosen or term.neuron.is_tabulated(values_of(term.neuron, {}))
