import neo
import numpy as np
import pytest
import quantities as pq
from elephant import statistics as elephant
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import spikefit
from spikefit.stats.confidence import shape_intervals
from spikefit.stats.empirical import in_order, kaplan_meier
from spikefit.stats.method_sentences import method_sentences
from spikefit.stats.settings import without_units
from stats import scenarios


def row_of(train):
    (row,) = spikefit.describe(train).to_dict("records")
    return row


@pytest.mark.filterwarnings("ignore:The .copy. argument in Quantity")  # Elephant passes it
@settings(max_examples=25, derandomize=True, deadline=None)
@given(
    seed=st.integers(0, 2**32),
    n=st.integers(4, 400),
    cv=st.floats(0.01, 1.2),
    unit=st.sampled_from(["s", "ms"]),
)
def test_statistics_equal_elephant_and_scipy(seed, n, cv, unit):
    times = scenarios.train_of(scenarios.gamma(np.random.default_rng(seed), n, cv) + 1e-4)
    train = neo.SpikeTrain(times, times[-1], "s").rescale(unit)
    isi, lengths = elephant.isi(train), np.diff(times)
    shape, _, scale = stats.gamma.fit(lengths, floc=0)
    expected = {
        "rate_hz": 1 / lengths.mean(),
        "cv": elephant.cv(isi),
        "cv2": elephant.cv2(isi),
        "lv": elephant.lv(isi),
        "lvr": elephant.lvr(isi.rescale("ms"), R=5 * pq.ms),
        "skewness": stats.skew(lengths),
        "kurtosis": stats.kurtosis(lengths),
        "serial_correlation": stats.pearsonr(lengths[1:], lengths[:-1]).statistic,
        "gamma_shape": shape,
        "gamma_scale_s": scale,
        "inverse_gaussian_offset": stats.skew(lengths) - 3 * stats.variation(lengths),
        "gamma_offset": stats.skew(lengths) - 2 * stats.variation(lengths),
    }
    row = row_of(train)
    assert {name: row[name] for name in expected} == pytest.approx(expected, rel=1e-6)


def test_pairs_of_intervals_stay_inside_windows():
    train = neo.SpikeTrain([0, 0.1, 0.2, 10, 10.3, 10.6], 11, "s", windows=[[0, 1], [10, 11]])
    row = row_of(train)
    assert (row["n_isis"], row["rate_hz"]) == (4, pytest.approx(5))
    assert [row["lv"], row["cv2"], row["lvr"]] == pytest.approx([0, 0, 0], abs=1e-12)


def test_units_with_almost_no_spikes_get_a_row_that_says_so():
    table = spikefit.describe({"none": [], "one": [0.5], "two": [0.5, 0.75]})
    assert table["n_spikes"].tolist() == [0, 1, 2]
    assert set(table["regime"]) == {"unclassified"}
    assert set(table["flags"]) == {"too_few_intervals"}
    assert table["cv"].isna().all()
    assert table["rate_hz"].iloc[2] == 4


def test_repeated_times_are_counted_and_give_no_interval():
    row = row_of(np.array([0.1, 0.2, 0.2, 0.4]))
    assert (row["n_spikes"], row["n_repeated"], row["n_isis"]) == (4, 1, 2)
    assert "repeated_times" in row["flags"]


def test_bare_whole_numbers_are_seconds():
    assert row_of(np.array([0, 2, 4, 6]))["rate_hz"] == 0.5


@pytest.mark.filterwarnings("error")
def test_a_metronome_has_no_skewness_and_no_flags():
    row = row_of(np.arange(500) * 0.1)
    assert (row["cv"], row["regime"], row["flags"]) == (0, "regular", "")
    assert np.isnan(row["skewness"])


