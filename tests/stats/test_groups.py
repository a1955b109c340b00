"""Groups of different cells, against SciPy's tests and against simulated animals."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import spikefit
from designs import animals
from spikefit import InputError, compare_groups
from spikefit.stats import nested
from tolerances import rejections


def balanced(seed=0):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({"animal": np.repeat(range(8), 5), "group": np.repeat(["z", "a"], 20)})
    return table.assign(x=rng.normal(size=8)[table["animal"]] + rng.normal(size=40))


def test_with_equal_numbers_of_cells_it_is_students_test_on_the_means():
    table = balanced()
    (row,) = compare_groups(table, "group", "animal").to_dict("records")
    means = table.groupby("animal")["x"].mean()
    theirs = stats.ttest_ind(means[4:], means[:4])
    assert (row["measure"], row["group"], row["n_units"], row["n_samples"]) == ("x", "a", 20, 4)
    assert row["p_value"] == pytest.approx(theirs.pvalue)
    assert (row["low"], row["high"]) == pytest.approx(tuple(theirs.confidence_interval()))


def test_animals_in_both_groups_are_paired():
    table = balanced().assign(animal=lambda x: x["animal"] % 4)
    row = compare_groups(table, "group", "animal").iloc[0]
    means = table.groupby(["group", "animal"])["x"].mean()
    assert row["p_value"] == pytest.approx(stats.ttest_rel(means["a"], means["z"]).pvalue)
    assert "paired by animal" in row["note"]


def test_without_a_sample_it_is_welchs_test_and_says_so(caplog):
    table = balanced()
    row = compare_groups(table, "group", measures="x").iloc[0]
    theirs = stats.ttest_ind(table["x"][20:], table["x"][:20], equal_var=False)
    assert row["p_value"] == pytest.approx(theirs.pvalue)
    assert "independent" in row["note"]
    assert "too small" in caplog.text


@pytest.mark.parametrize("test", [nested.between_samples, nested.within_samples])
def test_it_holds_its_level_with_few_and_unequal_animals(test):
    rng, p_values = np.random.default_rng(0), []
    for _ in range(600):
        shifts = rng.normal(0, 0.7, 10)
        second = range(3, 10) if test is nested.between_samples else range(6)
        groups = (
            {k: rng.normal(shifts[k], 1, rng.integers(2, 30)) for k in own}
            for own in (range(3), second)
        )
        p_values.append(test(*groups).test.p_value)
    assert 0.01 < rejections(p_values) / len(p_values) < 0.08


def test_it_finds_more_than_a_t_test_on_the_means():
    ours, theirs = [], []
    for seed in range(120):
        table = animals(np.random.default_rng(seed), (6, 6), 0.2, 0.55)
        ours.append(compare_groups(table, "group", "animal")["p_value"][0])
        means = table.groupby(["group", "animal"])["x"].mean()
        theirs.append(stats.ttest_ind(means["a"], means["b"]).pvalue)
    assert np.less(ours, 0.05).sum() > np.less(theirs, 0.05).sum() > 30


def test_shares_are_measures_and_agreement_among_few_is_no_certainty():
    regimes = ["regular"] * 3 + ["bursting"] * 3 + ["unclassified"]
    table = pd.DataFrame({"regime": regimes, "group": list("aaabbbb"), "animal": list("1234566")})
    table["flagged"] = table["regime"] == "bursting"
    rows = compare_groups(table, "group", "animal", ["bursting", "regime=regular", "flagged"])
    assert rows["difference"][:2].tolist() == pytest.approx([1, -1])
    counted = stats.chi2_contingency([[3, 0], [0, 3]], correction=False).pvalue
    assert rows["p_value"][0] == pytest.approx(counted)
    assert "1 unit left out" in rows["note"][0]
    assert rows["q_value"].tolist() == pytest.approx(stats.false_discovery_control(rows["p_value"]))


def test_a_group_with_one_animal_is_described_and_not_tested(caplog):
    row = compare_groups(balanced()[:25], "group", "animal").iloc[0]
    assert np.isfinite(row["difference"])
    assert np.isnan(row["p_value"])
    assert "a has only one animal" in row["note"]
    assert "only one animal" in caplog.text


def test_the_table_of_describe_has_the_metadata_and_names_what_is_left_out(caplog):
    trains = [spikefit.model("gamma", mean=40 + k).simulate(200, seed=k) for k in range(7)]
    for k, train in enumerate(trains):
        train.name = f"u{k}"
        train.annotate(metadata={"cv": 9, "area": "ab"[k % 2]} if k < 6 else {})
    table = spikefit.describe(trains)
    assert table["cv_in_file"][0] == 9 > table["cv"][0]
    assert {"rate_hz", "cv", "bursting"} < set(compare_groups(table, "area")["measure"])
    assert "no area: u6" in caplog.text


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("grop",), "Did you mean group"),
        (("group", "group"), "both the group and the sample"),
        (("group", "animal", ["group"]), "ask for 'group=z'"),
        (("group", "animal", ["group=b"]), "Choose from a, z"),
    ],
)
def test_a_wrong_request_names_the_remedy(arguments, words):
    with pytest.raises(InputError, match=words):
        compare_groups(balanced(), *arguments)
