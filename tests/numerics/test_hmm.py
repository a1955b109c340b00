"""The forward algorithm, its gradients and the smoother, against sums over every path."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

from spikefit.numerics import markov
from spikefit.numerics.hmm import Hmm, Rows, hmm_filter, hmm_scores, hmm_smoother

OUTER, INNER, TICKS = 2, 2, np.array([0, 3, 45, 1100])


def generator(rng, size, scale):
    rates = scale * rng.random((size, size)) * (1 - np.eye(size))
    return rates - np.diag(rates.sum(axis=1))


def tiny(seed):
    rng = np.random.default_rng(seed)
    rows, rates = Rows.lasting(rng.integers(3, size=TICKS.size), TICKS), generator(rng, OUTER, 0.01)
    matrices, emissions = (
        rng.random((OUTER, 3, INNER, INNER)),
        rng.random((TICKS.size, OUTER * INNER)),
    )
    return rows, Hmm(matrices, rows.moves(rates), emissions, np.array([0.3, 0.7])), rates


def every_path(rows, hmm, rates):
    """The total chance, and each state's part of it before each row."""
    states, moves = list(product(range(OUTER), range(INNER))), [expm(rates * x) for x in TICKS]
    parts = np.zeros((TICKS.size, len(states)))
    for path in product(range(len(states)), repeat=TICKS.size + 1):
        chance = hmm.start[states[path[0]][0]] / INNER
        for i, symbol in enumerate(rows.symbols):
            (outer, inner), (next_outer, next_inner) = states[path[i]], states[path[i + 1]]
            chance *= hmm.emissions[i, path[i]] * hmm.matrices[outer, symbol, inner, next_inner]
            chance *= moves[i][outer, next_outer]
        parts[np.arange(TICKS.size), path[:-1]] += chance
    return parts[0].sum(), parts


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(0, 10**6))
def test_the_filter_and_the_smoother_sum_over_all_paths(seed):
    rows, hmm, rates = tiny(seed)
    total, parts = every_path(rows, hmm, rates)
    assert hmm_filter(rows, hmm)[0].sum() == pytest.approx(np.log(total), abs=1e-9)
    assert hmm_smoother(rows, hmm) == pytest.approx(parts / total, abs=1e-9)


def test_the_scores_are_the_slopes_of_each_rows_log_chance():
    rows, hmm, _ = tiny(1)
    rng, step = np.random.default_rng(2), 1e-7
    slopes = [[rng.standard_normal(x.shape) for x in hmm[:3]] for _ in range(11)]  # over one pack
    found = hmm_scores(rows, hmm, iter(slopes), len(slopes))
    for column, own in zip(found.T, slopes, strict=True):
        moved = Hmm(*(x + step * y for x, y in zip(hmm, own, strict=False)), hmm.start)
        expected = (hmm_filter(rows, moved)[0] - hmm_filter(rows, hmm)[0]) / step
        assert column == pytest.approx(expected, rel=1e-4, abs=1e-5)


@pytest.mark.parametrize("sparse", [False, True])
def test_passages_are_those_of_the_matrix_exponential(sparse):
    rng, marks = np.random.default_rng(3), np.array([2.0, 5, 6, 14, 400])
    rates, hazards = generator(rng, 4, 0.2), 0.3 * rng.random((4, marks.size))
    if sparse:  # a ring, whose elimination fills in
        rates = 0.2 * (np.roll(np.eye(4), 1, axis=1) - np.eye(4))
    hazards[2] = 0
    found, alive = markov.passages(hazards, marks, np.full(marks.size, 40), rates), np.eye(4)
    for j, width in enumerate(np.diff(marks, prepend=0)[:-1]):
        decay = rates - np.diag(hazards[:, j])
        staying = expm(decay * width)
        fired = alive @ np.linalg.solve(decay, staying - np.eye(4)) * hazards[:, j]
        assert found[j] == pytest.approx(fired, abs=1e-4)
        alive = alive @ staying
    assert found.sum(axis=(0, 2)) == pytest.approx(1, abs=1e-12)
