"""`neuron:pausing`."""

from collections.abc import Sequence

import numpy as np

from spikefit.arrays import Floats
from spikefit.models.axes import Axis
from spikefit.models.chain import Chain
from spikefit.models.parameters import NON_NEGATIVE, POSITIVE, Parameter, Values
from spikefit.models.terms.term import Clues, Derived, Start, Term, duration_text

_SHORTEST = 3  # times the median interval
_LIMITS = ((0.5, 3), (0.5, 10), (0.9, 4), (0.99, 2))  # pauses exceed these quantiles so many times


class Pausing(Term):
    """The cell falls silent `pause_rate` times a second of firing, for `pause_duration` each."""

    name = "pausing"
    method = "Pauses begin at a constant rate, and last an exponential time."
    parameters = [
        Parameter("pause_rate", "Hz", 0.1, NON_NEGATIVE, "pauses a second of firing", "free"),
        Parameter("pause_duration", "ms", 1000, POSITIVE, "mean length of a pause", "free"),
    ]
    axes = {"pause_rate": Axis(1e-5, 50), "pause_duration": Axis(20, 1e7)}
    time_constants = ["pause_duration"]

    def chains(self, p: Values, n_others: int) -> Sequence[Chain]:
        rates = np.array([[0, p.pause_rate / 1000], [1 / p.pause_duration, 0]])
        return [Chain.of(rates, silent=np.array([False, True]), memory=1 / rates.sum())]

    def is_suggested(self, clues: Clues) -> bool:
        return bool(clues.lengths.max() > _SHORTEST * np.median(clues.lengths)) and (
            not clues.fits_well
        )

    def starts(self, clues: Clues) -> Sequence[Sequence[Start]]:
        lengths, kept, anew = clues.lengths, [], []
        limits = [factor * float(np.quantile(lengths, level)) for level, factor in _LIMITS]
        for limit in {min(x, 0.999 * lengths.max()) for x in limits + clues.dips[-1:]}:
            firing, pauses = lengths[lengths <= limit], lengths[lengths > limit]
            rate, duration = 1000 * pauses.size / firing.sum(), float(pauses.mean())
            kept.append({"pause_rate": rate, "pause_duration": duration})
            anew += [clues.neuron_for(firing) | kept[-1]] if clues.is_bare else []
        return [x for x in (anew, kept) if x]

    def is_credible(self, p: Values, lengths: Floats) -> bool:
        return bool(p.pause_duration > _SHORTEST * np.median(lengths))

    def without_effect(self, p: Values) -> Start:
        return {"pause_rate": 0.0}

    def derived(self, p: Values) -> Derived:
        odds = p.pause_rate * p.pause_duration / 1000
        return {"pause_share": (odds / (1 + odds), "")}

    def in_words(self, p: Values) -> str:
        length = duration_text(p.pause_duration)
        return f"spends {p.pause_share:.0%} of its time in pauses that last {length} on average"
