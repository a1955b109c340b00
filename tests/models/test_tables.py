import numpy as np
import pytest
from scipy import stats

import spikefit
from references import intervals, ks_distance
from spikefit import InputError
from spikefit.errors import SilentNeuronError
from spikefit.models.registry import get_model
from spikefit.models.tables.building import table_errors
from spikefit.models.tables.lookup import density_of, table_misses
from spikefit.models.tables.node_table import table_of
from spikefit.plugin import ANY, POSITIVE, Axis, Model, Parameter, Values
from tolerances import within_errors

SHIPPED = ["wang_buzsaki", "morris_lecar", "morris_lecar_2", "colored_lif"]


@pytest.mark.parametrize("name", SHIPPED)
def test_shipped_table_matches_fresh_simulation_between_nodes(name):
    table = table_of(get_model(name))
    assert table.shipped is not None, f"run: spikefit build-table {name}"
    assert max(excess for _, _, excess in table_errors(table, 6, simulated_ms=5e5)) < 0


def test_shipped_tables_are_small():
    assert sum(get_model(name).table_file.stat().st_size for name in SHIPPED) < 10e6


def test_one_table_serves_other_time_constants_and_voltages():
    values = {"tau_m": 30, "tau_n": 45, "t_ref": 9, "v_th": -50, "v_reset": -65}
    model = spikefit.model("colored_lif", mu=-52, sigma=9, **values)
    assert ks_distance(intervals(model, 40_000), model) < 0.015


def simulated_gamma(factor=1.0):
    class Drawn(Model):
        name = "drawn"
        parameters = (
            Parameter("shape", "", 3, POSITIVE, "shape", "free"),
            Parameter("scale", "ms", 10, POSITIVE, "scale", "free"),
        )
        search = {"shape": Axis(1, 20, nodes=7), "scale": Axis(2, 50, nodes=4)}

        def simulate(self, p, n_isis, seed):
            return np.random.default_rng(seed).gamma(p.shape, factor * p.scale, n_isis)

        def is_renewal(self, p):
            return True

    return Drawn


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("SPIKEFIT_CACHE", str(tmp_path))
    return tmp_path


def test_simulate_alone_gives_a_smooth_density_with_a_tail(cache, registered):
    name = registered(simulated_gamma())
    model, exact = spikefit.model(name, shape=2.3), stats.gamma(2.3, scale=0.01)
    t = exact.ppf(np.linspace(0.05, 0.95, 19))
    assert model.cdf(t) == pytest.approx(exact.cdf(t), abs=0.005)
    assert model.pdf(t) == pytest.approx(exact.pdf(t), rel=0.05)
    assert model.sf(exact.isf(1e-4)) == pytest.approx(1e-4, rel=0.3)
    points = (Values(shape=shape, scale=10) for shape in np.linspace(2.5, 3, 51))
    cdfs = [density_of(get_model(name), p).cdf(np.array([20.0]))[0] for p in points]
    assert np.all(np.diff(cdfs) < 0)
    assert np.abs(np.diff(cdfs, 2)).max() < 0.02 * np.abs(np.diff(cdfs)).mean()


def test_a_simulated_fit_has_the_errors_of_the_exact_one(cache, registered):
    train = np.cumsum(np.random.default_rng(0).gamma(7, 0.004, 3000))
    fit = spikefit.fit(train, registered(simulated_gamma()))
    assert fit.values["shape"] == within_errors(7, fit.stderr["shape"])
    exact = spikefit.fit(train, "gamma", fixed={"t_ref": 0})
    assert fit.values["shape"] == pytest.approx(exact.values["shape"], abs=fit.stderr["shape"] / 2)
    assert fit.stderr["shape"] == pytest.approx(exact.stderr["shape"], rel=0.15)


