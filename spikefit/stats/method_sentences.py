"""How the statistics were defined, in sentences for a paper's methods."""

from collections.abc import Mapping
from typing import Any

from spikefit.stats.burst_rule import burst_rule, completed

_BURSTS = {
    "auto": "Bursts were runs of short intervals in the units classed as bursting, with limits "
    "found from each unit's own intervals (`burst_max_interval_s`, `burst_min_spikes`).",
    "fixed": "Bursts were runs of at least {min_spikes} spikes at most {max_interval:g} s apart.",
    "max_interval": "Bursts were found by the `max_interval` method of NeuroExplorer: they began "
    "with an interval of at most {max_interval:g} s, ended at one over {max_end_interval:g} s, "
    "were merged if under {min_interburst_interval:g} s apart, and had to last {min_duration:g} s "
    "and hold {min_spikes} spikes.",
    "log_isi": "Bursts were found by the `log_isi` method (Pasquale et al. 2010), with a cutoff of "
    "{max_interval:g} s, a void parameter of 0.7 and at least {min_spikes} spikes.",
    "surprise": "Bursts were found by Poisson `surprise` (Legéndy and Salcman 1985), with −ln P of "
    "at least {min_surprise:g} and at least {min_spikes} spikes.",
    "thalamic": "Bursts were found by the `thalamic` rule: {min_silence:g} s of silence, then at "
    "least {min_spikes} spikes under {max_interval:g} s apart.",
}


def method_sentences(options: Mapping[str, Any]) -> str:
    """`options` are keywords of `describe` that have been checked, in seconds and Hz."""
    band, dead = options.get("rhythm_band"), options.get("dead_time")
    period, pause = options.get("refractory_period"), options.get("pause_min_duration")
    sentences = [
        "Mean rates are spikes over the observed time.",
        _bursts(options),
        f"Pauses were intervals of at least {pause:g} s."
        if pause
        else "Pauses were intervals over 4 to 15 times a unit's typical one, by its regularity.",
        "Rhythms were peaks in the spectrum of the spikes less their own hazard"
        + (f", between {band[0]:g} and {band[1]:g} Hz" if band else "")
        + ", tested against the power on both sides with allowance for the search.",
        "Contamination was estimated as by Llobet, Wyngaard and Barbour, from pairs of spikes "
        + (f"within {period:g} s" if period else "within `refractory_period_s`")
        + " and beyond a dead time "
        + ("found from the shortest intervals." if dead is None else f"of {dead:g} s."),
    ]
    return " ".join(sentences)


def _bursts(options: Mapping[str, Any]) -> str:
    method, limits = burst_rule(options.get("burst_method"))
    given = {name: options.get(f"burst_{name}") for name in limits}
    limits = completed(method, {name: x for name, x in given.items() if x is not None})
    if method == "auto" and limits["max_interval"]:
        return _BURSTS["fixed"].format(**limits | {"min_spikes": limits["min_spikes"] or 2})
    if method == "auto" and limits["min_spikes"]:
        return f"{_BURSTS[method]} Each had to hold {limits['min_spikes']} spikes."
    return _BURSTS[method].format(**limits)
