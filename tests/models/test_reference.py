"""Both hooks against values from independent solvers and simulations."""

import numpy as np
import pytest

import spikefit
from references import intervals, rows


@pytest.mark.parametrize("row", rows("exact"))
def test_density_meets_exact_row(row):
    model = spikefit.model(row["model"], **row["params"])
    assert model.cdf(row["t_s"]) == pytest.approx(row["cdf"], abs=2e-5)
    assert model.pdf(row["t_s"]) == pytest.approx(row["pdf_per_s"], rel=1e-3, abs=2e-3)
    assert model.moments() == pytest.approx((row["rate_hz"], row["cv"], row["skewness"]), rel=1e-4)


@pytest.mark.parametrize("row", rows("exact"))
def test_simulation_meets_exact_row(row):
    count = 20_000 if row["rate_hz"] > 1 else 1500
    lengths = intervals(spikefit.model(row["model"], **row["params"]), count)
    empirical = (lengths[:, None] <= row["t_s"]).mean(axis=0)
    assert empirical == pytest.approx(row["cdf"], abs=1.8 / count**0.5)
    assert 1 / lengths.mean() == pytest.approx(row["rate_hz"], rel=3.5 * row["cv"] / count**0.5)


def has_no_table(row):
    return row["model"] == "wang_buzsaki" and "tau_n" in row["params"]


@pytest.mark.parametrize("row", rows("simulated", is_slow=has_no_table))
def test_density_meets_simulated_row(row):
    cdf = spikefit.model(row["model"], **row["params"]).cdf(row["t_s"])
    assert np.all(np.abs(cdf - row["cdf"]) < 0.005 + 3 * np.array(row["cdf_se"]))


@pytest.mark.parametrize("row", rows("simulated"))
def test_simulation_meets_simulated_row(row):
    count = row["n_isis"] // 10
    lengths = intervals(spikefit.model(row["model"], **row["params"]), count)
    spread = 3 * np.sqrt(1 + row["n_isis"] / count)  # both samples, in the row's standard errors
    empirical = (lengths[:, None] <= row["t_s"]).mean(axis=0)
    assert np.all(np.abs(empirical - row["cdf"]) < 0.005 + spread * np.array(row["cdf_se"]))
    correlation = np.corrcoef(lengths[1:], lengths[:-1])[0, 1]
    assert correlation == pytest.approx(row["scc1"], abs=spread * row["se"]["scc1"])