@pytest.mark.parametrize("correlation", [0, 0.7])
def test_intervals_cover_the_truth(correlation):
    truth = {"cv": 0.5, "skewness": 1, "gamma_shape": 4}
    rng = np.random.default_rng(1)
    found = [
        shape_intervals(scenarios.correlated_gamma(rng, 1500, 0.5, correlation)) for _ in range(150)
    ]
    for name, value in truth.items():
        covered = np.mean([bounds[name][0] <= value <= bounds[name][1] for bounds in found])
        assert 0.86 <= covered < 1, name
        assert np.median([np.diff(bounds[name]) for bounds in found]) < 0.8 * value, name


def test_the_interval_of_a_heavy_tailed_cv_reaches_further_up():
    lengths = np.random.default_rng(0).lognormal(0, 0.9, 300)
    low, high = np.log(np.divide(shape_intervals(lengths)["cv"], stats.variation(lengths)))
    assert high > -1.2 * low > 0


def test_the_cdf_with_censored_intervals_equals_scipys():
    seen, cut = np.random.default_rng(0).exponential(size=(2, 20))
    expected = stats.ecdf(stats.CensoredData(seen, right=cut)).cdf.evaluate(np.sort(seen))
    assert kaplan_meier(np.sort(seen), cut)[1:] == pytest.approx(expected)


def test_serial_correlation_pairs_no_intervals_of_two_windows():
    times = [0, 1, 3, 6, 10, 20, 21, 23, 26, 30]
    row = row_of(neo.SpikeTrain(times, 30, "s", windows=[[0, 10], [20, 30]]))
    assert (row["n_spikes"], row["serial_correlation"]) == (10, pytest.approx(1))


@settings(max_examples=20, deadline=None, derandomize=True)
@given(
    size=st.integers(2900, 9000), log_sd=st.sampled_from([0, 1e-12, 0.1, 30]), tick=st.booleans()
)
def test_the_quick_sort_equals_numpys(size, log_sd, tick):
    lengths = np.random.default_rng(size).lognormal(3, log_sd, size)
    lengths = np.ceil(lengths) if tick else lengths
    assert np.array_equal(in_order(lengths), np.sort(lengths))


def test_the_mean_rate_counts_the_silence_around_the_spikes(tmp_path):
    rows = [f"busy,{time}" for time in np.linspace(0.5, 301.5, 900)] + ["quiet,9", "quiet,9.00032"]
    (tmp_path / "a.csv").write_text("\n".join(["unit,time_s", *rows]))
    in_memory = {"busy": np.linspace(0.5, 301.5, 900), "quiet": [9, 9.00032]}
    for source in (tmp_path / "a.csv", in_memory):
        row = spikefit.describe(source).iloc[1]
        assert [row["mean_rate_hz"], row["rate_hz"]] == pytest.approx([2 / 301, 3125])
    train = neo.SpikeTrain([1, 2, 7, 11], 20, "s", windows=[[0, 3], [10, 12], [15, 16]])
    assert row_of(train)["mean_rate_hz"] == 0.5


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"refractory_period": 2}, "looks like ms"),
        ({"dead_time": 0.7}, "looks like ms"),
        ({"dead_time": -1e-3}, "dead_time"),
        ({"burst_max_interval": 100}, "give 0.1"),
        ({"burst_method": "thalamic", "burst_max_interval": 4}, "give 0.004"),
        ({"burst_method": "thalamic", "burst_min_surprise": 4}, "limit of surprise"),
        ({"burst_method": "surprise", "burst_min_surprise": np.nan}, "min_surprise"),
        ({"burst_method": "cma"}, "log_isi"),
        ({"pause_min_duration": 0}, "pause_min_duration"),
        ({"rhythm_band": (12, 4)}, "low < high"),
        ({"rhythm_band": 8}, "low, high"),
    ],
)
def test_a_limit_that_makes_no_sense_is_refused(options, words):
    with pytest.raises(spikefit.InputError, match=words):
        spikefit.describe([], **options)


def test_the_methods_state_the_limits_in_seconds():
    options = {"burst_method": "thalamic", "burst_min_silence": 50 * pq.ms, "rhythm_band": (4, 12)}
    text = method_sentences(without_units(options))
    assert "0.05 s of silence" in text
    assert "between 4 and 12 Hz" in text
