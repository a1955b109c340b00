"""Where refractory firing turns into bursting."""

import math
from typing import Any

import numpy as np

from spikefit.arrays import Floats
from spikefit.errors import InputError
from spikefit.fitting.search.space import Space
from spikefit.models.base import input_names
from spikefit.models.diffusion import white_noise_passage
from spikefit.models.distribution import Distribution
from spikefit.models.registry import get_model
from spikefit.numerics import eigenmodes
from spikefit.theory.arguments import positive
from spikefit.theory.lines import log_rate_and_cv, zeros


def bursting_boundary(model: str, /, rate_hz: Any = None, **fixed: Any) -> Distribution:
    """The model at the border between refractory firing and bursting.

    There the second coefficient of its `expansion` changes sign. The border is a curve: pick a
    point of it by `rate_hz`, or by fixing one of the two inputs.

    Parameters
    ----------
    model : str
        The name of a diffusion with white noise.
    rate_hz : float or quantity, optional
        The rate at the point.
    **fixed
        Other values, in ms, mV and Hz or as quantities.

    Returns
    -------
    Distribution
    """
    found = get_model(model)
    space = Space(found, fixed, input_names(found, fixed))
    found.check(space.base)
    white_noise_passage(found, space.base)
    if len(space.names) != (1 if rate_hz is None else 2):
        raise InputError(
            f"Pick one point of the boundary: either give rate_hz and leave two of "
            f"{', '.join(input_names(found, {}))} unset, or leave one unset and give no rate."
        )
    log_rate = None if rate_hz is None else math.log(positive("rate_hz", rate_hz, "Hz"))

    def point_at(position: float) -> Floats:
        if log_rate is None:
            return np.array([position])
        for drive in zeros(
            lambda x: log_rate_and_cv(space, np.array([position, x]))[0] - log_rate, 4, 1e-8
        ):
            return np.array([position, drive])
        raise InputError("The rate is out of reach here.")

    def second_coefficient(position: float) -> float:
        terms = eigenmodes.terms(white_noise_passage(found, space.values(point_at(position))), 2)
        return float(terms.signs[1] * np.exp(min(terms.log_sizes[1] - terms.log_sizes[0], 3)))

    for position in zeros(second_coefficient, 15, 1e-7):
        return Distribution(found, space.values(point_at(position)))
    raise InputError(
        f"The second coefficient of {found.name} does not change sign over the search range of "
        f"{' and '.join(space.names)}{'' if rate_hz is None else ' at this rate'}. Bursting needs "
        "a reset above the resting voltages: try other values, or a model with a higher reset."
    )
