from collections import Counter

import neo
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spikefit.stats.intervals import intervals_of
from spikefit.stats.regime import regime_of
from spikefit.stats.resampling import block_length, resample_indices
from spikefit.stats.unit_flags import unit_flags
from stats import scenarios


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def unit(lengths):
    return intervals_of(scenarios.train_of(lengths))


@pytest.mark.parametrize("name", scenarios.REGIMES)
def test_known_trains_get_their_regime_and_flag(name, rng):
    make, regime, flag = scenarios.REGIMES[name]
    for _ in range(2):
        intervals = unit(make(rng, 5000))
        found = regime_of(intervals)
        assert scenarios.label(found) == regime
        assert found.confidence > 0.6
        assert flag is None or flag in unit_flags(intervals, found)


@pytest.mark.parametrize("n", [30, 100, 300])
def test_a_short_poisson_train_is_seldom_bursting(n, rng):
    names = [regime_of(unit(scenarios.gamma(rng, n, 1, 20))).name for _ in range(120)]
    assert names.count("refractory") >= 114


def test_short_windows_are_not_taken_for_bursts(rng):
    times = scenarios.train_of(scenarios.gamma(rng, 20_000, 1, 40))
    windows = np.arange(0, times[-1], 0.1)[:, None] + [0, 0.04]
    train = neo.SpikeTrain(times, times[-1], "s", windows=windows)
    assert regime_of(intervals_of(train)).name == "refractory"


def test_a_pacemaker_that_slows_down_is_still_regular(rng):
    found = regime_of(unit(scenarios.gamma(rng, 3000, 0.1) * np.geomspace(1, 6, 3000)))
    assert (found.name, found.local_cv) == ("regular", pytest.approx(0.1, abs=0.015))


@pytest.mark.parametrize("tick", [1e-3, 4e-3, 10e-3])
def test_a_coarse_clock_is_not_taken_for_bursts(tick, rng):
    lengths = scenarios.on_clock(scenarios.gamma(rng, 20_000, 1), tick)
    assert regime_of(unit(lengths)).name == "refractory"


@settings(max_examples=30, derandomize=True, deadline=None)
@given(rate=st.floats(1, 600), cv=st.floats(0.01, 0.25), paused=st.booleans())
def test_a_pacemaker_is_regular_at_any_rate(rate, cv, paused):
    lengths = scenarios.gamma(np.random.default_rng(0), 2000, cv, rate)
    lengths[::200] *= 50 if paused else 1
    assert regime_of(unit(lengths)).name == "regular"


def test_slow_firing_between_fast_stretches_is_not_silence(rng):
    lengths = scenarios.gamma(rng, 2000, 0.1, 40) * np.where(np.arange(2000) % 200 < 50, 8, 1)
    assert regime_of(unit(lengths)).name != "bursting"


def test_confidence_is_low_on_the_border(rng):
    found = [regime_of(unit(scenarios.gamma(rng, 200, 0.355))) for _ in range(40)]
    assert {regime.name for regime in found} == {"regular", "refractory"}
    assert np.median([regime.confidence for regime in found]) < 0.85


def test_long_bursts_between_long_silences_are_not_rare_pauses(rng):
    lengths = scenarios.gamma(rng, 3000, 0.2, 50)
    lengths[::100] = 60
    assert regime_of(unit(lengths)).name == "bursting"


def test_one_gap_in_the_recording_does_not_change_the_regime(rng):
    lengths = scenarios.gamma(rng, 500, 0.2)
    lengths[250] = 3600
    assert regime_of(unit(lengths)).name == "regular"
    assert unit_flags(unit(lengths)) == ["pauses"]


@pytest.mark.parametrize("name", scenarios.FAULTLESS)
def test_false_alarms_are_rare(name, rng):
    make = scenarios.FAULTLESS[name]
    raised = Counter(flag for _ in range(40) for flag in unit_flags(unit(make(rng, 1000))))
    assert max(raised.values(), default=0) <= 3, raised


def test_short_trials_are_flagged(rng):
    times = scenarios.train_of(scenarios.gamma(rng, 2000, 0.5))
    windows = np.arange(150)[:, None] + [0, 0.5]
    train = neo.SpikeTrain(times, times[-1], "s", windows=windows)
    assert "short_windows" in unit_flags(intervals_of(train))


@pytest.mark.parametrize("correlation", [-0.3, 0.3])
def test_brief_correlation_is_not_drift(correlation, rng):
    intervals = unit(scenarios.correlated_gamma(rng, 2000, 0.5, correlation))
    assert intervals.are_correlated
    assert unit_flags(intervals) == ["serial_correlation"]


def test_independent_intervals_are_resampled_one_by_one(rng):
    assert block_length(scenarios.gamma(rng, 1000, 0.5)) == 1


def test_resampled_means_vary_as_those_of_fresh_correlated_trains(rng):
    trains = [scenarios.correlated_gamma(rng, 2000, 0.3, 0.7) for _ in range(100)]
    resampled = [
        train[resample_indices(train.size, block_length(train), rng)].mean() - train.mean()
        for train in trains * 3
    ]
    assert np.std(resampled) == pytest.approx(np.std([t.mean() for t in trains]), rel=0.25)
