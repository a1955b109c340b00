"""The keywords of `describe`, checked once for all units."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from spikefit.arrays import seconds
from spikefit.stats.burst_rule import BurstRule, burst_rule
from spikefit.stats.limits import frequency_band, time_limit
from spikefit.stats.pauses import pause_limit

_PLAINLY_MS = 0.05


class Settings(NamedTuple):
    """In seconds and Hz. What is None is found from the spikes."""

    refractory_period: float | None
    dead_time: float | None
    rhythm_band: tuple[float, float] | None
    pause_min_duration: float | None
    bursts: BurstRule


def settings_of(
    refractory_period: Any = None,
    dead_time: Any = None,
    rhythm_band: Any = None,
    pause_min_duration: Any = None,
    **bursting: Any,
) -> Settings:
    if refractory_period is not None:
        refractory_period = time_limit("refractory_period", refractory_period, _PLAINLY_MS)
    if dead_time is not None:
        dead_time = time_limit("dead_time", dead_time, _PLAINLY_MS, may_be_zero=True)
    return Settings(
        refractory_period,
        dead_time,
        frequency_band(rhythm_band),
        pause_limit("pause_min_duration", pause_min_duration),
        burst_rule(**{name.removeprefix("burst_"): value for name, value in bursting.items()}),
    )


def without_units(options: Mapping[str, Any]) -> dict[str, Any]:
    """Checked keywords of `describe` in seconds and Hz, for the record of a run."""
    plain = dict(options)
    if plain.get("rhythm_band") is not None:
        plain["rhythm_band"] = frequency_band(plain["rhythm_band"])
    return {name: float(seconds(x)) if hasattr(x, "units") else x for name, x in plain.items()}
