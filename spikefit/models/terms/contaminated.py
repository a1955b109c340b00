"""`neuron:contaminated`."""

from collections.abc import Sequence

import numpy as np

from spikefit.errors import InputError
from spikefit.models.axes import Axis
from spikefit.models.base import Model
from spikefit.models.parameters import POSITIVE, Parameter, Values
from spikefit.models.terms.term import Clues, Start, Term, duration_text
from spikefit.numerics.background import Background

_MOST = 0.1
_TELLING = 0.008  # of the intervals, in the background: fewer hardly show in an autocorrelogram


class Contaminated(Term):
    """A share `stray_share` of the intervals are short strays, as sorting errors make them.

    Every fit allows for a few, but only this term keeps them when the model is simulated.
    """

    name = "contaminated"
    method = "With `:contaminated`, a share of the intervals is uniform in log time over a range."
    is_input, is_hidden = False, False
    parameters = [
        Parameter("stray_share", "", 0.02, (0, _MOST), "share of stray intervals", "free"),
        Parameter("stray_shortest", "ms", 1, POSITIVE, "the shortest of them", "free"),
        Parameter("stray_longest", "ms", 10, POSITIVE, "the longest of them", "free"),
    ]
    axes = {
        "stray_share": Axis(0, _MOST, unit=0.01),
        "stray_shortest": Axis(0.05, 20),
        "stray_longest": Axis(lambda p: 1.5 * p.stray_shortest, 100),
    }

    @classmethod
    def obstacle(cls, neuron: Model, p: Values) -> str:
        return ""

    def check(self, p: Values) -> None:
        if p.stray_shortest >= p.stray_longest:
            raise InputError("stray_shortest must be below stray_longest.")

    def strays(self, p: Values) -> tuple[float, Background]:
        return p.stray_share, Background(p.stray_shortest, p.stray_longest)

    def is_suggested(self, clues: Clues) -> bool:
        return clues.background > _TELLING and not clues.reproduces()

    def starts(self, clues: Clues) -> Sequence[Sequence[Start]]:
        share = max(clues.background, _TELLING)
        shortest, longest = np.quantile(clues.lengths, [share / 20, share]).tolist()
        own = {"stray_share": 0.8 * share, "stray_shortest": shortest, "_background": share / 10}
        return [[own | {"stray_longest": x * longest} for x in (0.7, 1.5, 3)]]

    def in_words(self, p: Values) -> str:
        limits = " to ".join(duration_text(x) for x in (p.stray_shortest, p.stray_longest))
        return f"has {p.stray_share:.1%} of stray intervals, from {limits}"
