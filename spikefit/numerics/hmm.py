"""The forward algorithm, its derivatives and the smoother, for a state in two parts.

The inner part moves by the matrix of each row's symbol, which may differ with the outer part. The
outer part then moves by itself, for as long as the row lasted.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from spikefit.arrays import Floats, Ints
from spikefit.numerics.jit import kernel
from spikefit.numerics.packs import WIDTH, load, spread, store
from spikefit.numerics.precision import inlined

_BASE, _MOST_DIGITS = 32, 5
_TINY = 1e-150


class Rows(NamedTuple):
    symbols: Ints
    digits: Ints  # by row, the outer moves that add up to its duration; 0 is none

    @classmethod
    def lasting(cls, symbols: Ints, ticks: Ints) -> "Rows":
        """A duration is written in digits, so that a few matrices serve for any."""
        ticks = np.minimum(ticks, _BASE**_MOST_DIGITS - 1)
        places = np.arange(math.ceil(math.log(ticks.max(initial=0) + 1.5, _BASE)))
        digits = ticks[:, None] // _BASE**places % _BASE
        return cls(symbols, np.where(digits > 0, digits + _BASE * places, 0))

    def moves(self, rates_a_tick: Floats) -> Floats:
        """The outer part's transition matrix for each digit."""
        size, power = len(rates_a_tick), expm(rates_a_tick)
        moves = np.tile(np.eye(size), (self.digits.shape[1], _BASE, 1, 1))
        for place in moves:
            for done in 2 ** np.arange(_BASE.bit_length() - 1):
                place[done : 2 * done], power = place[:done] @ power, power @ power
        return moves.reshape(-1, size, size)


class Hmm(NamedTuple):
    matrices: Floats  # by outer state (or one for all), symbol, inner state before and after
    moves: Floats
    emissions: Floats  # a further factor, by row and state; or empty
    start: Floats  # of the outer part. The first symbol must set the inner one.


def hmm_filter(rows: Rows, hmm: Hmm, keep: bool = False) -> tuple[Floats, Floats]:
    """The log chance of each row given those before and, if kept, the states' chances before it."""
    before = np.empty((rows.symbols.size * keep, hmm.start.size * hmm.matrices.shape[2]))
    return _filter(*rows, *hmm, before), before


def hmm_scores(
    rows: Rows, hmm: Hmm, slopes: Iterator[Sequence[Floats | None]], count: int
) -> Floats:
    """The gradient of each row's log chance, from `count` coordinates' slopes of the arrays."""
    result = np.empty((rows.symbols.size, count))
    packed = [np.empty((x.size, WIDTH)) for x in hmm[:3]]
    for first in range(0, count, WIDTH):
        for pack in packed:
            pack.fill(0.0)
        for lane, own in enumerate(islice(slopes, WIDTH)):
            for pack, slope in zip(packed, own, strict=True):
                if slope is not None:
                    pack[:, lane] = slope.ravel()
        _scores(*rows, *hmm, packed[0], packed[1], packed[2], result, first)
    return result


def hmm_smoother(rows: Rows, hmm: Hmm) -> Floats:
    """The chances of the states before each row, given all rows."""
    chances = hmm_filter(rows, hmm, keep=True)[1]
    _backward(*rows, *hmm[:3], chances)
    return chances


