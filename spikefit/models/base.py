"""The two hooks, and the class that every model derives from."""

import inspect
from collections.abc import Container, Iterable, Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import pluggy

from spikefit.arrays import Floats
from spikefit.errors import InputError
from spikefit.models.axes import Axis, default_axis
from spikefit.models.parameters import Parameter, Values, resolve
from spikefit.numerics.density import Density
from spikefit.numerics.simulator import Trace

hookspec = pluggy.HookspecMarker("spikefit")


class Hooks:
    """What spikefit asks of a model. A model may leave out arguments it has no use for."""

    @hookspec(firstresult=True)
    def simulate(self, p: Values, n_isis: int, seed: int, successive: bool) -> Any:
        """Return `n_isis` intervals in ms from the stationary state; a seed repeats them.

        With `successive` false their order does not matter, and many runs may be pooled.
        """

    @hookspec(firstresult=True)
    def density(self, p: Values) -> Any:
        """Return the distribution of intervals: an object with `cdf`, `pdf` and `sf`, in ms.

        Return None where `is_tabulated` is true, and spikefit uses `simulate`.
        """


class Model:
    """A model of intervals. With `simulate` alone, its density comes from simulations."""

    name: str = ""
    parameters: Sequence[Parameter] = ()
    citation: str = ""
    kind: str = "neuron"
    in_default_set: bool = False
    time_scale: str = "time_scale"  # the parameter that stretches every interval, if there is one
    input_parameter: str = ""  # what terms such as `:drifting` vary, if not the usual one
    search: Mapping[str, Axis] = {}  # fits use `default_axis` for the other parameters
    table_axes: Mapping[str, Axis] = {}  # the free parameters' search axes, if empty
    table_file: Path | None = None  # a table that ships with the plugin

    def simulate(self, p: Values, n_isis: int, seed: int, successive: bool) -> Floats:
        raise InputError(f"The model {self.name} has no simulate hook. Add one to its class.")

    def density(self, p: Values) -> Density | None:
        return None

    def check(self, p: Values) -> None:
        """Raise `InputError` for a combination of values that the bounds cannot rule out."""

    def is_renewal(self, p: Values) -> bool:
        """Whether successive intervals are independent."""
        return False

    def is_tabulated(self, p: Values) -> bool:
        """Whether the density at `p` comes from a table of simulations."""
        return type(self).density is Model.density

    def canonical(self, p: Values) -> tuple[Values, float]:
        """Values that a table simulates in place of `p`, and the factor on their intervals.

        Intervals less `t_ref` are tabulated. Mapping many `p` to the same values lets one table
        serve them all.
        """
        return p, 1.0

    def starts(self, p: Values, intervals: Floats) -> Iterable[Mapping[str, float]]:
        """Guesses for a fit to these sorted intervals in ms, tried besides spikefit's own."""
        return ()

    def input_regime(self, p: Values) -> str:
        """Where the mean input lies relative to reset and threshold, if that has a meaning."""
        return ""

    def trace(self, p: Values, duration: float, seed: int) -> Trace:
        raise InputError(f"The model {self.name} has no voltage, so it has no trace.")

    @property
    def description(self) -> str:
        return inspect.cleandoc(type(self).__doc__ or "")


def values_of(model: Model, given: Mapping[str, Any]) -> Values:
    p = resolve(given, model.parameters, model.name)
    model.check(p)
    return p


def input_names(model: Model, without: Container[str] = ()) -> list[str]:
    """The parameters that every default fit varies."""
    return [x.name for x in model.parameters if x.fit == "free" and x.name not in without]


def changing_input(model: Model) -> str:
    """The author's choice, `mu`, the scale of a descriptive model, or the first free parameter."""
    names, free = [x.name for x in model.parameters], input_names(model)
    times = [x.name for x in model.parameters if x.unit == "ms" and x.name in free]
    usual = [model.time_scale, *times] if model.kind == "descriptive" else ["mu"]
    choices = [model.input_parameter] if model.input_parameter else [*usual, *free]
    for name in filter(names.__contains__, choices):
        return name
    raise InputError(
        f"{model.name} has no input to vary. Set its input_parameter to one of {', '.join(names)}."
    )


@lru_cache(maxsize=256)
def search_axes(model: Model) -> Mapping[str, Axis]:
    """An axis for each numeric parameter, ordered so that each depends only on earlier ones."""
    numeric = [x for x in model.parameters if not isinstance(x.default, str)]
    unlisted = {x.name: default_axis(x) for x in numeric if x.name not in model.search}
    return unlisted | dict(model.search)
