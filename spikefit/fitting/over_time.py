"""Fits in successive stretches of a recording, to follow a drifting input."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from spikefit.arrays import seconds
from spikefit.errors import InputError
from spikefit.fitting.comparison import fit_models
from spikefit.fitting.search.constraints import names
from spikefit.models.base import input_names
from spikefit.models.parameters import require_known
from spikefit.models.registry import get_model
from spikefit.progress import progress
from spikefit.stats.intervals import intervals_of

_MOST_STRETCHES = 100_000


@progress("Fitting each stretch")
def fit_over_time(
    train: Any,
    model: str = "lif",
    *,
    duration: Any,
    fixed: Mapping[str, Any] | None = None,
    free: Iterable[str] | None = None,
) -> pd.DataFrame:
    """Fit successive stretches of a recording, to follow an input with no model of its course.

    The constants stay fixed, so that the rows compare. An interval belongs to the stretch in
    which it begins.

    Parameters
    ----------
    train : neo.SpikeTrain, array or path
        One unit, as anything that `load` takes. Bare times are in seconds.
    model : str
        The model's name.
    duration : float or quantity
        The length of a stretch, in seconds.
    fixed : dict, optional
        Values to hold, in ms, mV and Hz or as quantities.
    free : list of str, optional
        The parameters to fit. By default, the model's inputs.

    Returns
    -------
    pandas.DataFrame
        A row a stretch: ``start_s``, ``stop_s``, ``n_isis``, each parameter and its
        ``NAME_error``, and the fit's ``ks``, ``p_value``, ``status`` and ``flags``.

    Examples
    --------
    >>> import spikefit
    >>> train = spikefit.model("gamma", shape=4, mean=50).simulate(1100)
    >>> table = spikefit.fit_over_time(train, "gamma", duration=20)
    >>> table["start_s"].tolist()
    [0.0, 20.0, 40.0]
    """
    plugin, fixed, length = get_model(model), dict(fixed or {}), float(seconds(duration))
    chosen = names(free) or input_names(plugin, without=fixed)
    require_known([*fixed, *chosen], plugin.parameters, plugin.name)
    whole = intervals_of(train).without_double_counts()
    spikes = whole.spikes
    if spikes.size < 2:
        raise InputError("The train has no intervals, so there is nothing to fit.")
    if not (spikes[-1] - spikes[0]) / _MOST_STRETCHES < length < math.inf:
        raise InputError(f"duration must be a time that holds many intervals, got {duration}.")
    rows = []
    for start in np.arange(spikes[0], spikes[-1], length):
        first, last = np.searchsorted(spikes, [start, start + length])
        window = whole.window_of_spike[first : last + 1]
        part = replace(whole, spikes=spikes[first : last + 1], window_of_spike=window)
        if whole.windows is not None and last < spikes.size - 1:
            part = replace(part, open_ended=True)
        (record,) = fit_models(part, [model], fixed=fixed, free=chosen)
        row = {"start_s": start, "stop_s": min(start + length, spikes[-1]), "n_isis": record.n_isis}
        for name in chosen:
            row[name] = record.values.get(name, math.nan)
            row[f"{name}_error"] = record.stderr.get(name, math.nan)
        flags = ";".join(flag for flag in record.flags if flag != "none_adequate")
        rows.append(
            row
            | {"ks": record.ks, "p_value": record.p_value, "status": record.status, "flags": flags}
        )
    return pd.DataFrame(rows)
