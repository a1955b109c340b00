"""Results that commit 5e0232e wrote must open for ever. Never regenerate that folder."""

import json
from pathlib import Path

import pandas as pd
import pytest

import spikefit

FOLDER = Path(__file__).with_name("5e0232e")
CDFS = json.loads((FOLDER / "cdfs.json").read_text("utf-8"))  # what that release gave
TIMES = [0.01, 0.03, 0.1, 0.3]


@pytest.mark.parametrize(
    "path", sorted(FOLDER.glob("*/*.csv")), ids=lambda path: f"{path.parent.name} {path.stem}"
)
def test_every_stored_number_comes_back(path):
    written = pd.read_csv(path).select_dtypes("number").dropna(axis=1, how="all")
    read = getattr(spikefit.read_results(path.parent), path.stem)
    for column in written:
        assert read[column].to_numpy(float) == pytest.approx(
            written[column].to_numpy(), rel=1e-4, nan_ok=True
        ), column


@pytest.mark.parametrize(("run", "model"), [(run, x) for run in CDFS for x in CDFS[run]])
def test_fitted_distributions_mean_what_they_meant(run, model):
    results = spikefit.read_results(FOLDER / run)
    fit = results.fit(results.units["unit"][0], model)
    # That release took an adapting neuron's from a short run, which for this one errs by 0.01.
    error = 0.015 if (run, model) == ("plain", "lif:adapting") else 3e-3
    assert fit.cdf(TIMES) == pytest.approx(CDFS[run][model], abs=error)
    assert len(fit.input()) > 1
