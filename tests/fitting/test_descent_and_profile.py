"""The descent and the profile likelihood, against a grid over all values of a tiny problem."""

import numpy as np
import pytest
from scipy import stats

import spikefit
from spikefit.fitting.likelihood.steady import Steady
from spikefit.fitting.observations import Observations, recording_from
from spikefit.fitting.search.descent import descend
from spikefit.fitting.search.objective import Objective
from spikefit.fitting.search.space import Space
from spikefit.models.registry import get_model

SPIKES = np.cumsum(np.random.default_rng(5).gamma(2.5, 0.02, 41))
SHAPES, MEANS = np.geomspace(0.8, 9, 250), np.geomspace(30, 90, 200)


@pytest.fixture(scope="module")
def histogram():
    return Observations.of(recording_from(SPIKES)).histogram


@pytest.fixture(scope="module")
def deviances(histogram):
    """Of the multinomial counts, by shape and mean, with scipy's gamma and the best background."""
    edges = np.concatenate([[0], histogram.edges, [np.inf]])
    counts = np.histogram(1000 * np.diff(SPIKES), edges)[0]
    shapes = SHAPES[:, None, None]
    chances = -np.diff(stats.gamma.sf(edges, shapes, scale=MEANS[:, None] / shapes))
    stray = np.diff(histogram.background.cdf(edges))
    mixed = ((1 - weight) * chances + weight * stray for weight in np.linspace(0, 0.05, 21))
    return np.min([-2 * np.log(x[..., counts > 0]) @ counts[counts > 0] for x in mixed], axis=0)


@pytest.mark.parametrize("start", [(0.2, 0.5), (0.45, 0.42), (0.35, 0.6)])
def test_a_descent_ends_at_the_least_of_the_grid(histogram, deviances, start):
    model = get_model("gamma")
    objective = Objective(Space(model, {}, ["shape", "mean"]), Steady(model, histogram))
    end = descend(objective, np.array(start))
    row, column = np.unravel_index(deviances.argmin(), deviances.shape)
    assert end.converged
    assert -2 * end.score.loglik == pytest.approx(deviances.min(), abs=0.01)
    assert (end.values.shape, end.values.mean) == pytest.approx((SHAPES[row], MEANS[column]), 0.02)


@pytest.mark.parametrize(("name", "axis", "values"), [("shape", 1, SHAPES), ("mean", 0, MEANS)])
@pytest.mark.parametrize("level", [0.68, 0.95])
def test_an_interval_holds_what_the_grid_allows(deviances, name, axis, values, level):
    allowed = values[deviances.min(axis=axis) < deviances.min() + stats.chi2.ppf(level, 1)]
    found = spikefit.fit(SPIKES, "gamma", free=["shape", "mean"]).interval(name, level)
    assert found == pytest.approx(allowed[[0, -1]], rel=0.025)