def test_outside_the_table_is_simulated_and_not_extrapolated(cache, registered):
    name = registered(simulated_gamma())
    assert spikefit.model(name, shape=400).moments().cv == pytest.approx(0.05, rel=0.02)
    train = np.cumsum(np.random.default_rng(0).gamma(400, 0.005 / 20, 500))
    assert any(flag.startswith("at_bound") for flag in spikefit.fit(train, name).flags)
    fit = spikefit.fit(train, name, fixed={"shape": 400, "scale": 0.25})
    assert fit.p_value > 0.01


def narrowing_gamma(**axes):
    """Its mean and its CV both change quickly with `drive`."""

    class Narrowing(Model):
        name = "narrowing"
        parameters = (
            Parameter("drive", "", 20, ANY, "drive", "free"),
            Parameter("scale", "ms", 10, POSITIVE, "scale", "free"),
        )
        table_axes = axes

        def simulate(self, p, n_isis, seed):
            if p.drive < 10:
                raise SilentNeuronError("never fires")
            return exact_narrowing(p.drive, p.scale).rvs(n_isis, np.random.default_rng(seed))

    return Narrowing


def exact_narrowing(drive, scale):
    return stats.gamma(6 + 5 * np.tanh((drive - 20) / 4), scale=scale)


def test_a_model_with_no_axes_gets_fine_enough_ones(cache, registered):
    name, exact = registered(narrowing_gamma()), exact_narrowing(18.5, 0.007)
    table, t = table_of(get_model(name)), exact.ppf(np.linspace(0.05, 0.95, 19))
    assert table.axes["drive"].nodes > 3 * table.axes["scale"].nodes
    values = Values(drive=18.5, scale=7)
    assert density_of(table.model, values).cdf(1000 * t) == pytest.approx(exact.cdf(t), abs=0.007)
    assert not table_misses(table.model, values, 3000)
    fit = spikefit.fit(np.cumsum(exact.rvs(3000, random_state=0)), name)
    assert fit.flags == []
    assert fit.values["drive"] == within_errors(18.5, fit.stderr["drive"])
    assert fit.stderr["drive"] < 0.2


def test_where_a_table_is_too_coarse_the_point_is_simulated(cache, registered):
    name = registered(narrowing_gamma(drive=Axis(11, 200, nodes=5), scale=Axis(2, 50, nodes=4)))
    exact = exact_narrowing(17, 0.01)
    t = exact.ppf(np.linspace(0.05, 0.95, 19))
    assert spikefit.model(name, drive=17).cdf(t) == pytest.approx(exact.cdf(t), abs=0.005)
    train = np.cumsum(exact.rvs(3000, random_state=0))
    fit = spikefit.fit(train, name)
    assert fit.flags == []
    assert fit.values["drive"] == within_errors(17, fit.stderr["drive"])
    assert table_misses(get_model(name), Values(drive=17, scale=10), 3000)


def test_stale_and_half_written_nodes_are_not_used(cache, registered):
    before = spikefit.model(registered(simulated_gamma())).ppf(0.5)
    files = list(cache.rglob("*.npy"))
    assert files
    for file in files:
        file.write_bytes(file.read_bytes()[:300])
    assert spikefit.model(registered(simulated_gamma())).ppf(0.5) == before
    edited = spikefit.model(registered(simulated_gamma(factor=2.0)))
    assert edited.ppf(0.5) == pytest.approx(2 * before, rel=0.01)


def test_under_a_changing_input_a_parameter_with_no_axis_cannot_be_freed():
    train = np.cumsum(np.random.default_rng(0).gamma(4, 0.05, 200))
    with pytest.raises(InputError, match="phi cannot vary"):
        spikefit.fit(train, "morris_lecar:drifting", free=["mu", "phi"])


@pytest.mark.slow
def test_a_parameter_that_the_shipped_table_lacks_is_fitted_by_simulation():
    train = spikefit.model("morris_lecar", mu=25, phi=0.04).simulate(1000)
    fit = spikefit.fit(train, "morris_lecar", fixed={"mu": 25}, free=["sigma", "phi"])
    assert fit.values["phi"] == within_errors(0.04, fit.stderr["phi"])
    assert fit.stderr["phi"] < 0.005
