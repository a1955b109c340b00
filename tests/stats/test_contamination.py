import logging

import neo
import numpy as np
import pytest

import spikefit
from spikefit.stats.contamination import contamination
from spikefit.stats.intervals import intervals_of
from stats import scenarios


def row_of(train, **options):
    return spikefit.describe(train, **options).iloc[0]


def contaminated(share):
    return scenarios.contaminated(np.random.default_rng(0), 40_000, share)


@pytest.mark.parametrize("share", [0, 0.05, 0.1])
def test_the_share_of_foreign_spikes_is_found_and_flagged(share):
    row = row_of(contaminated(share))
    assert row["contamination"] == pytest.approx(share, abs=0.03)
    assert row["contamination_low"] <= share < row["contamination_high"] < share + 0.06
    assert ("refractory_violations" in row["flags"]) == (share > 0)


@pytest.mark.parametrize("period_ms", [1, 1.5])
def test_it_equals_spikeinterfaces_estimate(period_ms):
    core = pytest.importorskip("spikeinterface.core")
    quality = pytest.importorskip("spikeinterface.metrics.quality")
    samples = np.unique((contaminated(0.1) * 30_000).astype(int))
    recording = core.generate_recording(num_channels=1, durations=[(samples[-1] + 2) / 30_000])
    sorting = core.NumpySorting.from_unit_dict({0: samples}, 30_000)
    analyzer = core.create_sorting_analyzer(sorting, recording, sparse=False)
    theirs = quality.compute_refrac_period_violations(analyzer, refractory_period_ms=period_ms)
    row = row_of(samples / 30_000, refractory_period=period_ms / 1e3)
    assert row["contamination"] == pytest.approx(theirs.rp_contamination[0], rel=1e-3)
    assert row["refractory_period_s"] == period_ms / 1e3


def test_double_counts_are_not_another_cell():
    times = contaminated(0.1)
    row = row_of(np.sort(np.append(times, times[::30] + 1e-4)))
    assert row["contamination"] == pytest.approx(0.1, abs=0.04)
    assert row["dead_time_s"] == 0


def test_time_outside_the_windows_does_not_count():
    times = contaminated(0.1)
    windows = np.arange(0, times[-1] - 10, 20)[:, None] + [0, 10]
    row = row_of(neo.SpikeTrain(times, times[-1], "s", windows=windows))
    assert row["contamination"] == pytest.approx(0.1, abs=0.04)


def test_a_clock_coarser_than_the_period_gives_no_estimate():
    row = row_of(np.round(contaminated(0.1) / 2e-3) * 2e-3)
    assert np.isnan(row["contamination"])
    assert "clock" in row["contamination_note"]


@pytest.mark.parametrize("dead_ms", [0.3, 0.7, 1])
def test_a_dead_time_is_found_and_allowed_for(dead_ms, caplog):
    caplog.set_level(logging.INFO, "spikefit")
    times = scenarios.detected(contaminated(0.125), dead_ms / 1e3)
    row = row_of(times)
    assert row["dead_time_s"] == pytest.approx(dead_ms / 1e3, abs=5e-5)
    assert "dead time" in caplog.text
    assert row["contamination"] == pytest.approx(0.125, abs=0.03)
    assert 0.07 < row["contamination_low"] < 0.125 < row["contamination_high"] < 0.19
    assert row_of(times, dead_time=0)["contamination"] < 0.105


def test_the_interval_covers_the_truth_for_any_dead_time():
    rng, covered = np.random.default_rng(1), []
    for dead_time in np.linspace(0, 1e-3, 60):
        times = scenarios.detected(scenarios.contaminated(rng, 20_000, 0.2, 20), dead_time)
        found = contamination(intervals_of(times))
        covered.append(0.08 < found.low <= 0.2 <= found.high < 0.4)
    assert np.mean(covered) >= 0.9


@pytest.mark.parametrize("dead_time", [1e-3, 1.5e-3])
def test_two_merged_cells_do_not_look_clean(dead_time):
    rng = np.random.default_rng(0)
    cells = [scenarios.train_of(scenarios.gamma(rng, 15_000, 1) + 3e-3) for _ in range(2)]
    row = row_of(scenarios.detected(np.concatenate(cells), dead_time))
    assert row["contamination"] == pytest.approx(1 - 0.5**0.5, abs=0.05)
    assert "refractory_violations" in row["flags"]


def test_a_period_that_the_dead_time_hides_gives_no_estimate():
    row = row_of(scenarios.detected(contaminated(0.1), 1e-3), refractory_period=1e-3)
    assert np.isnan(row["contamination"])
    assert "dead time" in row["contamination_note"]


def test_units_that_share_their_shortest_interval_show_a_long_dead_time():
    rng = np.random.default_rng(0)
    noise = [np.rint(rng.uniform(0, 100, 5000) * 12_500) / 12_500 for _ in range(3)]
    table = spikefit.describe([scenarios.detected(times, 2.1e-3) for times in noise])
    assert table["dead_time_s"].tolist() == pytest.approx([2.16e-3] * 3)
    assert table["contamination"].isna().all()


def test_a_fast_merged_unit_has_no_double_counts():
    times = np.sort(np.random.default_rng(0).uniform(0, 500, 100_000))
    assert row_of(times)["n_double_counts"] == 0


def test_the_plain_share_of_short_intervals():
    times = scenarios.train_of([0.0005, 0.001, 0.0015, 0.1])
    assert row_of(times)["isi_violation_share"] == 0.25
    assert row_of(times, refractory_period=0.002)["isi_violation_share"] == 0.75


def test_the_spikes_that_a_dead_time_hides_count_in_the_rate():
    times = scenarios.contaminated(np.random.default_rng(0), 400_000, 0.4, 60)
    found = contamination(intervals_of(scenarios.detected(times, 1e-3)), 2e-3, 1e-3)
    assert found.share == pytest.approx(0.39, abs=0.015)
