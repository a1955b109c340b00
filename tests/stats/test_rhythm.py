import tracemalloc

import neo
import numpy as np
import pytest
from matplotlib.figure import Figure

import cells_with_terms as cells
import spikefit
from spikefit.stats.intervals import intervals_of
from spikefit.stats.residual_spectrum import segments_of, spike_power
from spikefit.stats.rhythm import rhythm_of
from stats import rhythms, scenarios


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def found(train, band=None):
    return rhythm_of(intervals_of(train), band)


def test_the_spectrum_on_the_grid_equals_a_plain_fourier_sum(rng):
    times = np.append(0, np.sort(rng.uniform(0, 4, 200)))
    power = spike_power(segments_of(intervals_of(neo.SpikeTrain(times, 4, "s")), 4, 8192, 0))
    sums = np.exp(2j * np.pi * np.outer(np.arange(1, 100) / 4, times[1:])).sum(axis=1)
    assert power[1:100] == pytest.approx(abs(sums) ** 2 / 200, rel=0.01, abs=0.01)


@pytest.mark.parametrize(
    ("rate_hz", "cv", "hz"), [(3, 1, 8), (60, 1, 8), (30, 0.3, 2), (20, 1, 200)]
)
def test_frequency_and_depth_are_recovered_at_any_rate(rate_hz, cv, hz, rng):
    row = spikefit.describe(rhythms.oscillating(rng, 3000, rate_hz, hz, 0.6, cv)).iloc[0]
    assert row["rhythm_p"] < 1e-6
    assert row["rhythm_hz"] == pytest.approx(hz, rel=0.01)
    assert row["rhythm_strength"] == pytest.approx(0.6, rel=0.15)


def test_a_wandering_rhythm_shows_in_short_windows(rng):
    times = rhythms.oscillating(rng, 6000, 30, 20, 0.7, coherence_s=0.3)
    (train,) = spikefit.load(times, windows=np.arange(0, 200, 1.5)[:, None] + [0, 1])
    assert found(train).p_value < 1e-3
    assert found(train).frequency_hz == pytest.approx(20, rel=0.04)


def test_depth_is_measured_against_the_rate_while_the_cell_fires(rng):
    times = rhythms.oscillating(rng, 20_000, 40, 8, 0.6)
    assert found(times[times % 20 < 4], (4, 12)).strength == pytest.approx(0.6, rel=0.15)


def test_tight_locking_is_reported_at_its_own_frequency(rng):
    cycles = np.cumsum(rng.integers(3, 9, 5000))
    rhythm = found((cycles + rng.normal(0, 0.04, cycles.size)) / 500)
    assert rhythm.frequency_hz == pytest.approx(500, rel=1e-3)
    assert rhythm.strength == pytest.approx(2 * np.exp(-2 * (np.pi * 0.04) ** 2), rel=0.1)


def test_a_rhythm_beyond_the_search_is_not_reported_within_it(rng):
    assert found(rhythms.oscillating(rng, 3000, 3, 200, 0.9)).p_value > 0.01
    beside = found(rhythms.oscillating(rng, 3000, 20, 8, 0.6), (8.5, 30))
    assert beside.p_value > 0.01
    assert 8.5 <= beside.frequency_hz <= 30


@pytest.mark.parametrize("name", rhythms.ARRHYTHMIC)
def test_false_alarms_are_rare(name, rng):
    p_values = []
    for n in [300] * 10 + [2000] * 4:
        times = scenarios.train_of(rhythms.ARRHYTHMIC[name](rng, n))
        (cut,) = spikefit.load(times, windows=rhythms.short_windows(rng, times))
        p_values += [found(times).p_value, found(cut).p_value]
    assert np.count_nonzero(np.array(p_values) > 0.01) >= 26


@pytest.mark.parametrize(
    "make",
    [
        lambda rng: scenarios.gamma(rng, 30_000, 0.17, 3),
        lambda rng: scenarios.on_clock(scenarios.gamma(rng, 300, 0.04, 80), 1e-3),
        lambda rng: scenarios.correlated_gamma(rng, 5000, 0.1, -0.6),
        lambda rng: scenarios.episodes(rng, 8000, 40, 50, 1),
        lambda rng: scenarios.modulated(rng, 5000, (40, 10), (1, 1), 2e-3, 50, random=True),
    ],
    ids=["long pacemaker", "clock", "alternation", "bursts of one size", "two regular states"],
)
def test_what_the_cells_own_intervals_explain_is_no_rhythm(make, rng):
    assert found(scenarios.train_of(make(rng))).p_value > 0.01


@pytest.mark.parametrize(("band", "words"), [((60, 90), "clock"), ((0.001, 0.01), "at a stretch")])
def test_a_band_that_cannot_be_resolved_gives_the_reason(band, words, rng, caplog):
    times = np.unique(rhythms.oscillating(rng, 1000, 20, 8, 0.6).round(2))
    row = spikefit.describe(times, rhythm_band=band).iloc[0]
    assert np.isnan(row["rhythm_p"])
    assert words in row["rhythm_note"]
    assert words in caplog.text
    with pytest.raises(spikefit.InputError, match=words):
        spikefit.spectrum(times, band)


def test_only_a_rhythm_leaves_the_expected_band(rng):
    steady = spikefit.spectrum(scenarios.train_of(scenarios.gamma(rng, 3000, 0.1)))
    assert steady["power"].between(steady["low"], steady["high"]).all()
    assert (steady["high"] / steady["low"]).median() < 10
    assert steady["expected"].median() == pytest.approx(1, abs=0.05)
    assert steady["frequency_hz"][steady["uncorrected_power"].idxmax()] == pytest.approx(
        10, abs=0.4
    )
    times = rhythms.oscillating(rng, 3000, 20, 8, 0.5)
    above = spikefit.spectrum(times).query("power > high")["frequency_hz"]
    assert [above.min(), above.max()] == pytest.approx([8, 8], abs=0.3)
    ax = spikefit.plots.spectrum(times, Figure().subplots())
    assert ax.lines[-1].get_xdata() == pytest.approx([8], abs=0.05)


def test_a_day_long_train_needs_little_memory(rng):
    times = np.sort(rng.uniform(0, 86_400, 1_000_000))
    intervals = intervals_of(times[rng.random(times.size) < 0.5 + 0.1 * np.cos(16 * np.pi * times)])
    tracemalloc.start()
    rhythm = rhythm_of(intervals)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 80e6
    assert [rhythm.frequency_hz, rhythm.strength] == pytest.approx([8, 0.2], rel=0.1)


def test_the_regular_firing_within_a_neurons_bursts_is_no_rhythm():
    trains = [cells.spikes(80, 19, 3, seed, bursts=(0.2, 4, 90), tau_m=14) for seed in range(6)]
    assert all(rhythm_of(intervals_of(train), (50, 500)).p_value > 0.01 for train in trains)
