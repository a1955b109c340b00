import math

from spikefit.cli.summaries import machine_fault
from spikefit.report.sentences import cautions, verdict

UNIT = {
    **{"status": "ok", "n_spikes": 900, "rate_hz": 8.123, "cv": 1.9, "regime": "bursting"},
    **{"burst_spike_share": 0.74, "spikes_per_burst": 4.2, "rhythm_p": 1e-4, "rhythm_hz": 2.0},
    "flags": "rate_drift;serial_correlation;multimodal;refractory_violations",
    "best_model": "gamma:drifting",
    "preferred_model": "lif",
}


def fit(**row):
    usual = {
        "model": "lif",
        "ks": 0.02,
        "flags": "from_prior:tau_m",
        "p_value": 0.5,
        "p_order": 0.5,
    }
    return usual | row


def test_three_sentences_lead_with_the_preferred_model():
    assert verdict(UNIT, [fit(model="gamma:drifting"), fit(reproduces=True)]) == [
        "The unit fires in bursts at 8.12 Hz (CV 1.90), with 74% of its spikes in bursts of "
        "about 4 and a rhythm at 2 Hz.",
        "The model lif reproduces this firing when simulated freely, but for the rhythm.",
        "Note that some spikes seem to come from other neurons, and that the rate drifts, which "
        "inflates the CV.",
    ]


def test_a_failed_check_names_what_is_missed():
    sentences = verdict(UNIT | {"flags": "multimodal", "missed": "the CV"}, [fit(reproduces=False)])
    assert len(sentences) == 2
    assert sentences[1] == "Simulated freely, the model lif misses the CV."


def test_a_test_that_does_not_hold_rejects_nothing():
    assert "misses the distribution" in verdict(UNIT, [fit(p_value=1e-5)])[1]
    for doubtful in ({"flags": "coarse_table"}, {"p_order": math.nan}):
        assert "is untested" in verdict(UNIT, [fit(p_value=1e-5, **doubtful)])[1]


def test_a_flag_that_is_not_known_to_be_harmless_is_shown():
    assert cautions(["novel", "flat:mu", "pauses", "runs_away"]) == ["runs_away", "pauses", "novel"]


def test_only_a_fault_of_the_machine_or_of_every_fit_fails_the_run():
    plugin = "failed: ZeroDivisionError: on purpose"
    assert not machine_fault(["ok", plugin, "too few intervals"])
    assert not machine_fault(["too few intervals"])
    assert "ZeroDivisionError" in machine_fault([plugin, "too few intervals"])
    assert "MemoryError" in machine_fault(["ok", "failed: MemoryError: "])