@kernel
def _started(start: Floats, inner: int) -> Floats:
    now = np.empty(start.size * inner)
    for k in range(now.size):
        now[k] = start[k // inner] / inner
    return now


@inlined
def _emit(now: Floats, matrices: Floats, symbol: int, then: Floats) -> float:
    inner, total = matrices.shape[2], 0.0
    for outer in range(now.size // inner):
        own, at = min(outer, len(matrices) - 1), outer * inner
        for to in range(inner):
            then[at + to] = _TINY
        for k in range(inner):
            share = now[at + k]
            for to in range(inner):
                then[at + to] += share * matrices[own, symbol, k, to]
    for k in range(now.size):
        total += then[k]
    return total


@inlined
def _move(now: Floats, moves: Floats, digit: int, then: Floats) -> float:
    """A phase is turned by Fourier's interpolation, which can overshoot below zero."""
    size, total = moves.shape[1], 0.0
    inner = now.size // size
    for to in range(size):
        for k in range(inner):
            entry = 0.0
            for outer in range(size):
                entry += now[outer * inner + k] * moves[digit, outer, to]
            then[to * inner + k] = max(entry, _TINY)
            total += max(entry, _TINY)
    return total


@kernel
def _filter(
    symbols: Ints,
    digits: Ints,
    matrices: Floats,
    moves: Floats,
    emissions: Floats,
    start: Floats,
    kept: Floats,
) -> Floats:
    now, logs = _started(start, matrices.shape[2]), np.empty(symbols.size)
    then = np.empty(now.size)
    for i in range(symbols.size):
        for k in range(now.size if len(kept) else 0):
            kept[i, k] = now[k]
        for k in range(now.size if len(emissions) else 0):
            now[k] *= emissions[i, k]
        for place in range(-1, digits.shape[1]):
            if place < 0:
                total = _emit(now, matrices, symbols[i], then)
                logs[i] = math.log(total)
            elif digits[i, place]:
                total = _move(now, moves, digits[i, place], then)
            else:
                continue
            for k in range(now.size):
                now[k] = then[k] * (1 / total)
    return logs


@kernel
def _scores(
    symbols: Ints,
    digits: Ints,
    matrices: Floats,
    moves: Floats,
    emissions: Floats,
    start: Floats,
    by_matrix: Floats,
    by_move: Floats,
    by_emission: Floats,
    result: Floats,
    first: int,
) -> None:
    """A pack holds `WIDTH` coordinates, which go to the columns of `result` from `first` on."""
    n_outer, inner, count = start.size, matrices.shape[2], min(WIDTH, result.shape[1] - first)
    now = _started(start, inner)
    size, then = now.size, np.empty(now.size)
    slope, after = np.zeros((size, WIDTH)), np.empty((size + 1, WIDTH))
    for i in range(symbols.size):
        for k in range(size if len(emissions) else 0):
            own = now[k] * load(by_emission, i * size + k)
            store(slope, k, emissions[i, k] * load(slope, k) + own)
            now[k] *= emissions[i, k]
        for place in range(-1, digits.shape[1]):
            if place >= 0 and not digits[i, place]:
                continue
            change, symbol = spread(0.0), symbols[i] if place < 0 else digits[i, place]
            if place < 0:
                total = _emit(now, matrices, symbol, then)
            else:
                total = _move(now, moves, symbol, then)
            for outer in range(n_outer):
                which = min(outer, len(matrices) - 1)
                for to in range(inner):
                    carried, own, at = spread(0.0), spread(0.0), outer * inner
                    if place < 0:
                        entry = (which * matrices.shape[1] + symbol) * inner * inner + to
                        for k in range(inner):
                            carried = carried + matrices[which, symbol, k, to] * load(slope, at + k)
                            own = own + now[at + k] * load(by_matrix, entry + k * inner)
                    elif then[at + to] > _TINY:
                        entry = symbol * n_outer * n_outer + outer
                        for k in range(n_outer):
                            carried = carried + moves[symbol, k, outer] * load(
                                slope, k * inner + to
                            )
                            own = own + now[k * inner + to] * load(by_move, entry + k * n_outer)
                    store(after, at + to, carried + own)
                    change = change + (carried + own)
            change = change * (1 / total)
            for k in range(size):
                store(slope, k, (load(after, k) - then[k] * change) * (1 / total))
                now[k] = then[k] * (1 / total)
            if place < 0:
                store(after, size, change)
                for lane in range(count):
                    result[i, first + lane] = after[size, lane]


@kernel
def _backward(
    symbols: Ints, digits: Ints, matrices: Floats, moves: Floats, emissions: Floats, chances: Floats
) -> None:
    size, inner = chances.shape[1], matrices.shape[2]
    later, earlier = np.ones(size), np.empty(size)
    for i in range(symbols.size - 1, -1, -1):
        for place in range(digits.shape[1] - 1, -2, -1):
            if place >= 0 and not digits[i, place]:
                continue
            for state in range(size):
                outer, k, entry = state // inner, state % inner, 0.0
                if place < 0:
                    which = min(outer, len(matrices) - 1)
                    for to in range(inner):
                        entry += matrices[which, symbols[i], k, to] * later[outer * inner + to]
                    entry *= emissions[i, state] if len(emissions) else 1.0
                else:
                    for to in range(size // inner):
                        entry += moves[digits[i, place], outer, to] * later[to * inner + k]
                earlier[state] = max(entry, _TINY)
            later, earlier = earlier, later
        total = 1e-300
        for state in range(size):
            total += later[state] * chances[i, state]
        for state in range(size):
            later[state] = min(later[state] / total, 1e100)
            chances[i, state] *= later[state]
