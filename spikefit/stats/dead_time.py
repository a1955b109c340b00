"""How long the detector or sorter was blind after each spike."""

from collections import Counter
from collections.abc import Iterable

import numpy as np
from scipy.special import bdtrc

from spikefit.arrays import Floats

USUAL_DEAD_TIME_S = 1e-3  # few sorters are blind for longer
_LONGEST_S = 2.5e-3  # a longer gap is the neuron's own
_EDGE_S = 0.4e-3  # the width over which the density after an edge is measured
_MISSING = 4.6  # intervals expected in a gap, for a chance of 1% that it is empty
_FEWEST_SHARING = 3


def shared_dead_time(units: Iterable[Floats]) -> float:
    """The shortest interval of a recording, if several of its units have exactly that one."""
    shortest = Counter(round(float(lengths.min()), 7) for lengths in units if lengths.size)
    least = min(shortest, default=0.0)
    sharing = sum(n for value, n in shortest.items() if value < least + 1e-6)
    return least if sharing >= _FEWEST_SHARING and least <= _LONGEST_S else 0.0


def own_dead_time(lengths: Floats, at_least: float) -> float:
    """The shortest interval if the density starts there at full height, or else `at_least`.

    Other cells' spikes arrive evenly from the moment that the sorter can see them, whereas a
    neuron recovers gradually.
    """
    edge = float(lengths.min())
    short = lengths[lengths <= 3 * _LONGEST_S] - edge
    first, second = np.histogram(short, _EDGE_S * (np.arange(3) + 1e-4))[0]
    missing = first / _EDGE_S * (edge - at_least)
    if edge > _LONGEST_S or missing < _MISSING or rises(first, second, 1, 0.001):
        return at_least
    if edge > 1.1 * USUAL_DEAD_TIME_S:
        # The neuron's own refractory period can end as sharply, but no step up follows that.
        later = short[(short > 2e-3) & (short <= 4e-3)].size
        if not rises(first + second, later, 1.3 * 2e-3 / (2 * _EDGE_S), 0.001):
            return at_least
        if second > 1.5 * first:
            return at_least
    return edge


def rises(before: float, after: float, odds: float, level: float) -> bool:
    """Whether a count is significantly more than `odds` times an earlier one."""
    return bool(after and bdtrc(int(after) - 1, int(before + after), odds / (1 + odds)) < level)
