"""What the author of a model needs. The built-in models use nothing else."""

from spikefit.errors import InputError
from spikefit.models.axes import Axis
from spikefit.models.base import Model
from spikefit.models.closed_form import ClosedForm
from spikefit.models.diffusion import Diffusion
from spikefit.models.neuron import Neuron
from spikefit.models.parameters import ANY, NON_NEGATIVE, POSITIVE, Parameter, Prior, Tied, Values
from spikefit.models.registry import register
from spikefit.models.shot_noise import ShotNoise
from spikefit.numerics.inputs import Jumps, Noise

__all__ = [
    "ANY",
    "NON_NEGATIVE",
    "POSITIVE",
    "Axis",
    "ClosedForm",
    "Diffusion",
    "InputError",
    "Jumps",
    "Model",
    "Neuron",
    "Noise",
    "Parameter",
    "Prior",
    "ShotNoise",
    "Tied",
    "Values",
    "register",
]
