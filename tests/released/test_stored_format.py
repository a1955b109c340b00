"""Results that commit 120a1c4 wrote must open for ever. Never regenerate `format_1`."""

from pathlib import Path

import pytest

import spikefit

FOLDER = Path(__file__).with_name("format_1")
# What that release gave at 10, 30 and 100 ms.
CDFS = {
    "lif": [0.07192, 0.552646, 0.973344],
    "gamma": [0.096468, 0.511371, 0.984552],
    "lognormal+gamma": [0.065825, 0.548546, 0.972492],
}


def test_tables_open():
    results = spikefit.read_results(FOLDER)
    assert results.units["unit"].tolist() == ["cell", "=sparse"]
    assert results.units["cv"].isna().tolist() == [False, True]
    assert results.fits["status"].eq("ok").tolist() == [True] * 3 + [False] * 3
    mu = results.parameters.set_index(["model", "parameter"]).loc["lif", "mu"]
    assert mu["value"] == pytest.approx(16.6, abs=3 * mu["error"])
    assert "1 of 2 units fitted" in repr(results)


@pytest.mark.parametrize("model", CDFS)
def test_fitted_distributions_mean_what_they_meant(model):
    fit = spikefit.read_results(FOLDER).fit("cell", model)
    assert fit.cdf([0.01, 0.03, 0.1]) == pytest.approx(CDFS[model], abs=1e-4)


@pytest.mark.parametrize(
    ("unit", "model", "words"),
    [
        ("other", None, "Units: cell"),
        ("cell", "eif", "Models: .*gamma"),
        ("=sparse", None, "too few"),
    ],
)
def test_a_missing_fit_says_why(unit, model, words):
    with pytest.raises(spikefit.InputError, match=words):
        spikefit.read_results(FOLDER).fit(unit, model)
