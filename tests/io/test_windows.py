from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import quantities as pq
from hypothesis import given, settings
from hypothesis import strategies as st

from spikefit import InputError
from spikefit.io import load
from spikefit.stats.intervals import intervals_of

TIMES = [0.1, 0.2, 5.0, 10.1, 10.2]
TRIALS = pd.DataFrame({"trial": [1, 1, 1, 2, 2, 2], "time": [-0.5, 0.25, 1, -0.25, 0.25, 0.5]})


def windows_of(train):
    return train.annotations["windows"].tolist()


@pytest.mark.parametrize(
    "windows",
    [
        [(0, 1), (10, 11)],
        [(10, 11), (0, 0.15), (0.12, 1)],
        np.array([[0, 1000], [10_000, 11_000]]) * pq.ms,
        [(0 * pq.s, 1000 * pq.ms), (10 * pq.s, 11 * pq.s)],
        pd.DataFrame({"stop": [1, 11], "start": [0, 10]}),
        "0 1\n10 11\n",
        "0,1\n10,11\n",
        ",start_ms,stop_ms\n0,0,1000\n1,10000,11000\n",
    ],
)
def test_two_windows_give_two_intervals(windows, write, notes):
    (train,) = load(TIMES, windows=write(windows) if isinstance(windows, str) else windows)
    assert windows_of(train) == [[0, 1], [10, 11]]
    assert train.size == 5
    assert intervals_of(train).lengths == pytest.approx([0.1, 0.1])
    assert "1 spike outside" in notes()


def test_a_longest_gap_ends_windows_at_spikes():
    (train,) = load(TIMES, max_gap=1)
    assert windows_of(train) == [[0.1, 0.2], [5, 5], [10.1, 10.2]]


def test_an_interval_equal_to_the_longest_gap_stays():
    assert intervals_of(load([0.7, 0.8], max_gap=0.1)[0]).lengths.size == 1


def test_a_range_cuts_spikes_and_does_not_outlast_them():
    assert windows_of(load(TIMES, time_range=(0.15, 6))[0]) == [[0.15, 6]]
    (train,) = load(TIMES, time_range=(1, 1000))
    assert train.magnitude.tolist() == TIMES[2:]
    assert windows_of(train) == [[1, 10.2]]


def test_overlapping_trials_share_the_range_of_all():
    intervals = intervals_of(load(TRIALS)[0])
    assert intervals.lengths.tolist() == [0.75, 0.75, 0.5, 0.25]
    assert intervals.censored.tolist() == [0.5]


@pytest.mark.parametrize("option", [{"time_range": (0, 1)}, {"windows": [(0, 1)]}])
def test_limits_apply_within_each_trial(option):
    assert intervals_of(load(TRIALS, **option)[0]).lengths.tolist() == [0.75, 0.25]


def test_trials_on_one_clock_keep_their_times():
    (train,) = load(pd.DataFrame({"trial": [1, 1, 2, 2], "time": [1.0, 2, 11, 13]}))
    assert windows_of(train) == [[1, 2], [11, 13]]


def test_neighbours_that_overlap_on_one_clock_keep_their_own_length():
    times = [0.0, 10, 9, 19, 18, 28]
    (train,) = load(pd.DataFrame({"trial": [1, 1, 2, 2, 3, 3], "time": times}))
    assert np.diff(train.annotations["windows"]).ravel().tolist() == [10, 10, 10]


def test_trials_of_one_spike_get_the_range_of_all():
    (train,) = load(pd.DataFrame({"trial": [1, 2, 3], "time": [0.5, 0.25, 0.75]}))
    assert np.diff(train.annotations["windows"]).ravel().tolist() == [0.5, 0.5, 0.5]


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(
    ticks=st.sets(st.integers(0, 60), min_size=1),
    edges=st.lists(st.integers(0, 60), min_size=2, max_size=8, unique=True),
    max_gap=st.integers(1, 20),
)
def test_intervals_are_those_within_one_window_and_the_gap(ticks, edges, max_gap):
    times = sorted({*ticks, min(edges)})
    windows = list(zip(sorted(edges)[::2], sorted(edges)[1::2], strict=False))
    wanted = [
        b - a
        for a, b in pairwise(times)
        if b - a <= max_gap and any(start <= a and b <= stop for start, stop in windows)
    ]
    assert intervals_of(load(times, windows=windows, max_gap=max_gap)[0]).lengths.tolist() == wanted


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"windows": [(2, 1)]}, "Window 1 runs from 2 to 1"),
        ({"windows": [1, 2, 3]}, "--windows takes"),
        ({"windows": [(100, 200)]}, "No spike lies in --windows"),
        ({"time_range": (2, 1)}, "--time-range"),
        ({"time_range": (100, 200)}, "No spike lies in --time-range"),
        ({"max_gap": 0}, "--max-gap"),
        ({"time_unit": "weeks"}, "--time-unit"),
        ({"sampling_rate": float("nan")}, "--sampling-rate"),
        ({"sampling_rate": 1000, "time_unit": "s"}, "not both"),
        ({"layout": "diagonal"}, "--layout"),
        ({"units": "x"}, "--units takes 0"),
        ({"labels": "good"}, "no quality labels"),
    ],
)
def test_impossible_options(options, cause):
    with pytest.raises(InputError, match=cause):
        load(TIMES, **options)
