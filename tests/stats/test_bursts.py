from pathlib import Path

import neo
import numpy as np
import pandas as pd
import pytest
import quantities as pq
from hypothesis import given, settings
from hypothesis import strategies as st

import spikefit
from stats import scenarios

EXPERIMENTS = Path(__file__).parents[3] / "shared" / "experiments"


def experiment(name):
    if not EXPERIMENTS.exists():
        pytest.skip("needs the shared experiments")
    return pd.read_csv(EXPERIMENTS / name / "spikes.csv")


@settings(max_examples=40, derandomize=True, deadline=None)
@given(ticks=st.lists(st.integers(1, 6), max_size=30), fewest=st.integers(2, 4))
def test_given_limits_find_what_a_plain_loop_finds(ticks, fewest):
    times, runs = scenarios.train_of(np.array(ticks) * 1e-3), [[0.0]]
    for tick, time in zip(ticks, times[1:], strict=True):
        runs += [[]] * (tick > 3)
        runs[-1].append(time)
    found = spikefit.bursts(times, max_interval=3 * pq.ms, min_spikes=fewest)
    assert found.to_numpy().tolist() == [[r[0], r[-1], len(r)] for r in runs if len(r) >= fewest]


@pytest.mark.parametrize(
    ("spikes", "rate_hz", "silence_s"), [(2, 200, 0.2), (5, 250, 0.3), (6, 20, 1), (100, 20, 5)]
)
def test_default_limits_give_the_bursts_that_were_made(spikes, rate_hz, silence_s):
    lengths = scenarios.episodes(np.random.default_rng(0), 1200, spikes, rate_hz, silence_s)
    times = scenarios.train_of(lengths[:-1])
    assert spikefit.bursts(times)["start_s"].tolist() == times[::spikes].tolist()
    row = spikefit.describe(times).iloc[0]
    assert (row["spikes_per_burst"], row["burst_spike_share"]) == (spikes, 1)
    assert row["burst_rate_hz"] == pytest.approx(rate_hz, rel=0.02)
    assert row["bursts_per_minute"] == pytest.approx(60 * 1200 / spikes / times[-1])


def test_doublets_are_told_from_the_firing_around_them():
    rng = np.random.default_rng(0)
    lengths = scenarios.followed(rng, scenarios.gamma(rng, 3000, 3**-0.5, 5), 0.1, 5e-3)
    made = np.isclose(lengths, 5e-3).sum()
    assert len(spikefit.bursts(scenarios.train_of(lengths))) == pytest.approx(made, rel=0.05)


def test_chance_clusters_are_not_bursts():
    times = scenarios.train_of(scenarios.gamma(np.random.default_rng(0), 2000, 1))
    assert spikefit.bursts(times).empty
    assert spikefit.describe(times)["bursts_per_minute"].item() == 0


def test_no_burst_spans_two_windows():
    train = neo.SpikeTrain([0.97, 0.98, 1.01, 1.02], 2, "s", windows=[[0, 0.99], [1, 2]])
    assert spikefit.bursts(train, 0.1)["n_spikes"].tolist() == [2, 2]


def test_a_few_spikes_can_show_bursts():
    assert spikefit.bursts([0, 0.01, 0.02, 1, 1.01, 1.02, 3])["n_spikes"].tolist() == [3, 3]
    assert spikefit.bursts([]).columns.tolist() == ["start_s", "stop_s", "n_spikes"]


@pytest.mark.parametrize("limit", [{"max_interval": 0}, {"max_interval": "a"}, {"min_spikes": 1}])
def test_a_bad_limit_is_named(limit):
    with pytest.raises(spikefit.InputError, match=next(iter(limit))):
        spikefit.bursts([0, 1, 2], **limit)


def test_spinal_neurons_burst_where_their_authors_say():
    for name, spikes in experiment("dorsal-horn").groupby("label"):
        regime = spikefit.describe(spikes["time_s"].to_numpy())["regime"].item()
        assert (regime == "bursting") == name.endswith("Burst"), name


@pytest.mark.parametrize("method", ["auto", "max_interval"])
def test_retinal_bursts_are_those_marked_by_eye(method):
    units = experiment("retina-bursts").groupby("unit")
    found, others, miscount = np.median([scenarios.burst_scores(x, method) for _, x in units], 0)
    assert found >= 0.95
    assert others <= 0.1
    assert miscount <= 0.2


@pytest.mark.parametrize(
    ("size", "rate_hz", "stray_hz", "period_s"),
    [(50, 50, 0.5, 20), (10, 100, 5, 10), (5, 200, 5, 10), (20, 20, 2, 10), (100, 100, 10, 10)],
)
def test_bursts_among_stray_spikes_are_counted(size, rate_hz, stray_hz, period_s):
    times = scenarios.among_strays(np.random.default_rng(0), size, rate_hz, stray_hz, period_s)
    row = spikefit.describe(times).iloc[0]
    assert row["regime"] == "bursting"
    assert row["bursts_per_minute"] == pytest.approx(60 / period_s, rel=0.15)
    assert row["burst_method"] == f"auto:{row['burst_kind']}"
    again = spikefit.bursts(times, row["burst_max_interval_s"], int(row["burst_min_spikes"]))
    assert again.equals(spikefit.bursts(times))


def test_a_few_long_blocks_of_recording_are_not_bursts():
    lengths = scenarios.gamma(np.random.default_rng(0), 4000, 0.2)
    lengths[1000::1000] = 3600
    assert spikefit.describe(scenarios.train_of(lengths))["regime"].item() == "regular"


def test_the_columns_follow_from_the_bursts():
    times = [1, 1.01, 1.02, 3, 5, 5.02, 5.04, 5.06, 11, 11.01]
    train = neo.SpikeTrain(times, 20, "s", windows=[[0, 6], [10, 14]])
    expected = {
        "burst_method": "fixed",
        "bursts_per_minute": 18,
        "spikes_per_burst": 3,
        "burst_rate_hz": 6 / 0.09,
        "burst_spike_share": 0.9,
        "burst_duration_s": 0.03,
        "interburst_interval_s": 3.98,
        "burst_max_interval_s": 0.05,
        "burst_min_spikes": 2,
    }
    row = spikefit.describe(train, burst_max_interval=0.05).iloc[0]
    assert row[list(expected)].to_dict() == pytest.approx(expected)
