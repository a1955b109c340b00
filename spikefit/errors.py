"""How spikefit tells the user something: errors to correct, and one-line notes."""

import logging

notes = logging.getLogger("spikefit")


class InputError(ValueError):
    """Input that the user must correct. The message names the cause and the remedy."""


class SilentNeuronError(InputError):
    """Parameters with which a model fires too rarely to have an interval distribution."""


class DivergenceError(InputError):
    """Parameters with which a simulation runs off to infinity."""
