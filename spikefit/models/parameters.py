"""A model's parameter table, and the checking of the values that users give."""

import math
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from types import SimpleNamespace
from typing import Any, Literal

import numpy as np

from spikefit.errors import InputError

ANY = (-math.inf, math.inf)
POSITIVE = (math.ulp(0), math.inf)
NON_NEGATIVE = (0.0, math.inf)
Items = tuple[tuple[str, Any], ...]  # values by name, in a form that can be a key


class Values(SimpleNamespace):
    """The values of a model's parameters as attributes, such as ``p.mu``, in ms, mV and Hz."""

    def but(self, **changes: Any) -> "Values":
        """A copy with some values changed.

        Parameters
        ----------
        **changes
            The new values, by name.

        Returns
        -------
        Values
        """
        copy = Values()
        copy.__dict__.update(self.__dict__, **changes)
        return copy


@dataclass(frozen=True)
class Tied:
    """A default that follows another parameter, until it is given or fitted itself.

    Parameters
    ----------
    to : str
        The name of an earlier parameter in the table.
    factor : float
        The default is this times that parameter's value.
    """

    to: str
    factor: float = 1.0

    def __str__(self) -> str:
        return {1: "", -1: "-"}.get(self.factor, f"{self.factor:g} ") + self.to  # type: ignore[call-overload,no-any-return]


@dataclass(frozen=True)
class Prior:
    """What is known of a constant before the data: it lies within about `width` of `centre`.

    Parameters
    ----------
    centre : float
        The most likely value, in the parameter's unit.
    width : float
        The SD, in the parameter's unit. For a parameter that must be positive it is the SD of the
        natural log, so ``Prior(15, 0.7)`` is 15 within a factor of about 2.
    """

    centre: float
    width: float

    def __post_init__(self) -> None:
        if not (math.isfinite(self.centre) and 0 < self.width < math.inf):
            raise InputError(f"A prior needs a finite centre and a width above 0, got {self}.")


_FACTOR_OF_TWO = 0.7
_DEAD_TIME = Prior(2, 3)


@dataclass(frozen=True)
class Parameter:
    """One row of a model's parameter table.

    Parameters
    ----------
    name : str
        As the equations and the user write it.
    unit : str
        Such as ``"ms"``, ``"mV"``, ``"Hz"`` or ``""``. Quantities are converted to it.
    default : float, str or Tied
        A number, one of the choices in `bounds`, or a tie to an earlier parameter.
    bounds : tuple
        The lowest and highest possible values, or ``ANY``, ``POSITIVE`` or ``NON_NEGATIVE``. For a
        text parameter, its choices.
    meaning : str
        A few words for the model's description.
    fit : {"fixed", "free", "release"}
        A default fit varies the ``"free"`` parameters, and the ``"release"`` ones under a prior.
        It varies a ``"fixed"`` one only on request.
    may_be_infinite : bool
        Whether ``inf`` is a valid value.
    prior : Prior, optional
        By default a ``"release"`` parameter is centred on its default, with a width of 0.7 if it
        must be positive and of the default's size (or 1) otherwise. ``t_ref`` gets 2 ± 3 ms.
    """

    name: str
    unit: str
    default: float | str | Tied
    bounds: tuple[Any, ...]
    meaning: str
    fit: Literal["fixed", "free", "release"] = "fixed"
    may_be_infinite: bool = False
    prior: Prior | None = None

    @cached_property
    def effective_prior(self) -> Prior | None:
        """The author's, or for a "release" parameter one about its default."""
        if self.prior is not None or self.fit != "release":
            return self.prior
        if self.name == "t_ref":
            return _DEAD_TIME
        default = self.default if isinstance(self.default, int | float) else 0.0
        if not math.isfinite(default):
            return None
        return Prior(default, _FACTOR_OF_TWO if self.bounds[0] > 0 else abs(default) or 1.0)

    def surprise(self, value: Any) -> Any:
        """How many widths from the prior's centre. Far out it grows as a log, so data can win."""
        prior = self.effective_prior
        assert prior is not None
        functions = math if isinstance(value, float) else np
        if self.bounds[0] > 0:
            return functions.log(value / prior.centre) / prior.width
        return 2 * functions.asinh((value - prior.centre) / prior.width / 2)

    @property
    def is_bounded(self) -> bool:
        return math.isfinite(self.bounds[1] - self.bounds[0])

    @property
    def allowed(self) -> str:
        """The bounds in words."""
        if isinstance(self.default, str):
            return " or ".join(self.bounds)
        low, high = self.bounds
        limits = ["above 0" if low == POSITIVE[0] else f"at least {low:g}"] * (low > -math.inf)
        limits += [f"at most {high:g}"] * (high < math.inf)
        return " and ".join(limits) or "any finite number"

    def checked(self, value: Any) -> Any:
        """`value` as a bare number in this parameter's unit, or as one of its choices."""
        if isinstance(self.default, str):
            if isinstance(value, str) and value.lower() in self.bounds:
                return value.lower()
            raise InputError(f"{self.name} must be {self.allowed}, got {value!r}.")
        if hasattr(value, "dimensionality"):
            try:
                value = value.rescale(self.unit or "dimensionless").item()
            except (ValueError, LookupError):
                raise InputError(
                    f"{self.name} must be one value in {self.unit or 'no unit'}, got {value}."
                ) from None
        if getattr(value, "shape", None) == ():
            value = value.item()
        if not isinstance(value, float | int | Real) or isinstance(value, bool):
            raise InputError(f"{self.name} must be a number, got {value!r}.")
        number = float(value)
        if not math.isfinite(number) and not (self.may_be_infinite and number > 0):
            raise InputError(f"{self.name} must be a finite number, got {number}.")
        if not self.bounds[0] <= number <= self.bounds[1]:
            raise InputError(f"{self.name} must be {self.allowed}, got {number:g}.")
        return number


def whole_number(name: str, value: Any, least: int = 0) -> int:
    is_number = isinstance(value, Real)
    if not (is_number and least <= value < math.inf and int(value) == value):
        raise InputError(f"{name} must be a whole number of at least {least}, got {value!r}.")
    return int(value)


def require_apart(fixed: Container[str], free: Iterable[str]) -> None:
    for name in free:
        if name in fixed:
            raise InputError(f"{name} is both fixed and free. Choose one.")


def require_known(names: Iterable[str], table: Sequence[Parameter], model_name: str) -> None:
    known = [parameter.name for parameter in table]
    for name in names:
        if name not in known:
            raise InputError(
                f"{model_name} has no parameter {name!r}. Its parameters are {', '.join(known)}."
            )


def resolve(given: Mapping[str, Any], table: Sequence[Parameter], model_name: str) -> Values:
    """Every parameter's value: the given ones checked, the rest at their defaults."""
    require_known(given, table, model_name)
    values: dict[str, Any] = {}
    for parameter in table:
        value = given.get(parameter.name, parameter.default)
        if isinstance(value, Tied):
            value = value.factor * values[value.to]
        values[parameter.name] = parameter.checked(value)
    return Values(**values)
