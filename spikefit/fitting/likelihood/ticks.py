"""Find the recording clock from the intervals themselves; files often overstate it."""

import numpy as np

from spikefit.arrays import Floats
from spikefit.stats.empirical import in_order

_SAMPLE = 2000


def clock_tick(ordered: Floats, latest_time: float) -> float:
    """The largest step of which the sorted intervals are multiples, or 0 if there is none."""
    middle = ordered[ordered.size // 20 :][: max(_SAMPLE, ordered.size // 4)]
    gaps = np.diff(middle)
    gaps = in_order(gaps[gaps > 1e-15 * latest_time + 1e-9])
    if not gaps.size:
        return 0.0
    sample = ordered[: ordered.size * 3 // 4 : ordered.size // _SAMPLE + 1]
    offsets = sample - sample[sample.size // 2]
    # Times rounded in storage scatter about the ticks, and make gaps far smaller than one.
    breaks = np.flatnonzero(gaps[1:] > 4 * gaps[:-1])[::-1][:3] + 1
    for smallest in gaps[[*breaks, 0]]:
        tick = float(np.median(gaps[(gaps >= smallest) & (gaps < 1.4 * smallest)]))
        for reach in (10, 100, 1000, np.inf):  # each refinement makes the next multiples certain
            multiples = np.rint(offsets / tick)
            near = (multiples != 0) & (np.abs(multiples) <= reach)
            if near.any():
                tick = float(offsets[near] @ multiples[near] / (multiples[near] @ multiples[near]))
        on_ticks = np.abs(sample / tick - np.rint(sample / tick)) < 0.1
        if on_ticks.mean() > 0.95 and ordered[0] > tick / 2 and np.ptp(ordered) > tick / 2:
            return tick
    return 0.0
