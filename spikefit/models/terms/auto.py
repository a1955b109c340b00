"""`neuron:auto`. It has no effect of its own: a fit puts the terms that it chooses in its place."""

from spikefit.models.base import Model
from spikefit.models.parameters import Values
from spikefit.models.terms.term import Term


class Auto(Term):
    """Adds the terms that the data support, one at a time."""

    name = "auto"
    method = (
        "For `:auto`, terms were added to the steady model one at a time while that lowered the "
        "BIC. If the last model did not reproduce the unit in free simulation, the best one tried "
        "that did was taken instead."
    )
    is_hidden, is_chosen = False, False

    @classmethod
    def obstacle(cls, neuron: Model, p: Values) -> str:
        return ""
