"""`jump_diffusion_ig`, after Sirovich, Sacerdote & Villa (2014)."""

from math import hypot
from typing import Any

import numpy as np

from spikefit.plugin import InputError
from spikefit_models.theory._arguments import Floats, number, values_of

__all__ = ["peak_positions"]


def peak_positions(model: Any, n: int) -> Floats:
    """The first multiples of the excitatory input's most likely interval.

    The density peaks near them while ``mu`` is below threshold and the input is regular.

    Parameters
    ----------
    model : Distribution or Fit
        Of ``jump_diffusion_ig``.
    n : int
        How many.

    Returns
    -------
    numpy.ndarray
        In seconds.
    """
    p = values_of(model, "jump_diffusion_ig")
    if number("n", n, bounds=(1, np.inf)) % 1:
        raise InputError(f"n must be a whole number, got {n}.")
    if not p.rate_e or not p.jump_e:
        raise InputError("Without excitatory input there are no peaks. Raise rate_e and jump_e.")
    skew = 1.5 * p.input_cv**2
    return np.asarray(np.arange(1, n + 1) / (p.rate_e * (hypot(1, skew) + skew)), dtype=float)
