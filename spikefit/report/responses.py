"""The numbers behind the plots of known input: kernels, PSTHs and rasters. Times are in s."""

from typing import Any, NamedTuple

import numpy as np

from spikefit.arrays import Floats
from spikefit.fitting.record import FitRecord
from spikefit.report.curves import Z_95, Band


class Kernel(NamedTuple):
    band: Band
    unit: str
    p_value: float


class Response(NamedTuple):
    """Observed and simulated spikes, about each event or through the start of the stimulus."""

    is_event: bool
    edges: Floats
    observed_hz: Floats
    predicted_hz: Floats
    observed: list[list[float]]  # the spikes of the first few sweeps
    predicted: list[list[float]]


def kernels_of(fit: FitRecord) -> dict[str, Kernel]:
    """By input. One that acts at once has only a gain, and is left out."""
    if "kernels" not in fit.tables:
        return {}
    table, effects, found = fit.tables["kernels"], fit.tables["effects"], {}
    columns = np.array([table[name] for name in ("lag_s", "value", "error")], float)
    for name, unit, p_value in zip(
        effects["input"], effects["unit_of_measure"], effects["p_value"], strict=True
    ):
        lags, values, errors = columns[:, np.array(table["input"]) == name]
        if lags.size > 1:
            band = Band(lags, values, values - Z_95 * errors, values + Z_95 * errors)
            found[name] = Kernel(band, unit, p_value)
    return found


def responses_of(fit: FitRecord) -> dict[str, Response]:
    """By input. A stimulus's channels share one, under the name of the first."""
    return {stored["input"]: _response(stored) for stored in fit.tables.get("responses", ())}


def _response(stored: dict[str, Any]) -> Response:
    curves = (np.array(stored[x], float) for x in ("edges_s", "observed_hz", "predicted_hz"))
    edges, observed, predicted = curves
    sweeps = stored["observed"], stored["predicted"]
    return Response(stored["is_event"], edges, observed, predicted, *sweeps)
