"""Find how often a neuron's time step must be halved for its intervals to stop changing.

A step and its half are driven by the same Brownian path, so that their difference shows in far
fewer intervals than independent runs would need.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from spikefit.arrays import Floats
from spikefit.errors import DivergenceError
from spikefit.numerics.lanes import LANES
from spikefit.numerics.simulator import Brief, Run, System

_MOST_HALVINGS = 7
_SPIKES, _MOST_STEPS = 2**14, 2**19  # a trial ends at either; the steps are of each lane
_FEWEST_SPIKES = 4 * LANES  # with fewer there is nothing to compare
# Between a step and twice that step. The error of the shorter is about a third of the difference.
_CDF_TOLERANCE, _MEAN_TOLERANCE = 0.008, 0.008
_TIME_SLACK = 0.001  # or the CDF of a clockwork neuron would never settle
_CHANCE = 2  # standard errors
# Retaking a step costs as much as some 30 steps, so beyond this a shorter step is cheaper.
_MOST_PARTS_A_STEP, _HALVINGS_FOR_SPEED = 0.1, 3


class _Sample(NamedTuple):
    lane: Floats
    lengths: Floats
    parts_a_step: float
    end: float


def halved(system: System, times: int) -> System:
    return replace(system, dt=system.dt / 2**times, tolerance=system.tolerance / 2 ** (times / 2))


def halvings_needed(system: System) -> int:
    for count in range(_MOST_HALVINGS + 1):
        fine = halved(system, count)
        try:
            short = _sample(fine)
            if short.parts_a_step > _MOST_PARTS_A_STEP and count < _HALVINGS_FOR_SPEED:
                continue
            long = _sample(replace(halved(system, count - 1), draws=2), short.end)
        except DivergenceError:
            if count >= _HALVINGS_FOR_SPEED:
                raise
            continue
        if max(short.lane.size, long.lane.size) < _FEWEST_SPIKES:
            return count + 1  # nothing vouches for this step
        if _agree(short, long):
            return count
    raise DivergenceError(
        f"The intervals still change when the time step is halved to {fine.dt:.2g} ms, so they "
        "cannot be trusted. Check the equations and their units, or give the model a time_step."
    )


def _sample(system: System, end: float | None = None) -> _Sample:
    run = Run(replace(system, brief=Brief(patience_ms=np.inf)), LANES, np.random.default_rng(0))
    last_step = round(end / system.dt) if end else _MOST_STEPS
    chunks = []
    while run.step < last_step and (end or run.n_spikes < _SPIKES):
        chunks.append(run.advance(_SPIKES if end else _SPIKES - run.n_spikes, last_step))
    spikes = np.vstack(chunks)
    lane, time = spikes[np.argsort(spikes[:, 0], kind="stable")].T
    same = np.diff(lane) == 0
    parts = run.n_parts / (run.step * LANES)
    return _Sample(lane[1:][same], np.diff(time)[same], parts, run.step * system.dt)


def _agree(short: _Sample, long: _Sample) -> bool:
    if min(short.lane.size, long.lane.size) < _FEWEST_SPIKES / 4:
        return False

    def excess(first: _Sample, a: Floats, second: _Sample, b: Floats) -> float:
        """The mean of `a` less that of `b`, less what the scatter between lanes explains."""
        shares = [
            np.bincount(sample.lane.astype(int), (x - x.mean()) / x.size, LANES)
            for sample, x in ((first, a), (second, b))
        ]
        return float(a.mean() - b.mean() - _CHANCE * np.linalg.norm(shares[0] - shares[1]))

    marks, mean = np.quantile(short.lengths, np.linspace(0.05, 0.95, 10)), short.lengths.mean()
    return all(
        excess(a, a.lengths, b, b.lengths) < _MEAN_TOLERANCE * mean
        and all(
            excess(a, 1.0 * (a.lengths < t), b, 1.0 * (b.lengths < t * (1 + _TIME_SLACK)))
            < _CDF_TOLERANCE
            for t in marks
        )
        for a, b in ((short, long), (long, short))
    )
