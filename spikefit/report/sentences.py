"""What the page says of a unit's fits. Every sentence names the model that it is about."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from spikefit.fitting.likelihood.residuals import REJECTION_LEVEL
from spikefit.stats.unit_flags import UNIT_FLAGS

Row = Mapping[str, Any]
DIFFERENCE_NOTES = {
    "sign_depends_on": "The data do not determine this constant, and the sign turns with it.",
    "not_determined": "The value is no measurement in one of the conditions.",
    "poor_fit": "The model misses a condition's distribution, so it is only a summary there.",
    "perfect_integrator": "In a condition the leak plays no part, so these scale with tau_m.",
    "short_windows": "The windows cut off long intervals, which biases these statistics.",
    "pauses": "A few long pauses dominate these statistics; --max-gap leaves them out.",
}
_FROM_THE_SHAPE_TEST = ("poor_fit", "none_adequate")
_IMPRECISE_TABLE = {"coarse_table", "table_precision"}
_INPUT_REGIMES = {
    "perfect_integrator": "the cell is a perfect integrator",
    "above_threshold": "the mean input is above threshold",
    "between_reset_and_threshold": "the mean input is between reset and threshold",
    "below_reset": "the mean input is below reset",
}
_INPUTS = {
    "changing": "By {}, the input changes through the recording.",
    "too short to tell": "The train is too short to tell whether {} needs a changing input.",
}


def verdict(unit: Row, fits: Sequence[Row]) -> list[str]:
    """`unit` is a row of `units.csv`, and `fits` are its rows of `fits.csv`, best first."""
    if unit["status"] != "ok":
        return [f"No fit: {unit['status']}."]
    fitted = {fit["model"]: fit for fit in fits if fit["status"] == "ok"}
    best, neuron = unit["best_model"], unit["best_neuron_model"]
    opening = f"The best model, {best}," if len(fits) > 1 else f"The model {best}"
    sentences = [f"{opening} {_adequacy(unit, fitted[best])}."]
    if rivals := unit["tied_with_best"]:
        sentences.append(f"The intervals cannot tell {best} from {rivals.replace(';', ', ')}.")
    if neuron and neuron != best:
        sentences.append(f"The best neuron model, {neuron}, {_adequacy(unit, fitted[neuron])}.")
    if len(fits) > 1 and unit.get("input") in _INPUTS:
        sentences.append(_INPUTS[unit["input"]].format(best))
    if unit.get("input") == "known":
        sentences.append("Each model was fitted with the recorded stimulus or events.")
    # Format 1 does not record which neuron model gave the regime.
    if regime := unit["input_regime"]:
        source = unit.get("input_regime_model") or "the best neuron model that has a threshold"
        words = _INPUT_REGIMES.get(regime) or f"the input is {regime.replace('_', ' ')}"
        sentences.append(f"By {source}, {words}.")
    if unit["lif_region_p"] < 0.05:
        sentences.append("The CV and skewness lie outside the region of a steady lif.")
    return sentences


def doubt_about_shape_test(unit: Row, fit: Row) -> str:
    """Why a small p-value of this fit would mean nothing, if that is so."""
    if _IMPRECISE_TABLE & set(fit["flags"].split(";")):
        return "its simulated table is too coarse for the test"
    if "p_order" not in fit and "serial_correlation" in unit["flags"].split(";"):
        return "the test in results of format 1 does not hold for correlated intervals"
    return ""


def own_flags(unit: Row, fit: Row) -> list[str]:
    """Without those of the unit, and those that rest on a test which does not hold."""
    dropped = {"", *UNIT_FLAGS, *_FROM_THE_SHAPE_TEST * bool(doubt_about_shape_test(unit, fit))}
    return [flag for flag in fit["flags"].split(";") if flag not in dropped]


def _adequacy(unit: Row, fit: Row) -> str:
    p_shape, p_order = fit["p_value"], fit.get("p_order", math.nan)
    gap = f"KS distance {fit['ks']:.3f}"
    doubt = doubt_about_shape_test(unit, fit) if p_shape < REJECTION_LEVEL else ""
    if doubt or math.isnan(p_shape):
        reason = doubt or "there are too few intervals for the test"
        shape = f"is untested on the intervals' distribution ({gap}; {reason})"
    else:
        shape = f"{_outcome(p_shape)} the intervals' distribution ({gap}, {_p(p_shape)})"
    if math.isnan(p_order):
        return shape
    link = "and" if shape.startswith((_outcome(p_order), "is untested")) else "but"
    verb = "" if shape.startswith(_outcome(p_order)) else f"{_outcome(p_order)} "
    return f"{shape} {link} {verb}their order ({_p(p_order)})"


def _outcome(p_value: float) -> str:
    return "misses" if p_value < REJECTION_LEVEL else "matches"


def _p(value: float) -> str:
    return "p < 0.001" if value < 0.001 else f"p = {value:.2g}"
