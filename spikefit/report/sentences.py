"""A unit's verdict: how it fires, what model behaves like it, and what to beware of."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from spikefit.report.text import in_words
from spikefit.stats.rhythm import SIGNIFICANT

Row = Mapping[Any, Any]
# The flags that change what to do, most serious first, each as a clause of the verdict.
CAUTIONS = {
    "too_few_intervals": "there are too few intervals to say more",
    "refractory_violations": "some spikes seem to come from other neurons",
    "double_counts": "some spikes seem to be counted twice",
    "short_windows": "the short windows cut off long intervals",
    "runs_away": "the model runs away when simulated",
    "falls_silent": "the model falls silent when simulated",
    "leaves_out_pauses": "the model leaves out the pauses, and so fires too fast",
    "not_converged": "the search had not converged",
    "pauses": "a few long silences inflate the CV",
    "rate_drift": "the rate drifts, which inflates the CV",
    "perfect_integrator": "the leak plays no part, so values in mV are no measurements",
    "several_optima": "quite different parameters fit about as well",
    "background_at_cap": "the model leaves 5% or more of the intervals unexplained",
    "coarse_table": "the model's table is too coarse for so many spikes",
    "table_precision": "the errors are too small for so many spikes",
    "coarse_steps": "the solver's steps limit the precision",
    "noisy_simulation": "noise in the simulations widens the errors",
    "stopped_early": "the search stopped early, so the values are rough",
}
# These describe the cell, or are said in the verdict or beside a parameter. The files keep them.
_QUIET = {
    *("", "repeated_times", "modulated", "serial_correlation", "multimodal", "from_prior"),
    *("at_bound", "flat", "steady_input", "poor_fit", "poor_order", "untested", "tied_with_best"),
    *("none_adequate", "released", "shape_only"),
}
DIFFERENCE_NOTES = {
    "sign_depends_on": "The sign of a change turns with a constant that the data leave open.",
    "not_determined": "The value is no measurement in one of the conditions.",
    "poor_fit": "The model misses a condition's distribution, so it is only a summary there.",
    "perfect_integrator": "In a condition the leak plays no part, so mV scale with tau_m.",
    "short_windows": "The windows hide long intervals, so this compares only those that fit both.",
    "pauses": "A few long pauses dominate these statistics; compare the pauses themselves.",
}
REJECTED_BELOW = 0.01
_MANNERS = {"regular": "regularly", "refractory": "irregularly", "bursting": "in bursts"}
_MOST_CAUTIONS = 2
_NOTABLE_PAUSING = 0.05  # of the time


def verdict(unit: Row, fits: Sequence[Row]) -> list[str]:
    """`unit` has the columns of `units.csv`, and `fits` are its rows of `fits.csv`."""
    if not unit["n_spikes"]:
        return ["The unit has no spikes."]
    name = leading_model(unit)
    fit = next((x for x in fits if x["model"] == name), None)
    if fit is None:
        return [_firing(unit), f"No model was fitted: {unit['status']}."]
    flags = cautions([*unit["flags"].split(";"), *fit["flags"].split(";")])
    codes = dict.fromkeys(flag.partition(":")[0] for flag in flags)
    clauses = [CAUTIONS[code] for code in codes if code in CAUTIONS][:_MOST_CAUTIONS]
    beware = [f"Note that {', and that '.join(clauses)}."] * bool(clauses)
    return [_firing(unit), _likeness(unit, fit), *beware]


def leading_model(unit: Row) -> str:
    """A run may have no neuron model, and earlier formats have no preferred one."""
    names = (unit.get(x) for x in ("preferred_model", "best_neuron_model", "best_model"))
    return next((name for name in names if name and isinstance(name, str)), "")


def rhythm_hz(unit: Row) -> float:
    """NaN unless the clearest peak is a rhythm."""
    return unit["rhythm_hz"] if unit.get("rhythm_p", math.nan) < SIGNIFICANT else math.nan


def cautions(flags: Iterable[str]) -> list[str]:
    """Those of `flags` that change what to do, most serious first."""
    rank = {code: place for place, code in enumerate(CAUTIONS)}
    kept = [flag for flag in dict.fromkeys(flags) if flag.partition(":")[0] not in _QUIET]
    return sorted(kept, key=lambda flag: rank.get(flag.partition(":")[0], len(rank)))


def doubt_about_shape_test(unit: Row, fit: Row) -> str:
    """Why a small p-value of this fit would mean nothing, if that is so."""
    if {"coarse_table", "table_precision"} & set(fit["flags"].split(";")):
        return "its simulated table is too coarse for the test"
    untested_order = math.isnan(fit.get("p_order", math.nan))
    if untested_order and "serial_correlation" in unit["flags"].split(";"):
        return "the test does not hold for these correlated intervals"
    return ""


def _firing(unit: Row) -> str:
    def known(name: str) -> float:
        return math.nan if unit.get(name) is None else float(unit[name])

    rate = known("mean_rate_hz") if known("mean_rate_hz") > 0 else known("rate_hz")
    if unit["regime"] not in _MANNERS:
        count = f"{unit['n_spikes']:,} spike{'s' * (unit['n_spikes'] > 1)}"
        return f"The unit fires {count}{f' at {rate:.2g} Hz' * (rate > 0)}."
    features = []
    if known("burst_spike_share") > 0:
        size = f"{known('spikes_per_burst'):.0f}"
        features.append(f"{known('burst_spike_share'):.0%} of its spikes in bursts of about {size}")
    if known("pause_time_share") >= _NOTABLE_PAUSING:
        features.append(f"pauses for {known('pause_time_share'):.0%} of the time")
    if (hz := rhythm_hz(unit)) > 0:
        features.append(f"a rhythm at {_three_digits(hz)} Hz")
    manner = f"{_MANNERS[unit['regime']]} at {_three_digits(rate)} Hz (CV {unit['cv']:.2f})"
    return f"The unit fires {manner}{f', with {in_words(features)}' * bool(features)}."


def _likeness(unit: Row, fit: Row) -> str:
    is_driven = unit.get("input") == "known"
    model = f"he model {fit['model']}" + ", with the recorded input," * is_driven
    if fit.get("reproduces") is None:
        return f"T{model} {_adequacy(unit, fit)}."
    if not fit["reproduces"]:
        return f"Simulated freely, t{model} misses {unit.get('missed') or 'this firing'}."
    # The check can pass without the rhythm.
    lacks = rhythm_hz(unit) > 0 and not is_driven and ":rhythmic" not in fit["model"]
    return f"T{model} reproduces this firing when simulated freely{', but for the rhythm' * lacks}."


def _adequacy(unit: Row, fit: Row) -> str:
    """For a fit that was not checked by simulation."""
    shape, order = (fit.get(x, math.nan) for x in ("p_value", "p_order"))
    if shape < REJECTED_BELOW and not doubt_about_shape_test(unit, fit):
        return f"misses the distribution of its intervals (KS distance {fit['ks']:.2g})"
    if not shape >= REJECTED_BELOW:
        return f"is untested on its intervals (KS distance {fit['ks']:.2g})"
    ending = "" if math.isnan(order) else ", but not" if order < REJECTED_BELOW else " and"
    return "matches the distribution of its intervals" + f"{ending} their order" * bool(ending)


def _three_digits(value: float) -> str:
    return f"{float(f'{value:.3g}'):g}"
