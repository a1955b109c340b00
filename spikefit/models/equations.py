"""Pass parameters to an author's equations by the names of their arguments."""

import inspect
from functools import cache

from spikefit.errors import InputError
from spikefit.models.parameters import Values
from spikefit.numerics.jit import Equations


def arguments_for(function: Equations, n_leading: int, p: Values) -> tuple[float, ...]:
    """The values of the arguments after the first `n_leading`, which are state and noise."""
    try:
        return tuple([float(getattr(p, name)) for name in argument_names(function)[n_leading:]])
    except AttributeError as error:
        raise InputError(
            f"{function.__qualname__} takes {error.name!r}, which is not a parameter of the "
            f"model. Add it to the parameter table, or use one of {', '.join(vars(p))}."
        ) from None


@cache
def argument_names(function: Equations) -> tuple[str, ...]:
    return tuple(inspect.signature(function).parameters)


def plain(owner: object, name: str) -> Equations | None:
    """A function from the class body, which takes no `self` with or without `@staticmethod`."""
    return getattr(type(owner), name, None)
