import math

from spikefit.report.sentences import own_flags, verdict

UNIT = {
    "status": "ok",
    "flags": "serial_correlation",
    "best_model": "gamma:drifting",
    "best_neuron_model": "lif",
    "tied_with_best": "lognormal;lif",
    "input": "changing",
    "input_regime": "above_threshold",
    "input_regime_model": "lif",
    "lif_region_p": math.nan,
}


def row(model, p_value, p_order, flags=""):
    tests = {"p_value": p_value, "p_order": p_order}
    return {"model": model, "status": "ok", "ks": 0.02, "flags": flags} | tests


def test_each_sentence_names_its_model_and_the_tied_ones():
    assert verdict(UNIT, [row("gamma:drifting", 0.5, 0.25), row("lif", 0.5, 1e-5)]) == [
        "The best model, gamma:drifting, matches the intervals' distribution "
        "(KS distance 0.020, p = 0.5) and their order (p = 0.25).",
        "The intervals cannot tell gamma:drifting from lognormal, lif.",
        "The best neuron model, lif, matches the intervals' distribution "
        "(KS distance 0.020, p = 0.5) but misses their order (p < 0.001).",
        "By gamma:drifting, the input changes through the recording.",
        "By lif, the mean input is above threshold.",
    ]


def test_a_test_that_does_not_hold_rejects_nothing():
    unit = UNIT | {"best_model": "lif"}
    sound = row("lif", 1e-5, 0.5, "poor_fit")
    assert "misses the intervals' distribution" in verdict(unit, [sound])[0]
    assert own_flags(unit, sound) == ["poor_fit"]
    coarse = row("lif", 1e-5, 0.5, "poor_fit;coarse_table")
    of_format_1 = {key: value for key, value in sound.items() if key != "p_order"}
    for fit in (coarse, of_format_1):
        assert "is untested" in verdict(unit, [fit])[0]
        assert "p < 0.001" not in verdict(unit, [fit])[0]
        assert "poor_fit" not in own_flags(unit, fit)
