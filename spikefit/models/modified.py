"""A model that wraps another, written `model:modifier`."""

from collections.abc import Iterable, Mapping, Sequence
from typing import ClassVar

from spikefit.errors import InputError
from spikefit.models.base import Model
from spikefit.models.parameters import Parameter, Values


class Modified(Model):
    """The inner model's parameters, and `added` ones whose axes are in `search`."""

    modifier: ClassVar[str]
    adds_inputs = False  # or else constants of the cell, which its conditions share
    time_constants: list[str] = []  # a recording cannot show one that is longer than itself

    def __init__(self, inner: Model, added: Sequence[Parameter], replaced: str = "") -> None:
        self.inner, self.added, self.replaced = inner, list(added), replaced
        self.name, self.kind = f"{inner.name}:{self.modifier}", inner.kind
        self.citation, self.time_scale = inner.citation, inner.time_scale
        self.parameters = [*(x for x in inner.parameters if x.name != replaced), *added]
        kept = {x.name for x in inner.parameters}
        for x in added:
            if x.name in kept:
                raise InputError(
                    f"{self.name} is not possible, as {inner.name} has a parameter {x.name} "
                    "already. Rename it in the plugin."
                )

    def inner_values(self, p: Values) -> Values:
        return Values(**{x.name: getattr(p, x.name) for x in self.inner.parameters})

    def check(self, p: Values) -> None:
        self.inner.check(self.inner_values(p))

    def input_regime(self, p: Values) -> str:
        return self.inner.input_regime(self.inner_values(p))

    def guesses(self) -> Iterable[Mapping[str, float]]:
        """Values of the added parameters to try with each start of the inner model."""
        return [{}]


def core_of(model: Model) -> Model:
    """The model without its modifiers."""
    return core_of(model.inner) if isinstance(model, Modified) else model


def modifiers_of(model: Model) -> list[Modified]:
    """Innermost first."""
    return [*modifiers_of(model.inner), model] if isinstance(model, Modified) else []
