"""Changes between conditions that need no model, and their summary over cells."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import designs
from designs import in_windows, renewal, summary_of, thinned, trials
from spikefit.stats.condition_statistics import statistic_rows
from tolerances import rejections

UNEQUAL = trials(100, 0.4, 3)


def rows_of(make, amounts, epochs=UNEQUAL, seed=0, **options):
    rng, end = np.random.default_rng(seed), epochs["b"].max()
    cell = {x: in_windows(make(rng, end, y), epochs[x]) for x, y in zip("ab", amounts, strict=True)}
    return pd.DataFrame(statistic_rows(cell, **options)).set_index("parameter")


def steady(rng, seconds, rate):
    return renewal(rng, rate, 4, seconds)


def test_unequal_windows_bias_neither_rate_nor_shape():
    rows = pd.concat(rows_of(steady, (4, 6), trials(200, 0.6, 3), seed) for seed in range(12))
    means = rows.groupby("parameter")["difference"].mean()
    assert means[["rate_hz", "cv", "lv"]].tolist() == pytest.approx([2, 0, 0], abs=0.08)
    assert abs(means["cv"]) < 0.02


def test_a_silent_condition_has_a_rate_of_zero_and_an_unobserved_one_has_none():
    train = renewal(np.random.default_rng(0), 10, 4, 50)
    cell = {"a": in_windows(train, [0, 50]), "b": in_windows([], [50, 99]), "c": [], "d": None}
    rows = pd.DataFrame(statistic_rows(cell)).query("parameter == 'rate_hz'")
    assert rows["difference"][:2].tolist() == pytest.approx([-train.size / 50] * 2)
    assert rows["status"].tolist() == ["ok", "ok", "not observed in d"]


@pytest.mark.parametrize(
    ("make", "measure", "before", "after"),
    [
        (designs.bursting, "bursts_per_minute", 144, 72),
        (designs.bursting, "burst_spike_share", 1.8 / 2.2, 0.9 / 1.6),
        (designs.pausing, "pauses_per_minute", 30.5, 16.5),
        (designs.rhythmic, "rhythm_strength", 0.6, 0.3),
    ],
)
def test_a_pattern_has_one_definition_and_its_true_size(make, measure, before, after):
    row = rows_of(make, (1, 0.5), trials(250, 1, 3)).loc[measure]
    assert row["reference"] == pytest.approx(before, rel=0.2)
    assert -before < row["low"] < after - before < row["high"] < 0


def test_the_runs_own_definition_of_a_burst_is_used():
    rows = rows_of(steady, (20, 20), burst_max_interval=0.02)
    assert rows.loc["bursts_per_minute", "note"] == "max_interval_s:0.02"
    assert "bursts_per_minute" not in rows_of(steady, (20, 20)).index


def test_rare_pauses_that_short_windows_hide_are_no_change_in_cv():
    epochs = trials(60, 0.2, 5)
    rows = pd.concat(rows_of(designs.pausing, (1, 1), epochs, seed) for seed in range(6))
    assert rows["status"]["cv"].str.contains("long intervals").all()
    assert rows["p_value"]["cv"].isna().all()
    assert rejections(rows["p_value"][["lv", "rate_hz"]]) == 0


def recorded_together(seed, kept=1.0, count=16):
    """Twelve sparse cells, whose rates swing together from epoch to epoch."""
    rng = np.random.default_rng(seed)
    limits, gains = np.arange(count)[:, None] + np.array([0, 1.0]), rng.uniform(0.7, 1, count)
    second = rng.permutation(count) < count // 2
    for _ in range(12):
        times = renewal(rng, 3.5, 4, count)
        times = thinned(rng, times, gains[times.astype(int)])
        yield {
            "a": in_windows(times, limits[~second]),
            "b": in_windows(thinned(rng, times, kept), limits[second]),
        }


def test_cells_recorded_together_are_no_independent_sample():
    rows = [summary_of(list(recorded_together(seed)))[0] for seed in range(40)]
    assert (rows[0]["sample"], rows[0]["n_samples"]) == ("epoch", 16)
    assert all(0 < row["p_value"] <= 1 for row in rows)
    assert sum(row["p_value"] < 0.05 for row in rows) <= 4
    assert summary_of(list(recorded_together(0, kept=0.6)))[0]["p_value"] < 0.01


def test_one_epoch_a_condition_is_described_and_not_tested():
    row = summary_of(list(recorded_together(0, count=2)))[0]
    assert np.isfinite(row["typical_difference"])
    assert np.isnan(row["p_value"])
    assert row["note"] == "this_recording_only"


def test_a_measure_of_one_recording_among_several_is_not_tested_on_its_epochs():
    rng, epochs = np.random.default_rng(0), trials(20, 2, 2)
    trains = [designs.bursting(rng, 120, 1), steady(rng, 120, 9), steady(rng, 120, 9)]
    cells = [{x: in_windows(times, epochs[x]) for x in "ab"} for times in trains]
    rows = {row["parameter"]: row for row in summary_of(cells, recordings=list("xyz"))}
    assert np.isnan(rows["bursts_per_minute"]["p_value"])
    assert (rows["bursts_per_minute"]["note"], rows["rate_hz"]["n_samples"]) == ("one_sample", 3)


def test_across_files_the_recording_is_the_sample():
    cells = list(recorded_together(0))
    row = summary_of(cells, recordings=list("aaabbbcccddd"))[0]
    changes = np.reshape([statistic_rows(cell)[0]["difference"] for cell in cells], (4, 3))
    assert (row["sample"], row["n_samples"]) == ("recording", 4)
    assert row["p_value"] == pytest.approx(stats.ttest_1samp(changes.mean(axis=1), 0).pvalue)
