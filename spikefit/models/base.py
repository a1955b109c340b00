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
    """The base of every model. With `simulate` alone, its density comes from simulations.

    The class's docstring is the model's description. Times are in ms.

    Attributes
    ----------
    name : str
        What users call it.
    parameters : sequence of Parameter
        The parameter table.
    citation : str
        Its source.
    kind : {"neuron", "descriptive"}
        Whether it has a mechanism.
    in_default_set : bool
        Whether a run fits it unless told otherwise.
    time_scale : str
        The name of the parameter that stretches every interval, if there is one.
    input_parameter : str
        The name of the parameter that terms such as ``:drifting`` vary. By default ``mu``, or the
        time scale of a descriptive model, or else the first free parameter.
    search : dict of Axis
        Where fits look. A parameter with none gets its bounds, or about 100 times its default
        each way.
    table_axes : dict of Axis
        The axes of its table of simulations, if not those of `search`.
    table_file : pathlib.Path or None
        A table that ships with the plugin.
    """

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
        """Draw intervals from the stationary state. An override may leave out arguments.

        Parameters
        ----------
        p : Values
            The parameters' values.
        n_isis : int
            How many.
        seed : int
            The same seed must give the same intervals.
        successive : bool
            If false, their order does not matter, and many short runs may be pooled.

        Returns
        -------
        numpy.ndarray
            The intervals in ms.
        """
        raise InputError(f"The model {self.name} has no simulate hook. Add one to its class.")

    def density(self, p: Values) -> Density | None:
        """The distribution of the intervals. Without this hook, fits simulate.

        Parameters
        ----------
        p : Values
            The parameters' values.

        Returns
        -------
        object or None
            It has ``cdf``, ``pdf`` and ``sf`` for arrays of ms, as a frozen `scipy.stats`
            distribution does. None where `is_tabulated` is true.
        """
        return None

    def check(self, p: Values) -> None:
        """Raise `InputError` for a combination of values that the bounds cannot rule out.

        Parameters
        ----------
        p : Values
            The parameters' values.
        """

    def is_renewal(self, p: Values) -> bool:
        """Whether successive intervals are independent. If so, a `Neuron` simulates much faster.

        Parameters
        ----------
        p : Values
            The parameters' values.

        Returns
        -------
        bool
        """
        return False

    def is_tabulated(self, p: Values) -> bool:
        """Whether the density at `p` comes from a table of simulations.

        Parameters
        ----------
        p : Values
            The parameters' values.

        Returns
        -------
        bool
        """
        return type(self).density is Model.density

    def canonical(self, p: Values) -> tuple[Values, float]:
        """Map equivalent values onto one point, so that one table of simulations serves them all.

        Parameters
        ----------
        p : Values
            The parameters' values.

        Returns
        -------
        values : Values
            Those that the table simulates in place of `p`.
        factor : float
            The factor on their intervals, less ``t_ref``.
        """
        return p, 1.0

    def starts(self, p: Values, intervals: Floats) -> Iterable[Mapping[str, float]]:
        """Guesses from which a fit may start, besides spikefit's own.

        Parameters
        ----------
        p : Values
            The parameters' values.
        intervals : numpy.ndarray
            The recorded intervals in ms, sorted.

        Returns
        -------
        iterable of dict
            Each has values by name.
        """
        return ()

    def input_regime(self, p: Values) -> str:
        """Where the mean input lies relative to reset and threshold, if that has a meaning.

        Parameters
        ----------
        p : Values
            The parameters' values.

        Returns
        -------
        str
            A word for the column ``input_regime``, or ``""``.
        """
        return ""

    def trace(self, p: Values, duration: float, seed: int) -> Trace:
        """Simulate the voltage from the initial state, for `Distribution.trace`.

        Parameters
        ----------
        p : Values
            The parameters' values.
        duration : float
            In ms.
        seed : int
            The same seed must give the same trace.

        Returns
        -------
        tuple
            The time step, the voltages, the spike times, and the times of each input of jumps.
        """
        raise InputError(f"The model {self.name} has no voltage, so it has no trace.")

    @property
    def description(self) -> str:
        """The docstring of the model's class."""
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
