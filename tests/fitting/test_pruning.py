"""The default set's shortcuts leave its verdict as it is."""

import numpy as np
import pytest
from scipy.signal import lfilter

import plain_neurons
import spikefit
from spikefit.stats.intervals import intervals_of

TRAINS = {
    "steady": lambda: plain_neurons.lif(1000, 17, 4, tau_m=20),
    "drifting": lambda: plain_neurons.lif(
        1000, plain_neurons.wandering(19, 2, 3, seed=0, seconds=200), 3, tau_m=20
    ),
}


def test_gamma_gets_its_terms_where_the_lif_fails():
    rng = np.random.default_rng(0)
    logs = lfilter([0.7 * (1 - 0.9**2) ** 0.5], [1, -0.9], rng.standard_normal(800))
    table = spikefit.compare(np.cumsum(rng.gamma(3, 0.04 * np.exp(logs))))
    assert table["model"][0] == "gamma:drifting"
    assert table["p_order"][0] > 0.01 > table["p_order"][table["model"].str.startswith("lif")].max()


@pytest.mark.parametrize("kind", TRAINS)
def test_pruning_ends_as_full_fits_do(kind):
    train = TRAINS[kind]()
    pruned = spikefit.compare(train).set_index("model")
    assert ("lif:drifting" in pruned.index) == (kind == "drifting")
    assert not pruned.index.str.startswith("gamma:").any()  # the LIF serves
    assert pruned["flags"].str.contains("stopped_early").any()
    full = {name: spikefit.fit(train, name).bic for name in pruned.index}
    assert pruned["bic"].min() == pytest.approx(min(full.values()), abs=1)
    tied = {name for name, bic in full.items() if bic < min(full.values()) + 6}
    assert set(pruned.index[pruned["delta_bic"] < 6]) == tied


@pytest.mark.parametrize("is_shuffled", [False, True])
def test_a_drift_that_correlations_miss_is_still_found(is_shuffled):
    rng = np.random.default_rng(2)
    lengths = rng.gamma(1, 0.1 * np.exp(0.4 * np.sin(np.arange(400) / 40)))
    train = np.cumsum(rng.permutation(lengths) if is_shuffled else lengths)
    assert not intervals_of(train).are_correlated
    assert (spikefit.fit(train, "exponential:auto").model == "exponential") == is_shuffled
