"""Retake in smaller parts a step that went wrong in one lane.

That one remedy serves a voltage that blows up before its reset, a gate that is stiff far from
rest, and a rate that is 0/0 at one voltage.
"""

from typing import Any

import numpy as np

from spikefit.numerics.lanes import first_apart, halfway, load, moved, store

_ZERO, _ONE, _SHRINK, _GROW = map(np.float32, (0, 1, 0.4, 1.5))
_MOST_PARTS = 50_000
_ARRIVED = np.float32(16)  # a voltage that needs under 1/16 of a step more is at the threshold
_DIFFERENCE_STEP = np.float32(
    1e-3
)  # of the voltage's tolerance: enough to clear a singularity in float32

# Bound for each model by `stepping.stepper`.
dynamics: Any = None
RESETS = False


def retake_step(
    lanes: Any, start: int, like: Any, noise: Any, span: Any, arguments: Any, settings: Any
) -> tuple[int, int, bool]:
    """Returns the parts tried, the last variable to need a smaller one, and whether it ended."""
    dt, threshold = settings.dt, settings.threshold
    limits = settings.voltage_tolerance, settings.tolerance
    state = load(lanes, start, like)
    before, left, part, culprit, perturbed = state[0], _ONE, _SHRINK, 0, False
    for tried in range(1, _MOST_PARTS):
        slope = dynamics(*(state + (noise,) + arguments))  # noqa: RUF005
        guess = moved(state, slope, span * part, dt * part)
        undefined = first_apart(guess, guess, *limits)
        if undefined >= 0:
            if perturbed:
                return tried, undefined, False
            lanes[start] += _DIFFERENCE_STEP * settings.voltage_tolerance
            state, perturbed = load(lanes, start, like), True
            continue
        if (
            RESETS
            and span > _ZERO
            and guess[0] - state[0] > _ARRIVED * part * (threshold - state[0])
        ):
            # The caller finds the time of the spike on the line between the ends of the step.
            taken = _ONE - left + part * (threshold - state[0]) / (guess[0] - state[0])
            if taken < _ONE:
                lanes[start] = before + (threshold - before) / max(taken, _DIFFERENCE_STEP)
                return tried, culprit, True
        slope = dynamics(*(guess + (noise,) + arguments))  # noqa: RUF005
        new = halfway(state, moved(guess, slope, span * part, dt * part))
        apart = first_apart(new, guess, *limits)
        if apart >= 0:
            culprit, part = apart, part * _SHRINK
            continue
        store(lanes, start, new)
        left -= part
        if left <= _ZERO:
            return tried, culprit, True
        if RESETS and span > _ZERO and new[0] >= threshold:
            taken = _ONE - left - part * (new[0] - threshold) / (new[0] - state[0])
            lanes[start] = before + (threshold - before) / max(taken, _DIFFERENCE_STEP)
            return tried, culprit, True
        state, part, perturbed = new, min(part * _GROW, left), False
    return _MOST_PARTS, culprit, False
