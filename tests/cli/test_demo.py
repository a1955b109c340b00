import pytest

import spikefit
from spikefit.cli import main
from tolerances import within_errors


def test_the_demo_fits_real_and_simulated_units(tmp_path, capfd):
    with pytest.raises(SystemExit, match="0"):
        main(["demo", "--out", str(tmp_path)])
    output = capfd.readouterr()
    assert "noise stimulus" in output.err
    assert "grasshopper 1: 93 Hz, CV 0.53" in output.err
    assert "Warning" not in output.err
    assert "grasshopper 1" in output.out
    results = spikefit.read_results(tmp_path)
    units = results.units.set_index("unit")
    assert units["n_spikes"].tolist()[:2] == [929, 868]
    assert set(results.fits["status"]) == {"ok"}
    for regime in ("regular", "refractory", "bursting"):
        assert units.loc[f"simulated {regime}", "regime"] == regime
    assert units.loc["simulated drifting", "input"] == "changing"
    assert units.loc["simulated rhythmic", "rhythm_hz"] == pytest.approx(8, abs=0.3)
    assert "a rhythm at" in units.loc["simulated rhythmic", "verdict"]
    assert 0.005 < results.fit("grasshopper 2").effects["peak_lag_s"][0] < 0.008
    assert results.fit("grasshopper 2").effects["peak_hz_low"][0] > 0
    assert "drifts over an undetermined time" in results.fit("grasshopper 1").terms_in_words[0]
    fit = results.fit("simulated refractory", "lif")
    assert fit.values["mu"] == pytest.approx(16.6, abs=min(3 * fit.stderr["mu"], 5))
    common = units.loc["simulated refractory"]
    assert common["mu_common"] == within_errors(16.6, common["mu_common_error"])
