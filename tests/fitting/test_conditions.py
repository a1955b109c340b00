"""What changed between the conditions of one cell. The truth comes from a plain simulator."""

import numpy as np
import pytest
from scipy import stats

import cells_with_terms as cells
import plain_neurons
import spikefit
from spikefit import InputError
from spikefit.stats.across_cells import typical_changes, with_q_values
from tolerances import rejections, within_errors


def cell(mu, seed, count=1500, **others):
    return plain_neurons.lif(count, mu, **{"sigma": 3.5, "tau_m": 25} | others, seed=seed)


def test_a_raised_mean_is_found_with_shared_constants():
    trains = {"control": cell(18, 0), "drug": cell(20, 1), "wash": cell(18, 2)}
    joint = spikefit.fit_conditions(trains)
    rows = joint.differences.set_index(["condition", "parameter"])
    assert 0 < rows.loc[("drug", "mu"), "low"] < 2 < rows.loc[("drug", "mu"), "high"] < 10
    assert rejections(rows["p_value"][[("drug", "mu"), ("drug", "rate_hz")]], 0.005) == 2
    same = [("drug", "sigma"), ("wash", "mu"), ("wash", "sigma"), ("wash", "rate_hz")]
    assert rejections(rows["p_value"][same], 0.005) == 0
    assert len({fit.values["tau_m"] for fit in joint.fits.values()}) == 1
    drug = joint.fits["drug"]
    assert drug.values["mu"] == within_errors(20, drug.stderr["mu"])
    described = spikefit.describe(trains).set_index("unit")
    for name in ("rate_hz", "cv", "lv"):
        expected = described[name]["drug"] - described[name]["control"]
        assert rows.loc[("drug", name), "difference"] == pytest.approx(expected, rel=0.02)


def test_vary_names_what_may_differ():
    trains = {"a": cell(30, 0, t_ref=2), "b": cell(30, 1, t_ref=6)}
    joint = spikefit.fit_conditions(trains, vary=["t_ref"])
    row = joint.differences.set_index("parameter").loc["t_ref"]
    assert row["low"] < 4 < row["high"] < row["low"] + 1.5
    assert joint.fits["a"].values["mu"] == joint.fits["b"].values["mu"]


@pytest.mark.slow
def test_drift_within_a_condition_is_not_taken_for_an_effect():
    def pair(seed):
        paths = (plain_neurons.wandering(19, 1, 4, 2 * seed + k, seconds=200) for k in (0, 1))
        return {k: cell(path, 2 * seed + k) for k, path in enumerate(paths)}

    naive, ours = [], []
    for trains in map(pair, range(20)):
        naive.append(stats.ttest_ind(*map(np.diff, trains.values())).pvalue)
        rows = spikefit.fit_conditions(trains).differences.set_index("parameter")
        ours.append(rows["p_value"][["mu", "rate_hz"]])
    assert np.less(naive, 0.05).sum() >= 8
    assert (rejections(ours) <= 4).all()


def test_a_model_with_a_modifier_is_compared():
    paths = [plain_neurons.wandering(mu, 1, 2, k, seconds=200) for k, mu in enumerate((18, 22))]
    trains = {k: cell(path, k) for k, path in enumerate(paths)}
    joint = spikefit.fit_conditions(trains, "lif:drifting", fixed={"tau_m": 25, "t_ref": 2})
    row = joint.differences.set_index("parameter").loc["mu"]
    assert 2 < row["low"] < 4 < row["high"] < 6
    assert all(fit.is_adequate for fit in joint.fits.values())


def test_a_condition_that_is_too_short_gets_rows_that_say_so():
    trains = {"a": cell(19, 0), "b": cell(19, 1), "c": cell(19, 2, count=5)}
    statuses = spikefit.fit_conditions(trains).differences.groupby("condition")["status"].first()
    assert statuses["b"] == "ok"
    assert statuses["c"].startswith("too few intervals")
    with pytest.raises(InputError, match=r"too few intervals .* in c"):
        spikefit.fit_conditions({x: trains[x] for x in "ac"})
    with pytest.raises(InputError, match="two or more"):
        spikefit.fit_conditions({"a": trains["a"]})


def test_the_typical_change_treats_cells_as_the_sample():
    changes = np.append(np.random.default_rng(0).normal(1, 1, 29), 500)
    labels = {"model": "lif", "parameter": "mu", "condition": "b", "unit_of_measure": "mV"}
    p_values = np.repeat([1e-4, 0.04, 0.9], 10)
    rows = with_q_values(
        labels | {"difference": x, "p_value": p} for x, p in zip(changes, p_values, strict=True)
    )
    assert [rows[k]["q_value"] for k in (0, 10, 20)] == pytest.approx([3e-4, 0.06, 0.9])
    (typical,) = typical_changes(rows)
    assert typical["typical_difference"] == pytest.approx(stats.trim_mean(changes, 0.2))
    theirs = stats.mstats.trimmed_mean_ci(changes)
    assert [typical["low"], typical["high"]] == pytest.approx(theirs, abs=0.03)
    assert typical["n_up"] + typical["n_down"] == 10


def test_many_short_conditions_leave_the_constants_unbiased():
    trains = {k: cells.spikes(20, 19 + k % 5 / 2, 3, 200 + k)[:401] for k in range(12)}
    low, high = spikefit.fit_conditions(trains).fits[0].interval("t_ref")
    assert 0 <= low < 2 < high < 6
