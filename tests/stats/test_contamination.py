import neo
import numpy as np
import pytest

import spikefit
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


def test_time_outside_the_windows_does_not_count():
    times = contaminated(0.1)
    windows = np.arange(0, times[-1] - 10, 20)[:, None] + [0, 10]
    row = row_of(neo.SpikeTrain(times, times[-1], "s", windows=windows))
    assert row["contamination"] == pytest.approx(0.1, abs=0.04)


def test_a_clock_coarser_than_the_period_gives_no_estimate():
    assert np.isnan(row_of(np.round(contaminated(0.1) / 2e-3) * 2e-3)["contamination"])
