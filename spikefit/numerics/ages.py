"""Time steps by age, the time since the last spike. Times are in ms."""

import math
from typing import NamedTuple

import numpy as np

from spikefit.arrays import Floats, Ints

_GROWTH = 0.15  # of the age beyond the first rise of the density
_LATE = 0.04  # of the age
_LEADS = np.array([1.5, 0.6, 0.3, 0.1, 0])  # in steps before a mark
_WAKING = 3
_MOST_EVEN = 8000  # steps; then they grow, so that one long pause cannot use up the memory


class AgeGrid(NamedTuple):
    """Steps are `first` long up to `onset`, and grow to `longest`."""

    first: float
    longest: float
    onset: float
    waking: int = 1  # parts of each step before `onset`, among which the dead time ends
    detail: float = math.inf  # of the input; far beyond the usual intervals, steps grow to this

    @classmethod
    def of(cls, lengths: Floats, detail: float = math.inf) -> "AgeGrid":
        """For intervals like these, under an input that changes within `detail`."""
        early, tenth, low, middle, high = np.quantile(lengths, [0.01, 0.1, 0.25, 0.5, 0.75])
        longest = max(min((high - low) / 6, middle / 6, detail), min(middle / 200, detail))
        first = max(min((tenth - early) / 2, early / 6), longest / 30, tenth / 60)
        return cls(float(min(first, longest)), float(longest), float(early), 1, detail)

    def ages(self, until: float, parts: int = 1) -> Floats:
        """The steps' ends, with each cut into `parts`."""
        ages = [0.0]
        while ages[-1] <= until:
            step = min(max(_GROWTH * (ages[-1] - self.onset), self.first), self.longest)
            step /= self.waking if ages[-1] < self.onset else 1
            ages.append(
                ages[-1] + max(step, min(_LATE * ages[-1], self.detail), ages[-1] / _MOST_EVEN)
            )
        places = np.arange(1, (len(ages) - 1) * parts + 1) / parts
        return np.asarray(np.interp(places, np.arange(len(ages)), ages))


class Steps(NamedTuple):
    """The steps of many intervals, end to end."""

    bounds: Ints
    begins: Floats
    ends: Floats
    marks: Ints  # the steps that end at each interval's marks

    @classmethod
    def through(cls, marks: Floats, grid: AgeGrid, parts: int, sharp: bool = False) -> "Steps":
        """Each row of `marks` has rising ages, at which steps of one interval must end.

        The loss of mass follows the input of the last instants. With `sharp`, steps therefore
        shrink towards each mark, and where the dead time ends.
        """
        if sharp:
            floors = np.column_stack([np.zeros(len(marks)), marks[:, :-1]])[:, :, None]
            leads = np.maximum(marks[:, :, None] - _LEADS * grid.first / parts, floors)
            steps = cls.through(leads.reshape(len(marks), -1), grid._replace(waking=_WAKING), parts)
            return steps._replace(marks=steps.marks[:, _LEADS.size - 1 :: _LEADS.size])
        ages = grid.ages(float(marks.max()), parts)
        before = np.searchsorted(ages, marks * (1 - 1e-9))
        bounds = np.append(0, np.cumsum(before[:, -1] + marks.shape[1]))
        places = bounds[:-1, None] + before + np.arange(marks.shape[1])
        plain = np.ones(bounds[-1], bool)
        plain[places] = False
        ends = np.empty(plain.size)
        ends[places], ends[plain] = marks, ages[counting(before[:, -1])]
        begins = np.append(0, ends[:-1])
        begins[bounds[:-1]] = 0
        kept = ends - begins > 1e-8 * ends  # a mark may repeat an age, or another mark
        kept[bounds[:-1]] = True
        index = np.cumsum(kept) - 1
        return cls(
            np.append(index[bounds[:-1]], index[-1] + 1), begins[kept], ends[kept], index[places]
        )

    def each(self, values: Floats) -> Floats:
        """One value an interval, repeated for its steps."""
        return np.repeat(values, np.diff(self.bounds))

    def sums(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self.bounds[:-1])

    def beyond(self, dead_time: float) -> Floats:
        """How much of each step follows the dead time."""
        return np.asarray(np.maximum(self.ends - np.maximum(self.begins, dead_time), 0))


def counting(counts: Ints) -> Ints:
    """0 to each count, end to end."""
    return np.asarray(np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts))
