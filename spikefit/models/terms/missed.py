"""`neuron:missed`."""

from spikefit.models.axes import Axis
from spikefit.models.base import Model
from spikefit.models.parameters import Parameter, Values
from spikefit.models.terms.term import Term

_MOST = 0.8


class Missed(Term):
    """The sorter loses each spike with the same chance, so some intervals are sums of several."""

    name = "missed"
    method = "With `:missed`, each spike is lost with one chance, independently of the others."
    is_input, is_hidden = False, False
    is_chosen = False  # skipped cycles and short pauses look the same, so it is the user's to say
    parameters = [
        Parameter("missed", "", 0.1, (0, _MOST), "share of the spikes that are lost", "free")
    ]
    axes = {"missed": Axis(0, _MOST, unit=0.1)}
    guesses = [{"missed": 0.1}, {"missed": 0.35}]

    @classmethod
    def obstacle(cls, neuron: Model, p: Values) -> str:
        return ""

    def share_lost(self, p: Values) -> float:
        return float(p.missed)

    def in_words(self, p: Values) -> str:
        return f"has lost {p.missed:.0%} of its spikes"
