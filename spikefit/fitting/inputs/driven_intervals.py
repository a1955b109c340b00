"""The intervals under the recorded inputs, from the fit's free simulation. Times are in s."""

from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator

from spikefit.arrays import Floats
from spikefit.stats.empirical import kaplan_meier

_TAIL = np.array([0, 0.002, 0.008])
_SHARES = np.concatenate([_TAIL, np.linspace(0.02, 0.98, 41), 1 - _TAIL[::-1]])
_MOST_ROWS, _ROW = 100, 32  # of successive intervals, kept for the plots of their order


def marginal_table(runs: list[tuple[Floats, float]]) -> dict[str, Any]:
    """Each run is its spikes and its end. Empty where the neuron ran away or hardly fired."""
    each = [np.diff(spikes) for spikes, _ in runs]
    lengths = np.sort(np.concatenate([np.empty(0), *each]))
    if lengths.size < _SHARES.size:
        return {"interval_s": [], "cdf": [], "successive_s": []}
    cdf = kaplan_meier(lengths, np.array([stop - x[-1] for x, stop in runs if x.size]))
    shares = np.minimum(_SHARES, cdf[-1])
    times, first = np.unique(np.interp(shares, cdf[1:], lengths).round(7), return_index=True)
    rows = np.concatenate([x[: x.size - x.size % _ROW] for x in each]).reshape(-1, _ROW)
    kept = np.linspace(0, len(rows) - 1, min(len(rows), _MOST_ROWS)).astype(int)
    return {
        "interval_s": times.tolist(),
        "cdf": shares[first].round(4).tolist(),
        "successive_s": rows[kept].round(6).tolist(),
    }


def marginal_at(table: dict[str, Any], times: Floats, density: bool) -> Any:
    if len(table["cdf"]) < 2:
        return np.full(times.shape, np.nan)
    curve = PchipInterpolator(table["interval_s"], table["cdf"])
    inside = times.clip(*curve.x[[0, -1]])
    return curve(inside, 1) * (inside == times) if density else curve(inside)
