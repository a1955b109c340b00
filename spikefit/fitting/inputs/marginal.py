"""The distribution of intervals under the recorded inputs, from the fit's free simulation."""

from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator

from spikefit.arrays import Floats

_TAIL = np.array([0, 0.002, 0.008])
_SHARES = np.concatenate([_TAIL, np.linspace(0.02, 0.98, 41), 1 - _TAIL[::-1]])


def marginal_table(lengths: Floats) -> dict[str, list[float]]:
    """Empty where the neuron ran away or hardly fired."""
    if lengths.size < _SHARES.size:
        return {"interval_s": [], "cdf": []}
    times, first = np.unique(np.quantile(lengths, _SHARES).round(7), return_index=True)
    return {"interval_s": times.tolist(), "cdf": _SHARES[first].round(3).tolist()}


def marginal_at(table: dict[str, Any], times: Floats, density: bool) -> Any:
    if len(table["cdf"]) < 2:
        return np.full(times.shape, np.nan)
    curve = PchipInterpolator(table["interval_s"], table["cdf"])
    inside = times.clip(*curve.x[[0, -1]])
    return curve(inside, 1) * (inside == times) if density else curve(inside)
