"""The simulations from which a table is made."""

import numpy as np

from spikefit.arrays import Floats
from spikefit.errors import SilentNeuronError
from spikefit.models.base import Model, values_of
from spikefit.models.hooks import intervals_from
from spikefit.models.parameters import Values
from spikefit.models.time_steps import steps_as_at
from spikefit.numerics.simulator import Brief, briefed

_MOST_INTERVALS, _FEWEST_INTERVALS, _MOST_MS = 100_000, 1_000, 1e7  # at effort 1
_PILOT = 200
_LONGEST_MEAN_MS = 30_000


def sample_size(mean_interval: float, effort: float) -> int:
    count = np.clip(_MOST_MS / mean_interval, _FEWEST_INTERVALS, _MOST_INTERVALS)
    return max(int(effort * count), _PILOT)


def sample(model: Model, p: Values, effort: float, seed: int = 0) -> Floats:
    """Intervals less `t_ref`, in any order."""
    n_pilot = max(int(_PILOT * min(effort, 1)), 16)
    mean = intervals_from(model, p, n_pilot, seed, successive=False).mean()
    intervals = intervals_from(model, p, sample_size(mean, effort), seed, successive=False)
    return intervals - float(getattr(p, "t_ref", 0.0))


def require_activity(model: Model, p: Values) -> None:
    """One node at which the neuron all but never fires would take longer than all the others."""
    # A trial of the step is slowest of all where nothing fires, so take that of the defaults.
    with briefed(Brief(_LONGEST_MEAN_MS)), steps_as_at([(model, values_of(model, {}))]):
        trial = intervals_from(model, p, 5, 0, successive=False)
    if np.median(trial) > _LONGEST_MEAN_MS:
        raise SilentNeuronError("The neuron fires too rarely to be tabulated.")
