"""What a term is, and what it may learn from the intervals before it is fitted. Times are in ms."""

import inspect
import math
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any, ClassVar, NamedTuple, Protocol, Self

from spikefit.arrays import Floats
from spikefit.models.axes import Axis
from spikefit.models.base import Model
from spikefit.models.chain import Chain
from spikefit.models.levels import Input
from spikefit.models.parameters import Parameter, Values
from spikefit.numerics.background import Background
from spikefit.numerics.free_run import Oscillation
from spikefit.stats.rhythm import Rhythm

Start = Mapping[str, float]
Derived = dict[str, tuple[float, str]]  # value and unit, by name


class Trend(NamedTuple):
    logs: Floats  # of each interval's local scale, about its mean
    memory: float


class Clues(Protocol):
    """About the intervals, and about the fit that a term is to join."""

    lengths: Floats  # in recorded order
    values: Values  # of the fit, with its mean input net of any known one
    neuron: Values  # the neuron's own among those
    levels: list[str]  # the names of the fit's values of the input
    extension: str  # the one that is being added, if the fit has the term already
    behind: float  # how much the fit lacks to the best one so far, in BIC
    is_bare: bool  # whether the fit has no term yet

    def reproduces(self) -> bool: ...
    @property
    def background(self) -> float: ...
    @property
    def fits_well(self) -> bool: ...
    @property
    def leaves_memory(self) -> bool: ...
    def history_z(self, time_constant: float) -> float:
        """How much longer than predicted an interval is after many spikes, in standard errors."""

    @property
    def trend(self) -> Trend: ...
    @property
    def rhythm(self) -> Rhythm: ...
    @property
    def dips(self) -> list[float]:
        """Between the modes of the intervals, in rising order."""

    @property
    def splits(self) -> list[float]:
        """Lengths that may part the intervals within bursts from those between."""

    def neuron_for(self, lengths: Floats, held: Start | None = None) -> dict[str, float]:
        """A guess at a neuron for these intervals; with `held`, at that one's constants."""

    def neuron_at_priors(self) -> dict[str, float]: ...


class Term:
    """One addition to a neuron, written `neuron:name`.

    It acts through hidden `chains` or an `oscillation`; through an input that is known given the
    earlier spikes (`currents`, `weights`); or by losing or adding spikes.
    An extension is a larger form.
    """

    name: ClassVar[str] = ""
    method: ClassVar[str] = ""  # its sentence in a paper's methods
    extensions: ClassVar[tuple[str, ...]] = ()
    is_input: ClassVar[bool] = True  # or else a constant of the cell, which its conditions share
    changes_input: ClassVar[bool] = False  # over time, whatever the cell does
    is_known_input: ClassVar[bool] = False  # so the voltage's density must be stepped
    is_hidden: ClassVar[bool] = True
    is_chosen: ClassVar[bool] = True  # by `:auto`, where the data support it

    parameters: Sequence[Parameter] = ()
    nuisance: Sequence[Parameter] = ()  # always fitted, under their priors, and never reported
    axes: Mapping[str, Axis] = {}
    guesses: Sequence[Start] = ({},)  # to try with each start of a steady neuron
    time_constants: Sequence[str] = ()  # a recording cannot show one that is longer than itself
    levels: Sequence[str] = ()  # its parameters that are values of the neuron's input
    replaces = ""  # the neuron's parameter that the first of those stands in for

    def __init__(self, neuron: Model, extended: frozenset[str] = frozenset()) -> None:
        self.neuron, self.extended = neuron, extended

    @classmethod
    def of(cls, neuron: Model, extended: Iterable[str] = ()) -> Self:
        """The same object each time, so that it can be a key."""
        return _term(cls, neuron, frozenset(extended))  # type: ignore[arg-type,return-value]

    @classmethod
    def obstacle(cls, neuron: Model, p: Values) -> str:
        """What this neuron lacks for the term, if anything."""
        return Input.obstacle(neuron)

    @classmethod
    def summary(cls) -> str:
        return inspect.cleandoc(cls.__doc__ or "").split("\n\n")[0].replace("\n", " ")

    @property
    def names(self) -> list[str]:
        return [x.name for x in self.parameters]

    def variant(self, given: Mapping[str, Any]) -> "Term":
        """The form that has the parameters named here."""
        new = set(given) - set(self.of(self.neuron).names) if self.extensions else ()
        wanted = [x for x in self.extensions if set(self.of(self.neuron, [x]).names) & set(new)]
        return self.of(self.neuron, wanted) if self.extensions else self

    def check(self, p: Values) -> None:
        """Raise `InputError` for values that the bounds cannot rule out."""

    # Its part in the likelihood and in simulation.

    def chains(self, p: Values, n_others: int) -> Sequence[Chain]:
        """`p` has its own values only. The work multiplies with that of `n_others` states."""
        return ()

    def oscillation(self, p: Values) -> Oscillation | None:
        return None

    def currents(self, p: Values) -> Sequence[tuple[float, float]]:
        """The jump at a spike and the time constant of each current that opposes the input."""
        return ()

    def mean_input(self, p: Values, rate: float) -> float:
        """What a known input adds to the drift on average, at this many spikes a ms."""
        return 0.0

    def share_lost(self, p: Values) -> float:
        return 0.0

    def strays(self, p: Values) -> tuple[float, Background] | None:
        """The share of the intervals that are not the neuron's, and their distribution."""
        return None

    # Its part in the search.

    def is_suggested(self, clues: Clues) -> bool:
        """Whether to try it where nobody has asked for it."""
        return not clues.fits_well

    def starts(self, clues: Clues) -> Sequence[Sequence[Start]]:
        """Changes to the fit's values. The best of each group may begin a descent."""
        return [self.guesses]

    def is_credible(self, p: Values, lengths: Floats) -> bool:
        """Whether fitted values deserve the term's name. `:auto` takes no others."""
        return True

    def finest_time(self, clues: Clues) -> float:
        """The width of bin that the likelihood needs."""
        return math.inf

    def idle(self, fixed: Mapping[str, Any]) -> Sequence[str]:
        """The parameters that have no effect, given these."""
        return ()

    def in_order(self, p: Values) -> Start:
        """The changes that number its interchangeable parts in the usual way."""
        return {}

    # Its part in the results.

    def without_effect(self, p: Values) -> Start | None:
        """Its values where it leaves this neuron as it is, if that is a result worth reporting."""
        return None

    def derived(self, p: Values) -> Derived:
        return {}

    def in_words(self, p: Values) -> str:
        """A clause that follows "It". `p` has the derived values too.

        A time constant that the data do not determine is NaN.
        """
        return ""


@lru_cache(maxsize=512)
def _term(kind: type[Term], neuron: Model, extended: frozenset[str]) -> Term:
    return kind(neuron, extended)


def duration_text(ms: float) -> str:
    if math.isnan(ms):
        return "an undetermined time"
    rounded = float(f"{ms:.2g}")
    return f"{rounded:g} ms" if rounded < 1000 else f"{rounded / 1000:g} s"
