"""Cells whose constants are not the defaults. The truth comes from a plain simulator."""

import numpy as np
import pytest

import plain_neurons
import spikefit
from spikefit.plugin import ANY, POSITIVE, Diffusion, Parameter, Prior
from tolerances import within_errors

SLOW_CELL = {"mu": 16.6, "sigma": 5, "tau_m": 20, "t_ref": 3.5}


def test_default_intervals_cover_cells_with_other_constants():
    covered, widths, rng = [], [], np.random.default_rng(0)
    for seed in range(24):
        truth = {"mu": rng.uniform(17, 24), "sigma": rng.uniform(2, 6)}
        constants = {"tau_m": 5 * 8 ** rng.random(), "t_ref": rng.uniform(1, 5)}
        fit = spikefit.fit(plain_neurons.lif(1000, **truth, **constants, seed=seed))
        (low, high), true = np.transpose([fit.interval(x) for x in truth]), list(truth.values())
        covered.append((low < true) & (true < high))
        widths.append((high - low) / true)
    assert (np.sum(covered, axis=0) >= 21).all()
    assert np.isfinite(widths).all()
    assert (np.median(widths, axis=0) < 1.5).all()


def test_fixing_the_constants_gives_the_narrow_answer():
    train = plain_neurons.lif(3000, **SLOW_CELL)
    unknown = spikefit.fit(train)
    known = spikefit.fit(train, fixed={"tau_m": 20, "t_ref": 3.5})
    assert (unknown.free, known.free) == (["mu", "sigma", "tau_m", "t_ref"], ["mu", "sigma"])
    assert 2 * known.stderr["sigma"] < unknown.stderr["sigma"]
    for fit in (unknown, known):
        assert fit.values["sigma"] == within_errors(5, fit.stderr["sigma"])
    assert unknown.bootstrap(40)["sigma"].std() > 2 * known.bootstrap(40)["sigma"].std()
    assert spikefit.fit(train, free=["mu", "sigma"]).values["tau_m"] == 10


def test_a_constant_that_the_data_leave_open_is_said_to_come_from_the_prior():
    assert "from_prior:tau_m" in spikefit.fit(plain_neurons.lif(100, 25, 3, tau_m=20)).flags
    overruled = spikefit.fit(plain_neurons.lif(5000, 18, 3, tau_m=150))
    assert "from_prior:tau_m" not in overruled.flags
    assert overruled.values["tau_m"] == within_errors(150, overruled.stderr["tau_m"])


@pytest.mark.parametrize("centre", [6, 30])
@pytest.mark.slow
def test_a_plugin_sets_its_own_prior(centre, registered):
    class Leaky(Diffusion):
        name = "leaky"
        parameters = (
            Parameter("mu", "mV", 20, ANY, "mean input", "free"),
            Parameter("sigma", "mV", 3, POSITIVE, "noise", "free"),
            Parameter("tau_m", "ms", 10, POSITIVE, "leak", "release", prior=Prior(centre, 0.05)),
            Parameter("v_th", "mV", 20, ANY, "threshold"),
            Parameter("v_reset", "mV", 10, ANY, "reset"),
        )

        def drift(v, mu):
            return mu - v

    fit = spikefit.fit(plain_neurons.lif(60, 25, 4, tau_m=15, t_ref=0), registered(Leaky))
    assert fit.values["tau_m"] == pytest.approx(centre, rel=0.1)


@pytest.mark.parametrize("seed", range(3))
def test_a_slow_lif_is_best_or_tied(seed):
    train = plain_neurons.lif(3000, 21, 2, tau_m=20, seed=seed)
    table = spikefit.compare(train, "lif,wang_buzsaki,theta,gamma,lognormal").set_index("model")
    assert table.loc["lif", "delta_bic"] < 6


def test_the_common_columns_and_the_input_regime():
    trains = {
        "above": plain_neurons.lif(3000, 30, 1),
        "borderline": plain_neurons.lif(300, 20, 4),
        "two peaks": np.cumsum(np.random.default_rng(0).choice([0.004, 0.3], 500) * _jitter(500)),
    }
    units = spikefit.fit_all(trains, ["lif"], jobs=1, progress=False).units.set_index("unit")
    above = units.loc["above"]
    assert above["mu_common"] == within_errors(30, above["mu_common_error"])
    assert above["sigma_common"] == within_errors(1, above["sigma_common_error"])
    assert units["common_fit"].tolist() == ["good", "good", "poor"]
    assert above["input_regime"] == "above_threshold"
    assert not units["input_regime"].fillna("")["borderline"]


def _jitter(count):
    return np.random.default_rng(1).gamma(20, 1 / 20, count)


def test_a_units_flags_travel_with_its_fits():
    train = plain_neurons.lif(3000, np.linspace(17, 24, 100_000), 3)
    assert "rate_drift" in spikefit.describe(train)["flags"][0]
    assert "rate_drift" in spikefit.fit(train).flags
