"""A method of finding bursts with its limits, checked once for all units."""

from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from spikefit.errors import InputError
from spikefit.stats.limits import time_limit

# The limits of each method. "auto" finds those that are not given from the unit's intervals.
DEFAULT_LIMITS: dict[str, dict[str, Any]] = {
    "auto": {"max_interval": None, "min_spikes": None},
    "max_interval": {
        "max_interval": 0.17,
        "max_end_interval": 0.3,
        "min_interburst_interval": 0.2,
        "min_duration": 0.01,
        "min_spikes": 3,
    },
    "log_isi": {"max_interval": 0.1, "min_spikes": 3},
    "surprise": {"min_surprise": 10.0, "min_spikes": 3},
    "thalamic": {"max_interval": 0.004, "min_silence": 0.1, "min_spikes": 2},
}
_PLAINLY_MS, _PLAINLY_MS_IN_THALAMUS = 5, 0.5


class BurstRule(NamedTuple):
    method: str
    limits: dict[str, Any]  # in seconds


def burst_rule(method: str | None = None, **limits: Any) -> BurstRule:
    """Limits that are None take their defaults."""
    method = "auto" if method is None else str(method).lower().replace("-", "_")
    if method not in DEFAULT_LIMITS:
        raise InputError(f"There is no burst method {method!r}. Use {', '.join(DEFAULT_LIMITS)}.")
    given = {name: value for name, value in limits.items() if value is not None}
    for name in given.keys() - DEFAULT_LIMITS[method]:
        users = " or ".join(other for other, own in DEFAULT_LIMITS.items() if name in own)
        remedy = f"It is a limit of {users}." if users else "See help(spikefit.bursts)."
        raise InputError(f"The burst method {method} has no {name}. {remedy}")
    checked = {name: _checked(method, name, value) for name, value in given.items()}
    return BurstRule(method, completed(method, checked))


def completed(method: str, given: dict[str, Any]) -> dict[str, Any]:
    """The given limits, with defaults for the rest."""
    used = DEFAULT_LIMITS[method] | given
    if method == "max_interval" and used["max_interval"] > used["max_end_interval"]:
        if {"max_interval", "max_end_interval"} <= given.keys():
            raise InputError(
                "max_interval starts a burst and max_end_interval ends one, so max_interval "
                "cannot be the longer. Swap them."
            )
        # The default gives way to the one that was given.
        limit = given.get("max_interval") or given["max_end_interval"]
        used |= {"max_interval": limit, "max_end_interval": limit}
    return used


def _checked(method: str, name: str, value: Any) -> float:
    if name == "min_spikes":
        if not isinstance(value, int | np.integer) or value < 2:
            raise InputError(f"min_spikes is {value!r}. Give a whole number, 2 or more.")
        return int(value)
    if name == "min_surprise":
        if not isinstance(value, Real) or not 0 < float(value) < np.inf:
            raise InputError(f"min_surprise is {value!r}. Give a positive number, such as 10.")
        return float(value)
    tight = (method, name) == ("thalamic", "max_interval")
    too_long = _PLAINLY_MS_IN_THALAMUS if tight else _PLAINLY_MS
    return time_limit(name, value, too_long, may_be_zero=name.startswith("min_"))
