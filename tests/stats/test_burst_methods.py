"""Each published method, on cases small enough to work out from its definition."""

import neo
import numpy as np
import pytest
from scipy import stats

import spikefit
from stats import scenarios


def found(lengths, method, **limits):
    """Each burst as the numbers of its first and last spike."""
    times = scenarios.train_of(lengths)
    table = spikefit.bursts(times, method=method, **limits)
    return times.searchsorted(table[["start_s", "stop_s"]].to_numpy()).tolist()


@pytest.mark.parametrize(
    ("limits", "expected"),
    [
        ({}, [[1, 4], [5, 7], [10, 12]]),
        ({"max_interval": 0.25}, [[0, 4], [5, 7], [10, 12]]),
        ({"max_end_interval": 0.2, "min_interburst_interval": 0}, [[5, 7], [10, 12]]),
        ({"min_interburst_interval": 0.5}, [[1, 7], [10, 12]]),
        ({"min_duration": 0.05}, [[1, 4], [5, 7]]),
        ({"min_spikes": 2}, [[1, 4], [5, 7], [8, 9], [10, 12]]),
    ],
)
def test_each_limit_of_max_interval_acts(limits, expected):
    lengths = [0.25, 0.1, 0.28, 0.1, 0.4, 0.05, 0.05, 2, 0.02, 2, 0.01, 0.01]
    assert found(lengths, "max_interval", **limits) == expected


def test_bursts_are_not_merged_across_windows():
    times = [0.9, 0.92, 0.94, 1.01, 1.03, 1.05]
    train = neo.SpikeTrain(times, 2, "s", windows=[[0, 0.95], [1, 2]])
    assert spikefit.bursts(train, method="max_interval")["n_spikes"].tolist() == [3, 3]


def test_a_thalamic_burst_needs_silence_and_intervals_under_4_ms():
    lengths = [0.003, 0.1, 0.003, 0.0039, 0.004, 0.099, 0.002, 0.5, 0.002]
    assert found(lengths, "thalamic") == [[2, 4], [8, 9]]


def test_log_isi_cuts_at_the_valley():
    assert found([0.005, 0.005, 0.005, 0.06] * 9, "log_isi") == [
        [k, k + 3] for k in range(0, 36, 4)
    ]


def test_log_isi_extends_cores_to_a_valley_beyond_the_cutoff():
    within = [0.05, 0.05, 0.063, 0.063, 0.08, 0.1, 0.126, 0.16]
    coreless = [0.126, 0.126, 0.126, 5]
    expected = [[k, k + 8] for k in range(0, 90, 9)]
    assert found([*within, 5] * 10 + coreless, "log_isi") == expected


def test_log_isi_needs_a_peak_under_the_cutoff():
    assert found([0.2, 0.2, 0.2, 5] * 10, "log_isi") == []


def test_surprise_keeps_the_most_surprising_stretch():
    lengths = np.array([1] * 20 + [0.3, 0.3] + [0.01] * 5 + [0.9] + [1] * 20)
    surprise = -stats.poisson.logsf(5, 0.05 / lengths.mean())
    assert found(lengths, "surprise", min_surprise=surprise - 0.01) == [[22, 27]]
    assert found(lengths, "surprise", min_surprise=surprise + 0.01) == []


def test_surprise_looks_past_one_slow_interval_and_survives_underflow():
    lengths = [1] * 300 + [0.001] * 200 + [0.01] + [0.001] * 200 + [1] * 300
    assert found(lengths, "surprise") == [[300, 701]]


@pytest.mark.parametrize("method", ["max_interval", "log_isi", "surprise", "thalamic"])
def test_a_method_applies_to_every_unit(method):
    poisson = scenarios.train_of(scenarios.gamma(np.random.default_rng(0), 3000, 1, 20))
    table = spikefit.describe({"none": [], "one": [0.5], "poisson": poisson}, burst_method=method)
    assert set(table["burst_method"]) == {method}
    assert table["regime"].iloc[2] == "refractory"
    count = len(spikefit.bursts(poisson, method=method))
    assert count > 0
    assert table["bursts_per_minute"].tolist() == pytest.approx([0, 0, 60 * count / poisson[-1]])
