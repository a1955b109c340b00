"""The statistics of real cells whose bursts, pauses or rhythm are known."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import spikefit
from spikefit.stats.intervals import intervals_of
from spikefit.stats.regime import regime_of
from spikefit.stats.rhythm import rhythm_of

SHARED = Path(__file__).parents[3] / "shared"
pytestmark = pytest.mark.skipif(not SHARED.exists(), reason="needs the shared recordings")


def experiment(name):
    units = pd.read_csv(SHARED / "experiments" / name / "units.csv")
    with np.load(SHARED / "experiments" / name / "spikes.npz") as spikes:
        return units, [spikes[key].astype(float) for key in units["key"]]


def recording(pattern, **options):
    (path,) = (SHARED / "recordings").glob(pattern)
    return spikefit.load(path, **options)


def rhythms(trains, band=None):
    return pd.DataFrame([rhythm_of(intervals_of(train), band) for train in trains])


def test_the_injected_frequency_is_found_in_pallidal_cells():
    units, trains = experiment("gpe-sine")
    found, hz = rhythms(trains), units["frequency_hz"]
    right = (found["p_value"] < 0.01) & (abs(found["frequency_hz"] - hz) <= 0.03 * hz + 0.15)
    assert right.mean() >= 0.9


def test_delta_is_found_in_the_cells_that_the_authors_mark():
    units, trains = experiment("basal-ganglia")
    p_values = rhythms(trains, (0.5, 4))["p_value"]
    assert p_values[units["group"] == "healthy"].notna().mean() > 0.9
    rhythmic = p_values < 0.01
    assert rhythmic[units["verdict"] == 1].mean() >= 0.8
    assert rhythmic[units["group"] == "healthy"].mean() <= 0.1


def test_place_cells_have_theta():
    found = rhythms(recording("linear-track/*.mat", units=["1_22", "10_18"]))
    assert (found["frequency_hz"].between(7, 9) & (found["p_value"] < 1e-6)).all()


def test_the_thalamic_rule_gives_the_known_share():
    units, trains = experiment("retina-lgn")
    shares = [spikefit.bursts(x, method="thalamic")["n_spikes"].sum() / x.size for x in trains]
    assert shares == pytest.approx(units["burst_fraction"].tolist(), abs=0.001)


def test_retinal_waves_are_bursts():
    units = [intervals_of(train) for train in recording("nex/*.nex")]
    uneven = [x for x in units if x.lengths.size > 30 and x.lengths.std() > 5 * x.lengths.mean()]
    assert len(uneven) > 40
    assert {regime_of(unit).name for unit in uneven} == {"bursting"}


def test_a_purkinje_cell_is_regular_with_pauses():
    row = spikefit.describe(recording("purkinje/mPK.rda", units=["neuron 6.bicu"])).iloc[0]
    assert row["regime"] == "regular"
    assert row["pause_time_share"] == pytest.approx(0.46, abs=0.02)


@pytest.mark.parametrize("method", ["auto", "max_interval"])
def test_neighbouring_electrodes_have_comparable_bursts(method):
    table = spikefit.describe(
        recording("axion/*.gz", units=["B2_12", "B2_33"]), burst_method=method
    )
    assert table["bursts_per_minute"].between(5, 9).all()
    assert table["burst_method"].nunique() == 1
