"""The default set's shortcuts leave its verdict as it is."""

import numpy as np
import pytest

import plain_neurons
import spikefit
from spikefit.stats.intervals import intervals_of

TRAINS = {
    "steady": lambda: plain_neurons.lif(1000, 17, 4, tau_m=20),
    "drifting": lambda: plain_neurons.lif(
        1000, plain_neurons.wandering(19, 2, 3, seed=0, seconds=200), 3, tau_m=20
    ),
}


def test_reserves_are_tried_where_nothing_else_is_adequate():
    rng = np.random.default_rng(0)
    means = np.repeat(rng.choice([0.005, 0.3], 100), rng.integers(10, 40, 100))
    table = spikefit.compare(np.cumsum(rng.gamma(3, means / 3)))
    assert table["model"][0] == "gamma:switching"


@pytest.mark.parametrize("kind", TRAINS)
def test_the_race_ends_as_full_fits_do(kind):
    train = TRAINS[kind]()
    raced = spikefit.compare(train).set_index("model")
    assert ("lif:drifting" in raced.index) == (kind == "drifting")
    assert "gamma:switching" not in raced.index  # a reserve, and the best model is adequate
    assert raced["flags"].str.contains("stopped_early").any()
    full = {name: spikefit.fit(train, name).bic for name in raced.index}
    assert raced["bic"].min() == pytest.approx(min(full.values()), abs=1)
    tied = {name for name, bic in full.items() if bic < min(full.values()) + 6}
    assert set(raced.index[raced["delta_bic"] < 6]) == tied


@pytest.mark.parametrize("is_shuffled", [False, True])
def test_a_drift_that_correlations_miss_gets_the_changing_models(is_shuffled):
    rng = np.random.default_rng(1)
    lengths = rng.gamma(1, 0.1 * np.exp(0.3 * np.sin(np.arange(300) / 40)))
    train = np.cumsum(rng.permutation(lengths) if is_shuffled else lengths)
    assert not intervals_of(train).are_correlated
    assert spikefit.fit(train, "gamma").p_order > 0.05
    assert ("gamma:drifting" in set(spikefit.compare(train)["model"])) != is_shuffled
